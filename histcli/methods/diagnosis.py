"""What a histogram says about its picture, and when equalization would do it harm."""

from dataclasses import dataclass

import numpy as np

from histcli.kernels import tables
from histcli.kernels.arrays import Array
from histcli.methods.planes import TONE, Plane
from histcli.methods.scale import Histogram, to_unit
from histcli.methods.settings import Adaptive, Ahe, Equalize, Method, Stretch

# The thresholds are shares of the range from black to white; docs/looking.md lists them.
_DARK_MEDIAN, _DARK_QUARTILE = 0.3, 0.45
_NARROW_SPREAD, _WIDE_SPREAD, _NEARLY_FLAT = 0.45, 0.85, 0.12
_BLACK, _BLACK_AREA, _VISIBLE_GRAY = 0.02, 0.15, 0.15
_NOISE_GAIN, _VISIBLE_NOISE = 4.0, 0.02
_FEEBLE_CLIP_LIMIT, _PIXELS_FOR_TILES = 0.25, 64 * 64


@dataclass(frozen=True)
class Statistics:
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
    values, shares = scale.values_of(present), histogram.counts[present] / histogram.total
    mean_level = float((shares * present).sum())
    step = (scale.span[1] - scale.span[0]) / (scale.levels - 1)
    number = float if scale.continuous else round
    return Statistics(
        min=number(float(values[0])),
        max=number(float(values[-1])),
        mean=scale.span[0] + step * mean_level,
        std=step * float(np.sqrt((shares * (present - mean_level) ** 2).sum())),
        entropy=abs(float((shares * np.log2(shares)).sum())),
        kind=kind(histogram),
    )


def kind(histogram: Histogram) -> str:
    tones = to_unit(histogram.values, histogram.scale.limits)
    cumulative = tables.cumulative_share(histogram.counts)
    low, lower_quartile, median, upper_quartile, high = tones[
        np.searchsorted(cumulative, [0.02, 0.25, 0.5, 0.75, 0.98])
    ]
    if median < _DARK_MEDIAN and upper_quartile < _DARK_QUARTILE:
        return "dark"
    if median > 1 - _DARK_MEDIAN and lower_quartile > 1 - _DARK_QUARTILE:
        return "light"
    if high - low < _NARROW_SPREAD:
        return "low-contrast"
    from_flat = np.abs(tables.midpoint_share(histogram.counts) - tones)[histogram.counts > 0].max()
    return "high-contrast" if high - low >= _WIDE_SPREAD and from_flat <= _NEARLY_FLAT else "normal"


def suggestion(histogram: Histogram) -> list[str]:
    """The command and options most likely to help; empty if there is nothing to gain."""
    if np.count_nonzero(histogram.counts) < 2:
        return []
    found = kind(histogram)
    lowest, highest = to_unit(histogram.values[np.flatnonzero(histogram.counts)[[0, -1]]], histogram.scale.limits)
    if found == "low-contrast" or highest - lowest < _NARROW_SPREAD:
        return ["stretch", "--percentiles", "0.5", "99.5"]
    if found == "light":
        return ["curve", "--power", "2"]
    if histogram.total < _PIXELS_FOR_TILES and found != "high-contrast":
        return ["equalize"]
    return {"dark": ["clahe", "--clip-limit", "4"], "normal": ["clahe"]}.get(found, [])


def warnings(plane: Plane, method: Method) -> list[str]:
    """What is about to disappoint, and the better option."""
    if isinstance(method, Stretch) and method.percentiles and method.percentiles[1] <= 1:
        return ["--percentiles run from 0 to 100, not from 0 to 1; try 1 99"]
    if isinstance(method, Adaptive) and 0 < method.clip_limit < _FEEBLE_CLIP_LIMIT:
        return ["so low a --clip-limit changes little; try 2 to 4, or 256 times scikit-image's"]
    if plane.key not in (TONE, "r", "g", "b") or plane.scale.levels < 64:
        return []
    if isinstance(method, Ahe) and not method.clip_limit and _black_area(plane) is not None:
        return ["without a clip limit its large black areas turn to fog; --clip-limit 3 keeps them dark"]
    return _equalization_warnings(plane, method) if isinstance(method, Equalize) else []


def _black_area(plane: Plane) -> Array | None:
    """The counts of the black levels, if they cover much of the picture."""
    counts = plane.histogram.counts
    black = counts[: int(_BLACK * np.flatnonzero(counts)[-1]) + 1]
    return black if black.sum() >= _BLACK_AREA * counts.sum() and not plane.scale.continuous else None


def _equalization_warnings(plane: Plane, method: Equalize) -> list[str]:
    counts, top = plane.histogram.counts, plane.scale.levels - 1
    table = (tables.equalize_full_range if method.method == "full-range" else tables.equalize)(counts).astype(
        np.float64
    )
    warnings = []
    black = _black_area(plane)
    if black is not None and table[len(black) - 1] >= _VISIBLE_GRAY * top:
        one_level = black.sum() * 0.9 < counts[np.flatnonzero(counts)[0]]
        better = "--method full-range" if one_level else "clahe, or a --mask,"
        warnings.append(f"equalizing lifts a large black area to gray; {better} keeps it dark")
    step = max(1, plane.shape[0] // 64)
    rows = plane.levels[::step]
    if rows.shape[1] >= 16:
        # A second difference cancels gradients, and its median ignores edges: what is left is noise.
        before, after = (np.abs(np.diff(values, 2)) for values in (rows.astype(np.float64), table[rows]))
        if plane.valid is not None:
            valid = plane.valid[::step]
            before, after = (each[valid[:, 2:] & valid[:, 1:-1] & valid[:, :-2]] for each in (before, after))
        if before.size:
            smooth = before <= np.partition(before.ravel(), before.size * 3 // 4)[before.size * 3 // 4]
            noise_before, noise_after = before[smooth].mean(), after[smooth].mean()
            if noise_after >= max(_NOISE_GAIN * noise_before, _VISIBLE_NOISE * top):
                warnings.append("equalizing amplifies this picture's noise heavily; clahe limits the gain")
    return warnings
