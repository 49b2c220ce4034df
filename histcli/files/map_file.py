"""Saved maps: versioned JSON, of which every later release must go on reading each version; or a .cube."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from histcli.core import checks
from histcli.core.channel_options import MAX_LEVELS, ChannelOptions
from histcli.core.checks import Range
from histcli.core.scale import Scale
from histcli.core.transforms import Lut, LutSet
from histcli.errors import HistError
from histcli.files import text
from histcli.kernels.arrays import level_type

_FORMAT, _NEWEST = "histcli-map", 2
# The finest lattice that grading programs commonly write, and so all read.
_CUBE_SIDE = 65


def content_for(path: str, maps: LutSet, is_of_luma: bool = False) -> bytes:
    """In the format that the name asks for. A video's luma is mapped as gray, but its look is one of YCbCr."""
    if not path.lower().endswith(".cube"):
        return dumps(maps)
    return _cube(replace(maps, options=replace(maps.options, space="ycbcr")) if is_of_luma else maps)


def _cube(maps: LutSet) -> bytes:
    from histcli.core import look

    rows = look.lattice(maps, _CUBE_SIDE).clip(0, 1)
    head = f'TITLE "histcli {maps.method}"\nLUT_3D_SIZE {_CUBE_SIDE}\n'
    return (head + "%.5f %.5f %.5f\n" * len(rows) % tuple(rows.ravel().tolist())).encode()


def dumps(maps: LutSet) -> bytes:
    options = maps.options
    is_newer = options.picked or any(":" in name or each.scale.knots is not None for name, each in maps.luts.items())
    head = {
        "format": _FORMAT,
        "version": 2 if is_newer else 1,  # the oldest that holds it
        "method": maps.method,
        "dtype": maps.dtype,
        "levels": next(iter(maps.luts.values())).scale.levels,
        "levels_given": options.levels is not None,
        "space": options.space,
        "channel": options.channel or options.picked,
        "saturation": options.saturation,
        "strength": options.strength,
    }
    planes = [f"    {json.dumps(key)}: {json.dumps(_plane(each), allow_nan=False)}" for key, each in maps.luts.items()]
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}," for name, value in head.items()]
    return "\n".join(["{", *lines, '  "planes": {', ",\n".join(planes), "  }", "}", ""]).encode()


def _plane(lut: Lut) -> dict[str, Any]:
    scale = lut.scale
    if not scale.continuous:
        return {"first": scale.span[0], "table": lut.table.tolist()}
    ranges = {"span": scale.span, "limits": scale.limits, "new_limits": lut.limits, "knots": lut.knots}
    unequal = {} if scale.knots is None else {"level_values": scale.knots.tolist()}
    return {**ranges, **unequal, "table": lut.table.tolist()}


def read(path: str) -> LutSet:
    if path.lower().endswith(".cube"):
        raise HistError("a .cube is for other programs; for histcli, save the map as .json")
    return parse(text.read(path))


def parse(content: str) -> LutSet:
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise HistError(f"not a saved map: it is not valid JSON ({error})") from None
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT:
        raise HistError("not a saved map; make one with --save-map")
    if saved.get("version") not in range(1, _NEWEST + 1):
        raise HistError(
            f"the map has version {saved.get('version')!r}, and this histcli reads up to {_NEWEST}; upgrade histcli"
        )
    try:
        levels = saved["levels"]
        checks.whole("levels", levels, 2, MAX_LEVELS)
        colour = {name: saved[name] for name in ("space", "channel", "saturation", "strength")}
        maps = {key: _lut(plane, levels) for key, plane in saved["planes"].items()}
        if not maps or np.dtype(str(saved["dtype"])).kind not in "buif":
            raise HistError("it needs a sample type and at least one table")
        return LutSet(
            str(saved["method"]),
            saved["dtype"],
            ChannelOptions(levels if saved["levels_given"] else None, **colour),
            maps,
        )
    except KeyError as error:
        raise HistError(f"damaged map: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError, SyntaxError) as error:
        raise HistError(f"damaged map: {error}") from None


def _lut(plane: dict[str, Any], levels: int) -> Lut:
    entries = plane["table"]
    if not isinstance(entries, list) or not all(
        type(entry) in (int, float) and math.isfinite(entry) for entry in entries
    ):
        raise HistError("a table must be a list of numbers")
    table, knots = np.array(entries, np.float64), plane.get("knots")
    if len(table) != levels and not (knots and len(table) >= 2 and "first" not in plane):
        raise HistError(f"a table has {len(table)} entries for {levels} levels")
    if "first" not in plane:
        unequal = np.array(plane["level_values"], np.float64) if "level_values" in plane else None
        if unequal is not None and not (
            unequal.ndim == 1 and len(unequal) > 1 and (np.diff(unequal) > 0).all() and np.isfinite(unequal).all()
        ):
            raise HistError("level_values must be a list of rising numbers")
        scale = Scale(levels, _range(plane["span"]), _range(plane["limits"]), continuous=True, knots=unequal)
        return Lut(scale, table, _range(plane["new_limits"]), _range(knots) if knots else None)
    if (table % 1).any() or not 0 <= table.min() <= table.max() < levels:
        raise HistError(f"a table's entries must be whole numbers from 0 to {levels - 1}")
    span = _range([plane["first"], plane["first"] + levels - 1])
    return Lut(Scale(levels, span, span), table.astype(level_type(levels)), span)


def _range(ends: Any) -> Range:
    return checks.pair("a range", ends, rising=False)
