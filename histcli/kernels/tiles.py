"""CLAHE's tiles: their grid, their clipped histograms and their tables, in OpenCV's arithmetic."""

import numpy as np

from histcli.frozen import frozen
from histcli.kernels import histogram, tables
from histcli.kernels.arrays import Array, mirrored
from histcli.kernels.binning import Binning

# Smaller tiles are counted a whole row at a time, in fewer calls.
_LARGE_TILE = 1 << 14


@frozen
class TileAxis:
    """One direction of an image, covered by `count` tiles of `length` pixels; the last may overhang."""

    size: int
    length: int
    count: int

    def neighbours(self) -> tuple[Array, Array]:
        """For each pixel, how many tile centres it has passed, and its weight toward the next."""
        place = np.arange(self.size, dtype=np.float32) * (np.float32(1) / np.float32(self.length)) - np.float32(0.5)
        before = np.floor(place)
        return before.astype(np.intp) + 1, place - before


def grid_of(shape: tuple[int, ...], columns: int, rows: int) -> tuple[TileAxis, TileAxis]:
    """Down and across. As in OpenCV, both sides are padded if either does not divide evenly."""
    padding = int(shape[0] % rows != 0 or shape[1] % columns != 0)

    def axis(size: int, count: int) -> TileAxis:
        length = size // count + padding
        return TileAxis(size, length, min(count, size // length + 2))  # no pixel blends a tile beyond these

    return axis(shape[0], rows), axis(shape[1], columns)


def count_row(index: Array, valid: Array | None, bins: int, down: TileAxis, across: TileAxis, row: int) -> Array:
    """The histograms of one row of tiles: (tiles, bins)."""
    top, bottom, width = row * down.length, (row + 1) * down.length, across.count * across.length
    if down.length * across.length >= _LARGE_TILE:
        lefts = range(0, width, across.length)
        tiles = (mirrored(index, top, bottom, left, left + across.length) for left in lefts)
        counts = np.stack([histogram.count_block(tile, bins) for tile in tiles])
    else:
        tile_of_column = np.arange(width) // across.length
        counts = histogram.count_by_column_group(
            mirrored(index, top, bottom, 0, width), tile_of_column, across.count, bins
        )
    if valid is not None:
        left_out = (~mirrored(valid, top, bottom, 0, width)).sum(axis=0, dtype=np.uint32)
        counts[:, 0] -= left_out.reshape(across.count, -1).sum(axis=1, dtype=np.int64)
    return counts


def clip(counts: Array, clip_limit: float, repeat: bool) -> Array:
    """Cut the bins (the last axis) at the limit and hand the excess back in whole counts."""
    if not clip_limit:
        return counts
    bins = counts.shape[-1]
    area = counts.sum(axis=-1, keepdims=True)
    limit = np.maximum(1, (min(clip_limit, bins) * area / bins).astype(np.int64))
    if repeat:
        return _fill_to_limit(counts, np.maximum(limit, -(-area // bins)), area)
    clipped = np.minimum(counts, limit)
    each, remainder = np.divmod(area - clipped.sum(axis=-1, keepdims=True), bins)
    step_number, off_step = np.divmod(np.arange(bins), bins // np.maximum(remainder, 1))
    result: Array = clipped + each + ((off_step == 0) & (step_number < remainder))
    return result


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


def layers(counts: Array, binning: Binning, goal: Array | None) -> list[Array]:
    """Each tile's table in float32; where bins hold several levels, their start and their rise."""
    cumulative = np.cumsum(counts, axis=-1)
    area = np.maximum(cumulative[..., -1:], 1)
    top = binning.levels - 1
    if binning.end is None:
        if goal is not None:
            return [tables.level_reaching(goal, (cumulative - counts / 2) / area).astype(np.float32)]
        return [np.rint(cumulative.astype(np.float32) * (np.float32(top) / area.astype(np.float32)))]
    shares = (cumulative - counts) / area, cumulative / area
    start, end = (top * share if goal is None else tables.level_reaching(goal, share) for share in shares)
    return [start.astype(np.float32), (end - start).astype(np.float32)]
