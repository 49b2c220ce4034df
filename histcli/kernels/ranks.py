"""Three exact ways to count, for each pixel, the pixels of its window at or below a threshold.

Each takes the region under a patch of windows and a stack of threshold planes, and returns a like stack.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from histcli.kernels import histogram
from histcli.kernels.arrays import Array, accumulate_rows
from histcli.kernels.windows import Patch

_CHUNKS = 32


def by_comparing(region: Array, thresholds: Array, patch: Patch) -> Array:
    """One shifted comparison per window offset. Sliding windows; the cost grows with their area."""
    layers, rows, columns = thresholds.shape
    pitch = region.shape[1]
    # With both at the region's row length, a 2-D shift is a slice of one long contiguous row.
    flat, size = region.ravel(), (rows - 1) * pitch + columns
    limits = np.zeros((layers, rows, pitch), region.dtype)
    limits[..., :columns] = thresholds
    limits = limits.reshape(layers, -1)[:, :size]
    offsets = [y * pitch + x for y, x in np.ndindex(patch.height, patch.width)]
    counts = np.zeros((layers, rows * pitch), np.min_scalar_type(len(offsets)))
    at_most = np.empty(limits.shape, bool)
    for start in range(0, len(offsets), 255):  # a byte holds 255 hits, and bytes add fastest
        hits = np.zeros(limits.shape, np.uint8)
        for offset in offsets[start : start + 255]:
            np.less_equal(flat[offset : offset + size], limits, out=at_most)
            hits += at_most.view(np.uint8)
        counts[:, :size] += hits
    return counts.reshape(layers, rows, pitch)[..., :columns]


def by_columns(region: Array, thresholds: Array, patch: Patch) -> Array:
    """Cumulative histograms of the columns, updated row by row. Sliding windows on 8-bit planes.

    They are laid out level by level, so a pixel's count is the sum of one contiguous run.
    """
    pitch = region.shape[1]
    lowest = int(thresholds.min())
    levels = np.arange(lowest, int(thresholds.max()) + 1).astype(np.uint8)[:, None]
    first = histogram.count_by_column_group(region[: patch.height], np.arange(pitch), pitch, 256)
    columns = np.cumsum(first, axis=1).T[levels[:, 0]].astype(np.min_scalar_type(patch.height), order="C")
    # Viewed as opaque items, each run is gathered with one copy.
    runs = sliding_window_view(columns.ravel(), patch.width).view(f"V{patch.width * columns.itemsize}")[:, 0]
    at_most = np.empty(columns.shape, bool)
    counts = np.empty(thresholds.shape, np.min_scalar_type(patch.height * patch.width))
    run_of_level = (np.arange(256) - lowest) * pitch
    for row in range(thresholds.shape[1]):
        if row:
            columns += np.less_equal(region[row + patch.height - 1], levels, out=at_most).view(np.uint8)
            columns -= np.less_equal(region[row - 1], levels, out=at_most).view(np.uint8)
        chosen = runs[run_of_level[thresholds[:, row]] + patch.lefts].view(columns.dtype)
        terms = chosen.reshape(len(thresholds), -1, patch.width).astype(counts.dtype)
        counts[:, row] = np.einsum("lxw->lx", terms)
    return counts


def by_sorting(region: Array, thresholds: Array, patch: Patch) -> Array:
    """Any depth and any stride, for windows up to 255×255.

    Sorted, the pixels at or below a threshold are a prefix of the region. Its whole chunks are counted in
    a summed-area table per chunk; the last, partial chunk by intersecting bit sets.
    """
    flat = region.ravel()
    order = np.argsort(flat, kind="stable").astype(np.uint32)
    prefix = np.cumsum(np.bincount(flat, minlength=int(thresholds.max()) + 1))[thresholds]
    words = flat.size // (64 * _CHUNKS) + 1
    chunk, rest = np.divmod(prefix, 64 * words)

    chunk_of_pixel = np.empty(flat.size, np.uint8)
    chunk_of_pixel[order] = np.arange(flat.size, dtype=np.uint32) // (64 * words)
    earlier = np.triu(np.ones((_CHUNKS, _CHUNKS), np.uint16), 1)
    sums = window_sums(earlier.take(chunk_of_pixel.reshape(region.shape), axis=0), patch)
    counts: Array = sums[np.arange(len(patch.tops))[:, None], np.arange(len(patch.lefts)), chunk]

    y, x = np.divmod(order, region.shape[1])
    in_rows = _bit_sets(y, patch.tops, patch.height, words)
    in_columns = _bit_sets(x, patch.lefts, patch.width, words)
    first_bits = _first_bits(words)
    row_sets = chunk + _CHUNKS * np.arange(len(patch.tops))[:, None]
    column_sets = chunk + _CHUNKS * np.arange(len(patch.lefts))
    step = max(1, 50_000 // (words * len(patch.lefts)))
    for start in range(0, len(patch.tops), step):
        rows = np.s_[:, start : start + step]
        members = first_bits.take(rest[rows], axis=0)
        members &= in_rows.take(row_sets[rows], axis=0)
        members &= in_columns.take(column_sets[rows], axis=0)
        counts[rows] += np.einsum("lyxw->lyx", np.bitwise_count(members).astype(np.uint16))
    return counts


def _bit_sets(position: Array, starts: Array, length: int, words: int) -> Array:
    """For each window start and chunk, one bit per sorted pixel: is its position within the window?"""
    rank = np.arange(position.size, dtype=np.uint32)
    pitch = _CHUNKS * words
    # A pixel's bit is set at the first window that holds it and cleared after the last; a running sum fills in.
    edges = np.zeros((len(starts) + 1) * pitch, np.uint64)
    every_position = np.arange(starts[-1] + length)
    enters, leaves = (np.searchsorted(starts, every_position - reach, "right") * pitch for reach in (length, 0))
    bit, word = np.uint64(1) << (rank & 63), rank >> 6
    np.add.at(edges, enters.take(position) + word, bit)
    np.subtract.at(edges, leaves.take(position) + word, bit)
    return accumulate_rows(edges.reshape(-1, pitch)).reshape(-1, words)


def _first_bits(words: int) -> Array:
    """Row n has its first n bits set."""
    table = np.zeros((words, 64, words), np.uint64)
    word = np.arange(words)
    table[...] = np.where(word < word[:, None], ~np.uint64(0), np.uint64(0))[:, None]
    table[word, :, word] = (np.uint64(1) << np.arange(64, dtype=np.uint64)) - np.uint64(1)
    return table.reshape(-1, words)


def window_sums(region: Array, patch: Patch) -> Array:
    """The sum over each window, for every trailing index. Overwrites `region`."""
    for starts, length in ((patch.tops, patch.height), (patch.lefts, patch.width)):
        running = accumulate_rows(np.ascontiguousarray(region))
        sums = running[starts + length - 1]
        moved = np.searchsorted(starts, 1)
        sums[moved:] -= running[starts[moved:] - 1]
        region = sums.swapaxes(0, 1)
    return region
