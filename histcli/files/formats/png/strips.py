"""Decodes a non-interlaced PNG strip by strip. Pillow can only decode all of one."""

import zlib
from collections.abc import Callable

import numpy as np
from PIL import Image

from histcli.files import samples, sequential
from histcli.files.content import Content
from histcli.files.formats.png import container
from histcli.files.formats.png.container import Head
from histcli.kernels.arrays import Array

_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


def rows_of(content: Content, head: Head, on_surplus: Callable[[], None]) -> sequential.Rewindable:
    """Its strips are (rows, columns, samples) as stored: palette indices, or levels of up to 16 bits."""
    cursor = _Cursor(content, head, on_surplus)
    return sequential.Rewindable(cursor, head.height, cursor.row_bytes)


class _Cursor(sequential.Inflater):
    def __init__(self, content: Content, head: Head, on_surplus: Callable[[], None]) -> None:
        super().__init__()
        self._on_surplus = on_surplus
        self._content, self._head, self._rows_left = content, head, head.height
        self.row_bytes = -(-head.width * head.samples * head.bits // 8)
        self._above = np.zeros(self.row_bytes, np.uint8)
        self._start = self._position = self._end = len(container.SIGNATURE) - 4
        """The payload of the chunk that is being read. The next chunk follows its checksum."""
        self._checksum = 0

    def _next_piece(self) -> bytes:
        if self._position == self._end:
            chunks = container.walk(self._content, self._end + 4)
            found = next(((start, end) for kind, start, end in chunks if kind == b"IDAT" and start < end), None)
            if found is None:
                return b""
            self._start, self._end = found
            self._position, self._checksum = self._start, zlib.crc32(b"IDAT")
        piece = self._content[self._position : min(self._position + sequential.PIECE_BYTES, self._end)]
        self._position, self._checksum = self._position + len(piece), zlib.crc32(piece, self._checksum)
        if self._position == self._end:
            container.verify(self._content, b"IDAT", self._checksum, self._start, self._end)
        return piece

    def take(self, rows: int) -> Array:
        head = self._head
        filtered = np.empty((1 + rows, 1 + self.row_bytes), np.uint8)
        filtered[0, 0], filtered[0, 1:] = 0, self._above  # with no filter of its own, for the first row's to refer to
        filtered[1:] = np.frombuffer(self.inflate(filtered[1:].size), np.uint8).reshape(rows, -1)
        self._rows_left -= rows
        if not self._rows_left and self.finish():
            self._on_surplus()
        stored = _unfilter(filtered, max(1, head.samples * head.bits // 8))[1:]
        self._above = stored[-1].copy()
        dtype = np.dtype(">u2" if head.bits == 16 else np.uint8)
        return samples.unpack_rows(stored, head.bits, head.width * head.samples, dtype).reshape(rows, head.width, -1)


def _unfilter(filtered: Array, pixel_bytes: int) -> Array:
    """The rows without their filter bytes. Pillow does the work, taking each byte of a pixel for an 8-bit channel."""
    height, row_bytes = len(filtered), filtered.shape[1] - 1
    if pixel_bytes > 4:  # a filter never mixes the high and the low bytes of 16-bit samples
        stored = np.empty((height, row_bytes), np.uint8)
        for half in (0, 1):
            stored[:, half::2] = _unfilter(np.hstack([filtered[:, :1], filtered[:, 1 + half :: 2]]), pixel_bytes // 2)
        return stored
    mode = _MODES[pixel_bytes]
    image = Image.frombytes(mode, (row_bytes // pixel_bytes, height), zlib.compress(filtered.data, 0), "zip", mode)
    return np.frombuffer(image.tobytes(), np.uint8).reshape(height, row_bytes)
