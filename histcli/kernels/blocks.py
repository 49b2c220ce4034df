"""Maps each block by the histogram of its window: `ahe`."""

import numpy as np

from histcli.kernels import block_counts, forks, parallel, tables
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.windows import Axis

# The counts of a group of such windows still add up to less than 2³².
_PAIRING_AREA = 1 << 27


def map_blocks(
    plane: Array, valid: Array | None, binning: Binning, down: Axis, across: Axis, clip_limit: float, goal: Array | None
) -> Array:
    """Equalize each block by its window's (clipped) histogram, or match that to `goal`."""
    index, bins = binning.index(plane), binning.bins
    inside_bin, whole_bin = binning.within_bin(midpoint=goal is not None)
    as_table = inside_bin is None and bins < down.stride * across.stride
    is_long = bins >= block_counts.LONG_HISTOGRAM
    paired = is_long and not (as_table or clip_limit) and down.length * across.length < _PAIRING_AREA
    if paired:
        bins += bins % 2
    level_for = tables.level_finder(binning.levels, goal, plane.size)

    def map_job(result: Array, job: block_counts.Job) -> None:
        for block_row, blocks, counts in block_counts.count(index, valid, bins, down, across, job):
            rows, columns = down.pixels_of(slice(block_row, block_row + 1)), across.pixels_of(blocks)
            window_of_column = np.arange(columns.stop - columns.start) // across.stride
            heights = _clipped(counts, clip_limit) if clip_limit else counts
            sums = _PairedSums(heights, window_of_column) if paired else _Sums(heights)
            area = np.maximum(np.rint(sums.totals.astype(np.float64)), 1)
            if as_table:
                shares = (sums.running - (1 - whole_bin) * heights) / area[:, None]
                table = level_for(shares).astype(plane.dtype)
            for strip in parallel.strips((rows.stop - rows.start, len(window_of_column))):
                where = np.s_[rows.start + strip.start : rows.start + strip.stop, columns]
                entry = index[where] + window_of_column * bins
                if as_table:
                    result[where] = table.take(entry)
                    continue
                reached = sums.up_to(entry)
                if inside_bin is not None or whole_bin < 1:
                    fraction = whole_bin if inside_bin is None else inside_bin.take(plane[where])
                    reached = reached - (1 - fraction) * heights.take(entry)
                result[where] = level_for(reached / area[window_of_column])

    return forks.fill(plane.shape, plane.dtype, map_job, block_counts.jobs(bins, down, across))


class _Sums:
    """The running sums of the windows' histograms."""

    def __init__(self, heights: Array) -> None:
        if heights.shape[1] < block_counts.LONG_HISTOGRAM:
            self.running = np.cumsum(heights, axis=1, dtype=heights.dtype)
        else:
            self.running = np.empty_like(heights)
            for row, out in zip(heights, self.running, strict=True):  # over a few long rows, cumsum holds the GIL
                np.cumsum(row, dtype=row.dtype, out=out)
        self.totals: Array = self.running[:, -1]

    def up_to(self, entries: Array) -> Array:
        return self.running.take(entries)


class _PairedSums:
    """The same in half the steps: read as 64-bit numbers, the even and the odd bins are summed side by side."""

    def __init__(self, counts: Array, window_of_column: Array) -> None:
        self.running, bins = np.empty(counts.size + 2, np.uint32), counts.shape[1]
        self.running[:2] = 0
        np.cumsum(counts.ravel().view(np.uint64), out=self.running[2:].view(np.uint64))
        ends = self.running[::bins] + self.running[1::bins]
        self.totals: Array = ends[1:] - ends[:-1]
        self._earlier_windows = ends[window_of_column]

    def up_to(self, entries: Array) -> Array:
        sums: Array = self.running[1:].take(entries)
        sums += self.running[2:].take(entries)
        sums -= self._earlier_windows
        return sums


def _clipped(counts: Array, clip_limit: float) -> Array:
    """The histograms cut at the limit, with the excess spread evenly."""
    area, bins = np.einsum("wb->w", counts).astype(np.float64), counts.shape[1]
    heights: Array = np.minimum(counts, (clip_limit * area / bins)[:, None])
    heights += ((area - heights.sum(axis=1)) / bins)[:, None]
    return heights
