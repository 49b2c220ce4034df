"""Edits EXIF blocks in place. Nothing moves, because maker notes point into the block by position."""

import io
import re
import struct
from contextlib import suppress
from dataclasses import replace

from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.document import Document, Metadata, Page

PREFIX = b"Exif\0\0"
ORIENTATION = 274
_THUMBNAIL_EXTENTS = ((513, 514), (273, 279))


def with_orientation(page: Page, document: Document) -> Page:
    """Take a decoded page's orientation from its EXIF, and drop the thumbnail, which will be stale."""
    if not page.metadata.exif:
        return page
    block, orientation = page.metadata.exif.removeprefix(PREFIX), page.orientation
    with suppress(HistError):  # damaged EXIF is passed on as it is
        reader = ifd.Reader(block)
        offsets = reader.offsets()
        first = next(offsets, None)
        if first is not None:
            orientation = reader.layout.number(reader.directory(first, depth=0), ORIENTATION, 1)
            if (second := next(offsets, None)) is not None:
                block = _without_thumbnail(reader, first, second)
                document.notes.add("remark", "the EXIF thumbnail would be stale, and was dropped")
    return replace(
        page, metadata=replace(page.metadata, exif=block), orientation=orientation if 1 <= orientation <= 8 else 1
    )


def _without_thumbnail(reader: ifd.Reader, first: int, second: int) -> bytes:
    block, layout = bytearray(reader.data[:]), reader.layout
    layout.pointer.pack_into(block, reader.entries(first)[1], 0)
    with suppress(HistError):
        tags = reader.directory(second, depth=0)
        for offset_tag, length_tag in _THUMBNAIL_EXTENTS:
            start = layout.number(tags, offset_tag)
            end = min(start + layout.number(tags, length_tag), len(block))
            if second < start < end:
                block[start:end] = bytes(end - start) if any(block[end:]) else b""
    return bytes(block)


def upright(metadata: Metadata) -> Metadata:
    """The metadata of pixels that have been turned the right way up."""
    block, xmp = metadata.exif, metadata.xmp
    if block:
        block = block.removeprefix(PREFIX)
        with suppress(HistError, StopIteration):
            reader = ifd.Reader(block)
            edited, entry = bytearray(block), reader.layout.entry
            for position in reader.entries(next(reader.offsets()))[0]:
                if entry.unpack_from(block, position)[0] == ORIENTATION:
                    entry.pack_into(
                        edited, position, ORIENTATION, ifd.SHORT, 1, struct.pack(reader.layout.order + "H", 1)
                    )
            block = bytes(edited)
    if xmp:
        xmp = re.sub(rb"""(tiff:Orientation\s*(?:=\s*["']|>\s*))[2-8]""", rb"\g<1>1", xmp)
    return replace(metadata, exif=block, xmp=xmp)


def block_of(directory: ifd.Directory, order: str) -> bytes:
    buffer = io.BytesIO()
    ifd.Writer(buffer, ifd.Layout(order), ifd.maker_note(directory, 16384)).finish([directory])
    return buffer.getvalue()


def only_orientation(orientation: int) -> bytes | None:
    return None if orientation == 1 else block_of({ORIENTATION: ifd.Layout().tag(ifd.SHORT, [orientation])}, "<")
