"""Four exact ways to count, for each pixel, the pixels of its window at or below a threshold.

`pixels` is a region with its halo: (rows + window height - 1, columns + window width - 1) levels at a stride of 1.
`thresholds` is (layers, rows, columns) levels, and the counts have its shape.
"""

from itertools import pairwise

import numpy as np

from histcli.kernels import histogram
from histcli.kernels.arrays import Array, accumulate_rows, sliding_view
from histcli.kernels.window import bit_sets
from histcli.kernels.window.bit_sets import WORD, CellSets, PrefixMasks, WindowSets, divide
from histcli.kernels.window.geometry import Region
from histcli.runtime import parallel

# The entries of column histograms that are made, and that are summed, in one go: few calls, yet still in cache.
_COLUMN_ENTRIES, _RUN_TERMS = 3 << 18, 1 << 19
# So that the number of a half chunk fits a byte.
_CHUNKS = 127
_SORTED_AT_ONCE = 1 << 19
# The words of bit sets that are built, and that are intersected, at a time.
_TABLE_WORDS, _QUERY_WORDS = 1 << 18, 1 << 16


def by_comparing(pixels: Array, thresholds: Array, region: Region) -> Array:
    """One shifted comparison per window offset. Sliding windows; the cost grows with their area."""
    layers, rows, columns = thresholds.shape
    pitch = pixels.shape[1]
    # With both at the region's row length, a 2-D shift is a slice of one long contiguous row.
    flat, size = pixels.ravel(), (rows - 1) * pitch + columns
    limits = np.zeros((layers, rows, pitch), pixels.dtype)
    limits[..., :columns] = thresholds
    limits = limits.reshape(layers, -1)[:, :size]
    offsets = [y * pitch + x for y, x in np.ndindex(region.height, region.width)]
    counts = np.zeros((layers, rows * pitch), np.min_scalar_type(len(offsets)))
    at_most = np.empty(limits.shape, bool)
    for start in range(0, len(offsets), 255):  # a byte holds 255 hits, and bytes add fastest
        hits = np.zeros(limits.shape, np.uint8)
        for offset in offsets[start : start + 255]:
            np.less_equal(flat[offset : offset + size], limits, out=at_most)
            hits += at_most.view(np.uint8)
        counts[:, :size] += hits
    return counts.reshape(layers, rows, pitch)[..., :columns]


