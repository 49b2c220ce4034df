"""Maps each pixel by its window's clipped histogram: `local` with a clip limit.

Each column has a histogram, which gains and loses a pixel on the way down. A window's is the difference of
two running sums over those. Neighbouring bins share a 64-bit word, so that several are summed at once.
"""

from collections.abc import Iterator
from itertools import product
from math import isqrt
from typing import Any

import numpy as np

from histcli.kernels import lut
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.grids import Canvas, Grid, mirrored
from histcli.kernels.window import jobs
from histcli.kernels.window.geometry import Region, WindowAxis, moves
from histcli.runtime import parallel

# The size of the histograms that one job works on at a time.
_JOB_BYTES = 1 << 21


def map_pixels(
    plane: Grid,
    valid: Grid | None,
    binning: Binning,
    y_axis: WindowAxis,
    x_axis: WindowAxis,
    clip_limit: float,
    target_cdf: Array | None,
) -> Grid:
    """A new plane. Equalize each pixel by its window's clipped histogram, or match that to the target."""
    index, bins = binning.index(plane), binning.bins
    inside_bin, whole_bin = binning.within_bin(midpoint=target_cdf is not None)
    limit_fraction = min(clip_limit or bins, bins) / bins
    level_for = lut.level_finder(binning.levels, target_cdf, y_axis.size * x_axis.size)

    def map_region(result: Canvas, where: tuple[slice, slice]) -> None:
        region = Region.of(y_axis, x_axis, *where)
        spare: Array | None = None
        for row, (counts, area) in enumerate(_window_histograms(index, valid, bins, region), where[0].start):
            line = slice(row, row + 1), where[1]
            own_bin = index[line][0].astype(np.intp)
            spare = np.empty_like(counts) if spare is None else spare
            below, own, total = _clipped_sums(counts, limit_fraction * area, own_bin, spare)
            fraction = whole_bin if inside_bin is None else inside_bin.take(plane[line][0])
            fractions = (below + fraction * own + (area - total) / bins * (own_bin + fraction)) / area
            result[line] = level_for(fractions)

    # A job starts by counting a whole window, so it should go on for longer than a window or two.
    rows = parallel.even_spans(y_axis.size, max(y_axis.size // 8, 2 * y_axis.length))
    histogram_bytes = bins * _count_type(y_axis.length * x_axis.length).itemsize
    columns = parallel.even_spans(x_axis.size, max(_JOB_BYTES // histogram_bytes, x_axis.length))
    return jobs.fill(plane, plane.dtype, map_region, list(product(rows, columns)))


def _count_type(area: int) -> np.dtype[Any]:
    return np.dtype(np.uint16 if area < 65535 else np.uint32)


def _window_histograms(index: Grid, valid: Grid | None, bins: int, region: Region) -> Iterator[tuple[Array, Array]]:
    """For each row of the region, its windows' histograms as (groups, words, windows, lanes), and their areas."""
    dtype = _count_type(region.height * region.width)
    lanes, pitch = 8 // dtype.itemsize, int(region.lefts[-1]) + region.width
    words = isqrt(bins // lanes) or 1
    # Column 0 stays empty: it is where a window at the left edge starts from.
    columns = np.zeros((-(-bins // (words * lanes)), words, 1 + pitch, lanes), dtype)
    running, valid_counts = np.empty(columns.shape[:3], np.uint64), np.zeros(1 + pitch, np.int64)
    windows = np.empty((*columns.shape[:2], len(region.lefts)), np.uint64)  # made anew, it would be paged in each time
    word, lane = np.divmod(np.arange(bins), lanes)
    place_of_bin, place_of_column = word * (1 + pitch) * lanes + lane, np.arange(1, 1 + pitch) * lanes
    consecutive = pitch == len(region.lefts) + region.width - 1
    first, last = (
        (slice(0, len(region.lefts)), slice(region.width, None))
        if consecutive
        else (region.lefts, region.lefts + region.width)
    )

    def update(change: np.ufunc, row: int) -> None:
        box = region.top + row, region.top + row + 1, region.left, region.left + pitch
        weights = dtype.type(1) if valid is None else mirrored(valid, *box)[0].astype(dtype)
        change.at(columns.ravel(), place_of_bin.take(mirrored(index, *box)[0]) + place_of_column, weights)
        if valid is not None:
            change(valid_counts[1:], weights, out=valid_counts[1:])

    for leaving, entering in moves(region.tops, region.height):
        for row in leaving:
            update(np.subtract, row)
        for row in entering:
            update(np.add, row)
        # One flat sum releases the GIL. What spills between lanes and between words cancels in the difference.
        np.cumsum(columns.view(np.uint64).ravel(), out=running.ravel())
        counts = np.subtract(running[..., last], running[..., first], out=windows)[..., None].view(dtype)
        if valid is None:
            yield counts, np.array([region.height * region.width], np.float64)
        else:
            so_far = np.cumsum(valid_counts)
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
