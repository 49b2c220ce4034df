"""Maps each pixel by its exact rank in its window: `local` and `ahe` without a clip limit."""

from collections.abc import Callable
from itertools import product

import numpy as np

from histcli.kernels import forks, parallel, ranks, tables
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.block_counts import LONG_HISTOGRAM
from histcli.kernels.windows import Axis, Patch

Counter = Callable[[Array, Array, Patch], Array]

# Measured crossovers, and the side beyond which counting needs too much time or memory.
_COMPARING_AREA = {1: 700, 2: 2200}
_LONGEST_SIDE = 1023
_INTERSECTING_STRIDE, _INTERSECTING_BLOCKS = 4, 48
_SHARES_AT_ONCE = 1 << 16


def counter_for(plane: Array, down: Axis, across: Axis) -> Counter | None:
    """The fastest way to count in these windows, or None if they are too large for all."""
    if down.slides and across.slides and down.length * across.length <= _COMPARING_AREA[plane.itemsize]:
        return ranks.by_comparing
    side = max(down.length, across.length)
    if side > _LONGEST_SIDE:
        return None
    if plane.itemsize == 1:
        return ranks.by_columns
    stride = min(down.stride, across.stride)
    few_windows = stride >= _INTERSECTING_STRIDE and side <= _INTERSECTING_BLOCKS * stride
    return ranks.by_intersecting if few_windows else ranks.by_sorting


def bins_per_rank(counter: Counter, down: Axis, across: Axis, bins: int) -> int:
    """Ranking one pixel takes about as long as summing so many bins of the windows' histograms."""
    side = max(down.length, across.length)
    if counter is ranks.by_intersecting:
        return max(32, side // 3)
    return max(128, side) if bins >= LONG_HISTOGRAM else 128


def map_by_rank(
    plane: Array, valid: Array | None, levels: int, down: Axis, across: Axis, counter: Counter, goal: Array | None
) -> Array:
    """Equalize each pixel in its window, or match the window to `goal` by the midpoint rule."""
    dtype = level_type(levels)
    area = down.length * across.length
    # Matching adds the counts "below" and "at most", so that their midpoint is a whole number too.
    most = area if goal is None else 2 * area
    level_of_count = np.empty(most + 1, dtype)
    for part in parallel.spans(most + 1, _SHARES_AT_ONCE):
        level_of_count[part] = tables.level_for_share(np.arange(part.start, part.stop) / most, levels, goal)
    level_for = tables.level_finder(levels, goal, 0 if valid is None else plane.size)

    def map_patch(result: Array, where: tuple[slice, slice]) -> None:
        patch, centres = Patch.of(down, across, *where), plane[where]
        if valid is not None and not valid[where].any():
            result[where] = 0
            return
        thresholds = centres[None] if goal is None else np.stack([centres, np.maximum(centres, 1) - 1])
        counts = counter(patch.region(plane), thresholds, patch)
        left_out = None if valid is None else ~patch.region(valid)
        if goal is not None:
            counts[1] *= centres > 0
        if left_out is not None and left_out.any():
            missing = ranks.count_flags(left_out, patch)
            counts -= np.minimum(counts, missing)
            for rows in parallel.strips(missing.shape, _SHARES_AT_ONCE):
                shares = counts[:, rows].mean(axis=0) / np.maximum(area - missing[rows], 1)
                result[where][rows] = level_for(shares)
        else:
            result[where] = level_of_count.take(counts[0] if goal is None else counts.sum(axis=0, dtype=np.intp))

    height, width = _patch_size(counter, plane, down, across)
    patches = product(parallel.spans(down.size, height), parallel.even_spans(across.size, width))
    return forks.fill(plane.shape, dtype, map_patch, list(patches))


def _patch_size(counter: Counter, plane: Array, down: Axis, across: Axis) -> tuple[int, int]:
    """Patches whose working set fits the cache, without too much of it being the windows' margin."""
    if counter is ranks.by_comparing:
        return 2 * parallel.STRIP_PIXELS // (across.size * plane.itemsize), across.size
    if counter is ranks.by_columns:
        return 384, 1400 if across.length < 512 else 700
    if counter is ranks.by_intersecting:
        height, width = (min(max(128, 24 * axis.stride), 384) for axis in (down, across))
        return height, width
    return min(max(256, 3 * down.length // 2), 384), 500
