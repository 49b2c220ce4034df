"""A raster with what its samples mean, and which of its pixels count."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from histcli.color import ycbcr
from histcli.core import raster
from histcli.core.checks import Range
from histcli.core.raster import Block, Info, Raster
from histcli.core.stack import Spacing, Stack, StackChannel
from histcli.kernels import orientation
from histcli.kernels.arrays import Array, map_strips, round_half_up
from histcli.runtime.frozen import frozen


class Volume(NamedTuple):
    slices: int
    spacing: Spacing | None


@frozen
class Picture:
    raster: Raster
    separate_channels: bool = False
    """Three channels are not red, green and blue."""
    levels: int | None = None
    """The number of levels, where the source declares fewer than the sample type holds."""
    nodata: float | None = None
    orientation: int = 1
    limits: Range | None = None
    """Black and white, once a method has decided them."""
    calibration: Range = (1.0, 0.0)
    """The slope and intercept from a sample to the file's real units, such as Hounsfield's."""
    display_range: Range | None = None
    """The samples that the file asks to have shown as black and white."""
    remapped: bool = False
    """The samples are no longer those of the source, so whatever describes their values is false."""
    sidecar_mask: Raster | None = None
    """As displayed: True where a file beside the source says that a pixel holds data."""
    stack_channel: StackChannel | None = None
    is_photograph: bool | None = None
    """Where its source tells: a video's frame is one, and a slice or a channel of a stack is not."""
    volume: Volume | None = None
    """Its rows are those of several slices, one below the other."""
    may_use_few_levels: bool = False
    """The levels that it declares are a detector's capacity, so an adaptive method's bins follow the data."""

    @property
    def info(self) -> Info:
        return self.raster.info

    @property
    def channels(self) -> int:
        return self.info.channels

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.info.dtype

    @property
    def is_rgb(self) -> bool:
        return self.channels == 3 and not self.separate_channels

    @property
    def displayed_size(self) -> tuple[int, int]:
        height, width = orientation.displayed_shape(self.info[:2], self.orientation)
        return width, height

    @property
    def is_streamed(self) -> bool:
        return not isinstance(self.raster, Block)

    @property
    def block(self) -> Block:
        """All the pixels of a picture that is in memory."""
        assert isinstance(self.raster, Block), "a streamed picture is read in strips"
        return self.raster

    def in_stack(self, stack: Stack, number: int) -> Self:
        """With what follows from its being that page of the stack."""
        channel = stack.channel_of(number)
        is_measured = channel is not None or stack.is_volume or stack.axes.get("z", 1) > 1
        return replace(self, stack_channel=channel, is_photograph=False if is_measured else stack.is_video or None)

    def loaded(self) -> Self:
        return replace(self, raster=raster.loaded(self.raster)) if self.is_streamed else self

    def loaded_if_small(self) -> Self:
        return self.loaded() if self.info.is_small else self

    def mapped(self, change: Callable[[Block], Block]) -> Self:
        return replace(self, raster=raster.mapped(self.raster, change))

    def recoloured(self, change: Callable[[Array], Array]) -> Self:
        """The same alpha and mask, with each pixel's colour changed by itself."""
        return self.mapped(lambda block: Block(change(block.color), block.alpha, block.mask))

    def to_gray(self) -> Self:
        """The luminance of a colour picture, in its own sample type."""
        return replace(self.recoloured(_luminance), remapped=True) if self.is_rgb else self


def _luminance(color: Array) -> Array:
    finish: Callable[[Array], Array] = np.asarray if color.dtype.kind == "f" else round_half_up

    def of_strip(rows: slice) -> Array:
        with np.errstate(invalid="ignore"):  # infinite samples stay invalid, as NaN
            return finish(ycbcr.luma(np.moveaxis(color[rows], 2, 0).astype(np.float64)))

    return map_strips(of_strip, color.shape[:2], color.dtype)[..., None]
