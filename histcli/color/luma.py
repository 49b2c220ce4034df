"""Y of 8-bit samples: exactly the rounded results of `ycbcr`, without the way through Cb and Cr.

`planes` are (3, rows, columns) bytes.
"""

import numpy as np

from histcli.kernels.arrays import TIE_MARGIN, Array


def _thousandths(planes: Array) -> Array:
    total: Array = planes[0].astype(np.int32) * 299
    total += planes[1].astype(np.int32) * 587
    total += planes[2].astype(np.int32) * 114
    return total


def split(planes: Array) -> Array:
    """Y, rounded to a level."""
    levels: Array = (_thousandths(planes) + 500) // 1000
    return levels


def merge(planes: Array, new: Array) -> Array:
    """Y' + k (pixel - Y), where k is 1 unless a channel would leave the range."""
    # A true result is a half or at least 1e-6 from one, so doubles round it alike by any formula.
    before, after = _thousandths(planes) / 1000, new.astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):  # fmin passes over the 0/0 of black and white
        gain = np.fmin((255 - after) / (planes.max(axis=0) - before), after / (before - planes.min(axis=0)))
    np.fmin(gain, np.ones_like(gain), out=gain)
    before *= gain
    after -= before
    after += 0.5 + TIE_MARGIN
    merged = planes.astype(np.float64)
    merged *= gain
    merged += after
    return merged.astype(np.uint8)
