"""From a histogram to a look-up table (LUT) of new levels: the arithmetic of the global methods.

`counts`, `weights`, a CDF and a LUT each have one entry for every level, 0 to L-1.
"""

import math
from collections.abc import Callable

import numpy as np

from histcli.kernels.arrays import Array, level_type, round_half_up

# Fractions that differ by less than this are equal: 0.1 + 0.2 must reach 0.3 in a file of probabilities.
_CDF_TOLERANCE = 1e-12


def linear(values: Array, source: tuple[float, float], target: tuple[float, float]) -> Array:
    """Map `source` onto `target` and clamp, unrounded. Dividing last keeps exact halves exact."""
    scaled = (values - source[0]) * (target[1] - target[0]) / (source[1] - source[0]) + target[0]
    clamped: Array = np.clip(scaled, min(target), max(target))
    return clamped


def percentile_rank(percent: float, total: int) -> int:
    """The smallest count C, at least 1, with C ≥ percent × total / 100."""
    return max(1, math.ceil(percent * total / 100 * (1 - 1e-14)))


def level_at_rank(counts: Array, rank: int) -> int:
    """The level of the rank-th darkest pixel, counting from 1."""
    return int(np.searchsorted(np.cumsum(counts), rank))


def equalize(counts: Array) -> Array:
    """s = (L-1) C(r) / N, rounded half up in integers."""
    cumulative = np.cumsum(counts, dtype=np.int64)
    lut: Array = (2 * (len(counts) - 1) * cumulative + cumulative[-1]) // (2 * cumulative[-1])
    return lut


def equalize_full_range(counts: Array) -> Array:
    """Equalize with the lowest level present kept black; at 8 bits, in OpenCV's float32."""
    real = np.float32 if len(counts) <= 256 else np.float64
    above_lowest = np.maximum(np.cumsum(counts) - counts[np.flatnonzero(counts)[0]], 0)
    lut: Array = np.rint(above_lowest.astype(real) * (real(len(counts) - 1) / real(above_lowest[-1])))
    return lut


def cdf_of(weights: Array) -> Array:
    cumulative = np.cumsum(weights, dtype=np.float64)
    fractions: Array = cumulative / cumulative[-1]
    return fractions


def inverse_cdf(target_cdf: Array, fractions: Array) -> Array:
    """The smallest level at which the CDF reaches each fraction; never an empty level."""
    return np.searchsorted(target_cdf, _to_reach(fractions))


def _to_reach(fractions: Array) -> Array:
    wanted: Array = np.clip(fractions - _CDF_TOLERANCE, np.finfo(np.float64).tiny, 1.0)
    return wanted


def midpoint_cdf(counts: Array) -> Array:
    """(C(r) - h(r) / 2) / N."""
    fractions: Array = (np.cumsum(counts) - counts / 2) / counts.sum()
    return fractions


def match(counts: Array, target_cdf: Array, rule: str) -> Array:
    """The LUT toward a target. `rule` is midpoint, nearest or ceiling."""
    if rule == "midpoint":
        return inverse_cdf(target_cdf, midpoint_cdf(counts))
    equalized, rounded_cdf = equalize(counts), round_half_up((len(target_cdf) - 1) * target_cdf)
    ceiling = np.searchsorted(rounded_cdf, equalized)
    if rule == "ceiling":
        return ceiling
    below = rounded_cdf[np.maximum(ceiling - 1, 0)]
    below_wins = np.abs(equalized - below) <= rounded_cdf[ceiling] - equalized
    return np.where(below_wins, np.searchsorted(rounded_cdf, below), ceiling)


def level_for_fraction(fractions: Array, levels: int, target_cdf: Array | None) -> Array:
    """The level on which each cumulative fraction lands: equalized, or matched to the target."""
    return round_half_up((levels - 1) * fractions) if target_cdf is None else inverse_cdf(target_cdf, fractions)


def level_finder(levels: int, target_cdf: Array | None, pixels: int) -> Callable[[Array], Array]:
    """`level_for_fraction`, for so many pixels' fractions: a table of first guesses spares most the search."""
    steps = 4 << levels.bit_length()  # a power of two, so that scaling by it is exact
    if target_cdf is None or pixels < 2 * steps:
        return lambda fractions: level_for_fraction(fractions, levels, target_cdf)
    guesses = np.searchsorted(target_cdf, np.arange(steps + 1) / steps).astype(level_type(levels))

    def find(fractions: Array) -> Array:
        wanted = _to_reach(fractions)
        found: Array = guesses.take((wanted * steps).astype(np.intp))
        too_low = np.flatnonzero(target_cdf.take(found) < wanted)
        found.put(too_low, np.searchsorted(target_cdf, wanted.take(too_low)))
        return found

    return find


def rebin(weights: Array, levels: int) -> Array:
    """The same distribution on another number of levels: spread over equal bins, or gathered."""
    given = len(weights)
    if given <= levels:
        owner = np.arange(levels) * given // levels
        spread: Array = (weights / np.bincount(owner))[owner]
        return spread
    nearest = round_half_up(np.arange(given) * (levels - 1) / (given - 1)).astype(np.intp)
    return np.bincount(nearest, weights, minlength=levels)
