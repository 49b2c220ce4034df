"""TIFF directories, read and written tag for tag. EXIF blocks have the same structure.

Neither Pillow nor tifffile can write back every tag they read (EXIF directories beside compressed or deep
pixels, for one), so the tags stay as bytes, in the file's own byte order.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, BinaryIO

from histcli.errors import HistError
from histcli.files.content import Bytes
from histcli.runtime.frozen import frozen

BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
_IFD, _IFD8 = 13, 18
DESCRIPTION, EXIF, GPS, INTEROPERABILITY, MAKER_NOTE = 270, 34665, 34853, 40965, 37500
_CODES = {
    1: "B",
    2: "B",
    3: "H",
    4: "I",
    5: "II",
    6: "b",
    7: "B",
    8: "h",
    9: "i",
    10: "ii",
    11: "f",
    12: "d",
    13: "I",
    16: "Q",
    17: "q",
    18: "Q",
}
_SIZES = {kind: struct.calcsize("<" + code) for kind, code in _CODES.items()}


@frozen
class Tag:
    kind: int
    data: bytes
    offset: int = 0
    """Where the data lay in its source."""
    directory: "Directory | None" = None
    sub_directories: "tuple[Directory, ...]" = ()
    """For writing: the directories that the tag lists."""
    second: "Tag | None" = None
    """Micro-Manager and tifffile give a directory two descriptions."""


Directory = dict[int, Tag]


@frozen
class Layout:
    order: str = "<"
    big: bool = False

    @classmethod
    def of(cls, data: bytes) -> "Layout":
        if data[:4] not in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"):
            raise HistError("damaged: no TIFF header")
        return cls("<" if data[:2] == b"II" else ">", b"+" in data[2:4])

    @cached_property
    def pointer(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @cached_property
    def counter(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @cached_property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def __reduce__(self) -> tuple[Any, ...]:
        return Layout, (self.order, self.big)

    def header(self, first_directory: int) -> bytes:
        version = struct.pack(self.order + "HHH", 43, 8, 0) if self.big else struct.pack(self.order + "H", 42)
        return (b"II" if self.order == "<" else b"MM") + version + self.pointer.pack(first_directory)

    def tag(self, kind: int, values: Iterable[int]) -> Tag:
        numbers = list(values)
        return Tag(kind, struct.pack(f"{self.order}{len(numbers)}{_CODES[kind][0]}", *numbers))

    def numbers(self, tag: Tag | None) -> tuple[Any, ...]:
        """The tag's values; a rational gives two."""
        if tag is None:
            return ()
        code = _CODES[tag.kind]
        return struct.unpack(f"{self.order}{len(tag.data) // _SIZES[tag.kind] * len(code)}{code[0]}", tag.data)

    def number(self, directory: Directory, code: int, default: int = 0) -> int:
        value = next(iter(self.numbers(directory.get(code))), default)
        return value if isinstance(value, int) else default


class Reader:
    def __init__(self, data: Bytes) -> None:
        self.data, self.layout = data, Layout.of(data[:4])
        self.skipped: list[int] = []
        """Tags too damaged to read."""
        self.extents: list[tuple[int, int]] | None = None
        """If it is a list, it gets the offset and size of each table and value that is read."""
        # Tags may share their data, so a small file could otherwise fill the memory with copies.
        self._allowance = 8 * len(data) + (1 << 26)

    def _unpack(self, form: struct.Struct, offset: int) -> tuple[Any, ...]:
        if offset + form.size > len(self.data):
            raise HistError("truncated: a directory lies beyond the end of the file")
        return form.unpack(self.data[offset : offset + form.size])

    def entries(self, offset: int) -> tuple[range, int]:
        """Where a directory's entries lie, and where its link to the next directory does."""
        first = offset + self.layout.counter.size
        end = first + self._unpack(self.layout.counter, offset)[0] * self.layout.entry.size
        if end > len(self.data):
            raise HistError("truncated: a directory lies beyond the end of the file")
        return range(first, end, self.layout.entry.size), end

    def offsets(self) -> Iterator[int]:
        """The chain of top-level directories."""
        link, seen = self.layout.pointer.size, set()
        while (offset := self._unpack(self.layout.pointer, link)[0]) and offset not in seen:
            seen.add(offset)
            yield offset
            link = self.entries(offset)[1]

    def directory(self, offset: int, depth: int = 2) -> Directory:
        """The tags at an offset, with EXIF's own directories nested `depth` deep."""
        tags: Directory = {}
        entry, pointer, extents = self.layout.entry, self.layout.pointer, self.extents
        positions, end = self.entries(offset)
        if extents is not None:
            extents.append((offset, end + pointer.size - offset))
        for position, (code, kind, count, field) in zip(
            positions, entry.iter_unpack(self.data[positions.start : end]), strict=True
        ):
            size = _SIZES.get(kind, 0) * count
            start = position + entry.size - len(field) if size <= len(field) else pointer.unpack(field)[0]
            if kind not in _SIZES or start + size > len(self.data):
                self.skipped.append(code)
                continue
            self._allowance -= size + 64
            if self._allowance < 0:
                raise HistError("damaged: its tags claim far more data than the file holds")
            tag = Tag(kind, field[:size] if size <= len(field) else self.data[start : start + size], start)
            if code == DESCRIPTION and code in tags:
                if tags[code].second:
                    self.skipped.append(code)
                    continue
                tag = replace(tags[code], second=tag)
            tags[code] = tag
            if extents is not None and size > len(field):
                extents.append((start, size))
        for code in (EXIF, GPS, INTEROPERABILITY):
            if code in tags:
                nested = self.layout.number(tags, code)
                del tags[code]
                try:
                    if depth and nested > 0:
                        tags[code] = Tag(LONG, b"", directory=self.directory(nested, depth - 1))
                except HistError:
                    self.skipped.append(code)
        return tags


