"""Where the windows of `local` and `ahe` lie."""

from collections.abc import Iterator

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.grids import Grid, mirrored
from histcli.runtime.frozen import frozen


@frozen
class WindowAxis:
    """One direction of an image, cut into blocks of `stride` pixels that each have a window."""

    size: int
    window: int
    stride: int = 1
    inside: bool = False
    """Windows are moved back into the image, not mirrored at its edge."""

    @property
    def blocks(self) -> int:
        return -(-self.size // self.stride)

    @property
    def length(self) -> int:
        """The window's real length."""
        return min(self.window, self.size) if self.inside else self.window

    @property
    def slides(self) -> bool:
        """Whether every pixel has its own window, one step from its neighbour's."""
        return self.stride == 1 and not self.inside

    def block_starts(self, blocks: Array) -> Array:
        starts: Array = blocks * self.stride - (self.window - self.stride) // 2
        return np.clip(starts, 0, self.size - self.length) if self.inside else starts

    def pixel_starts(self, pixels: slice) -> Array:
        return self.block_starts(np.arange(pixels.start, pixels.stop) // self.stride)

    def pixels_of(self, blocks: slice) -> slice:
        return slice(blocks.start * self.stride, min(blocks.stop * self.stride, self.size))


def moves(tops: Array, length: int) -> Iterator[tuple[range, range]]:
    """For each top in turn, the rows that leave a window on its way down, and those that enter it."""
    top = bottom = int(tops[0])
    for new_top in tops.tolist():
        yield range(top, new_top), range(bottom, new_top + length)
        top, bottom = new_top, new_top + length


@frozen
class Region:
    """The windows of a rectangle of pixels, placed in the larger rectangle that covers them all: it and its halo."""

    top: int
    left: int
    tops: Array
    """For each row of pixels, its window's first row in the larger rectangle."""
    lefts: Array
    height: int
    width: int

    @classmethod
    def of(cls, y_axis: WindowAxis, x_axis: WindowAxis, rows: slice, columns: slice) -> "Region":
        tops, lefts = y_axis.pixel_starts(rows), x_axis.pixel_starts(columns)
        return cls(int(tops[0]), int(lefts[0]), tops - tops[0], lefts - lefts[0], y_axis.length, x_axis.length)

    @property
    def shape(self) -> tuple[int, int]:
        """Of the larger rectangle."""
        return int(self.tops[-1]) + self.height, int(self.lefts[-1]) + self.width

    def pixels(self, plane: Grid) -> Array:
        rows, columns = self.shape
        return mirrored(plane, self.top, self.top + rows, self.left, self.left + columns)
