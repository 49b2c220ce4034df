"""Maps each pixel by its exact rank in its window: `local` and `ahe` without a clip limit."""

from collections.abc import Callable
from itertools import product

import numpy as np

from histcli.kernels import lut
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.grids import Canvas, Grid
from histcli.kernels.window import jobs, ranks
from histcli.kernels.window.geometry import Region, WindowAxis
from histcli.runtime import parallel

Counter = Callable[[Array, Array, Region], Array]

_FRACTIONS_AT_ONCE = 1 << 16


def map_by_rank(
    plane: Grid,
    valid: Grid | None,
    levels: int,
    y_axis: WindowAxis,
    x_axis: WindowAxis,
    counter: Counter,
    target_cdf: Array | None,
) -> Grid:
    """A new plane. Equalize each pixel in its window, or match the window to the target by the midpoint rule."""
    dtype = level_type(levels)
    area = y_axis.length * x_axis.length
    # Matching adds the counts "below" and "at most", so that their midpoint is a whole number too.
    most = area if target_cdf is None else 2 * area
    level_of_count = np.empty(most + 1, dtype)
    for part in parallel.spans(most + 1, _FRACTIONS_AT_ONCE):
        level_of_count[part] = lut.level_for_fraction(np.arange(part.start, part.stop) / most, levels, target_cdf)
    level_for = lut.level_finder(levels, target_cdf, 0 if valid is None else y_axis.size * x_axis.size)

    def map_region(result: Canvas, where: tuple[slice, slice]) -> None:
        region, centres = Region.of(y_axis, x_axis, *where), plane[where]
        if valid is not None and not valid[where].any():
            result[where] = np.zeros_like(centres)
            return
        thresholds = centres[None] if target_cdf is None else np.stack([centres, np.maximum(centres, 1) - 1])
        counts = counter(region.pixels(plane), thresholds, region)
        invalid = None if valid is None else ~region.pixels(valid)
        if target_cdf is not None:
            counts[1] *= centres > 0
        if invalid is not None and invalid.any():
            missing = ranks.box_sum(invalid, region)
            counts -= np.minimum(counts, missing)
            new = np.empty(missing.shape, dtype)
            for rows in parallel.strips(missing.shape, _FRACTIONS_AT_ONCE):
                fractions = counts[:, rows].mean(axis=0) / np.maximum(area - missing[rows], 1)
                new[rows] = level_for(fractions)
            result[where] = new
        else:
            result[where] = level_of_count.take(counts[0] if target_cdf is None else counts.sum(axis=0, dtype=np.intp))

    height, width = _region_size(counter, plane, y_axis, x_axis)
    regions = product(parallel.spans(y_axis.size, height), parallel.even_spans(x_axis.size, width))
    return jobs.fill(plane, dtype, map_region, list(regions))


def _region_size(counter: Counter, plane: Grid, y_axis: WindowAxis, x_axis: WindowAxis) -> tuple[int, int]:
    """Regions whose working set fits the cache, without too much of it being the halo."""
    if counter is ranks.by_comparing:
        width = min(x_axis.size, 1 << 13)
        return 2 * parallel.STRIP_PIXELS // (width * plane.dtype.itemsize), width
    if counter is ranks.by_columns:
        return 384, 1400 if x_axis.length < 512 else 700
    if counter is ranks.by_intersecting:
        height, width = (min(max(128, 24 * axis.stride), 384) for axis in (y_axis, x_axis))
        return height, width
    return min(max(256, 3 * y_axis.length // 2), 384), 500
