"""What fitting a method gives: a way from any strip of the plane to its new values."""

from dataclasses import field
from typing import Protocol

import numpy as np

from histcli.core.channel_options import ChannelOptions
from histcli.core.checks import Range
from histcli.core.plane import Plane
from histcli.core.scale import Scale, to_unit
from histcli.core.smoothing import Memory
from histcli.core.strip import Strip
from histcli.kernels import grids, histogram, orientation
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.kernels.grids import Grid
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen


class Transform(Protocol):
    @property
    def limits(self) -> Range:
        """The result's black and white."""

    def apply(self, strip: Strip) -> Array:
        """New values, in the shape and type of the strip's."""


@frozen
class Lut:
    """One look-up table for every pixel."""

    scale: Scale
    table: Array
    """The new level of each level; on a continuous scale, the new value."""
    limits: Range
    knots: Range | None = None
    """On a continuous scale: the table lies evenly between these two values, and is interpolated."""

    @classmethod
    def of_levels(cls, scale: Scale, levels: Array, result: Scale | None = None) -> "Lut":
        """From the new level of each level, which need not be whole. `result` is their scale, if not the usual."""
        if scale.continuous:
            result = result or scale.of_result
            return cls(scale, result.values_of(levels.astype(np.float64)), result.limits)
        return cls(scale, round_half_up(levels).astype(level_type(scale.levels)), scale.limits)

    @classmethod
    def identity(cls, scale: Scale) -> "Lut":
        if scale.continuous:
            return cls(scale, np.array(scale.limits), scale.limits, scale.limits)
        return cls.of_levels(scale, np.arange(scale.levels))

    def apply(self, strip: Strip) -> Array:
        if self.knots is None:
            return histogram.look_up(self.table.astype(strip.dtype), strip.levels)
        values = strip.values
        return map_strips(lambda rows: self.at(values[rows]), strip.shape, strip.dtype)

    def at(self, values: Array) -> Array:
        """The table's entries for these sample values."""
        if self.knots is None:
            entries: Array = self.table[self.scale.levels_of(values)]
            return entries
        last = len(self.table) - 1
        place = to_unit(values, self.knots) * last
        before = np.minimum(place.astype(np.intp), last - 1)
        weight = place - before
        between: Array = self.table[before] * (1 - weight) + self.table[before + 1] * weight
        return between

    def smoothed(self, memory: Memory, name: str) -> "Lut":
        """Averaged with the tables of the frames before."""
        average = memory.averaged(name, self, _blended)
        return average if self.scale.continuous else Lut.of_levels(self.scale, average.table)


def _blended(old: Lut, new: Lut, weight: float) -> Lut:
    """On the new one's scale, and unrounded."""
    if (old.scale.levels, old.scale.continuous) != (new.scale.levels, new.scale.continuous):
        return new
    values = new.scale.values
    black, white = (was + weight * (now - was) for was, now in zip(old.limits, new.limits, strict=True))
    return Lut(new.scale, (1 - weight) * old.at(values) + weight * new.at(values), (black, white))


@frozen
class LutSet:
    """The LUTs for one kind of image, by the names of their planes, with the options that they assume."""

    method: str
    dtype: str
    options: ChannelOptions
    luts: dict[str, Lut] = field(default_factory=dict)


class ByPosition:
    """New levels that a kernel gives for the plane as it is displayed."""

    def __init__(self, plane: Plane, upright: Grid, result: Scale | None = None) -> None:
        self._result = result or plane.scale.of_result
        self.limits, self._levels, turn = self._result.limits, upright, orientation.inverse(plane.orientation)
        if turn != 1 and plane.is_streamed:
            self._levels = stored = grids.Spooled(plane.shape, upright.dtype)
            for rows in parallel.tracked(grids.strips(upright.shape)):
                orientation.place(stored, rows, upright[rows], turn)
        elif not plane.is_streamed:
            self._levels = np.ascontiguousarray(orientation.displayed(upright[:], turn))

    def apply(self, strip: Strip) -> Array:
        levels, scale = self._levels[strip.rows], strip.scale
        if not scale.continuous:
            return levels
        return histogram.look_up(self._result.values.astype(strip.dtype), levels)
