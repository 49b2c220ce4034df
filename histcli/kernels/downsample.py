"""Makes an image smaller by the mean of each cell of pixels."""

import numpy as np

from histcli.kernels.arrays import Array, round_half_up


def whole_factor(size: int, smaller: int) -> int | None:
    """The whole number that divides one length into the other, rounded either way."""
    factor = max(1, round(size / smaller))
    return factor if size // factor <= smaller <= -(-size // factor) else None


def cell_edges(size: int, smaller: int) -> Array:
    """Where each of the `smaller` cells starts, and where the last one ends."""
    factor, steps = whole_factor(size, smaller), np.arange(smaller + 1)
    return np.minimum(steps * factor, size) if factor else steps * size // smaller


def cell_sums(samples: Array, y_edges: Array, x_edges: Array, dtype: type[np.generic]) -> Array:
    """(cells down, cells across, channels), from (rows, columns, channels)."""
    for edges in (y_edges, x_edges):
        step, count = int(edges[1]), len(edges) - 1
        if step <= 8 and edges[-2] == step * (count - 1) and edges[-1] <= step * count:  # quicker than reduceat
            sums = samples[: edges[-1] : step].astype(dtype)
            for offset in range(1, step):
                more = samples[offset : edges[-1] : step]
                sums[: len(more)] += more
        else:
            sums = np.add.reduceat(samples[: edges[-1]], edges[:-1], dtype=dtype)
        samples = sums.swapaxes(0, 1)
    return samples


def cell_means(samples: Array, valid: Array | None, y_edges: Array, x_edges: Array) -> Array:
    """The mean of each cell's valid samples, in their own type. A cell with none takes its first sample.

    `valid` is (rows, columns, channels), or (rows, columns, 1).
    """
    areas = np.outer(np.diff(y_edges), np.diff(x_edges))[..., None]
    is_small = samples.dtype.kind != "f" and samples.itemsize <= 2 and areas.max() < 1 << 14
    wide: type[np.generic] = np.int32 if is_small else np.float64
    counts = areas.astype(wide) if valid is None else cell_sums(valid, y_edges, x_edges, wide)
    sums = cell_sums(samples if valid is None else np.where(valid, samples, 0), y_edges, x_edges, wide)
    divisors = np.maximum(counts, 1)
    if is_small:
        means = (sums + (divisors >> 1)) // divisors
    elif samples.dtype.kind == "f":
        means = sums / divisors
    else:  # the largest 64-bit integer rounds up as a float, and would wrap
        means = np.minimum(
            round_half_up(sums / divisors), 2.0 ** (8 * samples.itemsize - (samples.dtype.kind == "i")) * (1 - 2**-53)
        )
    result: Array = means.astype(samples.dtype)
    if valid is not None:
        np.copyto(result, samples[np.ix_(y_edges[:-1], x_edges[:-1])], where=counts == 0)
    return result
