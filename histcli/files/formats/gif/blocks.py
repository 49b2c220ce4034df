"""A GIF file's blocks, and the metadata in its extensions."""

import re
import struct
from collections.abc import Iterator

from histcli.errors import HistError
from histcli.files import photoshop
from histcli.files.document import Document, Metadata, Native, is_padding

IMAGE, _TRAILER = b",", b";"
_APPLICATION, _COMMENT, _CONTROL, _PLAIN_TEXT = b"!\xff\x0b", b"!\xfe", b"!\xf9", b"!\x01"
_XMP, _ICC, _LOOP, _PHOTOSHOP = (
    _APPLICATION + name for name in (b"XMP DataXMP", b"ICCRGBG1012", b"NETSCAPE2.0", b"MGK8BIM0000")
)
_C2PA = _APPLICATION + b"C2PA_GIF"
# XMP is stored bare; this ramp leads a reader that takes it for sub-blocks to the end.
_XMP_TRAILER = bytes([1, *range(255, -1, -1), 0])
_INTRODUCER = re.compile(rb"[!,;]")


def palette_bytes(flags: bytes) -> int:
    return 6 << (flags[0] & 7) if flags and flags[0] & 0x80 else 0


def parse(data: bytes) -> Iterator[bytes]:
    """Each extension, each image with its data, any bytes between them, and the trailer with all that follows it."""
    position = 13 + palette_bytes(data[10:11])
    while found := _INTRODUCER.search(data, position):
        start = found.start()
        if start > position:
            yield data[position:start]
        if found[0] == _TRAILER:
            yield data[start:]
            return
        end = start + (11 + palette_bytes(data[start + 9 : start + 10]) if found[0] == IMAGE else 2)
        while end < len(data) and data[end]:
            end += data[end] + 1
        if end >= len(data):
            raise HistError("truncated GIF file: it ends inside a frame")
        yield data[start : end + 1]
        position = end + 1
    raise HistError("truncated GIF file: it ends without its trailer, so frames may be missing")


def _joined(block: bytes) -> bytes:
    """The data of an application extension."""
    parts, at = [], len(_ICC)
    while block[at]:
        parts.append(block[at + 1 : at + 1 + block[at]])
        at += block[at] + 1
    return b"".join(parts)


def _split(data: bytes) -> bytes:
    parts = (data[at : at + 255] for at in range(0, len(data), 255))
    return b"".join(bytes([len(part)]) + part for part in parts) + b"\0"


def metadata_of(blocks: list[bytes], document: Document) -> Metadata:
    xmp, icc, native = None, None, []
    for block in blocks:
        if block.startswith(_XMP) and not xmp:
            xmp = block[len(_XMP) : -len(_XMP_TRAILER)] if block.endswith(_XMP_TRAILER) else _joined(block)
        elif block.startswith(_ICC) and not icc:
            icc = _joined(block)
        elif block.startswith(_C2PA):
            document.note_signature()
        elif block.startswith(_PHOTOSHOP):
            native.append(Native("IPTC", "!", _PHOTOSHOP + _split(photoshop.still_true(_joined(block), document))))
        elif block.startswith(_TRAILER):
            document.note_trailer([block.lstrip(_TRAILER)])
        elif block.startswith((IMAGE, _CONTROL, _LOOP)) or is_padding(block):
            continue
        elif block.startswith((_APPLICATION, _COMMENT)):
            native.append(Native("comment" if block.startswith(_COMMENT) else "application data", "!", block))
        elif block.startswith(b"!"):
            document.note_unknown(
                "its plain text extension" if block.startswith(_PLAIN_TEXT) else "an unknown extension"
            )
        else:
            document.note_unknown("the data between its blocks")
    return Metadata(icc=icc, xmp=xmp, native=tuple(native))


def extensions(metadata: Metadata, loop: int | None) -> list[bytes]:
    found = [] if loop is None else [_LOOP + _split(struct.pack("<BH", 1, min(loop, 65535)))]
    if metadata.icc:
        found.append(_ICC + _split(metadata.icc))
    if metadata.xmp:
        found.append(_XMP + metadata.xmp.replace(b"\0", b"") + _XMP_TRAILER)
    return found + [item.payload for item in metadata.native]
