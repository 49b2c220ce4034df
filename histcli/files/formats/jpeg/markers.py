"""A JPEG file's header segments. Imports no NumPy."""

import io
import struct
from typing import TYPE_CHECKING

from histcli.errors import HistError
from histcli.files.content import Bytes, Content
from histcli.runtime import prefetch
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

APP0, APP1, APP2, APP13, APP14, APP15, COMMENT, SCAN = 0xE0, 0xE1, 0xE2, 0xED, 0xEE, 0xEF, 0xFE, 0xDA
MAX_PAYLOAD = 65533
FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}

Segment = tuple[int, bytes]


@frozen
class Head:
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


def parse(data: Bytes) -> Head:
    segments: list[Segment] = []
    position = 2
    while not segments or segments[-1][0] != SCAN:
        if position + 4 > len(data):
            raise HistError("truncated JPEG file: it ends before its pixels")
        lead, marker, length = struct.unpack(">BBH", data[position : position + 4])
        if lead != 0xFF or marker in (0, 1, 0xFF) or 0xD0 <= marker <= 0xD8:
            position += 1  # padding, which decoders pass over too
            continue
        end = position + 2 + max(2, length)
        segments.append((marker, data[position + 4 : end]))
        position = end
    marker, frame = next((segment for segment in segments if segment[0] in FRAME_MARKERS), (0, b""))
    if len(frame) < 9:
        raise HistError("damaged JPEG file: it has no frame header")
    bits, height, width = struct.unpack_from(">BHH", frame)
    return Head(segments, position, bits, width, height, marker & 3 == 2, [divmod(each, 16) for each in frame[7::3]])


def pack(marker: int, payload: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def is_metadata(marker: int) -> bool:
    return APP0 <= marker <= APP15 or marker == COMMENT


def open_image(data: bytes) -> "ImageFile":
    from PIL.JpegImagePlugin import JpegImageFile

    image = JpegImageFile(io.BytesIO(data))
    image.decodermaxblock = len(data)  # between blocks, the decoder would wait for the GIL
    return image


def open_early(content: Content, max_pixels: int) -> "ImageFile | None":
    head = parse(content)
    is_modest = head.width * head.height <= min(max_pixels, prefetch.MOST_PIXELS)
    return open_image(content[:]) if head.bits == 8 and is_modest else None
