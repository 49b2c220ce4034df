"""Target histograms that are given outright: a shape, and a list of weights. Each has a weight for every level."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from histcli.core.channel_options import MAX_LEVELS
from histcli.core.notes import Notes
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
_MOST_PIXELS = 1 << 44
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

    def weights(self, levels: int, notes: Notes) -> Array:
        x = np.linspace(0, 1, levels)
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
    exponent: int = 0
    """The weights that were given are these, times that power of two."""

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
        exponent = math.frexp(values.max())[1]
        return cls(np.ldexp(values, -exponent), None if at_levels is None else np.array(at_levels), exponent)

    def as_counts(self, levels: int | None) -> tuple[Array, bool]:
        """Whole numbers in the same proportions, one for each level; and whether they are those that were given."""
        from fractions import Fraction

        at_levels = np.arange(len(self.values)) if self.at_levels is None else self.at_levels
        needed = max(2, int(at_levels.max()) + 1)
        if needed > (levels or MAX_LEVELS):
            raise UsageError(f"--counts has {needed} levels, more than the {levels or MAX_LEVELS} that there are")
        with np.errstate(over="ignore"):
            given = np.ldexp(self.values, self.exponent)
            are_whole = bool(given.sum() < _MOST_PIXELS and (given % 1 == 0).all())
        if not are_whole:
            # Probabilities such as 0.19 and 3/20 get a common denominator, so that halves round as they do on paper.
            shares = self.values / self.values.sum()
            common = math.lcm(
                *(Fraction(share).limit_denominator(10**6).denominator for share in shares[:256].tolist())
            )
            given = np.rint(shares * (common * (_MOST_PIXELS // common) or _MOST_PIXELS))
        return np.bincount(at_levels, given, levels or needed).astype(np.int64), are_whole

    def weights(self, levels: int, notes: Notes) -> Array:
        if self.at_levels is None:
            if len(self.values) != levels:
                scaled = f"the histogram's {len(self.values)} weights were scaled to the image's {levels} levels"
                notes.add("remark", scaled)
            return lut.rebin(self.values, levels)
        if (highest := int(self.at_levels.max())) >= levels:
            raise HistError(f"the --histogram lists level {highest}, but the image's levels end at {levels - 1}")
        return np.bincount(self.at_levels, self.values, minlength=levels)
