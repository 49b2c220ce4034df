"""Neighbourhood filters on thumbnail-sized planes, and the upsampling of their results."""

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
Mask = NDArray[np.bool_]


def intensity_of(planes: Floats) -> Floats:
    """The mean of the channels of `planes`, (1 or 3, ...), as a new array."""
    total: Floats = planes[0].copy() if len(planes) == 1 else planes[0] + planes[1]
    if len(planes) == 3:
        total += planes[2]
        total *= 1 / 3
    return total


def percentiles(values: NDArray[np.floating], *percents: float) -> list[float]:
    """Of all the values, as `np.percentile` gives them. One sort is quicker than its selection and its imports."""
    ordered = np.sort(values, axis=None)
    places = [divmod(percent / 100 * (len(ordered) - 1), 1) for percent in percents]
    pairs = [(ordered[int(index) : int(index) + 2].tolist(), part) for index, part in places]
    return [pair[0] + part * (pair[-1] - pair[0]) for pair, part in pairs]


def median(values: NDArray[np.floating]) -> float:
    return percentiles(values, 50)[0]


def box_mean(plane: Floats, valid: Mask, radius: int) -> Floats:
    """The mean of the valid pixels in each square window, or 0 where it has none. All arrays are (rows, columns)."""
    if valid.all():
        counts = np.multiply.outer(*(_window_sums(np.ones((1, side)), radius)[0] for side in valid.shape))
    else:
        plane, counts = plane * valid, np.maximum(_window_sums(_window_sums(valid.T, radius).T, radius), 1)
    mean: Floats = (_window_sums(_window_sums(plane.T, radius).T, radius) / counts).astype(np.float32)
    return mean


def _window_sums(plane: NDArray[Any], radius: int) -> NDArray[np.float64]:
    """Along each row."""
    running = np.zeros((len(plane), plane.shape[1] + 2 * radius + 1))
    running[:, radius + 1 : radius + 1 + plane.shape[1]] = plane
    running.cumsum(axis=1, out=running)
    return running[:, 2 * radius + 1 :] - running[:, : -2 * radius - 1]


def erode(plane: Floats, valid: Mask, radius: int) -> Floats:
    """The least valid pixel in each square window, or 1 where it has none. The plane holds nothing above 1."""
    least = np.where(valid, plane, np.float32(1))
    for _ in range(2):
        margin = np.ones((radius, least.shape[1]), np.float32)
        least, covered = np.concatenate([margin, least, margin]), 1
        while step := min(covered, 2 * radius + 1 - covered):  # each pass doubles the window
            least, covered = np.minimum(least[:-step], least[step:]), covered + step
        least = np.ascontiguousarray(least.T)
    return least


def closing(plane: Floats, valid: Mask, radius: int) -> Floats:
    """The plane with the dark marks that are narrower than the window filled in."""
    return erode(1 - erode(1 - plane, valid, radius), valid, radius)


def guided_filter(guide: Floats, source: Floats, valid: Mask, radius: int, edge: float) -> Floats:
    """Slope and offset, (2, rows, columns), such that `slope * guide + offset` is the smoothed `source`.

    Steps in the guide well above `edge` are kept. Both planes are smooth, so they can be upsampled and applied to a
    full-size guide, which puts the edges back exactly where the picture has them.
    """
    guide_mean, source_mean = box_mean(guide, valid, radius), box_mean(source, valid, radius)
    variance = np.maximum(box_mean(guide * guide, valid, radius) - guide_mean**2, 0)
    slope = (box_mean(guide * source, valid, radius) - guide_mean * source_mean) / (variance + edge**2)
    return np.stack([box_mean(slope, valid, radius), box_mean(source_mean - slope * guide_mean, valid, radius)])


def _taps(wanted: NDArray[np.intp], size: int, small: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """For each wanted pixel out of `size`: its two neighbours out of `small`, and the weight of the second."""
    position = np.clip((wanted + 0.5) * (small / size) - 0.5, 0, small - 1)
    before = position.astype(np.intp)
    return before, np.minimum(before + 1, small - 1), (position - before).astype(np.float32)


class GuidedMap:
    """The coefficients of a guided filter, (2, small rows, small columns), for use at full size."""

    def __init__(self, coefficients: Floats, height: int, width: int) -> None:
        left, right, weight = _taps(np.arange(width), width, coefficients.shape[2])
        self._wide = coefficients.take(left, axis=2) * (1 - weight) + coefficients.take(right, axis=2) * weight
        self._height = height

    def apply(self, guide: Floats, top: int, left: int) -> Floats:
        """The filtered plane in 0..1, for a guide of (rows, columns) with its corner at picture `top`, `left`."""
        above, below, weight = _taps(np.arange(top, top + len(guide)), self._height, self._wide.shape[1])
        wide = self._wide[..., left : left + guide.shape[1]]
        both = np.empty((2, *guide.shape), np.float32)
        # Each run of rows lies between the same two small rows, which then need not be copied.
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(above)) + 1).tolist(), len(guide)]):
            upper, run = wide[:, above[start], None], both[:, start:stop]
            np.multiply(wide[:, below[start], None] - upper, weight[start:stop, None], out=run)
            run += upper
        result: Floats = both[0] * guide
        result += both[1]
        return result.clip(0, 1, out=result)
