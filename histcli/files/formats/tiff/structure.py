"""Sorts a TIFF file's directories into pages, each with its mask, overviews and companions. No pixel is read."""

import re
from dataclasses import dataclass, field, replace

from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.content import Content
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff import unlisted
from histcli.files.ifd import Directory, Layout

_COMPANION = re.compile(rb"(^|\n)(label|macro)\b", re.IGNORECASE)
# An overview's sides may be rounded either way, and again at each level.
_ROUNDING = 1.5


@dataclass(slots=True)
class Part:
    """The offsets of one page's directories."""

    main: int
    width: int
    height: int
    samples: int
    bits: int
    mask: int | None = None
    attached: list[int] = field(default_factory=list)
    nests_overviews: bool = False


@dataclass
class Structure:
    layout: Layout
    pages: list[Part]
    has_strays: bool = False
    """Some reduced images are no plain copies of a page, and so cannot be made again."""
    is_signed: bool = False
    """C2PA's manifest has a directory of its own."""
    directories_lead: bool = True
    """They all lie before the pixels, as in a cloud-optimized GeoTIFF."""
    slices: unlisted.Slices | None = None
    """Where the pages lie, if only the first has a directory."""


def is_companion(tags: Directory) -> bool:
    return any(map(_COMPANION.search, ifd.descriptions(tags)))


def survey(content: Content) -> Structure:
    reader = ifd.Reader(content)
    layout, found, sizes = reader.layout, Structure(reader.layout, []), set[tuple[int, int]]()
    first: Directory = {}
    first_offset = last_offset = 0
    first_pixels = len(content)

    def attach(offset: int, tags: Directory) -> None:
        size = t.size_of(tags, layout)
        if layout.number(tags, t.SUBFILE_TYPE) & t.IS_MASK:  # an overview's mask is made again with it
            return
        if found.pages and is_companion(tags):
            found.pages[-1].attached.append(offset)
        elif found.pages and size not in sizes and _is_smaller_copy(size, found.pages[-1]):
            found.pages[-1].attached.append(offset)
            sizes.add(size)
        else:
            found.has_strays = True

    for offset in reader.offsets():
        tags = reader.directory(offset, depth=0)
        if tags.keys() == {t.C2PA}:
            found.is_signed = True
            continue
        if not first_offset:
            first, first_offset = tags, offset
            _refuse_raw(content, tags, layout)
        kind, size, page = layout.number(tags, t.SUBFILE_TYPE), t.size_of(tags, layout), found.pages[-1:]
        last_offset = max(last_offset, offset)
        first_pixels = min(first_pixels, layout.number(tags, t.TILE_OFFSETS) or len(content))
        # An Aperio slide does not mark its levels or its thumbnail as reduced.
        is_level = bool(page) and t.text_of(first.get(t.DESCRIPTION)).startswith(b"Aperio") and size[0] < page[0].width
        if kind & t.IS_REDUCED or is_level:
            attach(offset, tags)
        elif kind & t.IS_MASK and page and size == (page[0].width, page[0].height):
            page[0].mask = offset
        else:
            found.pages.append(_part(offset, tags, layout))
            sizes = {size}
            for nested in layout.numbers(tags.get(t.SUB_DIRECTORIES)):
                found.pages[-1].nests_overviews = True
                try:
                    attach(nested, reader.directory(nested, depth=0))
                except HistError:
                    found.has_strays = True
    if first_offset and not found.pages:
        found.pages = [_part(first_offset, first, layout)]
    if len(found.pages) == 1:
        found.slices = unlisted.find(first, first_offset, layout, len(content))
    if found.slices:
        found.pages += [replace(found.pages[0], mask=None, attached=[])] * (found.slices.length - 1)
    found.directories_lead = last_offset < first_pixels < len(content)
    return found


def _part(offset: int, tags: Directory, layout: Layout) -> Part:
    return Part(offset, *t.size_of(tags, layout), layout.number(tags, t.SAMPLES, 1), layout.number(tags, t.BITS, 1))


def _is_smaller_copy(size: tuple[int, int], page: Part) -> bool:
    width, height = size
    return (
        0 < width <= page.width
        and 0 < height <= page.height
        and (width - _ROUNDING) * page.height <= (height + _ROUNDING) * page.width
        and (height - _ROUNDING) * page.width <= (width + _ROUNDING) * page.height
    )


def _refuse_raw(content: Content, first: Directory, layout: Layout) -> None:
    starts_with_preview = layout.number(first, t.SUBFILE_TYPE) & t.IS_REDUCED and t.SUB_DIRECTORIES in first
    if t.DNG_VERSION in first or content[8:10] == b"CR" or starts_with_preview:
        raise HistError("camera raw files are not supported; develop it to a TIFF first")
