"""An array with named axes, as the pages of a stack."""

from collections.abc import Iterable
from math import prod
from typing import NamedTuple

import numpy as np

from histcli.core.raster import Block
from histcli.core.stack import PAGES, Stack, parse_axes
from histcli.errors import UsageError
from histcli.kernels.arrays import Array

SAMPLES = "s"
"""The axis of the channels within a pixel. Where nobody names it, the last of two or four is alpha."""


class Layout(NamedTuple):
    axes: dict[str, int]
    """The length of each of the array's axes, in order."""

    @classmethod
    def named(cls, axes: str, shape: tuple[int, ...]) -> "Layout":
        """Three channels are red, green and blue. Any other number are the separate channels of a stack."""
        given = parse_axes(axes)
        if len(given) != len(shape) or any(
            own not in (0, real) for own, real in zip(given.values(), shape, strict=True)
        ):
            raise UsageError(f"--axes {axes} does not fit an array of shape {shape}")
        lengths = zip(given, shape, strict=True)
        return cls({SAMPLES if (letter, length) == ("c", 3) else letter: length for letter, length in lengths})

    @classmethod
    def plain(cls, shape: tuple[int, ...], has_samples: bool) -> "Layout":
        """Any axes before the image's own are pages."""
        own = ("y", "x", SAMPLES)[: 2 + has_samples]
        leading = {PAGES: prod(shape[: -len(own)])} if len(shape) > len(own) else {}
        return cls(leading | dict(zip(own, shape[-len(own) :], strict=True)))

    @property
    def stack(self) -> Stack:
        leading = {axis: length for axis, length in self.axes.items() if axis not in self._page_axes}
        return Stack(leading or {PAGES: 1}, is_volume="z" in leading)

    @property
    def _page_axes(self) -> list[str]:
        return [axis for axis in ("y", "x", SAMPLES) if axis in self.axes]

    @property
    def page_shape(self) -> tuple[int, ...]:
        return tuple(self.axes[axis] for axis in self._page_axes)

    @property
    def is_page_by_page(self) -> bool:
        """Whether its memory holds each page whole, row after row."""
        return list(self.axes)[-len(self._page_axes) :] == self._page_axes

    def pages(self, array: Array) -> list[Array]:
        """Views of (rows, columns) or (rows, columns, channels)."""
        places = [list(self.axes).index(axis) for axis in self._page_axes]
        if list(array.shape) != list(self.axes.values()):
            array = array.reshape(*self.axes.values())
        ordered = np.moveaxis(array, places, range(-len(places), 0))
        return [ordered[index] for index in np.ndindex(ordered.shape[: -len(places)])]

    def assembled(self, blocks: Iterable[Block], dtype: np.dtype[np.generic]) -> Array:
        """The array of these pages. Gray fills all three channels of what was colour."""
        array = np.empty(tuple(self.axes.values()), dtype)
        for page, block in zip(self.pages(array), blocks, strict=True):
            own = Block.of(page)
            own.color[...] = block.color
            if own.alpha is not None:
                own.alpha[...] = block.alpha
        return array
