"""Maps each pixel by its window's clipped histogram: `local` with a clip limit."""

from collections.abc import Iterator
from itertools import chain, islice, product, repeat

import numpy as np

from histcli.kernels import lut
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.grids import Canvas, Grid, mirrored
from histcli.kernels.window import jobs
from histcli.kernels.window.geometry import Region, WindowAxis, moves
from histcli.kernels.window.row_histograms import RowHistograms, count_type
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
        histograms = RowHistograms(region, _bins_in_use(index, region))
        for row, area in enumerate(_descend(histograms, index, valid, region), where[0].start):
            line = slice(row, row + 1), where[1]
            own_bin = index[line][0].astype(np.intp)
            below, own, total = histograms.clipped_sums(limit_fraction * area, own_bin)
            fraction = whole_bin if inside_bin is None else inside_bin.take(plane[line][0])
            fractions = (below + fraction * own + (area - total) / bins * (own_bin + fraction)) / area
            result[line] = level_for(fractions)

    # A job starts by counting a whole window, so it should go on for longer than a window or two.
    rows = parallel.even_spans(y_axis.size, max(y_axis.size // 8, 2 * y_axis.length))
    histogram_bytes = bins * count_type(y_axis.length * x_axis.length).itemsize
    columns = parallel.even_spans(x_axis.size, max(_JOB_BYTES // histogram_bytes, x_axis.length))
    return jobs.fill(plane, plane.dtype, map_region, list(product(rows, columns)))


def _strips(plane: Grid, region: Region) -> Iterator[Array]:
    """The region with its halo. Mirroring one row at a time would take a tenth of all the time."""
    right = region.left + region.shape[1]
    for rows in parallel.strips(region.shape):
        yield mirrored(plane, region.top + rows.start, region.top + rows.stop, region.left, right)


def _bins_in_use(index: Grid, region: Region) -> range:
    """Part of a photograph often spans only half of the bins, and the others need no summing."""
    lowest, highest = zip(*((int(strip.min()), int(strip.max())) for strip in _strips(index, region)), strict=True)
    return range(min(lowest), max(highest) + 1)


def _descend(histograms: RowHistograms, index: Grid, valid: Grid | None, region: Region) -> Iterator[Array]:
    """Move the windows to each row of the region in turn, and give their areas: one number, without a mask."""
    # Column 0 stays empty: it is where a window at the left edge starts from.
    valid_counts = np.zeros(1 + region.shape[1], np.int64)

    def changes(sign: int) -> Iterator[tuple[Array, Array]]:
        rows = chain.from_iterable(_strips(index, region))
        if valid is None:
            return zip(rows, repeat(np.array(sign)))
        return zip(rows, (sign * row for row in chain.from_iterable(_strips(valid, region))), strict=True)

    losses, gains = changes(-1), changes(1)
    for leaving, entering in moves(region.tops, region.height):
        for bins, weights in chain(islice(losses, len(leaving)), islice(gains, len(entering))):
            histograms.change(bins, weights)
            if valid is not None:
                valid_counts[1:] += weights
        if valid is None:
            yield np.array(region.height * region.width, np.float64)
        else:
            so_far = np.cumsum(valid_counts)
            yield np.maximum(so_far[region.lefts + region.width] - so_far[region.lefts], 1.0)
