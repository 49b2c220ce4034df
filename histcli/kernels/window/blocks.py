"""Maps each block by the histogram of its window: `ahe`."""

import numpy as np

from histcli.kernels import lut
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.grids import Canvas, Grid
from histcli.kernels.window import block_counts, jobs
from histcli.kernels.window.geometry import WindowAxis
from histcli.runtime import parallel

# The counts of a group of such windows still add up to less than 2³².
_PAIRING_AREA = 1 << 27


def map_blocks(
    plane: Grid,
    valid: Grid | None,
    binning: Binning,
    y_axis: WindowAxis,
    x_axis: WindowAxis,
    count: block_counts.Count,
    clip_limit: float,
    target_cdf: Array | None,
) -> Grid:
    """A new plane. Equalize each block by its window's (clipped) histogram, or match that to the target."""
    index, bins = binning.index(plane), binning.bins
    inside_bin, whole_bin = binning.within_bin(midpoint=target_cdf is not None)
    as_lut = inside_bin is None and bins < y_axis.stride * x_axis.stride
    is_long = count is block_counts.by_differences
    paired = is_long and not (as_lut or clip_limit) and y_axis.length * x_axis.length < _PAIRING_AREA
    if paired:
        bins += bins % 2
    level_for = lut.level_finder(binning.levels, target_cdf, y_axis.size * x_axis.size)

    def map_job(result: Canvas, job: block_counts.Job) -> None:
        for block_row, blocks, counts in count(index, valid, bins, y_axis, x_axis, job):
            rows, columns = y_axis.pixels_of(slice(block_row, block_row + 1)), x_axis.pixels_of(blocks)
            window_of_column = np.arange(columns.stop - columns.start) // x_axis.stride
            heights = _clipped(counts, clip_limit) if clip_limit else counts
            sums = _PairedSums(heights, window_of_column) if paired else _Sums(heights, is_long)
            area = np.maximum(np.rint(sums.totals.astype(np.float64)), 1)
            if as_lut:
                fractions = (sums.running - (1 - whole_bin) * heights) / area[:, None]
                luts = level_for(fractions).astype(plane.dtype)
            for strip in parallel.strips((rows.stop - rows.start, len(window_of_column))):
                where = np.s_[rows.start + strip.start : rows.start + strip.stop, columns]
                entry = index[where] + window_of_column * bins
                if as_lut:
                    result[where] = luts.take(entry)
                    continue
                reached = sums.up_to(entry)
                if inside_bin is not None or whole_bin < 1:
                    fraction = whole_bin if inside_bin is None else inside_bin.take(plane[where])
                    reached = reached - (1 - fraction) * heights.take(entry)
                result[where] = level_for(reached / area[window_of_column])

    return jobs.fill(plane, plane.dtype, map_job, block_counts.jobs(count, bins, y_axis, x_axis))


class _Sums:
    """The running sums of the windows' histograms."""

    def __init__(self, heights: Array, is_long: bool) -> None:
        if not is_long:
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
