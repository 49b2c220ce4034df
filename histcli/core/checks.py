"""Checks and conversions for option values. Messages name the flag; the Python functions reword it."""

import math
from numbers import Integral, Real
from typing import Any

from histcli.errors import UsageError

Size = tuple[int, int]
Range = tuple[float, float]


def number(flag: str, value: Any, low: float = 0, high: float = math.inf, *, above: bool = False) -> float:
    if not isinstance(value, Real) or not math.isfinite(value):
        raise UsageError(f"{flag} must be a finite number, not {value!r}")
    if not low <= float(value) <= high or (above and float(value) == low):
        bounds = f"from {low:g} to {high:g}" if high < math.inf else f"above {low:g}" if above else f"{low:g} or more"
        raise UsageError(f"{flag} must be {bounds}, not {float(value):.10g}")
    return float(value)


def whole(flag: str, value: Any, low: int | tuple[int, ...], high: float = math.inf) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool):
        raise UsageError(f"{flag} must be a whole number, not {value!r}")
    if isinstance(low, tuple):
        if value not in low:
            raise UsageError(f"{flag} must be {' or '.join(map(str, low))}, not {value}")
    elif not low <= int(value) <= high:
        bounds = f"from {low} to {high}" if high < math.inf else f"{low} or more"
        raise UsageError(f"{flag} must be {bounds}, not {value}")
    return int(value)


def choice(flag: str, value: Any, choices: tuple[str, ...]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise UsageError(f"{flag} must be one of {', '.join(choices)}, not {value!r}")
    return value


def pair(flag: str, value: Any, low: float = -math.inf, high: float = math.inf, *, rising: bool = True) -> Range:
    if not hasattr(value, "__len__") or len(value) != 2:
        raise UsageError(f"{flag} takes two numbers, not {value!r}")
    for end in value:
        number(flag, end, low, high)
    if rising and value[0] >= value[1]:
        raise UsageError(f"{flag} needs its first number below its second, not {value[0]:g} and {value[1]:g}")
    return float(value[0]), float(value[1])


def sides(flag: str, value: Any, most: int = 3) -> tuple[int, ...]:
    """Across, down and deep, as far as they are given: from 8, (8, 4) or "8x4x2"."""
    found = value
    if isinstance(value, str):
        parts = value.lower().replace("×", "x").split("x")
        found = [int(part) if part.strip().isdecimal() and len(part) < 20 else None for part in parts]
    found = list(found) if hasattr(found, "__len__") else [found]
    if not 1 <= len(found) <= most or not all(isinstance(side, Integral) and int(side) >= 1 for side in found):
        several = "two such as 9x5 (across, down)" + ", or three such as 9x5x3 (and deep)" * (most == 3)
        raise UsageError(f"{flag} takes a whole number of 1 or more, or {several}, not {value!r}")
    return tuple(map(int, found))


def size(flag: str, value: Any) -> Size:
    found = sides(flag, value, 2)
    return found[0], found[-1]


def at_most_one(given: dict[str, bool], *, required: bool = False) -> None:
    chosen = [flag for flag, present in given.items() if present]
    if len(chosen) > 1:
        raise UsageError(f"{' and '.join(chosen)} cannot be used together; choose one")
    if required and not chosen:
        *others, last = given
        raise UsageError(f"give one of {', '.join(others)} or {last}")