def by_columns(pixels: Array, thresholds: Array, region: Region) -> Array:
    """Cumulative histograms of the columns, updated row by row. For 8-bit planes.

    They are laid out level by level, so a pixel's count is the sum of one contiguous run.
    """
    pitch, height, lowest = pixels.shape[1], region.height, int(thresholds.min())
    levels = np.arange(lowest, int(thresholds.max()) + 1).astype(np.uint8)[:, None]
    ring_size = max(2, min(8, _COLUMN_ENTRIES // (len(levels) * pitch)))
    columns = np.empty((ring_size, len(levels), pitch), np.min_scalar_type(height))
    for some_columns in parallel.spans(pitch, 256):
        width = some_columns.stop - some_columns.start
        first = histogram.count_by_column_group(pixels[:height, some_columns], np.arange(width), width, 256)
        columns[-1, :, some_columns] = np.cumsum(first, axis=1).T[levels[:, 0]]
    every_run = sliding_view(columns.ravel(), region.width)
    run_of_pixel = (thresholds - np.int32(lowest)) * np.int32(pitch) + region.lefts
    run_of_pixel += (region.tops % ring_size * columns[0].size)[:, None]
    # For each top, the row that enters and the row that leaves. At the first they cancel.
    entering = pixels[height - 1 :]
    moving = np.stack([entering, np.concatenate([entering[:1], pixels[:-height]])])[:, :, None]
    first_pixel_at = (np.searchsorted(region.tops, np.arange(len(entering) + 1)) * len(region.lefts)).tolist()
    at_most = np.empty((2, *columns.shape), bool)
    counts = np.empty((len(thresholds), thresholds[0].size), np.min_scalar_type(height * region.width))
    runs_at_once = max(1, _RUN_TERMS // (len(thresholds) * region.width))
    run_of_pixel = run_of_pixel.reshape(len(thresholds), -1, 1)
    for tops in parallel.spans(len(entering), ring_size):
        changes, lost = np.less_equal(moving[:, tops], levels, out=at_most[:, : tops.stop - tops.start]).view(np.int8)
        changes -= lost
        for slot, change in enumerate(changes.view(np.uint8) if columns.itemsize == 1 else changes.astype(np.uint16)):
            np.add(columns[slot - 1], change, out=columns[slot])
        for pixel in range(first_pixel_at[tops.start], first_pixel_at[tops.stop], runs_at_once):
            some = np.s_[:, pixel : min(pixel + runs_at_once, first_pixel_at[tops.stop])]
            terms = every_run[run_of_pixel[some]].view(columns.dtype)
            counts[some] = np.einsum("lpw->lp", terms.astype(counts.dtype))
    return counts.reshape(thresholds.shape)


def by_sorting(pixels: Array, thresholds: Array, region: Region) -> Array:
    """Any depth.

    Sorted, the pixels at or below a threshold are a prefix of the region. It is rounded to a whole number of chunks,
    which are few enough to be counted by columns. Bit sets then count what the rounding left out or took in.
    """
    words = pixels.size // (WORD * 2 * _CHUNKS) + 1
    half = WORD * words
    order, prefix = _prefixes(pixels, thresholds)
    halves = (prefix // half).astype(np.uint8)
    rounded_off = _count_rounded_off(order, pixels.shape[1], prefix, words, region)
    chunk_of_pixel = np.empty(pixels.shape, np.uint8)
    chunk_of_pixel.ravel()[order] = np.repeat(np.arange(1, _CHUNKS + 1, dtype=np.uint8), 2 * half)[: pixels.size]
    del order
    counts = by_columns(chunk_of_pixel, (halves + 1) // 2, region)
    signs = 1 - 2 * (halves & 1).astype(counts.dtype)  # -1, by wrapping, where the prefix was rounded up
    counts += signs * rounded_off.astype(counts.dtype)
    return counts


def by_intersecting(pixels: Array, thresholds: Array, region: Region) -> Array:
    """Any depth, where many pixels share a window.

    Each window is a bit set over the sorted region: that of its rows, and that of its columns, intersected.
    """
    order, prefix = _prefixes(pixels, thresholds)
    y_axis, x_axis = CellSets(region.height, region.tops), CellSets(region.width, region.lefts)
    cells = np.zeros((pixels.size // (4 * WORD) + 1) * 4 * WORD, np.uint16)
    (y_axis.cell_of_position[:, None] << 8 | x_axis.cell_of_position).take(order, out=cells[: pixels.size], mode="clip")
    in_rows, in_columns = y_axis.table((cells >> 8).astype(np.uint8)), x_axis.table(cells.astype(np.uint8))
    counts = np.empty(thresholds.shape, np.uint32)
    for some in parallel.even_spans(len(in_rows), _TABLE_WORDS // (2 * in_columns.size)):
        rows = slice(*np.searchsorted(y_axis.rows, [some.start, some.stop]))
        window = (y_axis.rows[rows, None] - some.start) * len(in_columns) + x_axis.rows
        counts[:, rows] = bit_sets.popcount_below(in_rows[some, None] & in_columns, window, prefix[:, rows])
    return counts


def _prefixes(pixels: Array, thresholds: Array) -> tuple[Array, Array]:
    """The region's places in sorted order, and how many of them are at or below each threshold."""
    at_most = np.cumsum(histogram.count_block(pixels, 1 << 8 * pixels.itemsize), dtype=np.uint32)
    return _sort(pixels, at_most), at_most.take(thresholds)


def _sort(pixels: Array, at_most: Array) -> Array:
    """The pixels' places, from the darkest to the brightest. `at_most` is their cumulative histogram."""
    if pixels.size <= _SORTED_AT_ONCE:
        return np.argsort(pixels, axis=None, kind="stable").astype(np.uint32)
    # argsort needs 16 bytes a pixel, so a large region is sorted in parts, and each is dealt out to its levels.
    order, next_free = np.empty(pixels.size, np.uint32), np.append(0, at_most[:-1])
    for rows in parallel.strips(pixels.shape, _SORTED_AT_ONCE // 4):
        part = pixels[rows].ravel()
        counts, places = histogram.count_block(part, len(at_most)), np.argsort(part, kind="stable")
        next_free += counts
        places += rows.start * pixels.shape[1]
        order[np.repeat(next_free - np.cumsum(counts), counts) + np.arange(len(part))] = places
    return order


def _count_rounded_off(order: Array, pitch: int, prefix: Array, words: int, region: Region) -> Array:
    """How many pixels of each window lie between the end of its prefix and the nearest end of a chunk."""
    half = WORD * words
    at_once = max(1, min(len(order) // half + 1, _TABLE_WORDS // (words * max(prefix.shape[1:]))))
    batch, own_half = divide((prefix // half).astype(np.uint8), at_once)
    queries = np.argsort(batch, axis=None, kind="stable").astype(np.uint32)
    ends = np.cumsum(histogram.count_block(batch, len(order) // (at_once * half) + 1)).tolist()
    masks, found = PrefixMasks(words), np.empty(queries.size, np.uint16)
    y_axis, x_axis = WindowSets(region.height, region.tops), WindowSets(region.width, region.lefts)
    row_sets = (own_half + (at_once * y_axis.rows).astype(np.int32)[:, None]).take(queries)
    column_sets = (own_half + (at_once * x_axis.rows).astype(np.int32)).take(queries)
    mask_starts = masks.starts.take(divide(prefix, 2 * half)[1].take(queries))
    for number, (start, stop) in enumerate(pairwise([0, *ends])):
        if start == stop:
            continue
        # The last batch is filled up with a pixel below the region, which no window reaches.
        places, real = np.full(at_once * half, len(order), np.uint32), order[number * at_once * half :]
        places[: len(real)] = real[: len(places)]
        y, x = divide(places, pitch)
        in_rows, in_columns = y_axis.table(y).reshape(-1, words), x_axis.table(x).reshape(-1, words)
        for span in parallel.even_spans(stop - start, _QUERY_WORDS // words):
            some = slice(start + span.start, start + span.stop)
            members = masks.masks(mask_starts[some])
            members &= in_rows.take(row_sets[some], axis=0)
            members &= in_columns.take(column_sets[some], axis=0)
            found[some] = bit_sets.popcount(members)
        del in_rows, in_columns  # or they would be held while the next are built
    counts = np.empty(prefix.shape, np.uint16)
    counts.ravel()[queries] = found
    return counts


def box_sum(marked: Array, region: Region) -> Array:
    """How many pixels of each window are marked: (rows, columns)."""
    counts, area = marked, 1
    for starts, length in ((region.tops, region.height), (region.lefts, region.width)):
        area *= length
        running = accumulate_rows(counts.astype(np.min_scalar_type(area), order="C"))
        sums = running[starts + length - 1]
        moved = np.searchsorted(starts, 1)
        sums[moved:] -= running[starts[moved:] - 1]
        counts = sums.T
    return counts
