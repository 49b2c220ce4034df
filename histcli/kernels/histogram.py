"""Counting levels, and looking them up in a LUT."""

from functools import reduce

import numpy as np

from histcli.kernels.arrays import Array
from histcli.runtime import parallel

# Below this many pixels, reading Pillow's list of counts costs more than its loop saves.
_PILLOW_PIXELS = 1 << 15
# Pillow's rows and counts may be limited to 32 bits.
_PILLOW_CHUNK = 1 << 24
_CHUNK = 1 << 17
# Larger temporaries would be paged in anew each time.
_TRANSLATED_PIXELS = 1 << 16


def count(plane: Array, levels: int, valid: Array | None = None) -> Array:
    """(levels,): how many valid pixels hold each level."""
    strips = parallel.strips(plane.shape, max(1 << 20, plane.size // 16))

    def count_strip(rows: slice) -> Array:
        return count_block(plane[rows] if valid is None else plane[rows] * valid[rows], levels)

    counts: Array = reduce(np.add, parallel.run(count_strip, strips))
    if valid is not None:
        counts[0] -= valid.size - np.count_nonzero(valid)
    return counts


def count_block(block: Array, levels: int) -> Array:
    """The histogram of one piece of a plane, on the calling thread."""
    flat = block.ravel()
    if flat.itemsize > 1 or flat.size < _PILLOW_PIXELS:
        return _count_in_chunks(flat, levels)
    return reduce(np.add, (_count_bytes(flat[part]) for part in parallel.even_spans(flat.size, _PILLOW_CHUNK)))[:levels]


def _count_bytes(flat: Array) -> Array:
    """Pillow counts in place, in under half of bincount's time. Read as four bands, a run of one level goes to four
    counters in turn, which need not wait for each other."""
    from PIL import Image

    quads = flat.size // 4
    bands = Image.frombuffer("RGBA", (quads, 1), flat, "raw", "RGBA", 0, 1).histogram()
    counts: Array = np.fromiter(bands, np.int64, 1024).reshape(4, 256).sum(axis=0)
    for level in flat[4 * quads :].tolist():
        counts[level] += 1
    return counts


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
    if lut.itemsize == plane.itemsize == 1:
        # translate need not widen each index, so it takes under half of the time. It holds the GIL: no threads.
        table = lut.take(np.arange(256), mode="clip").tobytes()
        for rows in parallel.strips(plane.shape, _TRANSLATED_PIXELS):
            result[rows].ravel()[:] = np.frombuffer(bytearray(plane[rows].ravel().data).translate(table), lut.dtype)
    else:
        parallel.run(lambda rows: lut.take(plane[rows], out=result[rows], mode="clip"), parallel.strips(plane.shape))
    return result
