"""What a histogram says about its picture."""

from typing import NamedTuple

import numpy as np

from histcli.core.channel_options import TONE
from histcli.core.plane import Plane
from histcli.core.scale import Histogram, to_unit
from histcli.kernels import lut
from histcli.kernels.arrays import Array

# The thresholds are fractions of the range from black to white; docs/looking.md lists them.
_DARK_MEDIAN, _DARK_QUARTILE = 0.3, 0.45
_NARROW_SPREAD, _WIDE_SPREAD, _NEARLY_FLAT = 0.45, 0.85, 0.12
_BLACK, _BLACK_AREA = 0.02, 0.15
NOISE_GAIN, _VISIBLE_NOISE = 4.0, 0.02


class Statistics(NamedTuple):
    """In sample values; entropy in bits. All None if no pixel counts."""

    min: float | None = None
    max: float | None = None
    mean: float | None = None
    std: float | None = None
    entropy: float | None = None
    kind: str | None = None


def statistics(histogram: Histogram) -> Statistics:
    present = np.flatnonzero(histogram.counts)
    if not present.size:
        return Statistics()
    scale = histogram.scale
    values, fractions = scale.values_of(present), histogram.counts[present] / histogram.total
    mean_level = float((fractions * present).sum())
    step = (scale.span[1] - scale.span[0]) / (scale.levels - 1)
    number = float if scale.continuous else round
    return Statistics(
        min=number(float(values[0])),
        max=number(float(values[-1])),
        mean=scale.span[0] + step * mean_level,
        std=step * float(np.sqrt((fractions * (present - mean_level) ** 2).sum())),
        entropy=abs(float((fractions * np.log2(fractions)).sum())),
        kind=kind(histogram),
    )


def kind(histogram: Histogram) -> str:
    tones = to_unit(histogram.values, histogram.scale.limits)
    cumulative = lut.cdf_of(histogram.counts)
    low, lower_quartile, median, upper_quartile, high = tones[
        np.searchsorted(cumulative, [0.02, 0.25, 0.5, 0.75, 0.98])
    ]
    if median < _DARK_MEDIAN and upper_quartile < _DARK_QUARTILE:
        return "dark"
    if median > 1 - _DARK_MEDIAN and lower_quartile > 1 - _DARK_QUARTILE:
        return "light"
    if high - low < _NARROW_SPREAD:
        return "low-contrast"
    from_flat = np.abs(lut.midpoint_cdf(histogram.counts) - tones)[histogram.counts > 0].max()
    return "high-contrast" if high - low >= _WIDE_SPREAD and from_flat <= _NEARLY_FLAT else "normal"


def evidence(histogram: Histogram) -> str:
    """The figures that its kind rests on, in words."""
    tones = to_unit(histogram.values, histogram.scale.limits)
    low, median, high = tones[np.searchsorted(lut.cdf_of(histogram.counts), [0.02, 0.5, 0.98])]
    return f"its median is at {median:.0%} of the range, and nearly all pixels lie from {low:.0%} to {high:.0%}"


def shows_brightness(plane: Plane) -> bool:
    """Whether talk of black and of noise makes sense for it. For a hue or a classroom example, it does not."""
    return plane.key in (TONE, "r", "g", "b") and plane.scale.levels >= 64


def black_area(histogram: Histogram) -> Array | None:
    """The counts of the black levels, if they cover much of the picture."""
    counts = histogram.counts
    black = counts[: int(_BLACK * np.flatnonzero(counts)[-1]) + 1]
    return black if black.sum() >= _BLACK_AREA * counts.sum() and not histogram.scale.continuous else None


def amplifies_noise(plane: Plane, new_levels: Array) -> bool:
    """Whether a LUT makes the noise much stronger, and plain to see."""
    rows, valid = plane.sampled_rows()
    # A second difference cancels gradients, and its lower three quarters hold no edges: what is left is noise.
    usable = valid[:, 2:] & valid[:, 1:-1] & valid[:, :-2]
    if not shows_brightness(plane) or rows.shape[1] < 16 or not usable.any():
        return False
    before, after = (np.abs(np.diff(values, 2))[usable] for values in (rows.astype(np.float64), new_levels[rows]))
    smooth = before <= np.partition(before, before.size * 3 // 4)[before.size * 3 // 4]
    visible = _VISIBLE_NOISE * (plane.scale.levels - 1)
    return bool(after[smooth].mean() >= max(NOISE_GAIN * before[smooth].mean(), visible))
