"""A PNG file's chunks. Imports no NumPy."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from histcli.errors import HistError
from histcli.files.content import Bytes

GRAY, RGB, PALETTE, ALPHA = 0, 2, 3, 4
XMP = b"XML:com.adobe.xmp\0"
INCH = 0.0254
SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT", b"IEND")
_MAX_INFLATED = 1 << 26

Chunk = tuple[bytes, memoryview]


class Head(NamedTuple):
    width: int
    height: int
    bits: int
    color_type: int
    interlaced: bool
    frames: int | None
    """None for a still image."""

    @property
    def samples(self) -> int:
        return {GRAY: 1, RGB: 3, PALETTE: 1, GRAY + ALPHA: 2, RGB + ALPHA: 4}[self.color_type]


def walk(data: Bytes, position: int = len(SIGNATURE)) -> Iterator[tuple[bytes, int, int]]:
    """Each chunk's kind, and where its payload starts and ends."""
    kind = b""
    while kind != b"IEND":
        size, kind = struct.unpack(">I4s", data[position : position + 8].ljust(8))
        if position + size + 12 > len(data):
            raise HistError("truncated PNG file: it ends before its last chunk")
        yield kind, position + 8, position + 8 + size
        position += size + 12


def verify(data: Bytes, kind: bytes, checksum: int, start: int, end: int) -> None:
    if not kind.isalpha() or checksum != int.from_bytes(data[end : end + 4]):
        raise HistError(f"damaged PNG file: a wrong checksum at byte {start - 8}")


def parse(data: Bytes, *, with_pixels: bool = True) -> tuple[list[Chunk], int]:
    """The chunks, and where the last ends."""
    chunks: list[Chunk] = []
    for kind, start, end in walk(data):
        if with_pixels or kind != b"IDAT":
            payload = memoryview(data)[start:end] if isinstance(data, bytes) else memoryview(data[start:end])
            verify(data, kind, zlib.crc32(payload, zlib.crc32(kind)), start, end)
            chunks.append((kind, payload))
    return chunks, end + 4


def head_of(data: Bytes) -> Head:
    chunks, frames = walk(data), None
    kind, start, end = next(chunks)
    if kind != b"IHDR" or end - start != 13:
        raise HistError("damaged PNG file: it has no header chunk")
    verify(data, kind, zlib.crc32(data[start - 4 : end]), start, end)
    width, height, bits, color_type, interlaced = struct.unpack(">IIBB2x?", data[start:end])
    if bits not in {GRAY: (1, 2, 4, 8, 16), PALETTE: (1, 2, 4, 8), 2: (8, 16), 4: (8, 16), 6: (8, 16)}.get(
        color_type, ()
    ):
        raise HistError(f"damaged PNG file: there is no colour type {color_type} of {bits} bits")
    for kind, start, _ in chunks:
        if kind == b"IDAT":
            break
        frames = int.from_bytes(data[start : start + 4]) if kind == b"acTL" else frames
    return Head(width, height, bits, color_type, interlaced, frames)


def pack(kind: bytes, *parts: bytes | memoryview) -> list[bytes | memoryview]:
    checksum = zlib.crc32(kind)
    for part in parts:
        checksum = zlib.crc32(part, checksum)
    return [struct.pack(">I4s", sum(map(len, parts)), kind), *parts, struct.pack(">I", checksum)]


def pixels_only(chunks: list[Chunk]) -> bytes:
    """A still image without its metadata, on which decoders have limits and opinions of their own."""
    pieces: list[bytes | memoryview] = [SIGNATURE]
    image_data = [payload for kind, payload in chunks if kind == b"IDAT"]
    for kind, payload in chunks:
        if kind == b"IDAT":
            if image_data and sum(map(len, image_data)) < 1 << 31:  # as one chunk, it is decoded in one call
                pieces += pack(kind, *image_data)
                image_data = []
            elif image_data:
                pieces += pack(kind, payload)
        elif kind in (b"IHDR", b"PLTE", b"tRNS", b"IEND"):
            pieces += pack(kind, payload)
    return b"".join(pieces)


def inflate(payload: bytes) -> bytes | None:
    """None if the data is damaged or absurdly large."""
    inflater = zlib.decompressobj()
    try:
        text = inflater.decompress(payload, _MAX_INFLATED)
    except zlib.error:
        return None
    return text if inflater.eof else None
