"""Groups many levels into few bins, and remembers where in its bin each level lies."""

import numpy as np

from histcli.kernels import grids, lut
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.grids import Grid
from histcli.runtime.frozen import frozen

# Fractions of the pixels on either side. So few are outliers if they lie far out; so many, if they also lie apart.
_FEW_OUTLIERS, _MOST_OUTLIERS = 1e-4, 0.0105
# In spans of the pixels between those: a tail that would leave them less than a quarter of the bins.
_LONGEST_TAIL = 3
# A range of so many interquartile ranges has a long tail.
_LONG_TAIL = 16


@frozen
class Binning:
    bins: int
    bin_of: Array
    """The bin of each level. Level 0 is always in bin 0."""
    end: Array | None = None
    """The fraction of its bin that lies at or below each level; None if every level has its own bin."""
    middle: Array | None = None
    """The same, with half of the level's own width."""

    @property
    def levels(self) -> int:
        return len(self.bin_of)

    def is_same(self, other: "Binning") -> bool:
        return (
            self.bins == other.bins
            and (self.end is None) == (other.end is None)
            and np.array_equal(self.bin_of, other.bin_of)
        )

    def within_bin(self, midpoint: bool) -> tuple[Array | None, float]:
        """The fraction of its own bin that each level takes in; and that fraction where a bin holds one level."""
        return (self.middle, 0.5) if midpoint else (self.end, 1.0)

    def gathered(self, counts: Array) -> Array:
        """Histograms of levels, (rows, columns, levels), as histograms of bins."""
        firsts = np.searchsorted(self.bin_of, np.arange(self.bins))
        edges = np.append(firsts, self.levels)
        return np.stack(
            [np.diff(np.cumsum(np.pad(row, ((0, 0), (1, 0))), axis=1, dtype=np.int64)[:, edges]) for row in counts]
        )

    def index(self, plane: Grid) -> Grid:
        """The plane of bin numbers."""
        return plane if self.end is None and self.bins == self.levels else grids.looked_up(self.bin_of, plane)


def over_range(levels: int, low: int, high: int, bins: int) -> Binning:
    """Equal bins over the levels low..high, both included; those outside sit at the outer edges."""
    span = high - low + 1
    bins = min(bins, span)
    if bins == levels:
        return Binning(bins, np.arange(levels, dtype=level_type(bins)))
    offset = np.arange(levels) - low
    bin_of = np.clip(offset * bins // span, 0, bins - 1)
    first_level = -(-np.arange(bins + 1) * span // bins)
    width, inside = np.diff(first_level)[bin_of], offset - first_level[bin_of]
    end, middle = (np.clip((inside + own) / width, 0, 1) for own in (1, 0.5))
    return Binning(bins, bin_of.astype(level_type(bins)), end, middle)


def one_per_level_present(counts: Array) -> Binning:
    """Drops the empty levels, which changes no rank."""
    bin_of = np.maximum(np.cumsum(counts > 0) - 1, 0)
    bins = int(bin_of[-1]) + 1
    return Binning(bins, bin_of.astype(level_type(bins)))


def over_unequal_levels(counts: Array, values: Array, bins: int) -> Binning:
    """Bins of equal width in value over the data's range. Under a long tail, those would hide most of the pixels in a
    few bins, so they hold equally many levels instead."""
    low, high = data_range(counts, values)
    lower, upper = values[np.searchsorted(lut.cdf_of(counts), [0.25, 0.75])]
    if low == high or values[high] - values[low] > _LONG_TAIL * (upper - lower):
        return over_range(len(counts), low, high, bins)
    places = np.clip((values - values[low]) / (values[high] - values[low]) * bins, 0, bins)
    bin_of = np.minimum(places.astype(np.intp), bins - 1)
    return Binning(bins, bin_of.astype(level_type(bins)), places - bin_of, places - bin_of)


def data_range(counts: Array, values: Array | None = None) -> tuple[int, int]:
    """The first and last level in use, less outliers. `values` are those of the levels, if they are unequal."""
    present = np.flatnonzero(counts)
    places, counts = (present if values is None else values[present]).astype(np.float64), counts[present]
    cumulative, kept = np.cumsum(counts), np.ones(len(present), bool)
    total = int(cumulative[-1])

    def core(fraction: float) -> tuple[int, int]:
        outer = max(1, int(total * fraction))
        first, last = np.searchsorted(cumulative, [min(outer + 1, total), total - outer])
        return int(first), int(last)

    first, last = core(_FEW_OUTLIERS)
    if first < last:
        reach = (places[last] - places[first]) / 2
        kept = (places >= places[first] - reach) & (places <= places[last] + reach)
    start, stop = np.flatnonzero(kept)[[0, -1]]
    first, last = core(_MOST_OUTLIERS)
    if first < last and total >= 1 / _MOST_OUTLIERS:
        span = places[last] - places[first]
        start = first - _tail_length(
            places[first] - places[start : first + 1][::-1], counts[start : first + 1][::-1], span
        )
        stop = last + _tail_length(places[last : stop + 1] - places[last], counts[last : stop + 1], span)
    return int(present[start]), int(present[stop])


def _tail_length(distances: Array, counts: Array, span: float) -> int:
    """How many levels beyond the edge of the core belong to the data. `distances` start at that edge, with 0."""
    gaps = np.flatnonzero(np.diff(distances) > (span + distances[:-1]) / 2)
    length = int(gaps[0]) if gaps.size else len(distances) - 1
    if distances[length] <= _LONGEST_TAIL * span:
        return length
    # Scattered outliers leave no gap. The data ends where it no longer stands out from their density.
    near = int(np.searchsorted(distances, span / 2, "right"))
    density = counts[near : length + 1].sum() / (distances[length] - span / 2)
    return int(np.argmax(np.cumsum(counts[:near]) - 3 * density * distances[:near]))
