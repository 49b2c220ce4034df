"""One channel of a whole picture, masked and quantised: what a method is fitted to."""

from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from histcli.core import raster
from histcli.core.channel_options import ChannelOptions
from histcli.core.checks import Range
from histcli.core.picture import Picture
from histcli.core.raster import Remembered
from histcli.core.scale import Histogram, Scale, extremes
from histcli.core.stack import StackChannel
from histcli.core.strip import Strip, value_type
from histcli.core.validity import Masked
from histcli.kernels import grids, lut, orientation
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.grids import Grid

SAMPLED_ROWS = 64
_EVERY_CHANNEL = slice(None)


class Channel(NamedTuple):
    """Which plane of what kind of image: all that a target or a saved LUT must fit."""

    key: str
    levels: int
    dtype: str
    """The samples' type."""
    from_color: bool
    options: ChannelOptions
    in_stack: StackChannel | None = None

    @property
    def name(self) -> str:
        return table_name(self.key, self.in_stack)


def table_name(key: str, in_stack: StackChannel | None) -> str:
    """What a plane's LUT goes by in a set of them. Each channel of a stack has its own."""
    return f"c{in_stack.number}:{key}" if in_stack else key


class Distribution:
    """A plane's values without their places. A LUT needs no more, so it can be fitted to a pool of planes too."""

    calibration: Range = (1.0, 0.0)
    display_range: Range | None = None
    """As in its picture. A pool has neither."""

    def __init__(self, channel: Channel, histogram: Histogram) -> None:
        self.channel, self.scale, self.histogram = channel, histogram.scale, histogram

    def has_valid_pixels(self) -> bool:
        return self.histogram.total > 0

    def has_two_levels(self) -> bool:
        return bool(np.count_nonzero(self.histogram.counts) > 1)

    def percentiles(self, percents: Range) -> Range:
        """The smallest values at which so many percent of the pixels are reached."""
        low, high = self._values_at([lut.percentile_rank(percent, self.histogram.total) for percent in percents])
        return float(low), float(high)

    def _values_at(self, ranks: Sequence[int]) -> Sequence[float]:
        return list(self.histogram.values[[lut.level_at_rank(self.histogram.counts, rank) for rank in ranks]])

    def sampled_rows(self) -> tuple[Array, Array]:
        """The levels of some evenly spaced rows, and their valid mask. A pool has none."""
        return np.zeros((0, 0), np.uint8), np.zeros((0, 0), bool)


