"""Finds the bytes of a TIFF file that no directory, tag or segment explains, and that a result would so lack."""

import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.content import Content
from histcli.files.document import Document
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff import vendors
from histcli.files.formats.tiff.structure import Structure
from histcli.files.ifd import Directory, Layout

Extent = tuple[int, int]
"""An offset and a size."""

_ALIGNMENT_BYTES, _PIECE_BYTES, _SEARCHED_BYTES = 3, 1 << 20, 16 << 20
_FREE, _OLD_JPEG_STREAM, _OLD_JPEG_TABLES = (288, 289), (513, 514), (519, 520, 521)
_LONGEST_JPEG_TABLE = 16 + 256
_LEFTOVER = re.compile(
    # Pillow gives each page of a stack a header of its own.
    rb"II\*\0.{4}|MM\0\*.{4}|II\+\0\x08\0\0\0.{8}|MM\0\+\0\x08\0\0.{8}"
    # Bio-Formats and tiffcomment put a new description at the end, and leave the one that it replaces.
    rb"|ImageJ=[\n -~]*|<\?xml[^\0]*</OME>\s*",
    re.DOTALL,
)


def note_unexplained(content: Content, found: Structure, document: Document) -> None:
    reader = ifd.Reader(content)
    notice, settings = t.notice_extent(content), (vendors.SCANIMAGE_START, len(vendors.scanimage_header(content)))
    reader.extents = extents = [(0, 2 * reader.layout.pointer.size), notice, settings]
    if slices := found.slices:
        extents.append((slices.start, slices.size * slices.length))
    frame = 4 if found.directories_lead or notice[1] else 0  # a cloud-optimized GeoTIFF frames its tiles
    waiting, seen = list(reader.offsets()), set[int]()
    while waiting:
        if (offset := waiting.pop()) not in seen:
            seen.add(offset)
            with suppress(HistError):  # a damaged one has been named already
                tags = reader.directory(offset)
                extents += _segments(tags, reader.layout, frame)
                waiting += _places(tags, reader.layout, t.SUB_DIRECTORIES)
    is_harmless = _Leftovers(content, sorted(seen)).include
    gaps = [gap for gap in _gaps(extents, len(content)) if not is_harmless(*gap)]
    if gaps:
        _read_stale_directories(reader, gaps)
        gaps = [gap for gap in _gaps(extents, len(content)) if not is_harmless(*gap)]
    if gaps:
        size, what = sum(size for _, size in gaps), vendors.name_of_blocks(content)
        where = "at its end" if gaps[0][0] + gaps[0][1] == len(content) else "between its parts"
        document.note(
            f"its {what} were dropped" if what else f"{size:,} bytes of unknown data {where} were dropped",
            loses=f"its {what}" if what else f"{size:,} bytes of unknown data",
        )


def _places(tags: Directory, layout: Layout, code: int) -> tuple[int, ...]:
    values = layout.numbers(tags.get(code))
    return values if values and isinstance(values[0], int) and min(values) >= 0 else ()


def _segments(tags: Directory, layout: Layout, frame: int) -> Iterator[Extent]:
    offsets, sizes = (_places(tags, layout, code) for code in t.segment_codes(tags))
    if not sizes:  # old writers leave them out for plain samples
        width, height = t.size_of(tags, layout)
        row = -(-width * layout.number(tags, t.SAMPLES, 1) * layout.number(tags, t.BITS, 1) // 8)
        sizes = (max(0, row * min(layout.number(tags, t.ROWS_PER_STRIP) or height, height)),) * len(offsets)
    yield from ((max(0, offset - frame), size + 2 * frame) for offset, size in zip(offsets, sizes, strict=False))
    for codes in (_FREE, _OLD_JPEG_STREAM):
        if codes[0] in tags:
            yield from zip(*(_places(tags, layout, code) for code in codes), strict=False)
    for code in _OLD_JPEG_TABLES:
        if code in tags:
            yield from ((offset, _LONGEST_JPEG_TABLE) for offset in _places(tags, layout, code))


def _gaps(extents: list[Extent], end: int) -> Iterator[Extent]:
    # As floats, which hold any real offset exactly and any damaged one without overflow.
    starts, sizes = np.minimum(np.array([*extents, (end, 1)], np.float64), end).astype(np.int64).T
    order = np.flatnonzero(sizes)
    order = order[np.argsort(starts[order])]
    reached, following = np.maximum.accumulate((starts + sizes)[order])[:-1], starts[order][1:]
    wide = following - reached > _ALIGNMENT_BYTES
    return zip(reached[wide].tolist(), (following - reached)[wide].tolist(), strict=True)


class _Leftovers:
    """Padding, and what common writers are known to leave lying about."""

    def __init__(self, content: Content, directories: list[int]) -> None:
        self._content, self._directories = content, directories
        self._copies: set[bytes] = set()

    def include(self, start: int, size: int) -> bool:
        content, end = self._content, start + size
        if size > _SEARCHED_BYTES:
            return not any(
                content[at : min(at + _PIECE_BYTES, end)].strip(b"\0") for at in range(start, end, _PIECE_BYTES)
            )
        data = content[start:end].lstrip(b"\0")
        if not data.strip(b"\0\xff \r\n") or data in self._copies:
            return True
        if (leftover := _LEFTOVER.match(data)) and not data[leftover.end() :].strip(b"\0"):
            return True
        return self._repeats_values(start, data)

    def _repeats_values(self, start: int, data: bytes) -> bool:
        """tifffile follows each directory of a stack with copies of values that it shares with an earlier one."""
        reader, rest = ifd.Reader(self._content), data
        if earlier := bisect(self._directories, start):
            offset = self._directories[earlier - 1]
            with suppress(HistError):
                for tag in reader.directory(offset, depth=0).values():
                    if tag.offset < offset:
                        rest = rest.removeprefix(tag.data.strip(b"\0")).lstrip(b"\0")
        if not rest:
            self._copies.add(data)
        return not rest


def _read_stale_directories(reader: ifd.Reader, gaps: list[Extent]) -> None:
    """libtiff edits a directory by writing it again at the end. The old one is found by its width and height.

    Reading it explains it and its values. It does not explain pixels, so a page that was unlinked is still named.
    """
    layout = reader.layout
    size_entries = [
        b"(?:%b)"
        % b"|".join(re.escape(layout.entry.pack(code, kind, 1, b"")[: -layout.pointer.size]) for kind in (3, 4))
        for code in (t.WIDTH, t.HEIGHT)
    ]
    pattern = re.compile((b".{%d}" % layout.pointer.size).join(size_entries), re.DOTALL)
    earlier = tuple(layout.entry.pack(code, 0, 0, b"")[:2] for code in (t.SUBFILE_TYPE, t.SUBFILE_TYPE + 1))
    for start, size in gaps:
        data = reader.data[start : start + min(size, _SEARCHED_BYTES)]
        for found in pattern.finditer(data):
            first = found.start()
            while first >= layout.entry.size and data.startswith(earlier, first - layout.entry.size):
                first -= layout.entry.size
            offset = start + first - layout.counter.size
            with suppress(HistError):
                if offset >= start and reader.entries(offset)[1] <= start + size:
                    reader.directory(offset)
