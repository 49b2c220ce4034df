"""From a histogram to a table of new levels: the arithmetic of the global methods."""

import math
from collections.abc import Callable

import numpy as np

from histcli.kernels.arrays import Array, level_type, round_half_up

# Shares that differ by less than this are equal: 0.1 + 0.2 must reach 0.3 in a file of probabilities.
_SHARE_MARGIN = 1e-12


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
    table: Array = (2 * (len(counts) - 1) * cumulative + cumulative[-1]) // (2 * cumulative[-1])
    return table


def equalize_full_range(counts: Array) -> Array:
    """Equalize with the lowest level present kept black; at 8 bits, in OpenCV's float32."""
    real = np.float32 if len(counts) <= 256 else np.float64
    above_lowest = np.maximum(np.cumsum(counts) - counts[np.flatnonzero(counts)[0]], 0)
    table: Array = np.rint(above_lowest.astype(real) * (real(len(counts) - 1) / real(above_lowest[-1])))
    return table


def cumulative_share(weights: Array) -> Array:
    cumulative = np.cumsum(weights, dtype=np.float64)
    shares: Array = cumulative / cumulative[-1]
    return shares


def level_reaching(goal: Array, shares: Array) -> Array:
    """The smallest level whose cumulative share in `goal` reaches each share; never an empty level."""
    return np.searchsorted(goal, _to_reach(shares))


def _to_reach(shares: Array) -> Array:
    wanted: Array = np.clip(shares - _SHARE_MARGIN, np.finfo(np.float64).tiny, 1.0)
    return wanted


def midpoint_share(counts: Array) -> Array:
    shares: Array = (np.cumsum(counts) - counts / 2) / counts.sum()
    return shares


def match(counts: Array, goal: Array, rule: str) -> Array:
    """The table toward a target whose cumulative share is `goal`."""
    if rule == "midpoint":
        return level_reaching(goal, midpoint_share(counts))
    equalized, rounded_goal = equalize(counts), round_half_up((len(goal) - 1) * goal)
    ceiling = np.searchsorted(rounded_goal, equalized)
    if rule == "ceiling":
        return ceiling
    below = rounded_goal[np.maximum(ceiling - 1, 0)]
    below_wins = np.abs(equalized - below) <= rounded_goal[ceiling] - equalized
    return np.where(below_wins, np.searchsorted(rounded_goal, below), ceiling)


def level_for_share(shares: Array, levels: int, goal: Array | None) -> Array:
    """Where a cumulative share lands: equalized, or matched to `goal`."""
    return round_half_up((levels - 1) * shares) if goal is None else level_reaching(goal, shares)


def level_finder(levels: int, goal: Array | None, pixels: int) -> Callable[[Array], Array]:
    """`level_for_share`, for as many shares as there are pixels: a table of first guesses spares most the search."""
    steps = 4 << levels.bit_length()  # a power of two, so that scaling by it is exact
    if goal is None or pixels < 2 * steps:
        return lambda shares: level_for_share(shares, levels, goal)
    guesses = np.searchsorted(goal, np.arange(steps + 1) / steps).astype(level_type(levels))

    def find(shares: Array) -> Array:
        wanted = _to_reach(shares)
        found: Array = guesses.take((wanted * steps).astype(np.intp))
        too_low = np.flatnonzero(goal.take(found) < wanted)
        found.put(too_low, np.searchsorted(goal, wanted.take(too_low)))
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
