"""What ImageJ says about a stack's values, in the first page's description and in two tags of its own."""

import math
import re
import struct
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from histcli.core.checks import Range
from histcli.files import ifd
from histcli.files.formats.tiff import vendors
from histcli.files.ifd import Directory, Layout, Tag

COUNTS = {"c": b"channels", "z": b"slices", "t": b"frames"}
"""The key for the length of each axis."""
_SIZES, _METADATA = 50838, 50839
_MAGIC, _RANGES, _INFO = (int.from_bytes(name) for name in (b"IJIJ", b"rang", b"info"))
_STRAIGHT_LINE = 0
_RANGE_LINES = re.compile(rb"(?m)^(min|max)=[^\n\0]*\n?")
_CALIBRATION_LINES = re.compile(rb"(?m)^(cf|c\d|vunit|zeroclip)=[^\n\0]*\n?")

_Entries = list[tuple[int, list[bytes]]]
"""Each type of entry, with its entries."""


def is_description(text: bytes) -> bool:
    return text.startswith((b"ImageJ=", b"SCIFIO="))


def values_in(description: bytes) -> dict[bytes, bytes]:
    return dict(re.findall(rb"(?m)^(\w+)=([^\n\0]*)", description))


class Stack:
    """Made from the first directory."""

    def __init__(self, tags: Directory, layout: Layout) -> None:
        text = next(filter(is_description, ifd.descriptions(tags)), b"")
        self._values = values_in(text)
        ranges = b"".join(dict(_entries(tags, layout)).get(_RANGES, []))
        self._ranges = list(struct.iter_unpack(layout.order + "dd", ranges[: len(ranges) // 16 * 16]))

    def _number(self, key: bytes, default: float = math.nan) -> float:
        try:
            return float(self._values.get(key, default))
        except ValueError:
            return math.nan

    def calibration(self, dtype: np.dtype[Any]) -> Range | None:
        slope, intercept = self._number(b"c1"), self._number(b"c0")
        if self._number(b"cf") != _STRAIGHT_LINE or not slope or not math.isfinite(slope + intercept):
            return None
        # ImageJ calibrates only 8 and 16 bits, and has added 32768 to signed samples by then.
        return None if dtype.itemsize > 2 else (slope, intercept + slope * 32768 * (dtype == np.int16))

    def display_range(self, page: int, dtype: np.dtype[Any]) -> Range | None:
        """Channels vary fastest in a stack, and each may have a range of its own."""
        if self._ranges and len(self._ranges) == self._number(b"channels", 1):
            low, high = self._ranges[page % len(self._ranges)]
        else:
            low, high = self._number(b"min", 0), self._number(b"max", 0)
        if not (low < high and math.isfinite(high - low)):
            return None
        # A range beyond the signed samples was meant for them as ImageJ holds them.
        return (low - 32768, high - 32768) if dtype == np.int16 and low >= 0 and high > 32767 else (low, high)


def description_without_values(text: bytes, dropped: list[str]) -> bytes:
    for lines, name in ((_RANGE_LINES, "display range"), (_CALIBRATION_LINES, "value calibration")):
        text, count = lines.subn(b"", text)
        dropped += [f"ImageJ's {name}"] * bool(count)
    return text


def drop_ranges(tags: Directory, layout: Layout, dropped: list[str]) -> None:
    """The channels' colours, the labels and the regions are still true."""
    old = _entries(tags, layout)
    new = [(kind, entries) for kind, entries in old if kind != _RANGES]
    dropped += ["ImageJ's display range"] * (new != old)
    for at, (kind, entries) in enumerate(new):
        if kind == _INFO and (edited := [_info_without_ranges(each, layout) for each in entries]) != entries:
            new[at] = kind, edited
            dropped.append("Micro-Manager's bit depth and contrast")
    if new == old:
        return
    del tags[_SIZES], tags[_METADATA]
    if new:
        header = layout.tag(ifd.LONG, [_MAGIC, *(value for kind, entries in new for value in (kind, len(entries)))])
        parts = [header.data, *(entry for _, entries in new for entry in entries)]
        tags[_SIZES], tags[_METADATA] = layout.tag(ifd.LONG, map(len, parts)), Tag(ifd.BYTE, b"".join(parts))


def _info_without_ranges(entry: bytes, layout: Layout) -> bytes:
    codec = "utf-16-le" if layout.order == "<" else "utf-16-be"
    try:
        return vendors.json_without_ranges(entry.decode(codec)).encode(codec)
    except UnicodeError:
        return entry


def _entries(tags: Directory, layout: Layout) -> _Entries:
    """None at all if they are not as ImageJ writes them, since it will not read them either."""
    if _METADATA not in tags or _SIZES not in tags or tags[_SIZES].kind != ifd.LONG:
        return []
    data, sizes = tags[_METADATA].data, layout.numbers(tags[_SIZES])
    if not sizes or sizes[0] % 8 != 4 or sum(sizes) > len(data):
        return []
    magic, *header = layout.numbers(Tag(ifd.LONG, data[: sizes[0]]))
    if magic != _MAGIC or sum(header[1::2]) >= len(sizes):
        return []
    parts = (data[start:end] for start, end in pairwise(accumulate(sizes)))
    return [(kind, list(islice(parts, count))) for kind, count in zip(header[::2], header[1::2], strict=True)]
