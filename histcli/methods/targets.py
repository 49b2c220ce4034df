"""The three kinds of target histogram: a shape, a list of weights, and a reference picture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from histcli.errors import HistError, UsageError
from histcli.frozen import frozen
from histcli.kernels import tables
from histcli.kernels.arrays import Array
from histcli.methods import planes
from histcli.methods.picture import Picture, counted_pixels
from histcli.methods.planes import TONE, Plane
from histcli.methods.scale import Scale, extremes
from histcli.methods.settings import Pixels

# Each shape's default parameters, as fractions of the range.
_SHAPES: dict[str, tuple[float, ...]] = {
    "uniform": (),
    "gaussian": (0.5, 0.15),
    "rayleigh": (0.4,),
    "exponential": (4.0,),
}
_SHAPE_FORMS = "uniform, gaussian[:MEAN,SD], rayleigh[:SCALE] or exponential[:RATE]"


@dataclass(frozen=True)
class Request:
    """What a target must fit."""

    key: str
    levels: int
    dtype: str
    from_color: bool
    pixels: Pixels

    @classmethod
    def of(cls, plane: Plane, pixels: Pixels) -> "Request":
        return cls(plane.key, plane.scale.levels, plane.source.dtype.name, plane.source.shape[2] == 3, pixels)


class Target(Protocol):
    def weights(self, request: Request) -> Array:
        """One weight for each of the request's levels."""

    def notes(self, request: Request) -> list[str]:
        """How the target had to be changed to fit."""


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

    def weights(self, request: Request) -> Array:
        x = np.linspace(0, 1, request.levels)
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

    def notes(self, request: Request) -> list[str]:
        return []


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

    def weights(self, request: Request) -> Array:
        if self.at_levels is None:
            return tables.rebin(self.values, request.levels)
        if (highest := int(self.at_levels.max())) >= request.levels:
            raise HistError(
                f"the --histogram lists level {highest}, but the image's levels end at {request.levels - 1}"
            )
        return np.bincount(self.at_levels, self.values, minlength=request.levels)

    def notes(self, request: Request) -> list[str]:
        if self.at_levels is not None or len(self.values) == request.levels:
            return []
        return [f"the histogram's {len(self.values)} weights were scaled to the image's {request.levels} levels"]


class Reference:
    def __init__(self, pictures: Sequence[Picture]) -> None:
        self._pictures = pictures
        self._counted: dict[Request, Array] = {}
        self._levels: dict[Request, int] = {}

    def weights(self, request: Request) -> Array:
        if request not in self._counted:
            weights = sum(tables.rebin(_counts(picture, request), request.levels) for picture in self._pictures)
            if not np.any(weights):
                raise HistError("the --reference has no pixel that counts")
            self._counted[request] = np.asarray(weights)
        return self._counted[request]

    def notes(self, request: Request) -> list[str]:
        picture = self._pictures[0]
        if picture.color.dtype.kind == "f" or picture.color.itemsize > 2:
            return []
        if request not in self._levels:  # finding them can take a pass over the whole reference
            declared = _applicable_levels(picture, request) or picture.levels
            self._levels[request] = declared or 1 << 8 * picture.color.itemsize
        own = self._levels[request]
        return [f"the reference's {own} levels were scaled to the image's {request.levels}"] * (own != request.levels)


def _nodata(picture: Picture, request: Request) -> float | None:
    return request.pixels.nodata if picture.nodata is None else picture.nodata


def _applicable_levels(picture: Picture, request: Request) -> int | None:
    levels = request.pixels.levels
    if not levels or picture.color.dtype.name != request.dtype:
        return None
    lowest, largest = extremes(picture.color, counted_pixels(picture, None, _nodata(picture, request)))
    return levels if lowest >= 0 and largest < levels else None


def _counts(picture: Picture, request: Request) -> Array:
    """The reference's histogram of the plane that corresponds to the request's."""
    picture = replace(picture, nodata=_nodata(picture, request))
    valid = counted_pixels(picture, None, picture.nodata)
    pixels = replace(request.pixels, levels=_applicable_levels(picture, request))
    if pixels.levels:
        picture = replace(picture, levels=None)
    if request.key.startswith("band") and picture.bands > 1:
        picture = replace(picture, separate_bands=True)
    elif pixels.space == "gray":
        picture = planes.to_gray(picture)
    elif request.key == TONE and pixels.space == "rgb":
        pixels = replace(pixels, space="hsi", channel=None)
    elif picture.bands == 1 and pixels.space in ("lab", "luv") and request.key == TONE and request.from_color:
        picture = replace(picture, color=np.broadcast_to(picture.color, (*picture.color.shape[:2], 3)))
    found = planes.split(picture, valid, pixels)
    # A float reference in 0..1 means its values, so it is counted over 0..1 and not over its span.
    whole: dict[str, Scale] = {plane.key: replace(plane.scale, span=plane.scale.limits) for plane in found}
    for plane in planes.split(picture, valid, pixels, whole):
        if plane.key == request.key or picture.bands == 1:
            return plane.histogram.counts
    raise HistError(f"the --reference has {picture.bands} band(s), and none that corresponds to the image's")
