"""Maps each block by the histogram of its window: `ahe`."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from histcli.kernels import histogram, parallel, tables
from histcli.kernels.arrays import Array, accumulate_rows, mirrored
from histcli.kernels.binning import Binning
from histcli.kernels.windows import Axis, moves

# Histogram bins that one job holds, and that are summed at a time.
_JOB_BINS, _LONG_JOB_BINS, _GROUP_BINS = 1 << 18, 1 << 21, 1 << 19
_LONG_HISTOGRAM = 8192

Job = tuple[slice, slice]
Histograms = Iterator[tuple[int, slice, Array]]
"""A row of blocks, some of its blocks, and their windows' histograms: (windows, bins)."""


def map_blocks(
    plane: Array, valid: Array | None, binning: Binning, down: Axis, across: Axis, clip_limit: float, goal: Array | None
) -> Array:
    """Equalize each block by its window's (clipped) histogram, or match that to `goal`."""
    index, bins = binning.index(plane), binning.bins
    result = np.empty_like(plane)
    inside_bin, whole_bin = binning.within_bin(midpoint=goal is not None)
    as_table = inside_bin is None and bins < down.stride * across.stride
    histograms, job_bins = (_by_cells, _JOB_BINS) if bins < _LONG_HISTOGRAM else (_by_differences, _LONG_JOB_BINS)

    def map_job(job: Job) -> None:
        for block_row, blocks, counts in histograms(index, valid, bins, down, across, job):
            rows, columns = down.pixels_of(slice(block_row, block_row + 1)), across.pixels_of(blocks)
            window_of_column = np.arange(columns.stop - columns.start) // across.stride
            heights = _clipped(counts, clip_limit) if clip_limit else counts
            cumulative = _running_sums(heights)
            area = np.maximum(np.rint(cumulative[:, -1].astype(np.float64)), 1)
            if as_table:
                shares = (cumulative - (1 - whole_bin) * heights) / area[:, None]
                table = tables.level_for_share(shares, binning.levels, goal).astype(plane.dtype)
            for strip in parallel.strips((rows.stop - rows.start, len(window_of_column))):
                where = np.s_[rows.start + strip.start : rows.start + strip.stop, columns]
                entry = index[where] + window_of_column * bins
                if as_table:
                    result[where] = table.take(entry)
                    continue
                reached = cumulative.take(entry)
                if inside_bin is not None or whole_bin < 1:
                    fraction = whole_bin if inside_bin is None else inside_bin.take(plane[where])
                    reached = reached - (1 - fraction) * heights.take(entry)
                result[where] = tables.level_for_share(reached / area[window_of_column], binning.levels, goal)

    # A job starts by counting a whole window, so it should go on for longer than a window or two.
    job_rows = parallel.even_spans(down.blocks, max(-(-down.blocks // 8), 2 * down.length // down.stride + 1))
    job_columns = parallel.even_spans(across.blocks, max(job_bins // bins, across.length // across.stride))
    parallel.run(map_job, list(product(job_rows, job_columns)))
    return result


def _descend(down: Axis, block_rows: slice, width: int, update: Callable[[np.ufunc, int, int], None]) -> Iterator[int]:
    """Each row of blocks, once the rows that left its windows are subtracted and those that entered are added."""
    tops = down.block_starts(np.arange(block_rows.start, block_rows.stop))
    for block_row, (leaving, entering) in enumerate(moves(tops, down.length), block_rows.start):
        for change, moved in ((np.subtract, leaving), (np.add, entering)):
            for rows in parallel.strips((len(moved), width), 2 * parallel.STRIP_PIXELS):
                update(change, moved.start + rows.start, moved.start + rows.stop)
        yield block_row


def _by_cells(index: Array, valid: Array | None, bins: int, down: Axis, across: Axis, job: Job) -> Histograms:
    """The columns between two window edges form a cell. A window is the difference of two running sums over cells."""
    lefts = across.block_starts(np.arange(job[1].start, job[1].stop))
    edges = np.array(sorted({*lefts.tolist(), *(lefts + across.length).tolist()}))
    first, last = (np.searchsorted(edges, edge) for edge in (lefts, lefts + across.length))
    cell_of_column = np.repeat(np.arange(1, len(edges)), np.diff(edges))
    cells = np.zeros((len(edges), bins), np.uint16 if down.length * across.length < 65536 else np.uint32)

    def update(change: np.ufunc, top: int, bottom: int) -> None:
        _count(change, cells, cell_of_column, *_regions(index, valid, top, bottom, int(edges[0]), int(edges[-1])))

    for block_row in _descend(down, job[0], len(cell_of_column), update):
        running = accumulate_rows(cells.copy())
        yield block_row, job[1], running[last] - running[first]


def _by_differences(index: Array, valid: Array | None, bins: int, down: Axis, across: Axis, job: Job) -> Histograms:
    """Holds how each window differs from the one to its left: twice the counting, for fewer passes over the bins."""
    lefts = across.block_starts(np.arange(job[1].start, job[1].stop))
    columns = np.arange(lefts[0], lefts[-1] + across.length)
    enters = np.searchsorted(lefts, columns - across.length, "right")
    leaves = np.searchsorted(lefts, columns[columns < lefts[-1]], "right")
    differences = np.zeros((len(lefts), bins), np.uint32)

    def update(change: np.ufunc, top: int, bottom: int) -> None:
        for way, windows in ((change, enters), (np.subtract if change is np.add else np.add, leaves)):
            if windows.size:
                box = top, bottom, int(lefts[0]), int(lefts[0]) + len(windows)
                _count(way, differences, windows, *_regions(index, valid, *box))

    for block_row in _descend(down, job[0], len(columns), update):
        previous = np.zeros(bins, np.uint32)
        for group in parallel.spans(len(lefts), _GROUP_BINS // bins):
            counts = np.empty_like(differences[group])
            for difference, window in zip(differences[group], counts, strict=True):
                previous = np.add(previous, difference, out=window)
            yield block_row, slice(job[1].start + group.start, job[1].start + group.stop), counts


def _regions(index: Array, valid: Array | None, *box: int) -> tuple[Array, Array | None]:
    return mirrored(index, *box), None if valid is None else mirrored(valid, *box)


def _count(change: np.ufunc, histograms: Array, of_column: Array, region: Array, valid: Array | None) -> None:
    """Add the region's pixels to the histogram of their column, or subtract them."""
    dtype = histograms.dtype
    if region.size > histograms.size:
        change(
            histograms,
            histogram.count_by_column_group(region, of_column, *histograms.shape).astype(dtype),
            out=histograms,
        )
    else:
        change.at(histograms.ravel(), (region + of_column * histograms.shape[1]).ravel(), dtype.type(1))
    if valid is not None:
        left_out = np.bincount(of_column, (~valid).sum(axis=0), len(histograms))
        change(histograms[:, 0], -left_out.astype(dtype), out=histograms[:, 0])


def _running_sums(heights: Array) -> Array:
    if heights.shape[1] < _LONG_HISTOGRAM:
        return np.cumsum(heights, axis=1, dtype=heights.dtype)
    sums = np.empty_like(heights)
    for row, out in zip(heights, sums, strict=True):  # over a few long rows, np.cumsum would hold the GIL
        np.cumsum(row, dtype=row.dtype, out=out)
    return sums


def _clipped(counts: Array, clip_limit: float) -> Array:
    """The histograms cut at the limit, with the excess spread evenly."""
    area, bins = np.einsum("wb->w", counts).astype(np.float64), counts.shape[1]
    heights: Array = np.minimum(counts, (clip_limit * area / bins)[:, None])
    heights += ((area - heights.sum(axis=1)) / bins)[:, None]
    return heights
