"""Three exact ways to count, for each pixel, the pixels of its window at or below a threshold.

Each takes the region under a patch of windows and a stack of threshold planes, and returns a like stack.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from histcli.kernels import histogram, parallel
from histcli.kernels.arrays import Array, accumulate_rows
from histcli.kernels.windows import Patch

# Rows whose column histograms are made in one go: fewer calls, yet still in cache.
_TURNS = 2
_CHUNKS, _DIGIT = 255, 32
# The 64-bit words of bit sets that are built, and that are intersected, at a time.
_BIT_SET_WORDS, _QUERY_WORDS = 1 << 19, 1 << 17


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
    pitch, height, lowest = region.shape[1], patch.height, int(thresholds.min())
    levels = np.arange(lowest, int(thresholds.max()) + 1).astype(np.uint8)[:, None]
    first = histogram.count_by_column_group(region[:height], np.arange(pitch), pitch, 256)
    columns = np.empty((_TURNS, len(levels), pitch), np.min_scalar_type(height))
    columns[-1] = np.cumsum(first, axis=1).T[levels[:, 0]]
    # Viewed as opaque items, each run is gathered with one copy.
    runs = sliding_window_view(columns.ravel(), patch.width).view(f"V{patch.width * columns.itemsize}")[:, 0]
    run_of_pixel = (thresholds - np.int32(lowest)) * np.int32(pitch) + patch.lefts
    run_of_pixel += (patch.tops % _TURNS * columns[0].size)[:, None]
    # For each top, the row that enters and the row that leaves. At the first they cancel.
    entering = region[height - 1 :]
    moving = np.stack([entering, np.concatenate([entering[:1], region[:-height]])])[:, :, None]
    first_row_at = np.searchsorted(patch.tops, np.arange(len(entering) + 1)).tolist()
    at_most = np.empty((2, *columns.shape), bool)
    counts = np.empty(thresholds.shape, np.min_scalar_type(height * patch.width))
    for tops in parallel.spans(len(entering), _TURNS):
        changes, lost = np.less_equal(moving[:, tops], levels, out=at_most[:, : tops.stop - tops.start]).view(np.int8)
        changes -= lost
        for turn, change in enumerate(changes.view(np.uint8) if columns.itemsize == 1 else changes.astype(np.uint16)):
            np.add(columns[turn - 1], change, out=columns[turn])
        for row in range(first_row_at[tops.start], first_row_at[tops.stop], _TURNS):
            rows = np.s_[:, row : min(row + _TURNS, first_row_at[tops.stop])]
            terms = runs[run_of_pixel[rows][..., None]].view(columns.dtype)
            counts[rows] = np.einsum("lyxw->lyx", terms.astype(counts.dtype))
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
    step = max(1, min(_CHUNKS, _BIT_SET_WORDS // (words * sum(region.shape))))
    first_bits, tops, lefts = _first_bits(words), patch.tops * step, patch.lefts * step
    for chunks in parallel.spans(_CHUNKS, step):
        group = queries[first_query[chunks.start] : first_query[chunks.stop]]
        if not group.size:
            continue
        y, x = _divmod(order[64 * words * chunks.start : 64 * words * chunks.stop], region.shape[1])
        in_rows = _bit_sets(y, patch.height, region.shape[0], step * words).reshape(-1, words)
        in_columns = _bit_sets(x, patch.width, region.shape[1], step * words).reshape(-1, words)
        row, column = _divmod(group, len(lefts))
        own, rest = _divmod(prefix.take(thresholds.take(group)) - 64 * words * chunks.start, 64 * words)
        row_sets, column_sets = tops.take(row, mode="wrap") + own, lefts.take(column) + own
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


def _bit_sets(positions: Array, length: int, side: int, words: int) -> Array:
    """For each window along one side, one bit per sorted pixel: does the window reach its position?

    A position lies before another if its upper digit is lower, or if it is equal and its lower digit is. So the
    sets for all positions are put together from those of a few digits.
    """
    padded = np.zeros(64 * words, np.uint16)
    padded[: len(positions)] = positions

    def below(digits: Array, count: int) -> Array:
        flags = digits.astype(np.uint8) < np.arange(count, dtype=np.uint8)[:, None]
        return np.packbits(flags, axis=1, bitorder="little").view("<u8")

    upper, lower = below(padded // _DIGIT, side // _DIGIT + 2), below(padded & _DIGIT - 1, _DIGIT)
    before = upper[1:, None] & lower
    before |= upper[:-1, None]
    before = before.reshape(-1, words)
    sets: Array = before[length:] ^ before[:-length]
    return sets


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
