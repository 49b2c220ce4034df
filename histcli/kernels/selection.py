"""Exact order statistics of floats that are too many to sort."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from histcli.kernels import histogram
from histcli.kernels.arrays import Array

_DIGIT = 16


def values_at(read: Callable[[], Iterable[Array]], dtype: np.dtype[Any], ranks: Sequence[int]) -> list[float]:
    """The values at these ranks, counted from 1. Each call of `read` gives all the finite values, in flat parts.

    This is radix selection: each pass over the values finds 16 more bits of every answer.
    """
    bits, unsigned = 8 * dtype.itemsize, np.dtype(f"u{dtype.itemsize}")
    sign, remaining, prefixes = 1 << bits - 1, list(ranks), [0] * len(ranks)
    for shift in reversed(range(0, bits, _DIGIT)):
        counts = np.zeros((len(ranks), 1 << _DIGIT), np.int64)
        for values in read():
            raw = np.ascontiguousarray(values).view(unsigned)
            keys = np.where(raw < sign, raw | sign, ~raw) >> shift  # unsigned numbers in the order of the floats
            for count, prefix in zip(counts, prefixes, strict=True):
                count += histogram.count_block(keys[keys >> _DIGIT == prefix].astype(np.uint16), 1 << _DIGIT)
        for number, count in enumerate(counts):
            digit = int(np.searchsorted(np.cumsum(count), remaining[number]))
            remaining[number] -= int(count[:digit].sum())
            prefixes[number] = prefixes[number] << _DIGIT | digit
    keys = np.array(prefixes, unsigned)
    return [float(value) for value in np.where(keys < sign, ~keys, keys ^ sign).view(dtype)]
