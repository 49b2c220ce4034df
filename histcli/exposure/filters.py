"""Neighbourhood filters on thumbnail-sized planes, and the upsampling of their results."""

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


def box_mean(plane: Floats, valid: Mask, radius: int) -> Floats:
    """The mean of the valid pixels in each square window, or 0 where it has none. All arrays are (rows, columns)."""
    sums = np.stack([plane * valid, valid]).astype(np.float64)
    for _ in range(2):
        running = np.pad(sums, ((0, 0), (0, 0), (radius + 1, radius))).cumsum(axis=2)
        sums = (running[..., 2 * radius + 1 :] - running[..., : -2 * radius - 1]).transpose(0, 2, 1)
    mean: Floats = (sums[0] / np.maximum(sums[1], 1)).astype(np.float32)
    return mean


def erode(plane: Floats, valid: Mask, radius: int) -> Floats:
    """The least valid pixel in each square window, or 1 where it has none. The plane holds nothing above 1."""
    least = np.where(valid, plane, np.float32(1))
    for _ in range(2):
        padded = np.pad(least, ((radius, radius), (0, 0)), mode="edge")
        least = np.minimum.reduce([padded[shift : shift + len(least)] for shift in range(2 * radius + 1)]).T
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
        self._wide = np.ascontiguousarray(coefficients[..., left] * (1 - weight) + coefficients[..., right] * weight)
        self._height = height

    def apply(self, guide: Floats, top: int, left: int) -> Floats:
        """The filtered plane in 0..1, for a guide of (rows, columns) with its corner at picture `top`, `left`."""
        above, below, weight = _taps(np.arange(top, top + len(guide)), self._height, self._wide.shape[1])
        wide = self._wide[..., left : left + guide.shape[1]]
        upper, both = wide[:, above], wide[:, below]
        both -= upper
        both *= weight[:, None]
        both += upper
        result: Floats = both[0] * guide
        result += both[1]
        return result.clip(0, 1, out=result)
