"""Temporary files for what does not fit in memory. They have no name, so none is left however the process ends."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import BinaryIO

from histcli.errors import HistError, describe

_folder: ContextVar[str | None] = ContextVar("spool folder", default=None)


@contextmanager
def beside(path: str | None) -> Iterator[None]:
    """Spool to the disk that `path` will be on. The system's temporary folder is often small, or is memory."""
    token = _folder.set(path)
    try:
        yield
    finally:
        _folder.reset(token)


class RandomAccess:
    """An open file that threads and forked processes read and write by position. Dropping it closes it."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._lock = descriptor, threading.Lock()

    def __del__(self) -> None:
        if hasattr(self, "_descriptor"):
            os.close(self._descriptor)

    def read(self, offset: int, size: int) -> bytes:
        """Fewer bytes only at the end of the file."""
        data = self._read_some(offset, size)
        while len(data) < size and (more := self._read_some(offset + len(data), size - len(data))):
            data += more
        return data

    def _read_some(self, offset: int, size: int) -> bytes:
        if hasattr(os, "pread"):
            return os.pread(self._descriptor, size, offset)
        with self._lock:
            os.lseek(self._descriptor, offset, os.SEEK_SET)
            return os.read(self._descriptor, size)

    def _write_some(self, offset: int, data: memoryview) -> int:
        if hasattr(os, "pwrite"):
            return os.pwrite(self._descriptor, data, offset)
        with self._lock:
            os.lseek(self._descriptor, offset, os.SEEK_SET)
            return os.write(self._descriptor, data)


class Spool(RandomAccess):
    def __init__(self) -> None:
        import tempfile

        folder = _folder.get()
        while folder and not os.path.isdir(folder):
            folder = os.path.dirname(folder)
        self._place, self.size = folder or "the temporary folder (TMPDIR)", 0
        with self._explaining(), tempfile.TemporaryFile(dir=folder or None, prefix=".histcli-") as file:
            super().__init__(os.dup(file.fileno()))

    def write(self, offset: int, data: bytes | memoryview) -> None:
        rest = memoryview(data)
        try:
            while rest:
                written = self._write_some(offset, rest)
                offset, rest = offset + written, rest[written:]
        except OSError:
            with self._explaining():
                raise

    def append(self, data: bytes | memoryview) -> int:
        """Gives the offset at which the data lies."""
        self.write(self.size, data)
        self.size += len(data)
        return self.size - len(data)

    @contextmanager
    def as_file(self) -> Iterator[BinaryIO]:
        with self._explaining(), open(self._descriptor, "wb", closefd=False) as file:
            yield file

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise HistError(f"cannot write a temporary file in {self._place}: {describe(error)}") from None
