"""Random access to rows that can only be decoded from the top down, as in one long Deflate stream."""

import zlib
from copy import copy
from typing import Protocol, Self

from histcli.errors import HistError
from histcli.kernels.arrays import Array

# Each saved cursor holds a Deflate window and perhaps a row: some 100 kB.
_RECENT, _MILESTONES = 24, 32
_SKIPPED_BYTES = 1 << 22
PIECE_BYTES = 1 << 16


class Cursor(Protocol):
    def take(self, rows: int) -> Array:
        """Decode the next rows."""

    def copy(self) -> Self: ...


class Rewindable:
    """Saves cursors as it goes, and starts each read from the nearest one above."""

    def __init__(self, start: Cursor, height: int, row_bytes: int) -> None:
        self._height, self._skipped_rows = height, max(1, _SKIPPED_BYTES // row_bytes)
        self._milestones: dict[int, tuple[int, Cursor]] = {0: (0, start)}
        self._recent: dict[int, Cursor] = {}

    def read(self, rows: slice) -> Array:
        saved = dict(self._milestones.values()) | self._recent
        row = max(each for each in saved if each <= rows.start)
        cursor = saved[row].copy()
        while row < rows.start:
            row += len(cursor.take(min(self._skipped_rows, rows.start - row)))
        self._save(row, cursor.copy())
        found = cursor.take(rows.stop - row)
        self._save(rows.stop, cursor)
        return found

    def _save(self, row: int, cursor: Cursor) -> None:
        self._milestones.setdefault(row * _MILESTONES // self._height, (row, cursor))
        self._recent.pop(row, None)
        self._recent[row] = cursor
        if len(self._recent) > _RECENT:
            del self._recent[next(iter(self._recent))]


class Inflater:
    """A place in a zlib stream. A subclass says where the compressed bytes come from."""

    def __init__(self) -> None:
        self._zlib, self._pending = zlib.decompressobj(), b""

    def _next_piece(self) -> bytes:
        """Empty at the end."""
        raise NotImplementedError

    def inflate(self, size: int) -> bytes:
        parts = []
        while size:
            parts.append(self._zlib.decompress(self._pending, size))
            self._pending, size = self._zlib.unconsumed_tail, size - len(parts[-1])
            if size and not self._pending:
                self._pending = b"" if self._zlib.eof else self._next_piece()
                if not self._pending:
                    raise HistError("damaged or truncated: its pixels end before its last row")
        return b"".join(parts)

    def finish(self) -> bool:
        """Read on after the last row, so that the checksums are seen. True if there was more than padding."""
        has_surplus = False
        while piece := self._pending or self._next_piece():
            self._pending = b""
            if not self._zlib.eof and not has_surplus:
                has_surplus = bool(self._zlib.decompress(piece, PIECE_BYTES))
            else:
                has_surplus |= any(piece)
        return has_surplus or any(self._zlib.unused_data)

    def copy(self) -> Self:
        twin = copy(self)
        twin._zlib = self._zlib.copy()
        return twin
