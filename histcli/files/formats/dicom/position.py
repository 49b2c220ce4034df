"""Where a DICOM slice lies in its series. No pixel is read."""

import io
import math
from collections.abc import Sequence
from typing import Any

from histcli.files import extras, lengths
from histcli.files.content import Content
from histcli.files.format import Place
from histcli.files.formats.dicom.attributes import of_frame


def place(content: Content) -> Place | None:
    """That of its first frame. None if it has neither a position nor an instance number."""
    source = content.path or io.BytesIO(content[:])
    dataset = extras.require("pydicom", "DICOM").dcmread(source, stop_before_pixels=True)
    corner = _numbers(of_frame(dataset, 0, "PlanePositionSequence"), "ImagePositionPatient", 3)
    cosines = _numbers(of_frame(dataset, 0, "PlaneOrientationSequence"), "ImageOrientationPatient", 6)
    row, column = cosines[:3], cosines[3:]
    normal = [row[a] * column[b] - row[b] * column[a] for a, b in ((1, 2), (2, 0), (0, 1))] if cosines else []
    if corner and any(normal):
        position = sum(along * part for along, part in zip(corner, normal, strict=True)) / math.hypot(*normal)
    elif number := _numbers(dataset, "InstanceNumber", 1):
        position = number[0]
    else:
        return None
    return Place(str(dataset.get("SeriesInstanceUID") or ""), position, _spacing(dataset))


def _spacing(dataset: Any) -> lengths.Spacing | None:
    measures = of_frame(dataset, 0, "PixelMeasuresSequence")
    depths = [*_numbers(measures, "SpacingBetweenSlices", 1), *_numbers(measures, "SliceThickness", 1)]
    sides = [*filter(None, depths)][:1] + _numbers(measures, "PixelSpacing", 2)
    return lengths.spacing(sides, ["mm"] * 3)[0]


def _numbers(dataset: Any, name: str, count: int) -> list[float]:
    """Empty unless the attribute is just so many finite numbers."""
    try:
        value = dataset.get(name)
        numbers = [float(each) for each in (value if isinstance(value, Sequence) and count > 1 else [value])]
    except (TypeError, ValueError):
        return []
    return numbers if len(numbers) == count and all(map(math.isfinite, numbers)) else []
