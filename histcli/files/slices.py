"""What NIfTI and FITS share: plain slices that lie one after another, as a rule with the bottom row first."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import prod
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Info, Streamed
from histcli.core.stack import PAGES
from histcli.errors import HistError
from histcli.files import gzipped, samples
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.kernels.arrays import Array


class Slices(NamedTuple):
    """How they lie in a file. A page has its top row first, whichever way the file stores it."""

    start: int
    height: int
    width: int
    dtype: np.dtype[Any]
    """In the file's byte order."""
    bottom_up: bool = True
    interleaved: int = 1
    """Samples for each pixel."""

    @property
    def slice_bytes(self) -> int:
        return self.height * self.width * self.interleaved * self.dtype.itemsize

    def offset(self, number: int, rows: slice) -> int:
        first: int = self.height - rows.stop if self.bottom_up else rows.start
        return self.start + number * self.slice_bytes + first * (self.slice_bytes // self.height)

    def read(self, content: Content, number: int, rows: slice) -> Array:
        """(rows, columns, samples) in native byte order."""
        offset, count = self.offset(number, rows), rows.stop - rows.start
        data = content[offset : offset + count * (self.slice_bytes // self.height)]
        stored = np.frombuffer(data, self.dtype).reshape(count, self.width, self.interleaved)
        return (stored[::-1] if self.bottom_up else stored).astype(self.dtype.newbyteorder("="), order="C")

    def raster(self, content: Content, numbers: Sequence[int]) -> Streamed:
        """With a channel from each of those slices. A fourth interleaved sample is alpha."""

        def read(rows: slice) -> Block:
            parts = [self.read(content, number, rows) for number in numbers]
            return Block.of(parts[0]) if len(parts) == 1 else Block(np.concatenate(parts, axis=2))

        channels, dtype = len(numbers) * min(self.interleaved, 3), self.dtype.newbyteorder("=")
        return Streamed(Info(self.height, self.width, channels, dtype, self.interleaved == 4), read)

    def pieces(self, page: Page, numbers: Sequence[int]) -> Iterator[tuple[int, Array]]:
        """The offsets and stored samples of a page whose channels, and then alpha, go to those slices."""
        for rows in raster.strips(page.raster):
            pixels = page.raster.read(rows).with_alpha_last()[:: -1 if self.bottom_up else 1]
            for number, part in zip(numbers, np.split(pixels, len(numbers), axis=2), strict=True):
                yield self.offset(number, rows), np.ascontiguousarray(part, self.dtype)


def calibrated(page: Page, slope: float, intercept: float) -> Page:
    """Under a negative slope the samples are inverted, so that a greater one is a greater value."""
    if slope > 0:
        return replace(page, calibration=(slope, intercept))
    if page.dtype.kind == "f":
        return replace(page.recoloured(np.negative), calibration=(-slope, intercept))
    ends = -1 if page.dtype.kind == "i" else samples.opaque_value(page)
    return replace(samples.inverted(page), calibration=(-slope, intercept + slope * ends))


def storable(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Neither format has single bits or half floats."""
    return np.dtype({"bool": "uint8", "float16": "float32"}.get(dtype.name, dtype.name))


def arranged(document: Document, channels: int, order: str) -> tuple[dict[str, int], Array]:
    """For pages from another format: the axes in that `order`, and for each page the slices of its channels."""
    count, stack = len(document.pages), document.stack
    axes = dict(stack.axes) if stack.pages == count and stack.axes.keys() - {"n", PAGES} else {"z": count}
    axes = {"n" if name == PAGES else name: length for name, length in axes.items()}
    names = [*axes, "c"]
    moves = sorted(range(len(names)), key=lambda at: order.index(names[at]))
    lengths = [*axes.values(), channels]
    numbers = np.arange(prod(lengths)).reshape([lengths[at] for at in moves]).transpose(np.argsort(moves))
    axes["c"] = axes.get("c", 1) * channels
    return {name: axes.get(name, 1) for name in order}, numbers.reshape(count, channels)


class Uniform:
    """Goes through a document's pages, which must be alike, and gathers what they say of their values."""

    def __init__(self, document: Document, name: str) -> None:
        self._name, self._pages = name, iter(document.pages)
        self.first = first = next(self._pages)
        self.is_remapped, self.calibration, self.nodata = False, first.calibration, first.nodata

    def __iter__(self) -> Iterator[Page]:
        page: Page | None = self.first
        while page is not None:
            if page.info[:5] != self.first.info[:5]:
                raise HistError(f"its pages differ in size or type, which {self._name} cannot hold; write it as tif")
            self.is_remapped |= page.remapped
            if self.is_remapped or page.calibration != self.first.calibration:
                self.calibration = (1.0, 0.0)
            self.nodata = page.nodata if self.nodata is None else self.nodata
            yield page
            page = next(self._pages, None)


def write_as_named(
    file: BinaryIO, write: Callable[[BinaryIO], None], extension: str, was_gzipped: bool, is_small: bool
) -> None:
    """Gzipped if the extension says so. Without one, it is as its source was."""
    if extension.endswith(gzipped.EXTENSION) or (was_gzipped and not extension):
        gzipped.write(file, Content.written_by(write, is_small))
    else:
        write(file)


def note_dropped(names: Sequence[str], document: Document) -> None:
    if names:
        document.note(f"metadata that described the old values was removed: {', '.join(dict.fromkeys(names))}")
