"""A voxel's sides, from the numbers and units in which files give them."""

import math
from collections.abc import Sequence

Spacing = tuple[float, float, float]

_MILLIMETRES = {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "nm": 1e-6, "Å": 1e-7, "pm": 1e-9, "inch": 25.4}
_SPELLINGS = {
    **dict.fromkeys(("\u00b5m", "\u03bcm", "micron", "microns", "micrometer"), "um"),
    **dict.fromkeys(("in", "inches"), "inch"),
    "meter": "m",
}


def spacing(sides: Sequence[float | str | bytes], units: Sequence[str]) -> tuple[Spacing | None, str]:
    """The sides along z, y and x in the unit of the last, and that unit, or "" if it is not known as a length."""
    units = [_SPELLINGS.get(unit, unit) for unit in units]
    try:
        z, y, x = (
            abs(float(side)) * (1 if unit == units[-1] else _MILLIMETRES[unit] / _MILLIMETRES[units[-1]])
            for side, unit in zip(sides, units, strict=True)
        )
    except (ValueError, KeyError):
        return None, ""
    if not all(0 < side < math.inf for side in (z, y, x)):
        return None, ""
    return (z, y, x), units[-1] if units[-1] in _MILLIMETRES else ""


def in_millimetres(side: float, unit: str) -> float:
    return side * _MILLIMETRES[unit]
