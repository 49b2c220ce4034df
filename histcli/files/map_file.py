"""Saved maps: versioned JSON. Every later release must go on reading each version."""

import json
import math
from typing import Any

import numpy as np

from histcli.errors import HistError
from histcli.files import text
from histcli.kernels.arrays import level_type
from histcli.methods import checks
from histcli.methods.scale import Scale
from histcli.methods.settings import MAX_LEVELS, Pixels, Range
from histcli.methods.tonemap import MapSet, ToneMap

_FORMAT, _VERSION = "histcli-map", 1


def dumps(maps: MapSet) -> bytes:
    pixels = maps.pixels
    head = {
        "format": _FORMAT,
        "version": _VERSION,
        "method": maps.method,
        "dtype": maps.dtype,
        "levels": next(iter(maps.maps.values())).scale.levels,
        "levels_given": pixels.levels is not None,
        "space": pixels.space,
        "channel": pixels.channel,
        "saturation": pixels.saturation,
        "strength": pixels.strength,
    }
    planes = [f"    {json.dumps(key)}: {json.dumps(_plane(each), allow_nan=False)}" for key, each in maps.maps.items()]
    lines = [f"  {json.dumps(name)}: {json.dumps(value)}," for name, value in head.items()]
    return "\n".join(["{", *lines, '  "planes": {', ",\n".join(planes), "  }", "}", ""]).encode()


def _plane(tone_map: ToneMap) -> dict[str, Any]:
    scale = tone_map.scale
    if not scale.continuous:
        return {"first": scale.span[0], "table": tone_map.table.tolist()}
    ranges = {"span": scale.span, "limits": scale.limits, "new_limits": tone_map.limits, "knots": tone_map.knots}
    return {**ranges, "table": tone_map.table.tolist()}


def read(path: str) -> MapSet:
    return parse(text.read(path))


def parse(content: str) -> MapSet:
    try:
        saved = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise HistError(f"not a saved map: it is not valid JSON ({error})") from None
    if not isinstance(saved, dict) or saved.get("format") != _FORMAT:
        raise HistError("not a saved map; make one with --save-map")
    if saved.get("version") != _VERSION:
        raise HistError(
            f"the map has version {saved.get('version')!r}, and this histcli reads {_VERSION}; upgrade histcli"
        )
    try:
        levels = saved["levels"]
        checks.whole("levels", levels, 2, MAX_LEVELS)
        colour = {name: saved[name] for name in ("space", "channel", "saturation", "strength")}
        maps = {key: _tone_map(plane, levels) for key, plane in saved["planes"].items()}
        if not maps or np.dtype(str(saved["dtype"])).kind not in "buif":
            raise HistError("it needs a sample type and at least one table")
        return MapSet(
            str(saved["method"]), saved["dtype"], Pixels(levels if saved["levels_given"] else None, **colour), maps
        )
    except KeyError as error:
        raise HistError(f"damaged map: {error} is missing") from None
    except (TypeError, ValueError, AttributeError, OverflowError, SyntaxError) as error:
        raise HistError(f"damaged map: {error}") from None


def _tone_map(plane: dict[str, Any], levels: int) -> ToneMap:
    entries = plane["table"]
    if not isinstance(entries, list) or not all(
        type(entry) in (int, float) and math.isfinite(entry) for entry in entries
    ):
        raise HistError("a table must be a list of numbers")
    table, knots = np.array(entries, np.float64), plane.get("knots")
    if len(table) != levels and not (knots and len(table) >= 2 and "first" not in plane):
        raise HistError(f"a table has {len(table)} entries for {levels} levels")
    if "first" not in plane:
        scale = Scale(levels, _range(plane["span"]), _range(plane["limits"]), continuous=True)
        return ToneMap(scale, table, _range(plane["new_limits"]), _range(knots) if knots else None)
    if (table % 1).any() or not 0 <= table.min() <= table.max() < levels:
        raise HistError(f"a table's entries must be whole numbers from 0 to {levels - 1}")
    span = _range([plane["first"], plane["first"] + levels - 1])
    return ToneMap(Scale(levels, span, span), table.astype(level_type(levels)), span)


def _range(ends: Any) -> Range:
    checks.pair("a range", ends, rising=False)
    return float(ends[0]), float(ends[1])
