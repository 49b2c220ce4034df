"""Small array tools that several kernels share."""

from collections.abc import Callable
from math import isqrt
from typing import Any, TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from histcli.runtime import parallel

Array: TypeAlias = np.ndarray[Any, Any]

# Lifts a true half that floating point left just short. Far below the distance between two real values.
TIE_MARGIN = 1e-9


def round_half_up(values: Array) -> Array:
    rounded: Array = np.floor(values + (0.5 + TIE_MARGIN))
    return rounded


def level_type(levels: int) -> np.dtype[Any]:
    """The smallest unsigned type that holds 0..levels-1."""
    return np.min_scalar_type(levels - 1)


def map_strips(
    compute: Callable[[slice], Array], shape: tuple[int, ...], dtype: np.dtype[Any], pixels: int = parallel.STRIP_PIXELS
) -> Array:
    """A new array filled strip by strip, so that temporaries stay small and the threads share the work."""
    result = np.empty(shape, dtype)
    parallel.run(lambda rows: np.copyto(result[rows], compute(rows), casting="unsafe"), parallel.strips(shape, pixels))
    return result


def sliding_view(flat: Array, length: int) -> Array:
    """Every run of `length` elements of a 1-D array as one opaque item, so that each is gathered with one copy."""
    return sliding_window_view(flat, length).view(f"V{length * flat.itemsize}")[:, 0]


def accumulate_rows(rows: Array) -> Array:
    """Running sum along the first axis, in place and wrapping on overflow.

    np.cumsum walks that axis one element at a time. Adding whole rows is vectorised, and doing it in
    √n groups keeps the Python loop short.
    """
    count = len(rows)
    group = count if rows[0].size >= 8192 else max(1, isqrt(count))
    for offset in range(1, group):
        later = rows[offset::group]
        later += rows[offset - 1 :: group][: len(later)]
    for start in range(group, count, group):
        rows[start : start + group] += rows[start - 1]
    return rows