class Writer:
    """Lays out a seekable file from the front. Data and directories can come in either order."""

    def __init__(self, file: BinaryIO, layout: Layout, pinned: Tag | None = None) -> None:
        """`pinned` keeps its offset if it can: most maker notes point into themselves by file position."""
        self._file, self.layout, self.size = file, layout, 0
        """Until `finish`, the layout can still be changed for one with a shorter header."""
        self.add(layout.header(0))
        self._pinned = pinned if pinned and pinned.offset >= self.size else None
        if self._pinned:
            self.add(bytes(self._pinned.offset - self.size))
            self.add(self._pinned.data)

    def add(self, piece: bytes | memoryview) -> int:
        self._file.write(piece)
        self.size += len(piece)
        return self.size - len(piece)

    def _add_aligned(self, piece: bytes) -> int:
        self.add(bytes(self.size % 2))
        return self.add(piece)

    def overwrite(self, offset: int, piece: bytes) -> None:
        self._file.seek(offset)
        self._file.write(piece)
        self._file.seek(self.size)

    def _add_chain(self, directories: Sequence[Directory]) -> list[int]:
        """The tables lie together, and the values that do not fit in them follow."""
        layout = self.layout
        counts = (len(_entries(each)) for each in directories)
        sizes = (layout.counter.size + count * layout.entry.size + layout.pointer.size for count in counts)
        offsets = [self._add_aligned(bytes(size)) for size in sizes]
        tables = [
            self._table(directory) + layout.pointer.pack(following)
            for directory, following in zip(directories, [*offsets[1:], 0], strict=True)
        ]
        self.overwrite(offsets[0], b"".join(tables))
        return offsets

    def _table(self, directory: Directory) -> bytes:
        layout, listed = self.layout, _entries(directory)
        entries = [layout.counter.pack(len(listed))]
        for code, tag in listed:
            if tag.directory is not None:
                tag = layout.tag(LONG8 if layout.big else LONG, self._add_chain([tag.directory]))
            elif tag.sub_directories:
                tag = layout.tag(_IFD8 if layout.big else _IFD, self._add_chain(tag.sub_directories))
            field = tag.data
            if len(field) > layout.pointer.size:
                field = layout.pointer.pack(tag.offset if tag is self._pinned else self._add_aligned(field))
            entries.append(layout.entry.pack(code, tag.kind, len(tag.data) // _SIZES[tag.kind], field))
        return b"".join(entries)

    def finish(self, directories: Sequence[Directory]) -> None:
        self.overwrite(0, self.layout.header(self._add_chain(directories)[0]))


def _entries(directory: Directory) -> list[tuple[int, Tag]]:
    return [(code, each) for code, tag in sorted(directory.items()) for each in (tag, tag.second) if each]


def descriptions(directory: Directory) -> list[bytes]:
    first = directory.get(DESCRIPTION)
    return [tag.data for tag in (first, first and first.second) if tag]


def maker_note(directory: Directory, within: int) -> Tag | None:
    """The maker note, if it starts within that many bytes of the header."""
    note = (directory[EXIF].directory or {}).get(MAKER_NOTE) if EXIF in directory else None
    return note if note and note.offset <= within else None