class Plane(Distribution):
    """`cut` takes a strip's rows, its samples in the `channels` that the plane comes from, and its valid mask."""

    def __init__(
        self,
        key: str,
        label: str,
        source: Masked[Picture],
        scale: Scale,
        options: ChannelOptions,
        cut: Callable[[slice, Array, Array | None], Strip],
        channels: slice = _EVERY_CHANNEL,
    ) -> None:
        picture = self._picture = source.picture
        if in_stack := picture.stack_channel:
            label = in_stack.label if picture.channels == 1 else f"{in_stack.label} {label}"
        self.key, self.label, self.scale, self.channels, self.cut = key, label, scale, channels, cut
        self.channel = Channel(key, scale.levels, picture.dtype.name, channels == _EVERY_CHANNEL, options, in_stack)
        self.volume, self.memory, self.level_type = picture.volume, source.memory, level_type(scale.levels)
        self.calibration, self.display_range = picture.calibration, picture.display_range
        self.shape, self.orientation = picture.info[:2], picture.orientation
        self.dtype, self.is_streamed = value_type(picture.dtype, scale), picture.is_streamed
        self.read = Remembered(
            lambda rows: cut(rows, picture.raster.read(rows).color[..., channels], source.valid(rows))
        )
        self._sampled: list[tuple[Array, Array]] = []

    def strips(self) -> Iterator[Strip]:
        return map(self.read, raster.strips(self._picture.raster))

    @cached_property
    def histogram(self) -> Histogram:  # type: ignore[override]
        counts = np.zeros(self.scale.levels, np.int64)
        for strip in self._sampling_strips():
            counts += strip.count(strip.levels)
        return Histogram(self.label, counts, self.scale)

    @property
    def is_counted(self) -> bool:
        """Whether the histogram can be had without a pass over the pixels."""
        return "histogram" in vars(self)

    def _sampling_strips(self) -> Iterator[Strip]:
        step, self._sampled = max(1, self.shape[0] // SAMPLED_ROWS), []
        for strip in self.strips():
            some = np.s_[-strip.rows.start % step :: step]
            levels = strip.levels[some].copy()
            self._sampled.append(
                (levels, np.ones(levels.shape, bool) if strip.valid is None else strip.valid[some].copy())
            )
            yield strip

    def sampled_rows(self) -> tuple[Array, Array]:
        if not self.histogram.total:  # they are gathered while it is counted
            return super().sampled_rows()
        levels, valid = map(np.concatenate, zip(*self._sampled, strict=True))
        return levels, valid

    def has_valid_pixels(self) -> bool:
        return any(strip.valid is None or strip.valid.any() for strip in self.strips())

    def has_two_levels(self) -> bool:
        # Nearly every picture shows two levels in a few rows, which saves counting all of it.
        strip = next(self.strips())
        some = np.s_[:: max(1, strip.shape[0] // 8)]
        glimpse = strip.levels[some] if strip.valid is None else strip.levels[some][strip.valid[some]]
        return bool(glimpse.size and glimpse.min() < glimpse.max()) or super().has_two_levels()

    def percentiles(self, percents: Range) -> Range:
        if self.scale.continuous and percents == (0, 100):
            return extremes((strip.values, strip.valid) for strip in self.strips())
        return super().percentiles(percents)

    def _values_at(self, ranks: Sequence[int]) -> Sequence[float]:
        """On a continuous scale they are not quantised."""
        if not self.scale.continuous:
            return super()._values_at(ranks)

        def valid_values() -> Iterator[Array]:
            return (each.values.ravel() if each.valid is None else each.values[each.valid] for each in self.strips())

        if self.is_streamed:
            from histcli.kernels import selection

            return selection.values_at(valid_values, self.dtype, ranks)
        places = np.array(ranks) - 1
        return list(np.partition(next(valid_values()), places)[places])

    @property
    def upright_shape(self) -> tuple[int, ...]:
        return orientation.displayed_shape(self.shape, self.orientation)

    def upright(self, *, from_the_top: bool = False) -> tuple[Grid, Grid | None]:
        """The levels and the valid mask as the picture is displayed, for the methods in which a pixel's place matters.

        A streamed plane is copied to a temporary file, unless it is upright and will be read `from_the_top` down.
        """
        dtype, turn = self.level_type, self.orientation
        if not self.is_streamed:
            strip = next(self.strips())
            levels, *valid = (
                np.ascontiguousarray(orientation.displayed(each, turn))
                for each in (strip.levels, strip.valid)
                if each is not None
            )
            return levels, valid[0] if valid else None
        if from_the_top and turn == 1:
            return (
                grids.Computed(self.shape, dtype, lambda rows: self.read(rows).levels),
                grids.Computed(self.shape, np.dtype(bool), lambda rows: _valid_of(self.read(rows))),
            )
        return self._spooled

    @cached_property
    def _spooled(self) -> tuple[Grid, Grid | None]:
        levels, valid = grids.Spooled(self.upright_shape, self.level_type), None
        all_valid: list[slice] = []
        for strip in self.strips():
            orientation.place(levels, strip.rows, strip.levels, self.orientation)
            if strip.valid is None:
                all_valid.append(strip.rows)
            else:
                valid = valid or grids.Spooled(self.upright_shape, np.dtype(bool))
                orientation.place(valid, strip.rows, strip.valid, self.orientation)
        if valid is not None:
            for rows in all_valid:
                orientation.place(valid, rows, np.ones((rows.stop - rows.start, self.shape[1]), bool), self.orientation)
        return levels, valid


def _valid_of(strip: Strip) -> Array:
    return np.broadcast_to(np.True_, strip.shape) if strip.valid is None else strip.valid
