"""Groups many levels into few bins, and remembers where in its bin each level lies."""

import numpy as np

from histcli.kernels import grids, lut
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.grids import Grid
from histcli.runtime.frozen import frozen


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

    def within_bin(self, midpoint: bool) -> tuple[Array | None, float]:
        """The fraction of its own bin that each level takes in; and that fraction where a bin holds one level."""
        return (self.middle, 0.5) if midpoint else (self.end, 1.0)

    def gathered(self, counts: Array) -> Array:
        """Histograms of levels, (rows, columns, levels), as histograms of bins."""
        firsts = np.searchsorted(self.bin_of, np.arange(self.bins))
        return np.stack([np.add.reduceat(row, firsts, axis=-1, dtype=np.int64) for row in counts])

    def index(self, plane: Grid) -> Grid:
        """The plane of bin numbers."""
        return plane if self.bins == self.levels else grids.looked_up(self.bin_of, plane)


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


def data_range(counts: Array) -> tuple[int, int]:
    """The span in use, less outliers: those of the outer 0.01% that lie half a span beyond the rest."""
    present = np.flatnonzero(counts)
    total = int(counts.sum())
    outliers = max(1, total // 10_000)
    low, high = lut.level_at_rank(counts, outliers + 1), lut.level_at_rank(counts, total - outliers)
    if low < high:
        reach = (high - low) / 2
        present = present[(present >= low - reach) & (present <= high + reach)]
    return int(present[0]), int(present[-1])
