"""Where a JPEG 2000 codestream's tiles lie, and whether any is missing."""

import struct
from collections import Counter

from histcli.errors import HistError

SIGNATURE = b"\xff\x4f\xff\x51"
_TILE_PART, _END = b"\xff\x90", b"\xff\xd9"


def size(stream: memoryview) -> tuple[int, int, int]:
    """The width, the height and the number of components."""
    right, bottom, left, top, count = struct.unpack_from(">4I16xH", stream, 8)
    return right - left, bottom - top, count


def main_header(stream: memoryview) -> list[bytes]:
    """The segments before the first tile."""
    segments, position = [bytes(stream[:2])], 2
    while position + 4 <= len(stream) and stream[position : position + 2] != _TILE_PART:
        end = position + 2 + int.from_bytes(stream[position + 2 : position + 4])
        segments.append(bytes(stream[position:end]))
        position = end
    return segments


def verified_end(stream: memoryview) -> int:
    """Where the codestream ends. OpenJPEG would leave a missing tile black, and a missing part of one blurred."""
    right, bottom, _, _, width, height, left, top = struct.unpack_from(">8I", stream, 8)
    position, found, promised = sum(map(len, main_header(stream))), Counter[int](), dict[int, int]()
    while stream[position : position + 2] == _TILE_PART and position + 12 <= len(stream):
        tile, length, _, parts = struct.unpack_from(">HIBB", stream, position + 4)
        found[tile] += 1
        promised[tile] = parts or promised.get(tile, 1)
        # The last part need not state its size.
        position += length or max(2, bytes(stream[position + 12 :]).find(_END) + 12)
    if stream[position : position + 2] != _END:
        raise HistError("damaged or truncated JPEG 2000 file: its last tile is not followed by the end marker")
    count = -((left - right) // max(1, width)) * -((top - bottom) // max(1, height))
    whole = sum(found[tile] >= parts for tile, parts in promised.items() if tile < count)
    if whole < count:
        raise HistError(f"damaged or truncated JPEG 2000 file: only {whole} of its {count} tiles are whole")
    return position + 2
