"""Edits EXIF blocks in place. Nothing moves, because maker notes point into the block by position."""

import io
import re
from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import islice

from histcli.errors import HistError
from histcli.files import ifd, xmp
from histcli.files.document import Document, Metadata, Page

PREFIX = b"Exif\0\0"
ORIENTATION = 274
_THUMBNAIL_EXTENTS = ((513, 514), (273, 279))
_JPEG_START, _MOST_PREVIEWS = b"\xff\xd8\xff", 8
_WIDTHS, _HEIGHTS = (256, 40962), (257, 40963)
_RESOLUTIONS = {282: 283, 283: 282, 41486: 41487, 41487: 41486}
_SUBJECT_PLACES = (37396, 41492)
_SAMPLE_EXTREMES = (280, 281, 340, 341)
_BITS, _PHOTOMETRIC, _SAMPLES = 258, 262, 277


def with_orientation(page: Page, document: Document) -> Page:
    """Take a decoded page's orientation from its EXIF, and drop the thumbnail, which will be stale."""
    if not page.metadata.exif:
        return page
    block, orientation = without_thumbnail(page.metadata.exif.removeprefix(PREFIX), document), page.orientation
    with suppress(HistError):  # damaged EXIF is passed on as it is
        reader = ifd.Reader(block)
        if (first := next(reader.offsets(), None)) is not None:
            orientation = reader.layout.number(reader.directory(first, depth=0), ORIENTATION, 1)
    return replace(
        page, metadata=replace(page.metadata, exif=block), orientation=orientation if 1 <= orientation <= 8 else 1
    )


def without_thumbnail(block: bytes, document: Document) -> bytes:
    with suppress(HistError, StopIteration):
        reader = ifd.Reader(block)
        offsets = reader.offsets()
        block = _without_second_directory(reader, next(offsets), next(offsets))
        document.note_thumbnail("EXIF")
    return _without_previews(block, document) if _JPEG_START in block else block


def _without_previews(block: bytes, document: Document) -> bytes:
    """Each maker lays out its note in its own way, so a preview is found by its content, and blanked."""
    from histcli.files.codestreams import markers, scans

    for found in islice(re.finditer(_JPEG_START + rb"[\xc0\xc4\xdb\xe0\xe1]", block), _MOST_PREVIEWS):
        before, rest = block[: found.start()], block[found.start() :]
        with suppress(HistError):
            end = scans.parse(rest, markers.parse(rest)).end if rest.startswith(_JPEG_START) else 0
            block = before + bytes(end) + rest[end:]
            document.note_thumbnail("maker note's")
    return block


def _without_second_directory(reader: ifd.Reader, first: int, second: int) -> bytes:
    block, layout = bytearray(reader.data[:]), reader.layout
    layout.pointer.pack_into(block, reader.entries(first)[1], 0)
    with suppress(HistError):
        tags = reader.directory(second, depth=0)
        for offset_tag, length_tag in _THUMBNAIL_EXTENTS:
            start = layout.number(tags, offset_tag)
            end = min(start + layout.number(tags, length_tag), len(block))
            if start < end and (second < start or block.startswith(b"\xff\xd8", start)):
                block[start:end] = bytes(end - start) if any(block[end:]) else b""
    return bytes(block)


def _edited(block: bytes, numbers: Mapping[int, int], drop: Container[int] = (), transpose: bool = False) -> bytes:
    """In the image's directory and its EXIF one, those tags that are present get new `numbers`, or are dropped."""
    block = block.removeprefix(PREFIX)
    edited = bytearray(block)
    with suppress(HistError, StopIteration):
        reader = ifd.Reader(block)
        layout, offsets = reader.layout, [next(reader.offsets())]
        for offset in offsets:
            (positions, link), entries = reader.entries(offset), []
            for code, kind, count, field in layout.entry.iter_unpack(block[positions.start : link]):
                if code == ifd.EXIF and len(offsets) == 1:
                    offsets.append(layout.pointer.unpack(field)[0])
                if code in numbers:
                    kind, count = ifd.SHORT if kind != ifd.LONG and numbers[code] < 65536 else ifd.LONG, 1
                    field = layout.tag(kind, [numbers[code]]).data
                if code not in drop:
                    entries.append((_RESOLUTIONS.get(code, code) if transpose else code, kind, count, field))
            table = b"".join(layout.entry.pack(*each) for each in (sorted(entries) if transpose else entries))
            following = block[link : link + layout.pointer.size]
            whole = layout.counter.pack(len(entries)) + table + following
            edited[offset : link + len(following)] = whole.ljust(link + len(following) - offset, b"\0")
    return bytes(edited)


def upright(metadata: Metadata, orientation: int = 1) -> Metadata:
    """The metadata of pixels that had that orientation, and have been turned the right way up."""
    places = _SUBJECT_PLACES if orientation != 1 else ()
    return replace(
        metadata,
        exif=metadata.exif and _edited(metadata.exif, {ORIENTATION: 1}, places, orientation > 4),
        xmp=metadata.xmp and xmp.upright(metadata.xmp, orientation),
        dpi=metadata.dpi[::-1] if metadata.dpi and orientation > 4 else metadata.dpi,
    )


def with_size(block: bytes, width: int, height: int) -> bytes:
    return _edited(block, dict.fromkeys(_WIDTHS, width) | dict.fromkeys(_HEIGHTS, height))


def for_samples(block: bytes, page: Page, bits: int) -> bytes:
    """Without the tags, copied from a TIFF by some editors, that describe other samples than the page's."""
    stale = list(_SAMPLE_EXTREMES) if page.remapped else []
    with suppress(HistError, StopIteration):
        reader = ifd.Reader(block)
        tags, number = reader.directory(next(reader.offsets()), depth=0), reader.layout.number
        counts = (page.channels, page.channels + page.info.has_alpha)
        if number(tags, _BITS, bits) != bits or number(tags, _SAMPLES, page.channels) not in counts:
            stale += [_BITS, _PHOTOMETRIC, _SAMPLES]
        if tags.keys() & stale:
            return _edited(block, {}, stale)
    return block


def block_of(directory: ifd.Directory, order: str) -> bytes:
    buffer = io.BytesIO()
    ifd.Writer(buffer, ifd.Layout(order), ifd.maker_note(directory, 16384)).finish([directory])
    return buffer.getvalue()


def only_orientation(orientation: int) -> bytes | None:
    return None if orientation == 1 else block_of({ORIENTATION: ifd.Layout().tag(ifd.SHORT, [orientation])}, "<")
