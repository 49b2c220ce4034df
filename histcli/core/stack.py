"""What the pages of an image run along. Free of NumPy, since headers name axes too."""

from math import prod
from typing import NamedTuple


class Stack(NamedTuple):
    axes: dict[str, int]
    """The length of each, the slowest first: n (unrelated images), t (time), z (depth) and c (channels)."""
    channel_names: tuple[str, ...] = ()
    spacing: tuple[float, float, float] | None = None
    """A voxel's sides along z, y and x, in any one unit."""
    is_volume: bool = False
    """The slices along z are one image, and not each an image of its own."""

    @property
    def pages(self) -> int:
        return prod(self.axes.values())
