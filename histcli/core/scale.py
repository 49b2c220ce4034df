"""How a picture's sample values relate to the levels 0..L-1, and histograms over such levels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from histcli.core.channel_options import MAX_LEVELS
from histcli.core.checks import Range
from histcli.errors import HistError, UsageError
from histcli.kernels.arrays import Array, level_type, round_half_up
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen


@frozen
class Scale:
    levels: int
    span: Range
    """The sample values of the first and the last level."""
    limits: Range
    """Black and white: where results lie."""
    continuous: bool = False
    """Floats and wide integers, whose values fall between the levels."""
    declared: bool = False
    """The number of levels was given by the user or the file."""
    knots: Array | None = None
    """If the levels are of unequal width, the values at evenly spaced ones, from the first to the last."""
    sample: Array | None = None
    """Some of the values, sorted, on a continuous scale that may have to be `resolved`."""

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Scale)
            and all(
                vars(self)[name] == vars(other)[name] for name in ("levels", "span", "limits", "continuous", "declared")
            )
            and (self.knots is other.knots or np.array_equal(self.knots, other.knots))  # type: ignore[arg-type]
        )

    @classmethod
    def over(cls, span: Range, levels: int, floating: bool) -> "Scale":
        low, high = span
        return cls(levels, span, (0.0, 1.0) if floating and low >= 0 and high <= 1 else span, continuous=True)

    @property
    def values(self) -> Array:
        """The sample value of each level."""
        return self.values_of(np.arange(self.levels))

    def resolved(self) -> "Scale":
        """With levels of unequal width, if equal ones would merge much of the sample."""
        if self.sample is None or self.levels < MAX_LEVELS:
            return self
        from histcli.kernels import companding

        return replace(self, knots=companding.knots_for(self.sample, self.span, self.levels), sample=None)

    @property
    def of_result(self) -> "Scale":
        """Equal levels from black to white."""
        return replace(self, span=self.limits, knots=None, sample=None)

    def values_of(self, levels: Array) -> Array:
        if self.knots is not None:
            between: Array = np.interp(levels, np.linspace(0, self.levels - 1, len(self.knots)), self.knots)
            return between
        low, high = self.span
        values: Array = low + levels * (high - low) / (self.levels - 1)
        return values

    def levels_of(self, values: Array) -> Array:
        if self.knots is None:
            places = to_unit(values, self.span) * (self.levels - 1)
        else:
            places = np.interp(values, self.knots, np.linspace(0, self.levels - 1, len(self.knots)))
        return round_half_up(places).astype(level_type(self.levels))


def to_unit(values: Array, limits: Range) -> Array:
    """0..1 in float64, clamped."""
    unit = values.astype(np.float64, order="C")
    unit -= limits[0]
    unit /= (limits[1] - limits[0]) or 1
    clamped: Array = np.clip(unit, 0, 1, out=unit)
    return clamped


def scale_of(
    dtype: np.dtype[Any], find_extremes: Callable[[], Range], declared: int | None, asked: int | None
) -> Scale:
    """The scale of such samples, given the file's levels and those of --levels. Finding the extremes takes a pass."""
    if dtype.kind == "f" or (dtype.itemsize > 2 and not asked):
        return Scale.over(find_extremes(), asked or MAX_LEVELS, dtype.kind == "f")
    capacity = declared or (2 if dtype.kind == "b" else 1 << 8 * dtype.itemsize)
    if asked is None:
        low = -(capacity // 2) if dtype.kind == "i" else 0
        return Scale(capacity, (low, low + capacity - 1), (low, low + capacity - 1), declared=declared is not None)
    if asked > capacity:
        raise UsageError(f"--levels {asked} is more than the {capacity} that this image's samples can hold")
    if dtype.kind == "i" and asked > capacity // 2:
        low = -(capacity // 2)
        lowest, largest = (end - low for end in find_extremes())
    else:
        low = 0
        lowest, largest = find_extremes()
    if largest >= asked:
        raise HistError(
            f"its largest value is {largest + low:.0f}, too high for --levels {asked}; use {largest + 1:.0f} or more"
        )
    if lowest < 0:
        raise HistError(f"its smallest value is {lowest:.0f}, but --levels {asked} means 0 to {asked - 1}")
    return Scale(asked, (low, low + asked - 1), (low, low + asked - 1), declared=True)


def extremes(strips: Iterable[tuple[Array, Array | None]]) -> Range:
    """The smallest and largest valid sample in strips of samples with their valid masks; zeros if there is none."""

    def of_rows(samples: Array, valid: Array | None, rows: slice) -> list[float]:
        counted = samples[rows] if valid is None else samples[rows][valid[rows]]
        return [float(counted.min()), float(counted.max())] if counted.size else []

    ends = [
        end
        for samples, valid in strips
        for found in parallel.run(partial(of_rows, samples, valid), parallel.strips(samples.shape))
        for end in found
    ]
    return min(ends, default=0.0), max(ends, default=0.0)


@frozen
class Histogram:
    label: str
    counts: Array
    scale: Scale

    @property
    def total(self) -> int:
        return int(self.counts.sum())

    @property
    def values(self) -> Array:
        return self.scale.values


def pooled(histograms: Sequence[Histogram]) -> Histogram:
    """One histogram of several. Those on other scales are resampled: good for a chart, not for a LUT."""
    first = max(histograms, key=lambda histogram: histogram.scale.levels)
    scale = first.scale
    if all(histogram.scale == scale and histogram.scale.sample is None for histogram in histograms):
        return Histogram(first.label, sum((each.counts for each in histograms[1:]), histograms[0].counts), scale)
    by_value = all(histogram.scale.continuous for histogram in histograms)
    if by_value:
        scale = union([histogram.scale for histogram in histograms])
    counts = np.zeros(scale.levels, np.int64)
    for histogram in histograms:
        values = histogram.values
        if not by_value:
            values = scale.limits[0] + to_unit(values, histogram.scale.limits) * (scale.limits[1] - scale.limits[0])
        np.add.at(counts, scale.levels_of(values), histogram.counts)
    return Histogram(first.label, counts, scale)


def union(scales: Sequence[Scale]) -> Scale:
    """The continuous scale that covers them all."""
    span = min(scale.span[0] for scale in scales), max(scale.span[1] for scale in scales)
    unit = all(scale.limits == (0, 1) for scale in scales)
    samples = [scale.sample for scale in scales if scale.sample is not None]
    if not samples:
        return Scale.over(span, scales[0].levels, unit)
    from histcli.kernels import companding

    return replace(Scale.over(span, scales[0].levels, unit), sample=companding.thinned(np.concatenate(samples)))
