"""Full-range YCbCr with the weights of ITU-R BT.601, as in JPEG."""

import numpy as np

from histcli.color.gamut import pull_toward_gray
from histcli.kernels.arrays import Array

_RED, _GREEN, _BLUE = 0.299, 0.587, 0.114


def luma(rgb: Array) -> Array:
    weighted: Array = _RED * rgb[0] + _GREEN * rgb[1] + _BLUE * rgb[2]
    return weighted


def split(rgb: Array) -> Array:
    y = luma(rgb)
    return np.stack([y, 0.5 + (rgb[2] - y) / (2 - 2 * _BLUE), 0.5 + (rgb[0] - y) / (2 - 2 * _RED)])


def merge(ycbcr: Array) -> Array:
    y, cb, cr = ycbcr
    red, blue = y + (cr - 0.5) * (2 - 2 * _RED), y + (cb - 0.5) * (2 - 2 * _BLUE)
    return pull_toward_gray(np.stack([red, (y - _RED * red - _BLUE * blue) / _GREEN, blue]), y)
