"""The one place that decides among the window algorithms. All are exact, so the choice changes only time and memory.

The thresholds are crossovers that were measured on 12-megapixel photographs.
"""

from collections.abc import Callable

from histcli.errors import UsageError
from histcli.kernels import binning, grids
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.binning import Binning
from histcli.kernels.grids import Grid
from histcli.kernels.window import block_counts, blocks, clipped, ranks, sliding
from histcli.kernels.window.geometry import WindowAxis
from histcli.kernels.window.sliding import Counter

_COMPARING_AREA = {1: 700, 2: 2200}
"""The largest window that is ranked by comparing, by the bytes in a level."""
_LONGEST_RANKED_SIDE = 1023
_INTERSECTING_STRIDE, _INTERSECTING_BLOCKS = 4, 48
"""Intersecting needs so long a stride, and at most so many strides to a window's side."""
_LONG_HISTOGRAM = 8192
"""From so many bins on, a pass over the bins costs more than counting each pixel twice."""
# Beyond these, time or memory would be absurd: the bins of a row of windows, of all windows, and for each pixel.
_MAX_ROW_BINS, _MAX_WINDOW_BINS, _MAX_PIXEL_BINS = 1 << 25, 1 << 30, 128

Kernel = Callable[[Grid, Grid | None], Grid]
"""From a plane and its valid mask to the new levels."""


def kernel_for(
    y_axis: WindowAxis,
    x_axis: WindowAxis,
    levels: int,
    clip_limit: float,
    target_cdf: Array | None,
    count_levels: Callable[[], Array],
    coarse_bins: Callable[[], Binning],
) -> tuple[Kernel, int | None]:
    """The fastest kernel, and the number of bins if the ranks have to be interpolated in them.

    `count_levels` gives the plane's histogram, and `coarse_bins` the bins that a clip limit refers to.
    """
    pixels, windows, interpolated = y_axis.size * x_axis.size, y_axis.blocks * x_axis.blocks, None
    if clip_limit:
        bins = coarse_bins()
    else:
        deep = levels > 256
        bins = (
            binning.one_per_level_present(count_levels()) if deep else binning.over_range(levels, 0, levels - 1, levels)
        )
        as_bytes, work = deep and bins.bins <= 256, windows * bins.bins
        counter = _counter_for(1 if as_bytes else level_type(levels).itemsize, y_axis, x_axis)
        if counter and (y_axis.slides or work > _bins_per_rank(counter, y_axis, x_axis, bins.bins) * pixels):

            def by_rank(plane: Grid, valid: Grid | None) -> Grid:
                ranked = grids.looked_up(bins.bin_of, plane) if as_bytes else plane
                return sliding.map_by_rank(ranked, valid, levels, y_axis, x_axis, counter, target_cdf)

            return by_rank, None
        too_wide = _row_bins(x_axis, bins.bins) > _MAX_ROW_BINS
        if not counter and bins.bins > 256 and (too_wide or work > max(_MAX_WINDOW_BINS, _MAX_PIXEL_BINS * pixels)):
            bins = coarse_bins()
            interpolated = bins.bins
    if _row_bins(x_axis, bins.bins) > _MAX_ROW_BINS or (
        bins.bins > 1024 and windows * bins.bins > max(4 * _MAX_WINDOW_BINS, 1024 * pixels)
    ):
        raise UsageError(f"--bins {bins.bins} is too many for so many windows; use fewer, or a smaller --window")

    def by_histogram(plane: Grid, valid: Grid | None) -> Grid:
        if y_axis.stride == x_axis.stride == 1:
            return clipped.map_pixels(plane, valid, bins, y_axis, x_axis, clip_limit, target_cdf)
        count = block_counts.by_cells if bins.bins < _LONG_HISTOGRAM else block_counts.by_differences
        return blocks.map_blocks(plane, valid, bins, y_axis, x_axis, count, clip_limit, target_cdf)

    return by_histogram, interpolated


def _counter_for(level_bytes: int, y_axis: WindowAxis, x_axis: WindowAxis) -> Counter | None:
    """The fastest way to rank in these windows, or None if they are too large for all."""
    if y_axis.slides and x_axis.slides and y_axis.length * x_axis.length <= _COMPARING_AREA[level_bytes]:
        return ranks.by_comparing
    side = max(y_axis.length, x_axis.length)
    if side > _LONGEST_RANKED_SIDE:
        return None
    if level_bytes == 1:
        return ranks.by_columns
    stride = min(y_axis.stride, x_axis.stride)
    few_windows = stride >= _INTERSECTING_STRIDE and side <= _INTERSECTING_BLOCKS * stride
    return ranks.by_intersecting if few_windows else ranks.by_sorting


def _bins_per_rank(counter: Counter, y_axis: WindowAxis, x_axis: WindowAxis, bins: int) -> int:
    """Ranking one pixel takes about as long as summing so many bins of the windows' histograms."""
    side = max(y_axis.length, x_axis.length)
    if counter is ranks.by_intersecting:
        return max(32, side // 3)
    return max(128, side) if bins >= _LONG_HISTOGRAM else 128


def _row_bins(x_axis: WindowAxis, bins: int) -> int:
    return (x_axis.length // x_axis.stride + 1) * bins
