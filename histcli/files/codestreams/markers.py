"""A JPEG codestream's marker segments. Imports no NumPy."""

import re
import struct

from histcli.errors import HistError
from histcli.files.content import Bytes
from histcli.runtime.frozen import frozen

APP0, APP1, APP2, APP10, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEA, 0xEB, 0xED, 0xEE, 0xEF
FIRST_RESTART, START, END, SCAN, RESTART_INTERVAL, COMMENT = 0xD0, 0xD8, 0xD9, 0xDA, 0xDD, 0xFE
MAX_PAYLOAD = 65533
FRAME_MARKERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
MARKER = re.compile(rb"\xff[^\x00\xff]")
_SEGMENT_START = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_WINDOW = 1 << 13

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
    process: int
    """The frame header's marker."""
    components: dict[int, tuple[int, int]]
    """Each one's horizontal and vertical sampling factor, by its identifier."""
    sampling: list[tuple[int, int]]
    """The same in order, since some writers repeat an identifier."""
    spare: int
    """The bytes between segments that are not padding."""

    @property
    def progressive(self) -> bool:
        return self.process & 3 == 2

    @property
    def lossless(self) -> bool:
        return self.process & 3 == 3

    @property
    def arithmetic(self) -> bool:
        return bool(self.process & 8)


def parse(data: Bytes) -> Head:
    segments: list[Segment] = []
    position, spare = 2, 0
    while not segments or segments[-1][0] != SCAN:
        if position + 4 > len(data):
            raise HistError("truncated JPEG file: it ends before its pixels")
        lead, marker, length = struct.unpack(">BBH", data[position : position + 4])
        if lead != 0xFF or marker in (0, 1, 0xFF) or FIRST_RESTART <= marker <= START:
            position, spare = position + 1, spare + (lead not in (0, 0xFF))  # decoders pass over these too
            continue
        end = position + 2 + max(2, length)
        segments.append((marker, data[position + 4 : end]))
        position = end
    process, frame = next((segment for segment in segments if segment[0] in FRAME_MARKERS), (0, b""))
    if len(frame) < 9:
        raise HistError("damaged JPEG file: it has no frame header")
    bits, height, width = struct.unpack_from(">BHH", frame)
    sampling = [divmod(each, 16) for each in frame[7::3]]
    if not all(1 <= factor <= 4 for factors in sampling for factor in factors):
        raise HistError("damaged JPEG file: a sampling factor is not from 1 to 4")
    components = dict(zip(frame[6::3], sampling, strict=False))
    return Head(segments, position, bits, width, height, process, components, sampling, spare)


def image_end(data: Bytes, start: int) -> int | None:
    """Where the image at `start` ends. None if it is cut short, or says that the images after it are its own."""
    position = start + 2
    while len(window := data[position : position + _WINDOW]) >= 2:
        found = _SEGMENT_START.search(window)
        if found is None:
            position += len(window) - 1
            continue
        position, marker = position + found.end(), window[found.end() - 1]
        head = data[position : position + 6] if marker != END else b""
        if marker in (START, END) or (marker == APP2 and head[2:] == b"MPF\0"):
            return position if marker == END else None
        position += max(2, int.from_bytes(head[:2]))
    return None


def pack(marker: int, payload: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(payload) + 2) + payload


def is_metadata(marker: int) -> bool:
    return APP0 <= marker <= APP15 or marker == COMMENT
