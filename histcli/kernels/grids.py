"""Planes that need not be in memory. A kernel that takes a `Grid` reads it one rectangle at a time."""

from collections.abc import Callable
from math import prod
from typing import Any, Protocol, TypeAlias

import numpy as np

from histcli.kernels import histogram
from histcli.kernels.arrays import Array
from histcli.runtime import parallel
from histcli.runtime.spool import Spool

Where: TypeAlias = slice | tuple[slice, slice]
"""Rows, or rows and columns."""

# The pixels that are read at a time. The threads can share them, and they are too few to count toward peak memory.
STRIP_PIXELS = 1 << 21


class Grid(Protocol):
    """An array is one."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype[Any]: ...

    def __getitem__(self, where: Where, /) -> Array: ...


class Canvas(Grid, Protocol):
    def __setitem__(self, where: Where, values: Array, /) -> None: ...


def _rectangle(where: Where, shape: tuple[int, ...]) -> tuple[slice, slice]:
    rows, columns = where if isinstance(where, tuple) else (where, slice(None))
    return slice(*rows.indices(shape[0])[:2]), slice(*columns.indices(shape[1])[:2])


class Computed:
    """Worked out whenever it is read, in whole rows. Read it from the top down, and from one thread."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any], compute: Callable[[slice], Array]) -> None:
        self.shape, self.dtype, self._compute = shape, dtype, compute

    def __getitem__(self, where: Where, /) -> Array:
        rows, columns = _rectangle(where, self.shape)
        return self._compute(rows)[:, columns]


class Spooled:
    """Held in a temporary file, row after row. Any rectangle is quick to reach, from any thread or forked process."""

    def __init__(self, shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
        self.shape, self.dtype, self._spool = shape, dtype, Spool()
        self._pixel_bytes = prod(shape[2:]) * dtype.itemsize

    def _runs(self, where: Where) -> tuple[tuple[int, ...], range, int]:
        """A rectangle's shape, where its runs of bytes start, and their length."""
        rows, columns = _rectangle(where, self.shape)
        height, width, pitch = rows.stop - rows.start, columns.stop - columns.start, self.shape[1] * self._pixel_bytes
        start = rows.start * pitch + columns.start * self._pixel_bytes
        count, length = (1, height * pitch) if width == self.shape[1] else (height, width * self._pixel_bytes)
        return (height, width, *self.shape[2:]), range(start, start + count * pitch, pitch), length

    def __getitem__(self, where: Where, /) -> Array:
        shape, starts, length = self._runs(where)
        data = bytearray().join([self._spool.read(start, length) for start in starts])
        return np.frombuffer(data, self.dtype).reshape(shape)

    def __setitem__(self, where: Where, values: Array, /) -> None:
        shape, starts, length = self._runs(where)
        data = np.ascontiguousarray(np.broadcast_to(values, shape), self.dtype).reshape(-1).view(np.uint8).data
        for number, start in enumerate(starts):
            self._spool.write(start, data[number * length : (number + 1) * length])


class _LookedUp:
    def __init__(self, lut: Array, grid: Grid) -> None:
        self.shape, self.dtype, self._lut, self._grid = grid.shape, lut.dtype, lut, grid

    def __getitem__(self, where: Where, /) -> Array:
        levels = self._grid[where]
        return histogram.look_up(self._lut, levels) if levels.size > 1 << 20 else self._lut.take(levels, mode="clip")


def looked_up(lut: Array, grid: Grid) -> Grid:
    """lut[grid]: at once for an array, and otherwise as it is read."""
    return histogram.look_up(lut, grid) if isinstance(grid, np.ndarray) else _LookedUp(lut, grid)


def strips(shape: tuple[int, ...]) -> list[slice]:
    return parallel.strips(shape, STRIP_PIXELS)


def mirrored(plane: Grid, top: int, bottom: int, left: int, right: int) -> Array:
    """plane[top:bottom, left:right], reflected without repeating the edge where it leaves the plane."""
    height, width = plane.shape
    rows = None if top >= 0 and bottom <= height else reflected(top, bottom, height)
    if rows is not None:
        top, bottom = int(rows.min()), int(rows.max()) + 1

    def part(start: int, stop: int) -> Array:
        found = plane[top:bottom, start:stop]
        return found if rows is None else found[rows - top]

    def reflected_part(start: int, stop: int) -> Array:
        columns = reflected(start, stop, width)
        first = int(columns.min())
        return part(first, int(columns.max()) + 1).take(columns - first, axis=1)

    if left == right or (left >= 0 and right <= width):
        return part(left, right)
    start, stop = min(max(left, 0), right), max(min(right, width), left)
    spans = ((reflected_part, left, start), (part, start, stop), (reflected_part, stop, right))
    return np.concatenate([read(first, last) for read, first, last in spans if first < last], axis=1)


def reflected(start: int, stop: int, size: int) -> Array:
    """The places start..stop on an axis of that size, folded back where they leave it."""
    period = max(1, 2 * size - 2)
    folded = np.arange(start, stop) % period
    index: Array = np.minimum(folded, period - folded)
    return index
