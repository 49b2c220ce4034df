"""What a DICOM data set says about the meaning of its stored values."""

import math
from collections.abc import Sequence
from typing import Any

from histcli.core.checks import Range
from histcli.kernels.arrays import Array


def _number(dataset: Any, name: str) -> float | None:
    """An attribute's first value; None if it is absent, empty or no number."""
    try:
        value = dataset.get(name)
        if isinstance(value, bytes):  # pydicom could not tell whether it is signed
            return int.from_bytes(value[:2], "little") if value else None
        number = float(value[0] if isinstance(value, Sequence) and not isinstance(value, str) else value)
    except (TypeError, ValueError, IndexError):
        return None
    return number if math.isfinite(number) else None


def of_frame(dataset: Any, number: int, macro: str) -> Any:
    """An enhanced image has attributes in functional groups, for one frame or for all. Others have them at the top."""
    own = dataset.get("PerFrameFunctionalGroupsSequence") or []
    for group in [*own[number : number + 1], *(dataset.get("SharedFunctionalGroupsSequence") or [])]:
        if items := group.get(macro):
            return items[0]
    return dataset


def padding(dataset: Any, cells: Array) -> Range | None:
    """The padding value, and the other end of its range."""
    kind = "" if cells.dtype.kind != "f" else "Float" if cells.itemsize == 4 else "DoubleFloat"
    value, limit = (_number(dataset, f"{kind}PixelPadding{name}") for name in ("Value", "RangeLimit"))
    if value is None:
        return None
    limit = value if limit is None else limit
    if kind:
        return value, limit
    # Writers often give the wrong one of US and SS, so that -2000 reads as 63536.
    size = 1 << 8 * max(2, cells.itemsize)
    low = -size // 2 if cells.dtype.kind == "i" else 0
    value, limit = ((int(end) - low) % size + low for end in (value, limit))
    fits = cells.itemsize > 1 or 0 <= value - low // 256 < 256
    return (value, limit) if fits else None


def rescale(dataset: Any, number: int) -> Range:
    """The slope and intercept from a frame's stored values to real units."""
    source = of_frame(dataset, number, "PixelValueTransformationSequence")
    slope = _number(source, "RescaleSlope") or _number(dataset, "DoseGridScaling") or 1.0
    return slope, _number(source, "RescaleIntercept") or 0.0


def window(dataset: Any, number: int) -> Range | None:
    """The ends of a frame's first window, in real units."""
    source = of_frame(dataset, number, "FrameVOILUTSequence")
    centre, width = _number(source, "WindowCenter"), _number(source, "WindowWidth")
    if centre is None or width is None or width <= 0 or "ModalityLUTSequence" in dataset:
        return None
    if source.get("VOILUTFunction") in ("LINEAR_EXACT", "SIGMOID") or width < 1:
        return centre - width / 2, centre + width / 2
    half = (width - 1) / 2 or 0.5  # a width of 1 is a threshold
    return centre - 0.5 - half, centre - 0.5 + half
