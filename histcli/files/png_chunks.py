"""A PNG file's chunks."""

import struct
import zlib

from histcli.errors import HistError

SIGNATURE = b"\x89PNG\r\n\x1a\n"
PIXEL_CHUNKS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"acTL", b"fcTL", b"fdAT", b"IEND")
_MAX_INFLATED = 1 << 26

Chunk = tuple[bytes, memoryview]


def parse(data: bytes) -> list[Chunk]:
    chunks: list[Chunk] = []
    view, position = memoryview(data), len(SIGNATURE)
    while not chunks or chunks[-1][0] != b"IEND":
        end = position + 8 + int.from_bytes(view[position : position + 4])
        if end + 4 > len(data):
            raise HistError("truncated PNG file: it ends before its last chunk")
        kind = data[position + 4 : position + 8]
        if not kind.isalpha() or zlib.crc32(view[position + 4 : end]) != int.from_bytes(view[end : end + 4]):
            raise HistError(f"damaged PNG file: a wrong checksum at byte {position}")
        chunks.append((kind, view[position + 8 : end]))
        position = end + 4
    if chunks[0][0] != b"IHDR" or len(chunks[0][1]) != 13:
        raise HistError("damaged PNG file: it has no header chunk")
    return chunks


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
