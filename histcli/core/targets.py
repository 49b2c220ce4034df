"""The three kinds of target histogram: a shape, a list of weights, and a reference picture.

Each gives one weight for every level of the channel that is to be matched to it.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from histcli.core import raster, split
from histcli.core.channel_options import TONE, ChannelOptions
from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.plane import Channel
from histcli.core.scale import extremes
from histcli.core.validity import Masked
from histcli.errors import HistError, UsageError
from histcli.kernels import lut
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

# Each shape's default parameters, as fractions of the range.
_SHAPES: dict[str, tuple[float, ...]] = {
    "uniform": (),
    "gaussian": (0.5, 0.15),
    "rayleigh": (0.4,),
    "exponential": (4.0,),
}
_SHAPE_FORMS = "uniform, gaussian[:MEAN,SD], rayleigh[:SCALE] or exponential[:RATE]"


@frozen
class Shape:
    kind: str
    parameters: tuple[float, ...]

    @classmethod
    def parse(cls, text: str) -> "Shape":
        kind, _, given = str(text).lower().partition(":")
        try:
            parameters = tuple(map(float, given.split(","))) if given else _SHAPES[kind]
            known = len(parameters) == len(_SHAPES[kind]) and all(map(math.isfinite, parameters))
        except (KeyError, ValueError):
            known = False
        if not known:
            raise UsageError(f"--shape must be {_SHAPE_FORMS}, not {text!r}")
        if parameters and not 1e-9 <= parameters[-1] <= 1e9:
            raise UsageError(f"--shape {text}: the last parameter must be above 0 (from 1e-9 to 1e9)")
        if kind == "gaussian" and not 0 <= parameters[0] <= 1:
            raise UsageError(f"--shape {text}: parameters are fractions of the range, such as gaussian:0.5,0.15")
        return cls(kind, parameters)

    def weights(self, channel: Channel, notes: Notes) -> Array:
        x = np.linspace(0, 1, channel.levels)
        if self.kind == "uniform":
            return np.ones_like(x)
        if self.kind == "gaussian":
            log_density = -0.5 * ((x - self.parameters[0]) / self.parameters[1]) ** 2
        elif self.kind == "rayleigh":
            with np.errstate(divide="ignore"):
                log_density = np.log(x) - 0.5 * (x / self.parameters[0]) ** 2
        else:
            log_density = -self.parameters[0] * x
        # Scaled to its peak first, a very narrow shape cannot underflow to all zeros.
        weights: Array = np.exp(log_density - log_density.max())
        return weights


@frozen
class Weights:
    values: Array
    at_levels: Array | None = None
    """The level of each weight; None if they cover the range in order."""

    @classmethod
    def of(cls, weights: Any, at_levels: Sequence[int] | None = None) -> "Weights":
        try:
            values = np.asarray(weights, np.float64)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 1 or values.size < (2 if at_levels is None else 1):
            raise UsageError("--histogram needs a list of two or more weights")
        if not np.isfinite(values).all() or values.min() < 0 or not values.any():
            raise UsageError("--histogram needs weights that are finite, not negative and not all zero")
        # Scaling by a power of two is exact, and keeps the sum of huge weights finite.
        return cls(np.ldexp(values, -math.frexp(values.max())[1]), None if at_levels is None else np.array(at_levels))

    def weights(self, channel: Channel, notes: Notes) -> Array:
        if self.at_levels is None:
            if len(self.values) != channel.levels:
                scaled = (
                    f"the histogram's {len(self.values)} weights were scaled to the image's {channel.levels} levels"
                )
                notes.add("remark", scaled)
            return lut.rebin(self.values, channel.levels)
        if (highest := int(self.at_levels.max())) >= channel.levels:
            raise HistError(
                f"the --histogram lists level {highest}, but the image's levels end at {channel.levels - 1}"
            )
        return np.bincount(self.at_levels, self.values, minlength=channel.levels)


class Reference:
    """`pictures` is gone through once for each kind of plane that is matched to it."""

    def __init__(self, pictures: Iterable[Picture]) -> None:
        self._pictures = pictures
        self._counted: dict[Channel, tuple[Array, int | None]] = {}

    def weights(self, channel: Channel, notes: Notes) -> Array:
        if channel not in self._counted:
            weights, first_levels = np.zeros(channel.levels), []
            for picture in self._pictures:
                counts, is_continuous = _counts(picture, channel)
                weights += lut.rebin(counts, channel.levels)
                first_levels += [None if is_continuous else len(counts)]
            if not weights.any():
                raise HistError("the --reference has no pixel that counts")
            self._counted[channel] = weights, first_levels[0]
        weights, own = self._counted[channel]
        if own not in (None, channel.levels):
            notes.add("remark", f"the reference's {own} levels were scaled to the image's {channel.levels}")
        return weights


def _applicable_levels(source: Masked[Picture], channel: Channel) -> int | None:
    levels, pixels = channel.options.levels, source.picture.raster
    if not levels or source.picture.dtype.name != channel.dtype:
        return None
    lowest, largest = extremes((pixels.read(rows).color, source.valid(rows)) for rows in raster.strips(pixels))
    return levels if lowest >= 0 and largest < levels else None


def _counts(picture: Picture, channel: Channel) -> tuple[Array, bool]:
    """The reference's histogram of the plane that corresponds to the channel, and whether its scale is continuous."""
    source = Masked(picture, ChannelOptions(nodata=channel.options.nodata if picture.nodata is None else None))
    picture, options = source.picture, replace(channel.options, levels=_applicable_levels(source, channel))
    if options.levels:
        picture = replace(picture, levels=None)
    if channel.key.startswith("band") and picture.channels > 1:
        picture = replace(picture, separate_channels=True)
    elif options.space == "gray":
        picture = picture.to_gray()
    elif channel.key == TONE and options.space == "rgb":
        options = replace(options, space="hsi", channel=None)
    elif picture.channels == 1 and options.space in ("lab", "luv") and channel.key == TONE and channel.from_color:
        picture = picture.recoloured(lambda gray: np.broadcast_to(gray, (*gray.shape[:2], 3)))
    source.picture = picture
    # A float reference in 0..1 means its values, so it is counted over 0..1 and not over its span.
    for plane in split.planes(source, options, over_limits=True):
        if plane.key == channel.key or picture.channels == 1:
            return plane.histogram.counts, plane.scale.continuous
    raise HistError(f"the --reference has {picture.channels} band(s), and none that corresponds to the image's")
