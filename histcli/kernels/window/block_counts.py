"""The histograms of the windows of `ahe`'s blocks: one way for few bins, and one for many."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from histcli.kernels import histogram
from histcli.kernels.arrays import Array, accumulate_rows
from histcli.kernels.grids import Grid, mirrored
from histcli.kernels.window.geometry import WindowAxis, moves
from histcli.runtime import parallel

# The bins that are worked on at a time, and that a job on long histograms holds.
_CACHED_BINS, _LONG_JOB_BINS = 1 << 18, 3 << 20
_GROUP_COLUMNS = 512
# The pixels that are counted at a time: into short histograms, and into long ones.
_STRIP_PIXELS, _SCATTERED_PIXELS = 1 << 19, 1 << 16
_GATHERED_PIXELS = 1 << 21

Job = tuple[slice, slice]
"""Rows and columns of blocks."""
Histograms = Iterator[tuple[int, slice, Array]]
"""A row of blocks, some of its blocks, and their windows' histograms: (windows, bins)."""
Count = Callable[[Grid, Grid | None, int, WindowAxis, WindowAxis, Job], Histograms]
"""Takes a plane of bin numbers, its valid mask and the number of bins."""


def jobs(count: Count, bins: int, y_axis: WindowAxis, x_axis: WindowAxis) -> list[Job]:
    """A job starts by counting a whole window, so each goes on for longer than a window or two."""
    height, width = y_axis.length // y_axis.stride, x_axis.length // x_axis.stride
    if count is by_cells:
        rows, columns = max(-(-y_axis.blocks // 8), 2 * height + 1), max(_CACHED_BINS // bins, width)
    else:
        rounds = -(-y_axis.blocks * bins // (_LONG_JOB_BINS * parallel.threads()))
        rows_per_job = -(-y_axis.blocks // (rounds * parallel.threads()))
        rows, columns = max(rows_per_job, min(height, _LONG_JOB_BINS // bins)), x_axis.blocks
    return list(product(parallel.even_spans(y_axis.blocks, rows), parallel.even_spans(x_axis.blocks, columns)))


def by_cells(
    index: Grid, valid: Grid | None, bins: int, y_axis: WindowAxis, x_axis: WindowAxis, job: Job
) -> Histograms:
    """The columns between two window edges form a cell. A window is the difference of two running sums over cells."""
    tops, lefts = _starts(y_axis, x_axis, job)
    edges = np.array(sorted({*lefts.tolist(), *(lefts + x_axis.length).tolist()}))
    first, last = (np.searchsorted(edges, edge) for edge in (lefts, lefts + x_axis.length))
    cell_of_column = np.repeat(np.arange(1, len(edges)), np.diff(edges))
    cells = np.zeros((len(edges), bins), np.uint16 if y_axis.length * x_axis.length < 65536 else np.uint32)
    strip_rows = max(1, _STRIP_PIXELS // len(cell_of_column))
    for block_row, changes in enumerate(_descend(tops, y_axis.length, strip_rows), job[0].start):
        for change, rows in changes:
            box = rows.start, rows.stop, int(edges[0]), int(edges[-1])
            _change_cells(change, cells, cell_of_column, mirrored(index, *box))
            if valid is not None:
                invalid = np.bincount(cell_of_column, (~mirrored(valid, *box)).sum(axis=0), len(cells))
                change(cells[:, 0], -invalid.astype(cells.dtype), out=cells[:, 0])
        running = accumulate_rows(cells.copy())
        yield block_row, job[1], running[last] - running[first]


def _change_cells(change: np.ufunc, cells: Array, cell_of_column: Array, pixels: Array) -> None:
    """Add the region's pixels to the histogram of their cell, or subtract them."""
    if pixels.size > cells.size:
        counts = histogram.count_by_column_group(pixels, cell_of_column, *cells.shape)
        change(cells, counts.astype(cells.dtype), out=cells)
    else:
        change.at(cells.ravel(), (pixels + cell_of_column * cells.shape[1]).ravel(), cells.dtype.type(1))


def by_differences(
    index: Grid, valid: Grid | None, bins: int, y_axis: WindowAxis, x_axis: WindowAxis, job: Job
) -> Histograms:
    """Holds how each window differs from the one to its left: twice the counting, for fewer passes over the bins.

    Only a few windows descend at a time, so that the counting stays in cache.
    """
    tops, lefts = _starts(y_axis, x_axis, job)
    # Between these edges lie the columns that each window gains on its neighbour, and those that it loses.
    edges = np.stack([np.append(lefts[0], lefts + x_axis.length), np.append(lefts[0], lefts)])
    to_the_left = np.zeros((len(tops), bins), np.uint32)
    for group in parallel.even_spans(len(lefts), min(_CACHED_BINS // bins, _GROUP_COLUMNS // x_axis.stride)):
        blocks = slice(job[1].start + group.start, job[1].start + group.stop)
        descent = _differences(index, valid, bins, tops, y_axis.length, edges[:, group.start : group.stop + 1])
        counts = np.empty((group.stop - group.start, bins), np.uint32)
        for row, differences in enumerate(descent):
            left = to_the_left[row]
            for difference, window in zip(differences, counts, strict=True):
                left = np.add(left, difference, out=window)
            to_the_left[row] = left
            yield job[0].start + row, blocks, counts


def _differences(index: Grid, valid: Grid | None, bins: int, tops: Array, height: int, edges: Array) -> Iterator[Array]:
    """For each top, the histograms of the columns that each window gains, less those that it loses."""
    top, bottom, widths = int(tops[0]), int(tops[-1]) + height, np.diff(edges)
    strip, valid_strip = (
        _edge_columns(index, top, bottom, edges),
        None if valid is None else _edge_columns(valid, top, bottom, edges),
    )
    differences = np.zeros((widths.shape[1], bins), np.uint32)
    starts = np.repeat(np.tile(np.arange(0, differences.size, bins), 2), widths.ravel())
    signs = np.repeat(np.array([1, -1]).astype(np.uint32), widths.sum(axis=1))
    signs = np.tile(signs, (max(1, _SCATTERED_PIXELS // max(1, len(signs))), 1))
    for changes in _descend(tops - top, height, len(signs)):
        for change, rows in changes:
            weights = signs[: rows.stop - rows.start]
            if valid_strip is not None:
                weights = weights * valid_strip(rows)
            change.at(differences.ravel(), (strip(rows) + starts).ravel(), weights.ravel())
        yield differences


def _edge_columns(plane: Grid, top: int, bottom: int, edges: Array) -> Callable[[slice], Array]:
    """Gives rows of the gained and lost columns, side by side. A small part is gathered once, to save on calls."""
    sides = edges[:, [0, -1]].tolist()

    def gather(rows: slice) -> Array:
        return np.concatenate([mirrored(plane, top + rows.start, top + rows.stop, *side) for side in sides], axis=1)

    if (bottom - top) * sum(right - left for left, right in sides) > _GATHERED_PIXELS:
        return gather
    return gather(slice(0, bottom - top)).__getitem__


def _starts(y_axis: WindowAxis, x_axis: WindowAxis, job: Job) -> tuple[Array, Array]:
    rows, columns = (np.arange(blocks.start, blocks.stop) for blocks in job)
    return y_axis.block_starts(rows), x_axis.block_starts(columns)


def _descend(tops: Array, height: int, step: int) -> Iterator[list[tuple[np.ufunc, slice]]]:
    """For each top, the strips of rows to subtract from its windows, and to add to them."""
    for leaving, entering in moves(tops, height):
        yield [
            (change, slice(top, min(top + step, moved.stop)))
            for change, moved in ((np.subtract, leaving), (np.add, entering))
            for top in moved[::step]
        ]
