"""Levels of unequal width, for floats whose outliers or long tail would squeeze the rest into a few equal ones."""

import numpy as np

from histcli.kernels.arrays import Array

_QUANTILES, _TAIL_KNOTS = 1025, 16
# One level may merge this fraction of the pixels: half of what a level of an 8-bit result holds.
_MOST_MERGED, _FEWEST_MERGED = 1 / 512, 8
_LARGEST_SAMPLE = 1 << 14


def thinned(sample: Array) -> Array:
    """Sorted, and small enough to be kept."""
    return np.sort(sample)[:: 1 + len(sample) // _LARGEST_SAMPLE]


def knots_for(sample: Array, span: tuple[float, float], levels: int) -> Array | None:
    """The values of evenly spaced levels over `span`, from a sorted sample. None if equal levels resolve it."""
    low, high = span
    if len(sample) < _FEWEST_MERGED or low == high:
        return None
    values, counts = _runs(sample)
    _, distinct = _runs(np.rint((values - low) / (high - low) * (levels - 1)))
    firsts = np.cumsum(distinct) - distinct
    # Equal values share a level however fine it is, so the commonest in each is no loss.
    merged = np.add.reduceat(counts, firsts) - np.maximum.reduceat(counts, firsts)
    if merged.max() <= max(_MOST_MERGED * len(sample), _FEWEST_MERGED):
        return None
    quantiles = sample[np.linspace(0, len(sample) - 1, _QUANTILES + 2).astype(np.intp)[1:-1]]
    tail = np.geomspace(1e-6, 1, _TAIL_KNOTS)
    below, above = low + (quantiles[0] - low) * (1 - tail), high - (high - quantiles[-1]) * (1 - tail)
    return _runs(np.sort(np.concatenate([below, quantiles, above])))[0]


def _runs(ordered: Array) -> tuple[Array, Array]:
    """The distinct values, and how often each occurs."""
    starts = np.flatnonzero(np.append(True, ordered[1:] != ordered[:-1]))
    return ordered[starts], np.diff(starts, append=len(ordered))
