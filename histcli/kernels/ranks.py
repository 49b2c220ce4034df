"""Three exact ways to count, for each pixel, the pixels of its window at or below a threshold.

Each takes the region under a patch of windows and a stack of threshold planes, and returns a like stack.
"""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from histcli.kernels import histogram, parallel
from histcli.kernels.arrays import Array, accumulate_rows
from histcli.kernels.windows import Patch

_CHUNKS, _LAYERS = 255, 16
# The 64-bit words of bit sets that are built, and that are intersected, at a time.
_BIT_SET_WORDS, _QUERY_WORDS = 1 << 18, 1 << 17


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
    """Cumulative histograms of the columns, updated row by row. For 8-bit planes.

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
    run_of_pixel = (thresholds - np.int32(lowest)) * np.int32(pitch) + patch.lefts
    for row, (above, top) in enumerate(pairwise([0, *patch.tops.tolist()])):
        for leaving in range(above, top):
            columns += np.less_equal(region[leaving + patch.height], levels, out=at_most).view(np.uint8)
            columns -= np.less_equal(region[leaving], levels, out=at_most).view(np.uint8)
        chosen = runs[run_of_pixel[:, row]].view(columns.dtype)
        terms = chosen.reshape(len(thresholds), -1, patch.width).astype(counts.dtype)
        counts[:, row] = np.einsum("lxw->lx", terms)
    return counts


def by_sorting(region: Array, thresholds: Array, patch: Patch) -> Array:
    """Any depth.

    Sorted, the pixels at or below a threshold are a prefix of the region. Cut into chunks, whose numbers fit
    a byte, its whole chunks are counted by columns, and the last, partial one by intersecting bit sets.
    """
    flat = region.ravel()
    order = np.argsort(flat, kind="stable").astype(np.uint32)
    words = flat.size // (64 * _CHUNKS) + 1
    prefix = np.cumsum(histogram.count_block(flat, 1 << 8 * flat.itemsize))
    chunk = (prefix // (64 * words)).astype(np.uint8).take(thresholds)
    numbers = np.empty(flat.size, np.uint8)
    numbers[order] = np.repeat(np.arange(1, _CHUNKS + 1, dtype=np.uint8), 64 * words)[: flat.size]
    counts = by_columns(numbers.reshape(region.shape), chunk, patch)

    queries = np.argsort(chunk, axis=None, kind="stable").astype(np.uint32)
    first_query = np.append(0, np.cumsum(histogram.count_block(chunk, _CHUNKS)))
    first_bits, (height, width) = _first_bits(words), thresholds.shape[1:]
    step = max(1, min(_CHUNKS, _BIT_SET_WORDS // (words * (height + width))))
    by_row, by_column = _BitSets(patch.tops, patch.height, step, words), _BitSets(patch.lefts, patch.width, step, words)
    for chunks in parallel.spans(_CHUNKS, step):
        group = queries[first_query[chunks.start] : first_query[chunks.stop]]
        if not group.size:
            continue
        y, x = _divmod(order[64 * words * chunks.start : 64 * words * chunks.stop], region.shape[1])
        in_rows, in_columns = by_row.of(y), by_column.of(x)
        row, column = _divmod(group, width)
        own, rest = _divmod(prefix.take(thresholds.take(group)) - 64 * words * chunks.start, 64 * words)
        row_sets, column_sets = by_row.place.take(row, mode="wrap") + own, by_column.place.take(column) + own
        found = np.empty(group.size, np.uint16)
        for some in parallel.spans(group.size, _QUERY_WORDS // words):
            members = first_bits.take(rest[some], axis=0)
            members &= in_rows.take(row_sets[some], axis=0)
            members &= in_columns.take(column_sets[some], axis=0)
            found[some] = np.einsum("qw->q", np.bitwise_count(members).astype(np.uint16))
        counts.ravel()[group] += found
    return counts


def _divmod(numbers: Array, divisor: int) -> tuple[Array, Array]:
    quotients = numbers // divisor  # vectorised, unlike np.divmod
    return quotients, numbers - quotients * divisor


class _BitSets:
    """For each window along one side, and each chunk, one bit per sorted pixel: does the window reach it?

    A pixel's bit is set at the first window that holds it and cleared after the last; a running sum fills in.
    The windows are dealt out to a few layers, so that the sum takes a few long additions.
    """

    def __init__(self, starts: Array, length: int, chunks: int, words: int) -> None:
        self._shape = _LAYERS, len(starts) // _LAYERS + 1, chunks, words
        turn, layer = np.divmod(np.arange(len(starts) + 1), _LAYERS)
        place = (layer * self._shape[1] + turn) * chunks
        positions = np.arange(starts[-1] + length)
        self._edges = [words * place[np.searchsorted(starts, positions - reach, "right")] for reach in (length, 0)]
        self._word = np.arange(chunks * words).repeat(64)
        self._bit = np.tile(np.uint64(1) << np.arange(64, dtype=np.uint64), chunks * words)
        self.place = place[:-1]
        """Where each window's first chunk lies among the sets."""

    def of(self, positions: Array) -> Array:
        sets, word, bit = np.zeros(self._shape, np.uint64), self._word[: len(positions)], self._bit[: len(positions)]
        for change, edge in zip((np.add, np.subtract), self._edges, strict=True):
            change.at(sets.ravel(), edge.take(positions) + word, bit)
        carried = np.cumsum(sets.sum(axis=0), axis=0)
        sets[0, 1:] += carried[:-1]
        for layer in range(1, _LAYERS):
            sets[layer] += sets[layer - 1]
        return sets.reshape(-1, self._shape[3])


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
