"""The global methods: from a histogram to one table for all pixels."""

from dataclasses import field

import numpy as np

from histcli.errors import UsageError
from histcli.frozen import frozen
from histcli.kernels import histogram as counting
from histcli.kernels import tables
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.methods.planes import Plane
from histcli.methods.scale import Histogram, Scale, extremes, to_unit
from histcli.methods.settings import Curve, Equalize, Match, Method, Pixels, Range, Stretch

ONE_LEVEL = "it has a single level, so it is unchanged"


@frozen
class ToneMap:
    scale: Scale
    table: Array
    """The new level of each level; on a continuous scale, the new value."""
    limits: Range
    """The result's black and white."""
    knots: Range | None = None
    """On a continuous scale: the table lies evenly between these two values, and is interpolated."""

    def apply(self, plane: Plane) -> Array:
        if self.knots is None:
            return counting.look_up(self.table.astype(plane.dtype), plane.levels)
        knots, values, last = self.knots, plane.values, len(self.table) - 1

        def interpolate(rows: slice) -> Array:
            place = to_unit(values[rows], knots) * last
            before = np.minimum(place.astype(np.intp), last - 1)
            weight = place - before
            between: Array = self.table[before] * (1 - weight) + self.table[before + 1] * weight
            return between

        return map_strips(interpolate, plane.shape, plane.dtype)


@frozen
class Working:
    """A table, with what it was derived from."""

    histogram: Histogram
    tone_map: ToneMap
    goal: Array | None = None
    """The target's cumulative share."""
    source: Range | None = None
    ends: Range | None = None
    """A stretch takes `source` to `ends`."""
    unchanged: str | None = None
    """Why the table changes nothing."""


@frozen
class MapSet:
    """The tables for one kind of image, by plane key, with the settings that they assume."""

    method: str
    dtype: str
    pixels: Pixels
    maps: dict[str, ToneMap] = field(default_factory=dict)


def derive(method: Method, histogram: Histogram, goal: Array | None, plane: Plane | None, dtype: str) -> Working:
    """The method's table. With the `plane`, a continuous stretch finds its ends unquantised."""
    scale, counts = histogram.scale, histogram.counts
    if isinstance(method, Curve):
        if scale.continuous:
            values = scale.values_of(np.arange(scale.levels), scale.limits)
            return Working(histogram, ToneMap(scale, curve(method, values, scale), scale.limits, scale.limits))
        return Working(histogram, _from_levels(scale, curve(method, histogram.values, scale) - scale.span[0]))
    if isinstance(method, Stretch):
        return _stretch(method, histogram, plane, dtype)
    if isinstance(method, Match) and goal is not None:
        return Working(histogram, _from_levels(scale, tables.match(counts, goal, method.method)), goal)
    assert isinstance(method, Equalize)
    if np.count_nonzero(counts) < 2:
        return identity(histogram, ONE_LEVEL)
    equalize = tables.equalize if method.method == "textbook" else tables.equalize_full_range
    return Working(histogram, _from_levels(scale, equalize(counts)))


def identity(histogram: Histogram, reason: str) -> Working:
    scale = histogram.scale
    if scale.continuous:
        return Working(histogram, ToneMap(scale, np.array(scale.limits), scale.limits, scale.limits), unchanged=reason)
    return Working(histogram, _from_levels(scale, np.arange(scale.levels)), unchanged=reason)


def _from_levels(scale: Scale, levels: Array) -> ToneMap:
    if scale.continuous:
        return ToneMap(scale, scale.values_of(levels.astype(np.float64), scale.limits), scale.limits)
    return ToneMap(scale, round_half_up(levels).astype(level_type(scale.levels)), scale.limits)


def curve(method: Curve, values: Array, scale: Scale) -> Array:
    """The new sample values, unrounded."""
    (black, white), top = scale.limits, scale.levels - 1
    x = to_unit(values, scale.limits)
    if method.log:
        bent = np.log1p(x * top) / np.log(scale.levels)
    elif method.exp:
        bent = np.expm1(x * np.log(scale.levels)) / top
    else:
        bent = x ** (method.power or 1 / (method.gamma or 1))
    bent = np.minimum(1, method.gain * bent)
    return np.where(bent == x, values, black + bent * (white - black))  # a float must survive gamma 1 exactly


def stretch_ends(method: Stretch, scale: Scale, dtype: str) -> tuple[Range, Range]:
    """The values that a stretch gives to its two ends, and the result's black and white."""
    if np.dtype(dtype).kind == "f":
        ends = method.out_range or (0.0, 1.0)
        if max(map(abs, ends)) > float(np.finfo(dtype).max):
            raise UsageError(f"--to does not fit {dtype} samples")
        return ends, Scale.over((min(ends), max(ends)), scale.levels, True).limits
    room: Range = (np.iinfo(dtype).min, np.iinfo(dtype).max) if scale.continuous else scale.limits
    for flag, given in (("--from", method.in_range), ("--to", method.out_range)):
        if given and not room[0] <= min(given) <= max(given) <= room[1]:
            raise UsageError(f"{flag} must lie within this image's range, {room[0]:.0f} to {room[1]:.0f}")
    ends = method.out_range or (float(room[0]), float(room[1]))
    return ends, (min(ends), max(ends)) if scale.continuous else room


def _stretch(method: Stretch, histogram: Histogram, plane: Plane | None, dtype: str) -> Working:
    scale = histogram.scale
    ends, limits = stretch_ends(method, scale, dtype)
    source = method.in_range or _percentiles(method.percentiles or (0, 100), histogram, plane)
    if source[0] == source[1]:
        coincide = f"both --percentiles fall on {source[0]:g}, so it is unchanged"
        return identity(histogram, coincide if np.count_nonzero(histogram.counts) > 1 else ONE_LEVEL)
    if scale.continuous:
        return Working(histogram, ToneMap(scale, np.array(ends), limits, source), source=source, ends=ends)
    return Working(
        histogram,
        _from_levels(scale, tables.linear(histogram.values, source, ends) - scale.span[0]),
        source=source,
        ends=ends,
    )


def _percentiles(percents: Range, histogram: Histogram, plane: Plane | None) -> Range:
    ranks = [tables.percentile_rank(percent, histogram.total) for percent in percents]
    if plane is None or not plane.scale.continuous:
        low, high = histogram.values[[tables.level_at_rank(histogram.counts, rank) for rank in ranks]]
    elif percents == (0, 100):
        low, high = extremes(plane.values, plane.valid)
    else:
        counted, places = (
            plane.values.ravel() if plane.valid is None else plane.values[plane.valid],
            np.array(ranks) - 1,
        )
        low, high = np.partition(counted, places)[places]
    return float(low), float(high)
