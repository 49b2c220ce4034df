"""Pixels that are read in strips of rows: from an array, from a file, or as the result of a step."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from histcli.kernels import grids, orientation
from histcli.kernels.arrays import Array
from histcli.runtime import memory, parallel
from histcli.runtime.frozen import frozen

Result = TypeVar("Result")

WHOLE_BYTES, WHOLE_PIXELS = 40 << 20, 16 << 20
"""An image up to both sizes is held in memory, which is quickest. A larger one is streamed if its format allows."""
_STRIP_BYTES = 7 << 19
_COPIES_WHEN_WHOLE = 3


class Info(NamedTuple):
    height: int
    width: int
    channels: int
    """Without alpha."""
    dtype: np.dtype[Any]
    has_alpha: bool = False
    has_mask: bool = False

    @property
    def nbytes(self) -> int:
        return self.height * self.width * (self.channels + self.has_alpha) * self.dtype.itemsize

    @property
    def is_small(self) -> bool:
        return self.nbytes <= WHOLE_BYTES and self.height * self.width <= WHOLE_PIXELS

    @property
    def all_rows(self) -> slice:
        return slice(0, self.height)


class Raster(Protocol):
    @property
    def info(self) -> Info: ...

    def read(self, rows: slice) -> "Block":
        """The arrays may be shared, so they must not be changed."""


@frozen
class Block:
    """Pixels in memory: a strip, or a whole image. It is a raster too."""

    color: Array
    """(rows, columns, channels), in native byte order and any memory layout."""
    alpha: Array | None = None
    """Straight, not premultiplied, in the type of `color`."""
    mask: Array | None = None
    """The file's own mask: True where a pixel holds data."""

    @classmethod
    def of(cls, samples: Array) -> "Block":
        """From an array in which 2 or 4 channels mean that the last is alpha."""
        if samples.ndim == 2:
            return cls(samples[..., None])
        return cls(samples[..., :-1], samples[..., -1]) if samples.shape[2] in (2, 4) else cls(samples)

    @cached_property
    def info(self) -> Info:
        height, width, channels = self.color.shape
        return Info(height, width, channels, self.color.dtype, self.alpha is not None, self.mask is not None)

    def read(self, rows: slice) -> "Block":
        return self if rows == self.info.all_rows else self.each(lambda array: array[rows])

    def each(self, change: Callable[[Array], Array]) -> "Block":
        return Block(change(self.color), *(None if part is None else change(part) for part in (self.alpha, self.mask)))

    @property
    def parts(self) -> list[Array]:
        return [part for part in (self.color, self.alpha, self.mask) if part is not None]

    def with_alpha_last(self) -> Array:
        return self.color if self.alpha is None else np.concatenate([self.color, self.alpha[..., None]], axis=2)


class Remembered(Generic[Result]):
    """A function of rows that keeps its last result, since several steps ask for the same strip in turn."""

    def __init__(self, compute: Callable[[slice], Result]) -> None:
        self._compute = compute
        self._last: tuple[slice, Result] | None = None

    def __call__(self, rows: slice) -> Result:
        if self._last is None or self._last[0] != rows:
            self._last = None  # freed before the next is made
            self._last = rows, self._compute(rows)
        return self._last[1]


class Streamed:
    """A raster whose strips are made as they are read."""

    def __init__(self, info: Info, read: Callable[[slice], Block]) -> None:
        self.info, self.read = info, Remembered(read)


def strips(raster: Raster) -> Iterator[slice]:
    """One pass, from the top down. An image in memory is a single strip."""
    info = raster.info
    if isinstance(raster, Block):
        return iter([info.all_rows])
    pixels = min(grids.STRIP_PIXELS, _STRIP_BYTES // (info.channels * info.dtype.itemsize))
    return parallel.tracked(parallel.strips(info[:2], pixels))


def blocks(raster: Raster) -> Iterator[Block]:
    return map(raster.read, strips(raster))


def derived(source: Raster, info: Info, read: Callable[[slice], Block]) -> Raster:
    """A step's result: made at once if its source is in memory, and otherwise as it is read."""
    return read(info.all_rows) if isinstance(source, Block) else Streamed(info, read)


def mapped(source: Raster, change: Callable[[Block], Block]) -> Raster:
    """Each pixel changed by itself. The result's channels and type are found by trying `change` on one pixel."""
    if isinstance(source, Block):
        return change(source)
    info = source.info
    tried = change(_allocated(info._replace(height=1, width=1))).info
    return Streamed(tried._replace(height=info.height, width=info.width), lambda rows: change(source.read(rows)))


def require_memory(size: int, what: str, way_out: str) -> None:
    """For a step that holds `size` bytes of pixels, and works on them."""
    memory.require(_COPIES_WHEN_WHOLE * size, what, way_out)


def loaded(source: Raster) -> Block:
    """All of it in memory."""
    info = source.info
    if isinstance(source, Block) or info.is_small:
        return source.read(info.all_rows)
    whole = _allocated(info)
    for rows in strips(source):
        for part, strip in zip(whole.parts, source.read(rows).parts, strict=True):
            part[rows] = strip
    return whole


def _allocated(info: Info) -> Block:
    color = np.moveaxis(np.zeros((info.channels, *info[:2]), info.dtype), 0, 2)
    alpha = np.zeros(info[:2], info.dtype) if info.has_alpha else None
    return Block(color, alpha, np.ones(info[:2], bool) if info.has_mask else None)


def displayed(source: Raster, turn: int) -> Raster:
    """The right way up for the EXIF orientation `turn`. A streamed raster is turned through temporary files."""
    if turn == 1:
        return source
    if isinstance(source, Block):
        return source.each(lambda array: orientation.displayed(array, turn))
    height, width = orientation.displayed_shape(source.info[:2], turn)
    pixel = _allocated(source.info._replace(height=1, width=1))
    spools = [grids.Spooled((height, width, *part.shape[2:]), part.dtype) for part in pixel.parts]
    for rows in strips(source):
        for spool, strip in zip(spools, source.read(rows).parts, strict=True):
            orientation.place(spool, rows, strip, turn)

    def read(rows: slice) -> Block:
        remaining = iter(spools)
        return pixel.each(lambda _: next(remaining)[rows])

    return Streamed(source.info._replace(height=height, width=width), read)
