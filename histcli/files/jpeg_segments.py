"""A JPEG file's header segments."""

import struct

from histcli.errors import HistError
from histcli.frozen import frozen

APP0, APP1, APP2, APP13, APP14, APP15, COMMENT, SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xEF, 0xFE, 0xDA
MAX_PAYLOAD = 65533
FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}

Segment = tuple[int, bytes]


@frozen
class Header:
    segments: list[Segment]
    """Every segment up to and including the first scan's header."""
    end: int
    """Where that scan's data starts."""
    bits: int
    width: int
    height: int
    progressive: bool
    sampling: list[tuple[int, int]]
    """Each component's horizontal and vertical factor."""


def parse(data: bytes | memoryview) -> Header:
    segments: list[Segment] = []
    position = 2
    while not segments or segments[-1][0] != SCAN:
        if position + 4 > len(data):
            raise HistError("truncated JPEG file: it ends before its pixels")
        marker = data[position + 1]
        if data[position] != 0xFF or marker in (0, 1, 0xFF) or 0xD0 <= marker <= 0xD8:
            position += 1  # padding, which decoders pass over too
            continue
        end = position + 2 + max(2, struct.unpack_from(">H", data, position + 2)[0])
        segments.append((marker, bytes(data[position + 4 : end])))
        position = end
    marker, frame = next((segment for segment in segments if segment[0] in FRAME_MARKERS), (0, b""))
    if len(frame) < 9:
        raise HistError("damaged JPEG file: it has no frame header")
    bits, height, width = struct.unpack_from(">BHH", frame)
    return Header(segments, position, bits, width, height, marker & 3 == 2, [divmod(each, 16) for each in frame[7::3]])


def pack(marker: int, payload: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def is_metadata(marker: int) -> bool:
    return APP0 <= marker <= APP15 or marker == COMMENT
