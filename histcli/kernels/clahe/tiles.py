"""CLAHE's tiles: their grid, their clipped histograms and their LUTs, in OpenCV's arithmetic."""

from collections.abc import Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from histcli.kernels import grids, histogram, lut
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.grids import Grid, mirrored
from histcli.runtime import parallel

# Smaller tiles are counted a whole row at a time, in fewer calls.
_LARGE_TILE = 1 << 14
# Nor is a row of so few pixels worth a thread.
_SMALL_ROW = 1 << 16


class TileAxis(NamedTuple):
    """One direction of an image, covered by `count` tiles of `length` pixels; the last may overhang."""

    size: int
    length: int
    count: int  # type: ignore[assignment]

    def neighbours(self) -> tuple[Array, Array]:
        """For each pixel, how many tile centres it has passed, and its weight toward the next."""
        place = np.arange(self.size, dtype=np.float32) * (np.float32(1) / np.float32(self.length)) - np.float32(0.5)
        before = np.floor(place)
        return before.astype(np.intp) + 1, place - before


def grid_of(shape: tuple[int, ...], columns: int, rows: int) -> tuple[TileAxis, TileAxis]:
    """The y and x axes. As in OpenCV, both sides are padded if either does not divide evenly."""
    padding = int(shape[0] % rows != 0 or shape[1] % columns != 0)

    def axis(size: int, count: int) -> TileAxis:
        length = size // count + padding
        return TileAxis(size, length, min(count, size // length + 2))  # no pixel blends a tile beyond these

    return axis(shape[0], rows), axis(shape[1], columns)


def count(index: Grid, valid: Grid | None, bins: int, y_axis: TileAxis, x_axis: TileAxis, tile_rows: range) -> Array:
    """The histograms of some rows of tiles, from a plane of bin numbers: (rows, columns, bins)."""
    length = y_axis.length
    if isinstance(index, np.ndarray) and valid is None and length * x_axis.count * x_axis.length <= _SMALL_ROW:
        return _count_small(index, bins, length, x_axis, tile_rows)
    if isinstance(index, np.ndarray):
        return np.stack(
            parallel.run(lambda row: _count_rows(index, valid, bins, x_axis, row * length, length), tile_rows)
        )
    counts = np.zeros((len(tile_rows), x_axis.count, bins), np.int64)
    for row, _, strip, valid_strip in _strips(index, valid, y_axis, tile_rows):
        counts[row - tile_rows.start] += _count_rows(strip, valid_strip, bins, x_axis, 0, len(strip), True)
    return counts


def _count_small(index: Array, bins: int, height: int, x_axis: TileAxis, tile_rows: range) -> Array:
    """With one call for each row of tiles, on one thread."""
    size, width = x_axis.count * bins, x_axis.count * x_axis.length
    offsets = np.arange(0, size, bins, dtype=np.uint16 if size < 1 << 16 else np.intp).repeat(x_axis.length)
    rows = (mirrored(index, row * height, (row + 1) * height, 0, width) for row in tile_rows)
    return np.array([np.bincount((row + offsets).ravel(), minlength=size) for row in rows]).reshape(
        len(tile_rows), -1, bins
    )


def count_levels(
    plane: Grid, valid: Grid | None, levels: int, y_axis: TileAxis, x_axis: TileAxis
) -> tuple[Array, Array]:
    """In one pass, every tile's histogram of levels, (rows, columns, levels), and the whole plane's, (levels,)."""
    counts, padding = np.zeros((y_axis.count, x_axis.count, levels), np.uint32), np.zeros(levels, np.int64)
    width, one = x_axis.count * x_axis.length, np.uint32(1)
    for row, top, strip, valid_strip in _strips(plane, valid, y_axis, range(y_axis.count)):
        for tile, left in zip(counts[row], range(0, width, x_axis.length), strict=True):
            box = 0, len(strip), left, left + x_axis.length
            np.add.at(tile, mirrored(strip, *box).astype(np.intp).ravel(), one)  # twice as fast as bincount here
            if valid_strip is not None:
                tile[0] -= np.uint32(len(strip) * x_axis.length - np.count_nonzero(mirrored(valid_strip, *box)))
        box = 0, len(strip), x_axis.size if top < y_axis.size else 0, width
        padding += histogram.count(
            mirrored(strip, *box), levels, None if valid_strip is None else mirrored(valid_strip, *box)
        )
    return counts, counts.sum(axis=(0, 1), dtype=np.int64) - padding


def _strips(
    plane: Grid, valid: Grid | None, y_axis: TileAxis, tile_rows: range
) -> Iterator[tuple[int, int, Array, Array | None]]:
    """Each strip's row of tiles, first row, levels and valid mask. A strip lies in the image or in the padding."""
    places = []
    for row in tile_rows:
        top, bottom = row * y_axis.length, (row + 1) * y_axis.length
        for start, stop in pairwise([top, min(max(y_axis.size, top), bottom), bottom]):
            places += [
                (row, start + each.start, start + each.stop) for each in grids.strips((stop - start, plane.shape[1]))
            ]
    for row, top, bottom in parallel.tracked(places):
        box = top, bottom, 0, plane.shape[1]
        yield row, top, mirrored(plane, *box), None if valid is None else mirrored(valid, *box)


def _count_rows(
    index: Array, valid: Grid | None, bins: int, x_axis: TileAxis, top: int, height: int, on_threads: bool = False
) -> Array:
    """(tiles, bins)."""
    bottom, width = top + height, x_axis.count * x_axis.length

    def count_tile(left: int) -> Array:
        return histogram.count_block(mirrored(index, top, bottom, left, left + x_axis.length), bins)

    if height * x_axis.length >= _LARGE_TILE:
        lefts = range(0, width, x_axis.length)
        counts = np.stack(parallel.run(count_tile, lefts) if on_threads else [count_tile(left) for left in lefts])
    else:
        tile_of_column = np.arange(width) // x_axis.length
        counts = histogram.count_by_column_group(
            mirrored(index, top, bottom, 0, width), tile_of_column, x_axis.count, bins
        )
    if valid is not None:
        invalid = (~mirrored(valid, top, bottom, 0, width)).sum(axis=0, dtype=np.uint32)
        counts[:, 0] -= invalid.reshape(x_axis.count, -1).sum(axis=1, dtype=np.int64)
    return counts


def clip(counts: Array, clip_limit: float, repeat: bool) -> Array:
    """Cut the bins (the last axis) at `clip_limit` times their mean, and hand the excess back in whole counts."""
    if not clip_limit:
        return counts
    bins = counts.shape[-1]
    area = counts.sum(axis=-1, keepdims=True)
    limit = np.maximum(1, (min(clip_limit, bins) * area / bins).astype(np.int64))
    if repeat:
        return _fill_to_limit(counts, np.maximum(limit, -(-area // bins)), area)
    clipped = np.minimum(counts, limit)
    each, remainder = np.divmod(area - clipped.sum(axis=-1, keepdims=True), bins)
    if bins > 256:  # OpenCV's whole steps would leave up to half of so many bins without any
        spread: Array = clipped + each + np.diff(np.arange(bins + 1) * remainder // bins)
        return spread
    result: Array = clipped + each + _stepped(bins)[remainder[..., 0]]
    return result


@cache
def _stepped(bins: int) -> Array:
    """For each remainder, the bins that OpenCV hands one count of it: (remainders, bins)."""
    remainder = np.arange(bins, dtype=np.uint16)[:, None]
    step_number, off_step = np.divmod(remainder.T, bins // np.maximum(remainder, 1))
    chosen: Array = (off_step == 0) & (step_number < remainder)
    return chosen


def _fill_to_limit(counts: Array, limit: Array, area: Array) -> Array:
    """Where repeated spreading ends: every bin is raised by one amount, but not past the limit."""
    rise = np.zeros_like(limit)
    for bit in reversed(range(int(limit.max()).bit_length())):
        trial = rise + (1 << bit)
        rise = np.where(np.minimum(counts + trial, limit).sum(axis=-1, keepdims=True) <= area, trial, rise)
    filled = np.minimum(counts + rise, limit)
    remainder = area - filled.sum(axis=-1, keepdims=True)
    open_so_far = np.cumsum(filled < limit, axis=-1)
    handed_out = open_so_far * remainder // np.maximum(open_so_far[..., -1:], 1)
    result: Array = filled + np.diff(handed_out, axis=-1, prepend=0)
    return result


def luts(counts: Array, binning: Binning, target_cdf: Array | None) -> list[Array]:
    """Each tile's LUT, in float32 levels and the shape of `counts`. Where a bin holds several levels, its slope too."""
    cumulative = np.cumsum(counts, axis=-1)
    area = np.maximum(cumulative[..., -1:], 1)
    top = binning.levels - 1
    if binning.end is None:
        if target_cdf is not None:
            return [lut.inverse_cdf(target_cdf, (cumulative - counts / 2) / area).astype(np.float32)]
        return [np.rint(cumulative.astype(np.float32) * (np.float32(top) / area.astype(np.float32)))]
    fractions = (cumulative - counts) / area, cumulative / area
    start, end = (
        top * fraction if target_cdf is None else lut.inverse_cdf(target_cdf, fraction) for fraction in fractions
    )
    return [start.astype(np.float32), (end - start).astype(np.float32)]
