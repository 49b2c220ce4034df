"""What a TIFF's pages run along, as its OME, ImageJ or tifffile description states it."""

import re
from collections.abc import Iterable
from math import prod
from typing import Any

from histcli.core.stack import PAGES, Stack, StackChannel
from histcli.files import ifd, lengths
from histcli.files.formats.tiff import imagej, ome
from histcli.files.formats.tiff import tags as t
from histcli.files.ifd import Directory, Layout


def stated(first: Directory, layout: Layout, pages: int, path: str | None) -> tuple[Stack | None, str]:
    """The stack and the unit of its spacing. A description that does not fit the pages states nothing."""
    # OME leads, since Micro-Manager gives a file both kinds, and only that one knows the order of its planes.
    for text in sorted(ifd.descriptions(first) if pages > 1 else [], key=ome.is_description, reverse=True):
        stack, unit = None, ""
        if ome.is_description(text):
            from histcli.files.formats.tiff import ome_axes

            stack, unit = ome_axes.stated(ome.in_full(text, path), pages)
        elif imagej.is_description(text):
            stack, unit = _by_imagej(imagej.values_in(text), first, layout, pages)
        elif shaped := shaped_values(text):
            stack = _by_shape(shaped, pages)
        if stack and stack.pages == pages:
            return stack, unit
    return None, ""


def channel_in_set(first: Directory, pages: int, path: str | None) -> StackChannel | None:
    from histcli.files.formats.tiff import ome_axes

    text = next(filter(ome.is_description, ifd.descriptions(first)), None)
    return None if text is None else ome_axes.channel_in_set(ome.in_full(text, path), pages)


def shaped_values(text: bytes) -> dict[str, Any]:
    """Of tifffile's description, which has a shape at least. Empty for any other text."""
    if not (text.startswith(b"{") and b'"shape"' in text):
        return {}
    import json

    try:
        values: dict[str, Any] = json.loads(text.rstrip(b"\0"))
        return values if all(type(length) is int and length > 0 for length in values["shape"]) else {}
    except (ValueError, LookupError, TypeError, RecursionError):
        return {}


def _by_imagej(values: dict[bytes, bytes], first: Directory, layout: Layout, pages: int) -> tuple[Stack | None, str]:
    try:
        counts = {name: int(values.get(key, 1)) for name, key in imagej.COUNTS.items()}
        if layout.number(first, t.SAMPLES, 1) == counts["c"] and prod(counts.values()) != pages:
            counts["c"] = 1  # they are the samples of each page
        if prod(counts.values()) == 1:
            counts["z"] = int(values.get(b"images", 1))
    except ValueError:
        return None, ""
    order = values.get(b"order", b"").decode("latin-1").strip().lower().removeprefix("xy")
    order = order if sorted(order) == sorted("czt") else "czt"
    unit = values.get(b"unit", b"")
    units = [_imagej_unit(each) for each in (values.get(b"zunit", unit), values.get(b"yunit", unit), unit)]
    spacing, unit_name = None, ""
    if unit or b"spacing" in values:
        sides = [_pixel_side(first, layout, code) for code in (t.Y_RESOLUTION, t.X_RESOLUTION)]
        spacing, unit_name = lengths.spacing([values.get(b"spacing", 1), *sides], units)
    return Stack({name: counts[name] for name in reversed(order) if counts[name] > 1}, spacing=spacing), unit_name


def _imagej_unit(text: bytes) -> str:
    return re.sub(r"\\u([0-9A-Fa-f]{4})", lambda found: chr(int(found[1], 16)), text.decode("latin-1").strip())


def _pixel_side(first: Directory, layout: Layout, code: int) -> float:
    ratio = layout.numbers(first.get(code))
    return ratio[1] / ratio[0] if len(ratio) == 2 and ratio[0] else 1.0


def _by_shape(values: dict[str, Any], pages: int) -> Stack | None:
    letters, shape = values.get("axes"), values["shape"]
    if not isinstance(letters, str) or len(letters) != len(shape):
        letters = "?" * len(shape)
    leading: list[tuple[str, int]] = []
    for letter, length in zip(letters.lower(), shape, strict=True):
        if letter in "yx" or prod(each for _, each in leading) >= pages:
            break
        if length > 1:
            leading.append((letter if letter in "tzc" else "n", length))
    if all(name == "n" for name, _ in leading):
        sides = tuple(each for _, each in leading)
        return Stack({PAGES: prod(sides)}, shape=sides) if len(sides) > 1 else None
    return _joined(leading)


def _joined(axes: Iterable[tuple[str, int]]) -> Stack | None:
    """Neighbours of one name become one axis. Any others of one name cannot."""
    joined: dict[str, int] = {}
    for name, length in axes:
        if name in joined and name != next(reversed(joined)):
            return None
        joined[name] = joined.get(name, 1) * length
    return Stack(joined)
