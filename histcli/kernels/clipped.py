"""Maps each pixel by its window's clipped histogram: `local` with a clip limit.

Each column has a histogram, which gains and loses a pixel on the way down. A window's is the difference of
two running sums over those. Neighbouring bins share a 64-bit word, so that several are summed at once.
"""

from collections.abc import Iterator
from itertools import product
from math import isqrt
from typing import Any

import numpy as np

from histcli.kernels import forks, parallel, tables
from histcli.kernels.arrays import Array, mirrored
from histcli.kernels.binning import Binning
from histcli.kernels.windows import Axis, Patch, moves

# The size of the histograms that one job works on at a time.
_JOB_BYTES = 1 << 21


def map_pixels(
    plane: Array, valid: Array | None, binning: Binning, down: Axis, across: Axis, clip_limit: float, goal: Array | None
) -> Array:
    """Equalize each pixel by its window's clipped histogram, or match that to `goal`."""
    index, bins = binning.index(plane), binning.bins
    inside_bin, whole_bin = binning.within_bin(midpoint=goal is not None)
    limit_share = min(clip_limit or bins, bins) / bins
    level_for = tables.level_finder(binning.levels, goal, plane.size)

    def map_patch(result: Array, where: tuple[slice, slice]) -> None:
        patch = Patch.of(down, across, *where)
        spare: Array | None = None
        for row, (counts, area) in enumerate(_window_histograms(index, valid, bins, patch), where[0].start):
            own_bin = index[row, where[1]].astype(np.intp)
            spare = np.empty_like(counts) if spare is None else spare
            below, own, total = _clipped_sums(counts, limit_share * area, own_bin, spare)
            fraction = whole_bin if inside_bin is None else inside_bin.take(plane[row, where[1]])
            shares = (below + fraction * own + (area - total) / bins * (own_bin + fraction)) / area
            result[row, where[1]] = level_for(shares)

    # A job starts by counting a whole window, so it should go on for longer than a window or two.
    rows = parallel.even_spans(down.size, max(down.size // 8, 2 * down.length))
    histogram_bytes = bins * _count_type(down.length * across.length).itemsize
    columns = parallel.even_spans(across.size, max(_JOB_BYTES // histogram_bytes, across.length))
    return forks.fill(plane.shape, plane.dtype, map_patch, list(product(rows, columns)))


def _count_type(area: int) -> np.dtype[Any]:
    return np.dtype(np.uint16 if area < 65535 else np.uint32)


def _window_histograms(index: Array, valid: Array | None, bins: int, patch: Patch) -> Iterator[tuple[Array, Array]]:
    """For each row of the patch, its windows' histograms as (groups, words, windows, lanes), and their areas."""
    dtype = _count_type(patch.height * patch.width)
    lanes, pitch = 8 // dtype.itemsize, int(patch.lefts[-1]) + patch.width
    words = isqrt(bins // lanes) or 1
    # Column 0 stays empty: it is where a window at the left edge starts from.
    columns = np.zeros((-(-bins // (words * lanes)), words, 1 + pitch, lanes), dtype)
    running, counted = np.empty(columns.shape[:3], np.uint64), np.zeros(1 + pitch, np.int64)
    windows = np.empty((*columns.shape[:2], len(patch.lefts)), np.uint64)  # made anew, it would be paged in each time
    word, lane = np.divmod(np.arange(bins), lanes)
    place_of_bin, place_of_column = word * (1 + pitch) * lanes + lane, np.arange(1, 1 + pitch) * lanes
    consecutive = pitch == len(patch.lefts) + patch.width - 1
    first, last = (
        (slice(0, len(patch.lefts)), slice(patch.width, None))
        if consecutive
        else (patch.lefts, patch.lefts + patch.width)
    )

    def update(change: np.ufunc, row: int) -> None:
        box = patch.top + row, patch.top + row + 1, patch.left, patch.left + pitch
        weights = dtype.type(1) if valid is None else mirrored(valid, *box)[0].astype(dtype)
        change.at(columns.ravel(), place_of_bin.take(mirrored(index, *box)[0]) + place_of_column, weights)
        if valid is not None:
            change(counted[1:], weights, out=counted[1:])

    for leaving, entering in moves(patch.tops, patch.height):
        for row in leaving:
            update(np.subtract, row)
        for row in entering:
            update(np.add, row)
        # One flat sum releases the GIL. What spills between lanes and between words cancels in the difference.
        np.cumsum(columns.view(np.uint64).ravel(), out=running.ravel())
        counts = np.subtract(running[..., last], running[..., first], out=windows)[..., None].view(dtype)
        if valid is None:
            yield counts, np.array([patch.height * patch.width], np.float64)
        else:
            so_far = np.cumsum(counted)
            yield counts, np.maximum(so_far[last] - so_far[first], 1.0)


def _clipped_sums(counts: Array, limit: Array, own_bin: Array, spare: Array) -> tuple[Array, Array, Array]:
    """Of each histogram cut at its limit: the sum below its own bin, that bin, and the sum of all."""
    groups, words, windows, lanes = counts.shape
    window = np.arange(windows)
    own_group = own_bin // (words * lanes)
    # A histogram cut at a real limit is a mix of those cut at the whole numbers on either side.
    whole, part = np.divmod(limit, 1)
    coarse = np.zeros((groups, windows))
    for cut, weight in ((whole, 1 - part), (whole + 1, part)):
        if weight.any():
            cuts = np.broadcast_to(cut.astype(counts.dtype), windows).repeat(lanes)  # a scalar is not vectorised
            clipped = np.minimum(counts.reshape(groups, words, -1), cuts, out=spare.reshape(groups, words, -1))
            coarse += weight * _lane_sums(clipped.sum(axis=1, dtype=counts.dtype))
    earlier = (coarse * (np.arange(groups)[:, None] < own_group)).sum(axis=0)

    fine = counts.view(np.uint64)[own_group, :, window, 0].view(counts.dtype).astype(np.float64)
    np.minimum(fine, limit[:, None], out=fine)
    start, within = window * words * lanes, own_bin - own_group * words * lanes
    before = np.add.reduceat(fine.ravel(), np.stack([start, start + within], axis=1).ravel())[::2]
    before *= within > 0  # reduceat gives an element, not zero, for an empty range
    return earlier + before, fine.take(start + within), coarse.sum(axis=0)


def _lane_sums(counts: Array) -> Array:
    """Multiplied by a one in every lane, a word has the sum of its lanes in the highest."""
    ones = np.ones(8 // counts.itemsize, counts.dtype).view(np.uint64)[0]
    sums: Array = (counts.view(np.uint64) * ones >> np.uint64(64 - 8 * counts.itemsize)).view(np.int64)
    return sums
