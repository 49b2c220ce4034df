"""L* of 8-bit samples, for Lab and Luv: the formulas of `cie`, by tables and in single precision.

`planes` are (3, rows, columns) bytes. The levels of L* are those of `cie`, and merged samples are within one level.
Only operations that IEEE 754 rounds exactly touch a pixel, so its result does not depend on its place in a strip.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from histcli.color import cie
from histcli.color.gamut import TINY
from histcli.kernels.arrays import Array

# So many equal cells of luminance are each narrower than the narrowest level of L*.
_CELLS = 4096
# A step of light is at most a twentieth of a level of sRGB.
_LIGHT_STEPS = 65535
# The cube root is steep near black, so its table goes by steps of the square root.
_ROOT_STEPS = 65536

_TO_RATIOS = (cie.XYZ_D65 / cie.WHITE[:, None]).astype(np.float32)
_FROM_RATIOS = (np.linalg.inv(cie.XYZ_D65) * cie.WHITE).astype(np.float32)
# u' and v' are the first two of these sums over the third.
_UV_SUMS = np.array([[4, 0, 0], [0, 9, 0], [1, 15, 3]]) @ cie.XYZ_D65
_TO_UV_SUMS = _UV_SUMS.astype(np.float32)
_FROM_UV_SUMS = np.linalg.inv(_UV_SUMS).astype(np.float32)
_WHITE_UV = cie.WHITE_UV.astype(np.float32)


class _Tables(NamedTuple):
    light: Array
    """For each sample."""
    cells: Array
    """For each channel and sample, its share of the luminance, in cells."""
    level: Array
    """For each cell, the level at its start."""
    next_level_at: Array
    """For each cell, where the level after that begins."""
    sample: Array
    """For each step of light."""
    root: Array
    """For each step of a ratio's square root, the compressed ratio at its middle."""


@cache
def _tables() -> _Tables:
    light = cie.to_light(np.arange(256) / 255)
    edges = _CELLS * cie.expand(((np.arange(256) + 0.5) / 255 + 0.16) / 1.16)
    level = np.searchsorted(edges, np.arange(_CELLS + 1))
    first_steps = np.ceil(_LIGHT_STEPS * cie.to_light((np.arange(255) + 0.5) / 255)).astype(np.intp)
    sample = np.arange(256, dtype=np.uint8).repeat(np.diff(first_steps, prepend=0, append=_LIGHT_STEPS + 1))
    cells = _CELLS * cie.XYZ_D65[1, :, None] * light
    root = cie.compress(((np.arange(_ROOT_STEPS + 1) + 0.5) / _ROOT_STEPS) ** 2).astype(np.float32)
    return _Tables(light.astype(np.float32), cells, level.astype(np.uint8), edges[level], sample, root)


def split(planes: Array) -> Array:
    """L*, rounded to a level."""
    tables = _tables()
    luminance = _look_up(tables.cells[0], planes[0])
    luminance += _look_up(tables.cells[1], planes[1])
    luminance += _look_up(tables.cells[2], planes[2])
    cell = luminance.astype(np.int32).astype(np.intp)
    levels = _look_up(tables.level, cell)
    levels += luminance >= _look_up(tables.next_level_at, cell)
    return levels


def merge_lab(planes: Array, new: Array) -> Array:
    """The planes with the levels `new` for L*, and their own a* and b*."""
    roots = _compress(_transform(_TO_RATIOS, _look_up(_tables().light, planes)))
    roots += _root_of(new) - roots[1]
    ratios = _expand(roots)
    return _to_samples(_transform(_FROM_RATIOS, ratios), ratios[1])


def merge_luv(planes: Array, new: Array) -> Array:
    """The planes with the levels `new` for L*, and their own u* and v*."""
    sums, root = _transform(_TO_UV_SUMS, _look_up(_tables().light, planes)), _root_of(new)
    gain = _compress(sums[1] / 9) - 4 / 29
    gain /= _at_least(root - 4 / 29, TINY)
    uv = sums[:2]
    uv /= _at_least(sums[2], TINY)
    uv -= _WHITE_UV
    uv *= np.minimum(gain, cie.LONGEST_FALL_IN_V / _at_least(-uv[1], TINY))
    uv += _WHITE_UV
    luminance = _expand(root)
    np.divide(9 * luminance, uv[1], out=sums[2])
    uv *= sums[2]
    return _to_samples(_transform(_FROM_UV_SUMS, sums), luminance)


def _look_up(table: Array, index: Array) -> Array:
    return table.take(index, mode="wrap")  # nothing wraps, but this mode checks its bounds fastest


def _at_least(values: Array, lowest: float) -> Array:
    bounded: Array = values.clip(np.float32(lowest), np.float32(np.inf))  # np.maximum with a scalar is not vectorised
    return bounded


def _transform(matrix: Array, vectors: Array) -> Array:
    # einsum and matmul may fuse a multiplication and an addition for some pixels of a strip, and not for others.
    result, term = np.empty_like(vectors), np.empty_like(vectors[0])
    for weights, plane in zip(matrix, result, strict=True):
        np.multiply(vectors[0], weights[0], out=plane)
        plane += np.multiply(vectors[1], weights[1], out=term)
        plane += np.multiply(vectors[2], weights[2], out=term)
    return result


def _root_of(levels: Array) -> Array:
    """The compressed luminance of each level of L*."""
    return levels.astype(np.float32) * (1 / 255 / 1.16) + 4 / 29


def _compress(ratios: Array) -> Array:
    """`cie.compress` to 1e-5, in a tenth of np.cbrt's time. It overwrites `ratios`."""
    np.sqrt(ratios, out=ratios)
    ratios *= _ROOT_STEPS
    return _look_up(_tables().root, ratios.astype(np.int32))


def _expand(roots: Array) -> Array:
    """`cie.expand` without np.where, which is slower than all of this. It overwrites `roots`."""
    above_knee = _at_least(roots, cie.KNEE)
    roots -= above_knee
    roots *= 3 * cie.KNEE**2
    cubes = above_knee * above_knee
    cubes *= above_knee
    roots += cubes
    return roots


def _to_samples(light: Array, gray: Array) -> Array:
    """`gamut.pull_toward_gray` and the sRGB curve. It overwrites `light`."""
    gray = gray.clip(np.float32(0), np.float32(1))
    light -= gray
    gain = np.minimum((1 - gray) / _at_least(light.max(axis=0), TINY), gray / _at_least(-light.min(axis=0), TINY))
    light *= gain.clip(np.float32(0), np.float32(1)) * _LIGHT_STEPS
    light += gray * _LIGHT_STEPS + 0.5
    return _look_up(_tables().sample, light.astype(np.int32))
