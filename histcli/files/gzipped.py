"""Files that are compressed as a whole, such as scan.nii.gz. Free of NumPy, since formats are told apart with it."""

import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import BinaryIO, cast

from histcli.errors import HistError
from histcli.files.content import Content
from histcli.runtime import parallel

EXTENSION = ".gz"
_MAGIC, _WITH_FRAME, _PIECE_BYTES = b"\x1f\x8b", 16 + zlib.MAX_WBITS, 1 << 20
_HEADER = _MAGIC + b"\x08\0\0\0\0\0\x04\xff"  # no name and no time, so that equal results are equal files
_FED_BYTES = 1 << 16
_LEVEL = 1  # on measured data the higher ones take several times as long, for a few per cent


def is_gzipped(content: Content) -> bool:
    return content[:2] == _MAGIC


class Forward:
    """A file's bytes, inflated if it is gzipped. They can be read only from the front to the back."""

    def __init__(self, content: Content) -> None:
        self._content, self._is_gzipped = content, is_gzipped(content)
        self._pieces, self._waiting, self._position = self._inflated(), memoryview(b""), 0
        self._packed_end = len(content)

    def at(self, offset: int, size: int) -> bytes:
        """Fewer bytes only at the end."""
        if not self._is_gzipped:
            return self._content[offset : offset + size]
        while self._position < offset and self.read(min(offset - self._position, _PIECE_BYTES)):
            pass
        return self.read(size)

    def read(self, size: int) -> bytes:
        parts = []
        while size and (waiting := self._waiting or memoryview(next(self._pieces, b""))):
            parts.append(waiting[:size])
            self._waiting, self._position, size = waiting[size:], self._position + len(parts[-1]), size - len(parts[-1])
        return b"".join(parts)

    def whole(self) -> tuple[Content, Iterator[bytes]]:
        """Instead of any other read: all of it, in a temporary file if it is large, and what follows the gzip data."""
        plain = Content.of_stream(cast(BinaryIO, self)) if self._is_gzipped else self._content
        return plain, self._content.pieces(self._packed_end)

    def _inflated(self) -> Iterator[bytes]:
        content, position = self._content, 0
        while content[position : position + 2] == _MAGIC:  # bgzip, for one, writes many members
            inflater = zlib.decompressobj(_WITH_FRAME)
            while not inflater.eof:
                fed = content[position : position + _FED_BYTES]
                try:
                    piece = inflater.decompress(fed, _PIECE_BYTES)
                except zlib.error as error:
                    raise HistError(f"damaged gzip file: {str(error).rpartition(': ')[2]}") from None
                position += len(fed) - len(inflater.unused_data if inflater.eof else inflater.unconsumed_tail)
                if piece:
                    yield piece
                elif not fed:
                    raise HistError("truncated gzip file: its compressed data ends early")
        self._packed_end = position


def head(content: Content, size: int) -> bytes:
    """The first bytes of what a gzipped file holds."""
    start = b""
    with suppress(zlib.error):
        start = zlib.decompressobj(_WITH_FRAME).decompress(content[:_FED_BYTES], size)
    return start if len(start) == size else Forward(content).read(size)


def write(file: BinaryIO, plain: Content) -> None:
    """One member, whose pieces are compressed on all threads."""

    def deflate(piece: bytes) -> bytes:
        deflater = zlib.compressobj(_LEVEL, zlib.DEFLATED, -zlib.MAX_WBITS)
        return deflater.compress(piece) + deflater.flush(zlib.Z_SYNC_FLUSH)  # on a byte, so that the pieces join

    file.write(_HEADER)
    checksum, spans = 0, parallel.spans(len(plain), _PIECE_BYTES)
    for some in parallel.tracked(parallel.spans(len(spans), 4 * parallel.threads())):
        pieces = [plain[span] for span in spans[some]]
        for piece in pieces:
            checksum = zlib.crc32(piece, checksum)
        file.writelines(parallel.run(deflate, pieces))
    file.write(b"\3\0" + checksum.to_bytes(4, "little") + (len(plain) % 2**32).to_bytes(4, "little"))
