"""An AVIF file's items and tracks. Its properties are one list for all items, in any order."""

from dataclasses import dataclass, field

from histcli.files import boxes

Box = tuple[bytes, memoryview]
_VISUAL_ENTRY_BYTES = 78


@dataclass
class Item:
    kind: bytes
    properties: list[Box] = field(default_factory=list)
    references: dict[bytes, list[int]] = field(default_factory=dict)
    """The items that it refers to, by the kind of reference."""
    extents: list[tuple[int, int]] = field(default_factory=list)
    """The start and length of its data, if that is addressed by its place in the file."""
    description: bytes = b""
    """Its name and media type."""


class _Fields:
    """Reads a full box: a version and flags, then numbers."""

    def __init__(self, payload: memoryview) -> None:
        self.rest = payload
        self.version, self.flags = self.take(1), self.take(3)

    def take(self, size: int) -> int:
        taken, self.rest = self.rest[:size], self.rest[size:]
        return int.from_bytes(taken)

    def count(self, size: int) -> range:
        """A number of entries, which cannot be more than there are bytes."""
        return range(min(self.take(size), len(self.rest)))


def primary(file: memoryview) -> int:
    return int.from_bytes(boxes.find(file, b"meta", b"pitm")[4:])


def parse(file: memoryview) -> dict[int, Item]:
    meta, found = boxes.find(file, b"meta"), dict[int, Item]()
    listing = _Fields(boxes.find(meta, b"iinf"))
    listing.take(4 if listing.version else 2)
    for _, payload in boxes.parse(listing.rest):
        entry = _Fields(payload)
        number, _ = entry.take(4 if entry.version > 2 else 2), entry.take(2)
        found[number] = Item(bytes(entry.rest[:4]), description=bytes(entry.rest[4:]))
    _add_properties(boxes.find(meta, b"iprp"), found)
    references = _Fields(boxes.find(meta, b"iref"))
    size = 4 if references.version else 2
    for kind, payload in boxes.parse(references.rest):
        targets = [int.from_bytes(payload[at : at + size]) for at in range(size + 2, len(payload), size)]
        found.get(int.from_bytes(payload[:size]), Item(b"")).references.setdefault(kind, []).extend(targets)
    _add_extents(_Fields(boxes.find(meta, b"iloc")), found)
    return found


def _add_properties(container: memoryview, found: dict[int, Item]) -> None:
    properties = list(boxes.parse(boxes.find(container, b"ipco")))
    for table in (_Fields(payload) for kind, payload in boxes.parse(container) if kind == b"ipma"):
        size = 1 + (table.flags & 1)
        for _ in table.count(4):
            item = found.get(table.take(4 if table.version else 2), Item(b""))
            places = [table.take(size) & (1 << 8 * size - 1) - 1 for _ in table.count(1)]  # the top bit is a flag
            item.properties += [properties[place - 1] for place in places if 0 < place <= len(properties)]


def _add_extents(table: _Fields, found: dict[int, Item]) -> None:
    (offset_size, length_size), (base_size, index_size) = divmod(table.take(1), 16), divmod(table.take(1), 16)
    number_size = 4 if table.version > 1 else 2
    for _ in table.count(number_size):
        item = found.get(table.take(number_size), Item(b""))
        is_by_place = not table.take(2 if table.version else 0) & 15
        _, base = table.take(2), table.take(base_size)
        for _ in table.count(2) if offset_size or length_size else range(min(1, table.take(2))):
            table.take(index_size if table.version else 0)
            start, length = base + table.take(offset_size), table.take(length_size)
            item.extents += [(start, length)] if is_by_place else []


def tracks(file: memoryview) -> list[tuple[bytes, memoryview]]:
    """Each track with its handler, which tells pictures from alpha and sound."""
    found = (track for kind, track in boxes.parse(boxes.find(file, b"moov")) if kind == b"trak")
    return [(bytes(boxes.find(track, b"mdia", b"hdlr")[8:12]), track) for track in found]


def picture_properties(file: memoryview) -> list[Box]:
    """Those of the colour that is shown: a sequence's track, or the primary item and the first of its tiles."""
    is_still = bytes(boxes.find(file, b"ftyp")[:4]) == b"avif"
    for handler, track in [] if is_still else tracks(file):
        entry = boxes.find(boxes.find(track, b"mdia", b"minf", b"stbl", b"stsd")[8:], b"av01")
        if entry and handler != b"auxv" and not boxes.find(track, b"tref", b"auxl"):
            return list(boxes.parse(entry[_VISUAL_ENTRY_BYTES:]))
    found = parse(file)
    item = found.get(primary(file), Item(b""))
    tiles = [found[number] for number in item.references.get(b"dimg", [])[:1] if number in found]
    return [each for owner in (item, *tiles) for each in owner.properties]
