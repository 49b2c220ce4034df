"""Maps each block by the histogram of its window: `ahe`."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from histcli.kernels import histogram, parallel, tables
from histcli.kernels.arrays import Array, accumulate_rows, mirrored
from histcli.kernels.binning import Binning
from histcli.kernels.windows import Axis

# Histogram bins that one job works on at a time.
_JOB_BINS = 1 << 18
_LONG_HISTOGRAM = 8192


def map_blocks(
    plane: Array, valid: Array | None, binning: Binning, down: Axis, across: Axis, clip_limit: float, goal: Array | None
) -> Array:
    """Equalize each block by its window's (clipped) histogram, or match that to `goal`."""
    index = binning.index(plane)
    result = np.empty_like(plane)
    inside_bin, whole_bin = (binning.end, 1.0) if goal is None else (binning.middle, 0.5)

    def map_job(job: tuple[slice, slice]) -> None:
        columns = across.pixels_of(job[1])
        window_of_column = np.arange(columns.stop - columns.start) // across.stride
        for block_row, counts in _window_histograms(index, valid, binning.bins, down, across, job):
            rows = down.pixels_of(slice(block_row, block_row + 1))
            heights = _clipped(counts, clip_limit) if clip_limit else counts
            cumulative = _running_sums(heights)
            area = np.maximum(np.rint(cumulative[:, -1].astype(np.float64)), 1)
            as_table = inside_bin is None and binning.bins < down.stride * across.stride
            if as_table:
                shares = (cumulative - (1 - whole_bin) * heights) / area[:, None]
                table = tables.level_for_share(shares, binning.levels, goal).astype(plane.dtype)
            for strip in parallel.strips((rows.stop - rows.start, len(window_of_column))):
                where = np.s_[rows.start + strip.start : rows.start + strip.stop, columns]
                entry = index[where] + window_of_column * binning.bins
                if as_table:
                    result[where] = table.take(entry)
                    continue
                reached = cumulative.take(entry)
                if inside_bin is not None or whole_bin < 1:
                    fraction = whole_bin if inside_bin is None else inside_bin.take(plane[where])
                    reached = reached - (1 - fraction) * heights.take(entry)
                result[where] = tables.level_for_share(reached / area[window_of_column], binning.levels, goal)

    # A job starts by counting a whole window, so it should go on for longer than a window or two.
    job_rows = max(-(-down.blocks // 8), 2 * down.length // down.stride)
    job_columns = max(_JOB_BINS // binning.bins, across.length // across.stride)
    parallel.run(
        map_job,
        list(product(parallel.even_spans(down.blocks, job_rows), parallel.even_spans(across.blocks, job_columns))),
    )
    return result


def _window_histograms(
    index: Array, valid: Array | None, bins: int, down: Axis, across: Axis, job: tuple[slice, slice]
) -> Iterator[tuple[int, Array]]:
    """Each block row of the job, with the histograms of its windows: (windows, bins).

    The columns between two window edges form a cell. Going down, a cell's histogram gains and loses
    rows; a window is then the difference of two running sums over the cells, whatever its size.
    """
    lefts = across.block_starts(np.arange(job[1].start, job[1].stop))
    edges = np.array(sorted({*lefts.tolist(), *(lefts + across.length).tolist()}))
    first, last = (_as_slice(np.searchsorted(edges, edge)) for edge in (lefts, lefts + across.length))
    cell_of_column = np.repeat(np.arange(1, len(edges)), np.diff(edges))
    cells = np.zeros((len(edges), bins), np.uint16 if down.length * across.length < 65536 else np.uint32)
    running = np.zeros_like(cells)
    one = cells.dtype.type(1)

    def update(change: np.ufunc, top: int, bottom: int) -> None:
        for rows in parallel.strips((bottom - top, len(cell_of_column)), 4 * parallel.STRIP_PIXELS):
            box = top + rows.start, top + rows.stop, int(edges[0]), int(edges[-1])
            region = mirrored(index, *box)
            if region.size > cells.size:
                counts = histogram.count_by_column_group(region, cell_of_column, *cells.shape)
                change(cells, counts.astype(cells.dtype), out=cells)
            else:
                change.at(cells.ravel(), (region + cell_of_column * bins).ravel(), one)
            if valid is not None:
                left_out = np.bincount(cell_of_column, (~mirrored(valid, *box)).sum(axis=0), len(edges))
                change(cells[:, 0], -left_out.astype(cells.dtype), out=cells[:, 0])

    tops = down.block_starts(np.arange(job[0].start, job[0].stop)).tolist()
    top = bottom = tops[0]
    for block_row, new_top in enumerate(tops, job[0].start):
        update(np.subtract, top, new_top)
        update(np.add, bottom, new_top + down.length)
        top, bottom = new_top, new_top + down.length
        if bins < _LONG_HISTOGRAM:
            np.copyto(running, cells)
            accumulate_rows(running)
        else:
            for cell in range(1, len(cells)):
                np.add(running[cell - 1], cells[cell], out=running[cell])
        yield block_row, running[last] - running[first]


def _as_slice(rows: Array) -> Array | slice:
    """Consecutive rows as a slice, which is a view where an index would copy."""
    return slice(rows[0], rows[-1] + 1) if (np.diff(rows) == 1).all() else rows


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
