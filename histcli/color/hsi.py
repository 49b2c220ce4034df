"""Hue, saturation and intensity, as the textbook defines them."""

import numpy as np

from histcli.color.gamut import TINY, pull_toward_gray
from histcli.kernels.arrays import Array

# sRGB values carry an offset of about this share of the range; scaling about it resembles a longer exposure.
NATURAL_OFFSET = 1 / 16


def intensity(rgb: Array) -> Array:
    mean: Array = rgb.sum(axis=0) / 3
    return mean


def saturation(rgb: Array) -> Array:
    mean = intensity(rgb)
    result: Array = np.maximum(mean - rgb.min(axis=0), 0) / np.maximum(mean, TINY)
    return result


def hue(rgb: Array) -> Array:
    """The textbook's arccos, in the form that is stable near red and cyan."""
    red, green, blue = rgb
    turns: Array = np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue) / (2 * np.pi) % 1
    return turns


def with_intensity(rgb: Array, new: Array, offset: float) -> Array:
    """I' + k (pixel - I). An offset of 0 keeps the saturation."""
    old = intensity(rgb)
    gain = np.minimum(new / np.maximum(old, TINY), (new + offset) / np.maximum(old + offset, TINY))
    return pull_toward_gray(new + gain * (rgb - old), new)


def with_saturation(rgb: Array, new: Array) -> Array:
    gray, old = intensity(rgb), saturation(rgb)
    gain = np.where(old > 1e-9, new / np.maximum(old, TINY), 0)
    return pull_toward_gray(gray + gain * (rgb - gray), gray)


def with_hue(rgb: Array, new: Array) -> Array:
    gray = intensity(rgb)
    direction = np.cos(2 * np.pi * (new - np.arange(3)[:, None, None] / 3))
    return pull_toward_gray(gray + direction * (gray - rgb.min(axis=0)) / -direction.min(axis=0), gray)
