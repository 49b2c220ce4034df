"""Counting levels, and looking them up in a LUT."""

import numpy as np

from histcli.kernels.arrays import Array
from histcli.runtime import parallel

# Below this many pixels, clearing the 65,536 bins for pairs costs more than pairing saves.
PAIRING_PIXELS = 100_000
_CHUNK = 1 << 17


def count(plane: Array, levels: int, valid: Array | None = None) -> Array:
    """(levels,): how many valid pixels hold each level."""
    strips = parallel.strips(plane.shape, max(1 << 20, plane.size // 16))

    def count_strip(rows: slice) -> Array:
        return count_block(plane[rows] if valid is None else plane[rows] * valid[rows], levels)

    counts: Array = np.sum(parallel.run(count_strip, strips), axis=0)
    if valid is not None:
        counts[0] -= valid.size - np.count_nonzero(valid)
    return counts


def count_block(block: Array, levels: int) -> Array:
    """The histogram of one piece of a plane, on the calling thread."""
    flat = block.ravel()
    if flat.itemsize > 1 or flat.size < PAIRING_PIXELS:
        return _count_in_chunks(flat, levels)
    # Two 8-bit pixels read as one 16-bit number halve the work; the 256×256 table's margins undo it.
    pairs = _count_in_chunks(flat[: flat.size // 2 * 2].view(np.uint16), 65536).reshape(256, 256)
    counts: Array = pairs.sum(axis=0) + pairs.sum(axis=1)
    counts[flat[-1]] += flat.size % 2
    return counts[:levels]


def _count_in_chunks(flat: Array, bins: int) -> Array:
    # bincount first widens its input to 64 bits; a chunk of that stays in cache.
    counts = np.bincount(flat[:_CHUNK], minlength=bins)
    for start in range(_CHUNK, flat.size, _CHUNK):
        counts += np.bincount(flat[start : start + _CHUNK], minlength=bins)
    return counts


def count_by_column_group(region: Array, group_of_column: Array, groups: int, bins: int) -> Array:
    """One histogram for each group of the region's columns: (groups, bins)."""
    offsets = (group_of_column * bins).astype(np.uint16 if groups * bins <= 65536 else np.intp)
    counts = np.zeros(groups * bins, np.int64)
    for rows in parallel.strips(region.shape, max(_CHUNK, counts.size)):
        counts += np.bincount((region[rows] + offsets).ravel(), minlength=counts.size)
    return counts.reshape(groups, bins)


def look_up(lut: Array, plane: Array) -> Array:
    """lut[plane], for a (levels,) LUT of any type."""
    result = np.empty(plane.shape, lut.dtype)
    parallel.run(lambda rows: lut.take(plane[rows], out=result[rows], mode="clip"), parallel.strips(plane.shape))
    return result
