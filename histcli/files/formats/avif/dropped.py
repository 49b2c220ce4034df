"""Names the boxes, items, properties and tracks of an AVIF file that a result does not get."""

from histcli.files import boxes
from histcli.files.document import Document, Metadata, is_padding
from histcli.files.formats.avif import items
from histcli.files.formats.avif.items import Item

TOP_LEVEL = (b"ftyp", b"meta", b"mdat", b"moov")
_IN_META = (b"hdlr", b"dinf", b"pitm", b"iloc", b"iinf", b"iref", b"iprp", b"idat", b"grpl")
# Kept, or about the old coding.
_PROPERTIES = (b"ispe", b"pixi", b"av1C", b"colr", b"irot", b"imir", b"a1op", b"a1lx", b"lsel", b"ccst", b"btrt")


def note(file: memoryview, metadata: Metadata, document: Document) -> None:
    for container, known in ((file, TOP_LEVEL), (boxes.find(file, b"meta"), _IN_META)):
        for kind, payload in boxes.parse(container):
            if kind not in known:
                boxes.note_dropped(kind, payload, document)
    for kind, payload in items.picture_properties(file):
        _note_property(kind, payload, document)
    found, tracks = items.parse(file), items.tracks(file)
    _note_items(found, items.primary(file), metadata, document)
    if sum(handler != b"auxv" for handler, _ in tracks) > 1 or len(tracks) > 2:
        document.note_unknown("a track beside its pictures")
    if not tracks and _has_unclaimed_data(file, found):
        document.note_unknown("data that belongs to none of its items")


def _note_property(kind: bytes, payload: memoryview, document: Document) -> None:
    if kind == b"clap":
        document.note("its crop box was dropped: the whole coded image is kept", loses="its crop box")
    elif kind == b"clli":
        document.notes.add("remark", "its content light levels were those of the old tones, and were dropped")
    elif kind not in _PROPERTIES and not _says_nothing(kind, payload):
        document.note_unknown(f"its {boxes.name_of(kind)} property")


def _says_nothing(kind: bytes, payload: memoryview) -> bool:
    """Square pixels, or frames that are not interlaced."""
    return (kind == b"pasp" and payload[:4] == payload[4:]) or (kind == b"fiel" and bytes(payload[:1]) == b"\1")


def _note_items(found: dict[int, Item], primary: int, metadata: Metadata, document: Document) -> None:
    def with_parts(numbers: set[int]) -> set[int]:
        """Also their alpha, and the tiles of both."""
        numbers = numbers | {
            number
            for number, item in found.items()
            if numbers.intersection(item.references.get(b"auxl", ())) and _is_alpha(item)
        }
        return numbers | {
            tile for number in numbers & found.keys() for tile in found[number].references.get(b"dimg", ())
        }

    kept = with_parts({primary})
    thumbnails = with_parts({number for number, item in found.items() if b"thmb" in item.references})
    gain_maps = with_parts({number for number, item in found.items() if item.kind == b"tmap"})
    unclaimed = {b"Exif": bool(metadata.exif), b"mime": bool(metadata.xmp)}
    for number, item in found.items():
        is_metadata = item.kind == b"Exif" or (item.kind == b"mime" and b"application/rdf+xml" in item.description)
        if number in kept or (is_metadata and unclaimed.pop(item.kind, False)):
            continue
        if number in thumbnails:
            document.note_thumbnail("AVIF")
        elif number in gain_maps:
            document.note("only the main image was kept, not its gain map", loses="its gain map")
        elif item.kind in (b"av01", b"grid"):
            what = "depth map or other auxiliary image" if b"auxl" in item.references else "other images"
            document.note(f"only the main image was kept, not its {what}", loses=f"its {what}")
        else:
            document.note_unknown(f"its {boxes.name_of(item.kind)} item")


def _is_alpha(item: Item) -> bool:
    return any(kind == b"auxC" and b"auxiliary:alpha" in bytes(payload) for kind, payload in item.properties)


def _has_unclaimed_data(file: memoryview, found: dict[int, Item]) -> bool:
    rest = bytearray(file)
    for start, length in {extent for item in found.values() for extent in item.extents}:
        claimed = memoryview(rest)[start : start + length if length else None]
        claimed[:] = bytes(len(claimed))
    return not all(is_padding(payload) for kind, payload in boxes.parse(memoryview(rest)) if kind == b"mdat")
