"""HSI intensity on integer samples: the default path, so it avoids every needless pass and copy.

Strips here are (rows, columns, 3) arrays of levels. The result equals `hsi.with_intensity`, rounded.
"""

from typing import Any

import numpy as np

from histcli.kernels.arrays import Array


def _total(strip: Array) -> Array:
    total: Array = np.add(strip[..., 0], strip[..., 1], dtype=np.int16 if strip.itemsize == 1 else np.int32)
    total += strip[..., 2]
    return total


def split(strip: Array) -> Array:
    """(R + G + B) / 3, rounded to a level."""
    total = _total(strip)
    total += 1
    total //= 3
    return total


def merge(strip: Array, old: Array, new: Array, levels: int, offset: float, out: Array) -> None:
    """Write the strip with its intensity moved from the levels `old` to `new`; `offset` is in levels."""
    # A true result is a fraction at least twice `margin` from a half, and the float's error is below `margin`.
    real: Any
    real, margin = (np.float32, 3e-4) if strip.itemsize == 1 else (np.float64, 1e-8)
    channels = [np.ascontiguousarray(strip[..., channel]) for channel in range(3)]
    total = _total(strip)
    # All in units of three levels, where the unrounded mean is whole. A pixel that keeps its level keeps its mean.
    wanted = np.multiply(new, 3, dtype=total.dtype)
    wanted += (total - wanted) * (new == old)
    headroom = np.multiply(np.maximum(np.maximum(channels[0], channels[1]), channels[2]), 3, dtype=total.dtype)
    headroom -= total

    before, after = total.astype(real), wanted.astype(real)
    with np.errstate(divide="ignore", invalid="ignore"):  # fmin passes over the 0/0 of black and gray
        gain, bound = real(3 * (levels - 1)) - after, headroom.astype(real)  # `bound` is reused, and so is in cache
        gain /= bound
        np.fmin(gain, np.divide(after, before, out=bound), out=gain)
    if offset:
        lift = real(3 * offset)
        np.divide(after + lift, np.add(before, lift, out=bound), out=bound)
        np.fmin(gain, bound, out=gain)
    else:
        np.fmin(gain, real(3 * levels), out=gain)

    before *= gain
    after -= before
    after *= real(1 / 3)
    after += real(0.5 + margin)
    for channel, samples in enumerate(channels):
        np.copyto(before, samples)
        before *= gain
        before += after
        out[..., channel] = before
