"""Mappings that split a level between several new ones, and so leave no gaps in the histogram."""

import numpy as np

from histcli.kernels import parallel, tables
from histcli.kernels.arrays import Array, mirrored, round_half_up

# Squared distances of the rings that grow a pixel into a cross, a 3×3 square, a diamond and a 5×5 square.
_RINGS = (1, 2, 4, 5, 8)


def dither(plane: Array, counts: Array, goal: Array | None, seed: int) -> Array:
    """Give each pixel of level r a random place between C(r-1) and C(r), and map that place."""
    cumulative = np.cumsum(counts)
    result = np.empty_like(plane)
    level_for = tables.level_finder(len(counts), goal, plane.size)

    def map_strip(rows: slice) -> None:
        strip = plane[rows]
        # Seeded by position, so the noise does not depend on which thread takes the strip.
        noise = np.random.default_rng([seed, rows.start]).random(strip.shape)
        place = cumulative[strip] - noise * counts[strip]
        result[rows] = level_for(place / cumulative[-1])

    parallel.run(map_strip, parallel.strips(plane.shape))
    return result


def exact(plane: Array, valid: Array | None, goal: Array, seed: int) -> Array:
    """Rank the pixels by level, then by neighbourhood, and deal them out to the target's bins."""
    order = np.arange(plane.size) if valid is None else np.flatnonzero(valid)
    # Pixels that still tie are shuffled: in raster order a flat area would turn into stripes.
    np.random.default_rng(seed).shuffle(order)
    for key in reversed(_sort_keys(plane, valid)):
        order = order[np.argsort(key.ravel()[order], kind="stable")]
    quotas = np.diff(round_half_up(goal * order.size), prepend=0).astype(np.intp)
    result = np.zeros(plane.size, plane.dtype)
    result[order] = np.repeat(np.arange(len(goal), dtype=plane.dtype), quotas)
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
