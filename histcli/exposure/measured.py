"""A curve that makes measured data readable: detector counts, temperatures, X-rays, star fields."""

import numpy as np
from numpy.typing import NDArray

from histcli.exposure import constants as c
from histcli.exposure.tone import solve

Doubles = NDArray[np.float64]


def readable_curve(values: Doubles, counts: NDArray[np.integer] | Doubles) -> tuple[Doubles, Doubles] | None:
    """Increasing knots and their outputs in 0..1, for `np.interp`; or None if the data is readable already or constant.

    `values` are the increasing bin values of a histogram, as fractions of the type's range, and may lie outside 0..1.
    """
    values, counts = values[counts > 0], counts[counts > 0]
    if len(values) < 2:
        return None
    shares = np.cumsum(counts, dtype=np.float64) / counts.sum(dtype=np.float64)

    def quantile(share: float) -> float:
        return float(values[min(int(np.searchsorted(shares, share)), len(values) - 1)])

    low, median, high = quantile(c.OUTLIERS), quantile(0.5), quantile(1 - c.OUTLIERS)
    if low == high:
        low, high = float(values[0]), float(values[-1])

    # A true tail thins out gradually, while outliers are a jump away: follow it, halving the share, until it jumps.
    top = high
    for halvings in range(1, c.TAIL_HALVINGS + 1):
        further = quantile(1 - c.OUTLIERS / 2**halvings)
        if further - low > c.TAIL_JUMP * (top - low):
            break
        top = max(top, further)
    # Where much of the picture is well above the background, as in a scan of a body, that part is the subject.
    sparse = quantile(c.BULK) - low < c.BULK_LEVEL * (top - low)
    long_tailed = sparse and 0 < median - low < c.LONG_TAIL * (top - low)

    if long_tailed:
        knots, outputs = _asinh(low, median, top)
    elif low >= 0 and top <= 1 and top - low >= c.READABLE_SPAN:
        return None
    else:
        knots, outputs = np.array([low, high]), np.array([0.0, 1.0])

    # What lies beyond the robust range is squeezed into the ends, not clipped, so that its order survives.
    below, above = values[:1][values[:1] < knots[0]], values[-1:][values[-1:] > knots[-1]]
    start, end = c.TAIL_ROOM * len(below), 1 - c.TAIL_ROOM * len(above)
    outputs = np.concatenate([np.zeros_like(below), start + outputs * (end - start), np.ones_like(above)])
    return np.concatenate([below, knots, above]), outputs


def _asinh(low: float, median: float, top: float) -> tuple[Doubles, Doubles]:
    """The asinh stretch of `low`..`top` that puts `median` at the sky level: linear in the noise, then logarithmic."""
    position = (median - low) / (top - low)
    reach = solve(lambda reach: float(np.arcsinh(position * np.sinh(reach)) / reach), c.SKY_LEVEL, 0.1, c.MAX_REACH)
    outputs = np.linspace(0, 1, 257)
    return low + (top - low) * np.sinh(outputs * reach) / np.sinh(reach), outputs
