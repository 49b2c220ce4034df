"""Decodes a whole PNG with Pillow, which says nothing if there are too few rows or too many. Imports no NumPy."""

import io
import zlib

from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from histcli.errors import HistError
from histcli.files.content import Content
from histcli.files.formats.png import container
from histcli.files.formats.png.container import Chunk, Head
from histcli.files.packed import PackedImage

# A larger RGB image is streamed.
_EARLY_PIXELS = 13 << 20
_UNLIKELY_COLOR = 91
# After the last row there come at most some empty Deflate blocks and a checksum.
_TAIL_BYTES = 16
_PIECE_BYTES = 1 << 14
# The first column and row of each pass, and its steps across and down.
_ADAM7 = ((0, 0, 8, 8), (4, 0, 8, 8), (0, 4, 4, 8), (2, 0, 4, 4), (0, 2, 2, 4), (1, 0, 2, 2), (0, 1, 1, 2))


class Watched(PackedImage, PngImageFile):
    """Counting the rows would inflate them twice, so that is done only if the decoder may have stopped early."""

    def __init__(self, chunks: list[Chunk]) -> None:
        self._bare = container.pixels_only(chunks)
        self._unread = sum(len(payload) for kind, payload in chunks if kind == b"IDAT")
        super().__init__(io.BytesIO(self._bare))
        # In as few blocks as can be: between them, the decoder waits for the GIL.
        self.decodermaxblock = max(_TAIL_BYTES, self._unread - _TAIL_BYTES)
        # Interlacing ends with the odd rows.
        last = self.height - 1 - (self.height % 2 if self.info.get("interlace") and self.height > 1 else 0)
        self._last_row = (0, last, self.width, last + 1)

    def load_prepare(self) -> None:
        super().load_prepare()
        self.im.paste(self._marked_row().im, self._last_row)

    def load_read(self, read_bytes: int) -> bytes:
        data = super().load_read(read_bytes)
        self._unread -= len(data)
        return data

    def _marked_row(self) -> Image.Image:
        return Image.new(self.im.mode, (self.width, 1), _UNLIKELY_COLOR)

    def has_surplus(self) -> bool:
        """Whether data follows the last row. Fails if rows are missing."""
        self.load()
        is_marked = self.crop(self._last_row).tobytes() == self._marked_row().tobytes()
        return (is_marked or self._unread > 0 or self.height == 1) and has_surplus(self._bare)


def _filtered_bytes(head: Head) -> int:
    total = 0
    for left, top, across, down in _ADAM7 if head.interlaced else [(0, 0, 1, 1)]:
        if columns := len(range(left, head.width, across)):
            total += len(range(top, head.height, down)) * (1 + -(-columns * head.samples * head.bits // 8))
    return total


def has_surplus(data: bytes) -> bool:
    """The same for a still PNG's bytes, by counting."""
    missing, inflater = _filtered_bytes(container.head_of(data)), zlib.decompressobj()
    stream = b"".join(data[start:end] for kind, start, end in container.walk(data) if kind == b"IDAT")
    position = 0
    while position < len(stream) and missing >= 0 and not inflater.eof:
        missing -= len(inflater.decompress(stream[position : position + _PIECE_BYTES]))
        position += _PIECE_BYTES
    if missing > 0:
        raise HistError("damaged or truncated PNG file: its pixels end before its last row")
    return missing < 0 or any(inflater.unused_data + stream[position:])


def open_early(content: Content, max_pixels: int) -> Watched | None:
    head = container.head_of(content)
    most = min(max_pixels, _EARLY_PIXELS * 3 // max(3, head.samples))
    is_plain = head.bits == 8 and head.frames is None
    return Watched(container.parse(content[:])[0]) if is_plain and head.width * head.height <= most else None
