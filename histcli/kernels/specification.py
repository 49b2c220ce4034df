"""Randomised and exact histogram specification. Both split a level between new ones, and so leave no gaps."""

import numpy as np

from histcli.kernels import lut
from histcli.kernels.arrays import Array, round_half_up
from histcli.kernels.grids import Computed, Grid, mirrored
from histcli.runtime import parallel

# Squared distances of the rings that grow a pixel into a cross, a 3×3 square, a diamond and a 5×5 square.
_RINGS = (1, 2, 4, 5, 8)
EXACT_BYTES_PER_PIXEL = 40


def dither(plane: Grid, counts: Array, target_cdf: Array | None, seed: int) -> Grid:
    """A new plane: each pixel of level r gets a random rank between C(r-1) and C(r), and that rank is mapped."""
    (height, width), cumulative = plane.shape, np.cumsum(counts)
    level_for = lut.level_finder(len(counts), target_cdf, height * width)
    seeded_strips = parallel.strips(plane.shape)

    def map_rows(rows: slice) -> Array:
        levels = plane[rows]
        result = np.empty_like(levels)

        def map_strip(strip: slice) -> None:
            # Seeded by position, so the noise depends neither on the thread nor on the rows that are asked for.
            start, stop = max(strip.start, rows.start), min(strip.stop, rows.stop)
            generator = np.random.PCG64([seed, strip.start]).advance((start - strip.start) * width)
            part = slice(start - rows.start, stop - rows.start)
            noise = np.random.Generator(generator).random((stop - start, width))
            result[part] = level_for((cumulative[levels[part]] - noise * counts[levels[part]]) / cumulative[-1])

        parallel.run(map_strip, [each for each in seeded_strips if each.start < rows.stop and rows.start < each.stop])
        return result

    return Computed(plane.shape, plane.dtype, map_rows)


def exact(plane: Array, valid: Array | None, target_cdf: Array, seed: int) -> Array:
    """A new plane: the pixels are ranked by level, then by neighbourhood, and dealt out to the target's bins."""
    order = np.arange(plane.size) if valid is None else np.flatnonzero(valid)
    # Pixels that still tie are shuffled: in raster order a flat area would turn into stripes.
    np.random.default_rng(seed).shuffle(order)
    for key in reversed(_sort_keys(plane, valid)):
        order = order[np.argsort(key.ravel()[order], kind="stable")]
    quotas = np.diff(round_half_up(target_cdf * order.size), prepend=0).astype(np.intp)
    result = np.zeros(plane.size, plane.dtype)
    result[order] = np.repeat(np.arange(len(target_cdf), dtype=plane.dtype), quotas)
    return result.reshape(plane.shape)


def _sort_keys(plane: Array, valid: Array | None) -> list[Array]:
    """The level and the ring sums, most significant first, packed into as few 64-bit keys as hold them."""
    height, width = plane.shape
    padded = mirrored(plane, -2, height + 2, -2, width + 2)
    padded_valid = None if valid is None else mirrored(valid, -2, height + 2, -2, width + 2)
    level_bits = 8 * plane.itemsize
    ring_bits = level_bits + 3
    keys, used = [plane.astype(np.uint64)], level_bits
    for distance in _RINGS:
        if used + ring_bits > 64:
            keys.append(np.zeros(plane.shape, np.uint64))
            used = 0
        used += ring_bits
        keys[-1] <<= ring_bits
        for y, x in np.ndindex(5, 5):
            if (y - 2) ** 2 + (x - 2) ** 2 == distance:
                shifted = np.s_[y : y + height, x : x + width]
                neighbour = padded[shifted]
                keys[-1] += neighbour if padded_valid is None else np.where(padded_valid[shifted], neighbour, plane)
    return keys
