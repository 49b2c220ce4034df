"""Hue, saturation and value on the hexcone."""

import numpy as np

from histcli.color.gamut import TINY
from histcli.kernels.arrays import Array


def split(rgb: Array) -> Array:
    red, green, blue = rgb
    value = rgb.max(axis=0)
    chroma = value - rgb.min(axis=0)
    step = np.maximum(chroma, TINY)
    sixths = np.where(
        value == red, (green - blue) / step, np.where(value == green, 2 + (blue - red) / step, 4 + (red - green) / step)
    )
    return np.stack([sixths / 6 % 1, chroma / np.maximum(value, TINY), value])


def merge(hsv: Array) -> Array:
    hue, saturation, value = hsv
    sector = (np.array([5, 3, 1])[:, None, None] + 6 * hue) % 6
    rgb: Array = value * (1 - saturation * np.clip(np.minimum(sector, 4 - sector), 0, 1))
    return rgb
