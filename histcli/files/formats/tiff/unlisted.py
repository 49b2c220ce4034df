"""Stacks that list only their first slice, as ImageJ's do beyond 4 GB. The other slices follow it, uncompressed."""

from itertools import accumulate
from math import prod
from typing import NamedTuple

from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.formats.tiff import axes, imagej
from histcli.files.formats.tiff import tags as t
from histcli.files.ifd import Directory, Layout

# A slice that was saved from a stack may have its description, but then little follows its pixels.
_SLICES_IN_A_STACK = 1.9
_FOR_EVERY_SLICE = {*t.LAYOUT, t.X_RESOLUTION, t.Y_RESOLUTION, t.RESOLUTION_UNIT, t.NODATA, 274}


class Slices(NamedTuple):
    start: int
    size: int
    """The bytes of each."""
    length: int


def find(tags: Directory, offset: int, layout: Layout, file_size: int) -> Slices | None:
    """For a file's only directory, which lies at `offset`."""
    (width, height), samples = t.size_of(tags, layout), layout.number(tags, t.SAMPLES, 1)
    starts, sizes = (layout.numbers(tags.get(code)) for code in (t.STRIP_OFFSETS, t.STRIP_SIZES))
    size = -(-width * samples * layout.number(tags, t.BITS, 1) // 8) * height
    if layout.number(tags, t.COMPRESSION, 1) != t.UNCOMPRESSED or not starts or size < 1:
        return None
    if starts != tuple(accumulate(sizes[:-1], initial=starts[0])):
        return None
    length, is_certain = 1, False
    for text in ifd.descriptions(tags):
        if imagej.is_description(text) and (images := imagej.values_in(text).get(b"images", b"").strip()).isdigit():
            length = int(images)
        elif (shaped := axes.shaped_values(text)).get("truncated"):
            length, is_certain = prod(shaped["shape"]) // (width * height * samples), True
    room = (offset if offset > starts[0] else file_size) - starts[0]
    if length < 2 or (room < _SLICES_IN_A_STACK * size and not is_certain):
        return None
    if room < length * size:
        raise HistError(f"truncated TIFF file: it holds {max(0, room) // size} of its {length} slices")
    return Slices(starts[0], size, length)


def tags_of(first: Directory, layout: Layout, slices: Slices, number: int) -> Directory:
    """The directory that a slice would have."""
    if number == 0:
        return first
    starts = (start + number * slices.size for start in layout.numbers(first[t.STRIP_OFFSETS]))
    tags = {code: tag for code, tag in first.items() if code in _FOR_EVERY_SLICE}
    return tags | {t.STRIP_OFFSETS: layout.tag(ifd.LONG8, starts)}
