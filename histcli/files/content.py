"""The bytes of a file, read by position, so that a large one need not be in memory."""

import io
import os
import stat
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from histcli.errors import HistError, describe
from histcli.runtime.spool import RandomAccess, Spool

_HELD_BYTES, _PIECE_BYTES, _SMALL_BYTES = 32 << 20, 1 << 20, 1 << 18


class Content:
    """It is sliced like bytes. `path` is that of a regular file, which another process can open again."""

    def __init__(self, source: bytes | RandomAccess, size: int | None = None, path: str | None = None) -> None:
        self._source, self.path = source, path
        self._size = len(source) if isinstance(source, bytes) else size or 0

    @classmethod
    def open(cls, path: str) -> "Content":
        with open(path, "rb") as file:
            status = os.fstat(file.fileno())
            if not stat.S_ISREG(status.st_mode) or not status.st_size:
                return cls.of_stream(file)
            if status.st_size <= _SMALL_BYTES:  # one read, and not dozens
                return cls(file.read(), path=path)
            return cls(RandomAccess(os.dup(file.fileno())), status.st_size, path)

    @classmethod
    def of_stream(cls, stream: BinaryIO, taken: bytes = b"") -> "Content":
        """A pipe gives its bytes only once. If they are many, they go to a temporary file."""
        piece = taken + stream.read(max(0, _HELD_BYTES - len(taken)))
        if len(piece) < _HELD_BYTES:
            return cls(piece)
        spool = Spool()
        while piece:
            spool.append(piece)
            piece = stream.read(_PIECE_BYTES)
        return cls(spool, spool.size)

    @classmethod
    def written_by(cls, write: Callable[[BinaryIO], None], is_small: bool) -> "Content":
        if is_small:
            write(buffer := io.BytesIO())
            return cls(buffer.getvalue())
        spool = Spool()
        with spool.as_file() as file:
            write(file)
            return cls(spool, file.seek(0, os.SEEK_END))

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, part: slice) -> bytes:
        if isinstance(self._source, bytes):
            return self._source[part]
        start, stop, _ = part.indices(self._size)
        try:
            data = self._source.read(start, stop - start) if start < stop else b""
        except OSError as error:
            raise HistError(f"cannot read it: {describe(error)}") from None
        if len(data) < stop - start:
            raise HistError("it was truncated while it was being read")
        return data

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        end = self._size if stop is None else min(stop, self._size)
        return (self[at : min(at + _PIECE_BYTES, end)] for at in range(start, end, _PIECE_BYTES))

    def __reduce__(self) -> tuple[Any, ...]:
        return (Content, (self[:],)) if self.path is None else (Content.open, (os.path.realpath(self.path),))


class Pipe(Content):
    """Bytes that are still arriving. A slice waits for them, and its length is what has come so far."""

    def __init__(self, stream: BinaryIO) -> None:
        super().__init__(b"")
        self._stream, self._held, self._start = stream, bytearray(), 0
        self.reach: int | None = _HELD_BYTES
        """It seems to end here, so that a look at its start cannot fill the memory."""

    def __getitem__(self, part: slice) -> bytes:
        start, stop = part.start or 0, min(part.stop, self.reach or part.stop)
        assert start >= self._start, "a pipe is read from its start to its end"
        try:
            while self._size < stop and (piece := self._stream.read(min(stop - self._size, _HELD_BYTES))):
                self._held += piece
                self._size += len(piece)
        except OSError as error:
            raise HistError(f"cannot read it: {describe(error)}") from None
        with memoryview(self._held) as held:
            return bytes(held[start - self._start : max(start, stop) - self._start])

    def forget(self, up_to: int) -> None:
        del self._held[: up_to - self._start]
        self._start = up_to

    def whole(self) -> Content:
        return Content.of_stream(self._stream, bytes(self._held))


Bytes = bytes | Content
