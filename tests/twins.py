"""Slow, obvious versions of the kernels, in exact fractions."""

import math
from fractions import Fraction
from itertools import product

import numpy as np


def half_up(value):
    return math.floor(value + Fraction(1, 2))


def reaching(weights, share):
    total, running = sum(weights), 0
    for level, weight in enumerate(weights):
        running += weight
        if weight and Fraction(running, total) >= share:
            return level
    raise AssertionError("a share above 1")


def equalize(image, levels, valid):
    counted = image[valid]
    return _each(
        image, valid, lambda y, x: half_up(Fraction((levels - 1) * int((counted <= image[y, x]).sum()), counted.size))
    )


def match_table(counts, weights, rule):
    top, total = len(counts) - 1, sum(counts)
    target_cdf = [half_up(Fraction(top * sum(weights[: z + 1]), sum(weights))) for z in range(top + 1)]
    table = []
    for level, count in enumerate(counts):
        running = sum(counts[: level + 1])
        s = half_up(Fraction(top * running, total))
        if rule == "midpoint":
            table.append(reaching(weights, Fraction(2 * running - count, 2 * total)))
        elif rule == "ceiling":
            table.append(next(z for z, g in enumerate(target_cdf) if g >= s))
        else:
            table.append(min((abs(g - s), z) for z, g in enumerate(target_cdf))[1])
    return table


def _each(image, valid, new_level):
    result = image.copy()
    for y, x in zip(*np.nonzero(valid), strict=True):
        result[y, x] = new_level(y, x)
    return result


def _window_indices(size, position, window, stride, inside):
    start = position // stride * stride - (window - stride) // 2
    if inside:
        window = min(window, size)
        start = min(max(start, 0), size - window)
    margin = 2 * window
    return np.pad(np.arange(size), margin, mode="reflect")[margin + start : margin + start + window]


def windowed(image, levels, valid, *options, **named):
    """`local` and `ahe`, over the full range."""
    return _each(image, valid, lambda y, x: window_level(image, levels, valid, y, x, *options, **named))


def window_level(image, levels, valid, y, x, window, stride=1, inside=False, clip_limit=0, weights=None):
    bins = min(256, levels)
    per_bin = levels // bins
    rows = _window_indices(image.shape[0], y, window[1], stride, inside)
    columns = _window_indices(image.shape[1], x, window[0], stride, inside)
    seen = image[np.ix_(rows, columns)][valid[np.ix_(rows, columns)]]
    centre = int(image[y, x])
    at_most, own = int((seen <= centre).sum()), int((seen == centre).sum())
    if clip_limit:
        limit = Fraction(clip_limit) * seen.size / bins
        found, counts = np.unique(seen.astype(int) // per_bin, return_counts=True)
        cut = {int(b): min(Fraction(int(count)), limit) for b, count in zip(found, counts, strict=True)}
        spread = (seen.size - sum(cut.values())) / bins
        own_bin, place = divmod(centre, per_bin)
        own = (cut[own_bin] + spread) / per_bin
        at_most = sum(height for b, height in cut.items() if b < own_bin) + own_bin * spread + own * (place + 1)
    if weights is None:
        return half_up(Fraction((levels - 1) * at_most, seen.size))
    return reaching(weights, (at_most - Fraction(own, 2)) / seen.size)


def clip_once(counts, clip_limit):
    limit = max(1, int(clip_limit * sum(counts) / len(counts)))
    excess = sum(max(0, count - limit) for count in counts)
    each, remainder = divmod(excess, len(counts))
    clipped = [min(count, limit) + each for count in counts]
    for turn in range(remainder):
        clipped[turn * (len(counts) // remainder)] += 1
    return clipped


def clahe(image, levels, valid, tile_size, clip_limit, weights=None):
    """Unrounded, for tiles of a given size, over the full range."""
    (width, height), bins = tile_size, min(levels, 256)
    per_bin = levels // bins
    rows, columns = -(-image.shape[0] // height), -(-image.shape[1] // width)
    padding = (0, rows * height - image.shape[0]), (0, columns * width - image.shape[1])
    padded, padded_valid = np.pad(image, padding, mode="reflect"), np.pad(valid, padding, mode="reflect")
    histograms = {}
    for row, column in np.ndindex(rows, columns):
        tile = np.s_[row * height : (row + 1) * height, column * width : (column + 1) * width]
        counts = np.bincount(padded[tile][padded_valid[tile]].astype(int) // per_bin, minlength=bins).tolist()
        histograms[row, column] = clip_once(counts, clip_limit) if clip_limit else counts

    def mapped(counts, level):
        own_bin, place = divmod(level, per_bin)
        below, area = sum(counts[:own_bin]), sum(counts)
        if weights is not None:
            return reaching(weights, Fraction(2 * below + counts[own_bin], 2 * area))
        value = (levels - 1) * (below + counts[own_bin] * (place + 1) / per_bin) / area
        return value if per_bin > 1 else round(value)

    result = image.astype(float)
    for y, x in zip(*np.nonzero(valid), strict=True):
        v, u, total, weight_sum = y / height - 0.5, x / width - 0.5, 0, 0
        for row in (math.floor(v), math.floor(v) + 1):
            for column in (math.floor(u), math.floor(u) + 1):
                counts = histograms[min(max(row, 0), rows - 1), min(max(column, 0), columns - 1)]
                weight = (1 - abs(v - row)) * (1 - abs(u - column)) * min(1, 4 * sum(counts) / (width * height))
                if weight:
                    total += weight * mapped(counts, int(image[y, x]))
                    weight_sum += weight
        result[y, x] = total / weight_sum
    return result


def clahe_3d(volume, levels, valid, tile_size, clip_limit):
    """Unrounded, as `clahe` with a third axis. `tile_size` is (width, height, depth)."""
    sides, bins = tile_size[::-1], min(levels, 256)
    per_bin, grid = levels // bins, [-(-size // side) for size, side in zip(volume.shape, sides, strict=True)]
    padding = [(0, count * side - size) for count, side, size in zip(grid, sides, volume.shape, strict=True)]
    padded, padded_valid = np.pad(volume, padding, mode="reflect"), np.pad(valid, padding, mode="reflect")
    histograms = {}
    for place in np.ndindex(*grid):
        tile = tuple(slice(at * side, (at + 1) * side) for at, side in zip(place, sides, strict=True))
        counts = np.bincount(padded[tile][padded_valid[tile]].astype(int) // per_bin, minlength=bins).tolist()
        histograms[place] = clip_once(counts, clip_limit) if clip_limit else counts

    result = volume.astype(float)
    for voxel in zip(*np.nonzero(valid), strict=True):
        position = [at / side - 0.5 for at, side in zip(voxel, sides, strict=True)]
        own_bin, place = divmod(int(volume[voxel]), per_bin)
        total = weight_sum = 0
        for corner in product(*((math.floor(each), math.floor(each) + 1) for each in position)):
            counts = histograms[tuple(min(max(at, 0), count - 1) for at, count in zip(corner, grid, strict=True))]
            weight = math.prod(1 - abs(each - at) for each, at in zip(position, corner, strict=True))
            if weight := weight * min(1, 4 * sum(counts) / math.prod(sides)):
                value = (levels - 1) * (sum(counts[:own_bin]) + counts[own_bin] * (place + 1) / per_bin) / sum(counts)
                total += weight * (value if per_bin > 1 else round(value))
                weight_sum += weight
        result[voxel] = total / weight_sum
    return result
