"""Maps each pixel by its exact rank in its window: `local` and `ahe` without a clip limit."""

from collections.abc import Callable
from itertools import product

import numpy as np

from histcli.kernels import forks, parallel, ranks, tables
from histcli.kernels.arrays import Array, level_type
from histcli.kernels.windows import Axis, Patch

Counter = Callable[[Array, Array, Patch], Array]

# Measured crossovers, and the side beyond which counting needs too much time or memory.
_COMPARING_AREA = {1: 700, 2: 2200}
_LONGEST_SIDE = 1023
_SHARES_AT_ONCE = 1 << 16


def counter_for(plane: Array, down: Axis, across: Axis) -> Counter | None:
    """The fastest way to count in these windows, or None if they are too large for all."""
    if down.slides and across.slides and down.length * across.length <= _COMPARING_AREA[plane.itemsize]:
        return ranks.by_comparing
    if max(down.length, across.length) > _LONGEST_SIDE:
        return None
    return ranks.by_columns if plane.itemsize == 1 else ranks.by_sorting


def map_by_rank(
    plane: Array, valid: Array | None, levels: int, down: Axis, across: Axis, counter: Counter, goal: Array | None
) -> Array:
    """Equalize each pixel in its window, or match the window to `goal` by the midpoint rule."""
    dtype = level_type(levels)
    area = down.length * across.length
    # Counts are doubled, so that the midpoint between "below" and "at most" is a whole number too.
    level_of_doubled = tables.level_for_share(np.arange(2 * area + 1) / (2 * area), levels, goal).astype(dtype)
    level_of_count = level_of_doubled[::2].copy()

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
                result[where][rows] = tables.level_for_share(shares, levels, goal)
        elif goal is None:
            result[where] = level_of_count.take(counts[0])
        else:
            result[where] = level_of_doubled.take(counts.sum(axis=0, dtype=np.intp))

    height, width = _patch_size(counter, plane, down, across)
    patches = product(parallel.spans(down.size, height), parallel.even_spans(across.size, width))
    return forks.fill(plane.shape, dtype, map_patch, list(patches))


def _patch_size(counter: Counter, plane: Array, down: Axis, across: Axis) -> tuple[int, int]:
    """Patches whose working set fits the cache, without too much of it being the windows' margin."""
    if counter is ranks.by_comparing:
        return 2 * parallel.STRIP_PIXELS // (across.size * plane.itemsize), across.size
    if counter is ranks.by_columns:
        return 384, 1400 if across.length < 512 else 700
    return min(max(256, 3 * down.length // 2), 384), 500
