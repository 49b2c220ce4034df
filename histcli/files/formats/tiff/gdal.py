"""What GDAL's metadata tag and GeoTIFF's keys say about a page's values."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from histcli.core.checks import Range
from histcli.core.raster import Block
from histcli.core.validity import nodata_sample
from histcli.files import ifd
from histcli.files.ifd import Directory, Layout, Tag
from histcli.kernels.arrays import Array

_METADATA, _GEO_KEYS = 42112, 34735
_VERTICAL_KEYS = range(4096, 4100)
_ITEM = re.compile(rb"[ \t]*<Item\b([^<>]*?)(?:/>|>(.*?)</Item>)\n?", re.DOTALL)
_ATTRIBUTE = re.compile(rb"""(\w+)\s*=\s*["']([^"']*)""")
# By an item's role, or else its name. Those in lower case came from netCDF or HDF, perhaps as VARIABLE#NAME.
_ABOUT_VALUES = {
    "statistics": rb"statistics_.*|.*histo(gram|min|max|numbins|binvalues).*|(actual|valid)_(range|min|max)|rat"
    rb"|(tifftag_)?s?m(in|ax)(imum|samplevalue|_?value)?",
    "scale and offset": rb"scale|offset|(scale_factor|add_offset)(_err)?|(radiance|reflectance)_(scales|offsets)",
    "unit": rb"unittype|(grib_)?units?",
    "bit depth": rb"nbits|(actual_?)?bits_?per_?(pixel|sample)",
}
_ABOUT_GAPS = rb"nodata_values|_fillvalue|missing_value"


class _Item(NamedTuple):
    name: bytes
    """Its role if it has one. In lower case."""
    band: bytes | None
    value: bytes

    @classmethod
    def of(cls, found: re.Match[bytes]) -> "_Item":
        attributes = dict(_ATTRIBUTE.findall(found[1]))
        name = attributes.get(b"role") or attributes.get(b"name", b"").rpartition(b"#")[2]
        return cls(name.lower(), attributes.get(b"sample"), found[2] or b"")


def _items(tags: Directory) -> Iterator[_Item]:
    return map(_Item.of, _ITEM.finditer(tags[_METADATA].data if _METADATA in tags else b""))


def calibration(tags: Directory, bands: list[int]) -> Range | None:
    """The scale and offset, if those bands all have the same."""
    values = {(item.name, item.band): item.value for item in _items(tags)}
    try:
        found = {
            (float(values.get((b"scale", b"%d" % band), 1)), float(values.get((b"offset", b"%d" % band), 0)))
            for band in (bands if values else [])
        }
    except ValueError:
        return None
    slope, intercept = found.pop() if len(found) == 1 else (1, 0)
    return (slope, intercept) if slope and math.isfinite(slope + intercept) and (slope, intercept) != (1, 0) else None


def nodata_values(tags: Directory, count: int, dtype: np.dtype[Any]) -> Array | None:
    """The one pixel that stands for no data, with a sample for each of `count` bands."""
    words = next((item.value for item in _items(tags) if item.name == b"nodata_values"), b"").split()
    try:
        samples = [nodata_sample(float(word), dtype) for word in words]
    except ValueError:
        return None
    return np.array(samples, dtype) if len(samples) == count and None not in samples else None


def with_nodata_values(block: Block, values: Array) -> Block:
    """Without its mask: just the pixels outside it have those values. One inside that has them is moved a step."""
    assert block.mask is not None
    color = np.where(block.mask[..., None], block.color, values)
    first = values[0]
    if color.dtype.kind == "f":
        step = np.nextafter(first, first.dtype.type(0 if first else 1))
    else:
        step = first - 1 if first > 0 else first + 1
    color[..., 0][block.mask & (color == values).all(axis=2)] = step
    return Block(color, block.alpha)


def drop_values(tags: Directory, layout: Layout, is_one_band: bool, dropped: list[str]) -> None:
    for name, pattern in _ABOUT_VALUES.items():
        if _drop(tags, partial(_is_named, pattern)):
            dropped.append(f"GDAL's {name}")
    # They say that the samples are heights, from which GDAL takes a unit, a scale and an offset.
    if is_one_band and _GEO_KEYS in tags and tags[_GEO_KEYS].kind == ifd.SHORT:
        numbers = layout.numbers(tags[_GEO_KEYS])
        keys = [numbers[at : at + 4] for at in range(4, len(numbers), 4)][: numbers[3] if numbers[3:] else 0]
        kept = [key for key in keys if key[0] not in _VERTICAL_KEYS]
        if kept != keys:
            # Padded, since a key may point to a value that follows the keys.
            rest = (0,) * 4 * (len(keys) - len(kept)) + numbers[4 + 4 * len(keys) :]
            tags[_GEO_KEYS] = layout.tag(ifd.SHORT, [*numbers[:3], len(kept), *chain(*kept), *rest])
            dropped.append("the vertical datum and unit")


def drop_gap_values(tags: Directory, dropped: list[str]) -> None:
    """For samples of another depth or number."""
    if _drop(tags, partial(_is_named, _ABOUT_GAPS)):
        dropped.append("GDAL's fill values")


def drop_bands(tags: Directory, dropped: list[str]) -> None:
    if _drop(tags, lambda item: item.band is not None):
        dropped.append("GDAL's band descriptions")


def _is_named(pattern: bytes, item: _Item) -> bool:
    return bool(re.fullmatch(pattern, item.name))


def _drop(tags: Directory, is_false: Callable[[_Item], bool]) -> bool:
    if _METADATA not in tags:
        return False
    old = tags[_METADATA]
    text = _ITEM.sub(lambda found: b"" if is_false(_Item.of(found)) else found[0], old.data)
    if text == old.data:
        return False
    tags[_METADATA] = Tag(old.kind, text)
    if b"<Item" not in text:
        del tags[_METADATA]
    return True
