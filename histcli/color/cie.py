"""CIE L*a*b* and L*u*v* of sRGB colours, under D65.

Components are scaled to 0..1: L* from 0..100, a* and b* from -128..127, u* and v* from ±180.
"""

import numpy as np

from histcli.color.gamut import TINY, pull_toward_gray
from histcli.kernels.arrays import Array

XYZ_D65 = np.array(
    [[0.4124564, 0.3575761, 0.1804375], [0.2126729, 0.7151521, 0.0721750], [0.0193339, 0.1191920, 0.9503041]]
)
# The same primaries adapted to D50 (Bradford), the white of Lab image files.
_XYZ_D50 = np.array(
    [[0.4360747, 0.3850649, 0.1430804], [0.2225045, 0.7168786, 0.0606169], [0.0139322, 0.0971045, 0.7141733]]
)
WHITE = XYZ_D65.sum(axis=1)
WHITE_UV = np.array([4 * WHITE[0], 9 * WHITE[1]])[:, None, None] / (WHITE[0] + 15 * WHITE[1] + 3 * WHITE[2])
KNEE = 6 / 29
# Darkening at fixed v* can push v' to zero and below, far outside the gamut, so its shift is shortened first.
LONGEST_FALL_IN_V = 0.4


def _transform(matrix: Array, vectors: Array) -> Array:
    product: Array = np.einsum("ij,jyx->iyx", matrix, vectors)
    return product


def to_light(rgb: Array) -> Array:
    return np.where(rgb <= 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)


def _to_xyz(rgb: Array) -> Array:
    return _transform(XYZ_D65, to_light(rgb))


def _to_rgb(xyz: Array, primaries: Array = XYZ_D65) -> Array:
    # Pulled toward the gray of the same luminance, a colour out of gamut keeps its L*.
    light = pull_toward_gray(_transform(np.linalg.inv(primaries), xyz), np.clip(xyz[1], 0, 1))
    return np.where(light <= 0.0031308, 12.92 * light, 1.055 * np.maximum(light, 0) ** (1 / 2.4) - 0.055)


def compress(ratio: Array) -> Array:
    return np.where(ratio > KNEE**3, np.cbrt(ratio), ratio / (3 * KNEE**2) + 4 / 29)


def expand(root: Array) -> Array:
    return np.where(root > KNEE, root * root * root, 3 * KNEE**2 * (root - 4 / 29))


def split_lab(rgb: Array) -> Array:
    x, y, z = compress(_to_xyz(rgb) / WHITE[:, None, None])
    return np.stack([1.16 * y - 0.16, (500 * (x - y) + 128) / 255, (200 * (y - z) + 128) / 255])


def merge_lab(lab: Array, d50: bool = False) -> Array:
    primaries = _XYZ_D50 if d50 else XYZ_D65
    y = (lab[0] + 0.16) / 1.16
    roots = np.stack([y + (255 * lab[1] - 128) / 500, y, y - (255 * lab[2] - 128) / 200])
    return _to_rgb(expand(roots) * primaries.sum(axis=1)[:, None, None], primaries)


def split_luv(rgb: Array) -> Array:
    x, y, z = _to_xyz(rgb)
    lightness = 1.16 * compress(y) - 0.16
    uv = np.stack([4 * x, 9 * y]) / np.maximum(x + 15 * y + 3 * z, TINY)
    return np.concatenate([lightness[None], 0.5 + 1300 * lightness * (uv - WHITE_UV) / 360])


def merge_luv(luv: Array) -> Array:
    y = expand((luv[0] + 0.16) / 1.16)
    shift = (luv[1:] - 0.5) * 360 / (1300 * np.maximum(luv[0], TINY))
    shift *= np.minimum(1, LONGEST_FALL_IN_V / np.maximum(-shift[1], TINY))
    u, v = shift + WHITE_UV
    return _to_rgb(np.stack([y * 9 * u / (4 * v), y, y * (12 - 3 * u - 20 * v) / (4 * v)]))
