"""Arrays of numbers. NumPy parses the header, and the samples are read as plain bytes, so nothing is ever unpickled."""

import io
from math import prod
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.lib import format as npy

from histcli.core import raster
from histcli.core.layout import SAMPLES, Layout
from histcli.core.raster import Block, Raster, Streamed
from histcli.errors import HistError
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, LazyPages, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

_LONGEST_HEADER = 1 << 14
_MOST_SAMPLES = 4


class _Head(NamedTuple):
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[Any]
    start: int

    @property
    def end(self) -> int:
        return self.start + prod(self.shape) * self.dtype.itemsize

    def layout(self, axes: str | None) -> Layout:
        if axes:
            return Layout.named(axes, self.shape)
        return Layout.plain(self.shape, len(self.shape) > 2 and self.shape[-1] <= _MOST_SAMPLES)


@frozen
class Options(EncoderOptions):
    head: _Head | None = None
    layout: Layout | None = None


def _head(content: Content) -> _Head:
    file = io.BytesIO(content[:_LONGEST_HEADER])
    read_rest = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, is_fortran, dtype = read_rest(file)
    if dtype.kind not in "buif" or dtype.itemsize > 8:
        raise HistError(f"it holds {'Python objects' if dtype.hasobject else dtype}, and not plain real numbers")
    if len(shape) < 2 or min(shape) < 1:
        raise HistError(f"its shape is {shape}, but an image needs at least rows and columns")
    return _Head(shape, is_fortran, dtype, file.tell())


def read_header(content: Content) -> Header:
    head = _head(content)
    layout = head.layout(None)
    height, width, channels = (*layout.page_shape, 1)[:3]
    bits = 8 * head.dtype.itemsize
    return Header.of(width, height, channels, bits, pages=layout.stack.pages, streams=not head.is_fortran)


def read(content: Content, budget: PixelBudget, axes: str | None = None) -> Document:
    head = _head(content)
    layout, native = head.layout(axes), head.dtype.newbyteorder("=")
    (height, width, *samples), count = layout.page_shape, layout.stack.pages
    budget.spend(width, height, count)
    if head.end > len(content):
        raise HistError(f"truncated NumPy file: {head.end - len(content):,} bytes of samples are missing")

    def samples_at(start: int, stop: int) -> Array:
        return np.frombuffer(content[start:stop], head.dtype).astype(native, copy=False)

    def streamed(number: int) -> Raster:
        pitch = width * prod(samples) * native.itemsize
        top = head.start + number * height * pitch
        info = Block.of(np.zeros((1, 1, *samples), native)).info._replace(height=height, width=width)
        return Streamed(
            info,
            lambda rows: Block.of(
                samples_at(top + rows.start * pitch, top + rows.stop * pitch).reshape(-1, width, *samples)
            ),
        )

    options = Options(head, layout)
    if layout.is_page_by_page and not head.is_fortran:
        document = Document(LazyPages(count, lambda number: Page(streamed(number), encoder_options=options)))
    else:
        raster.require_memory(head.end, "reading these axes", "save it with y and x last, in C order")
        array = samples_at(head.start, head.end).reshape(head.shape, order="F" if head.is_fortran else "C")
        document = Document([Page(Block.of(page), encoder_options=options) for page in layout.pages(array)])
    if axes:
        document.stated_stack = layout.stack
    elif count > 1:
        document.notes.add("remark", f"its shape {head.shape} was taken as {count} pages; --axes says what they are")
    if head.end < len(content):
        document.note_unknown("data after the array")
    return document


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    first = document.pages[0]
    options, info = first.options(Options), first.info
    head, layout = options.head, options.layout
    dtype = info.dtype if head is None or head.dtype.name != info.dtype.name else head.dtype
    samples = info.channels + info.has_alpha
    if head and layout:
        shape = head.shape if samples == layout.axes.get(SAMPLES, 1) else None
        is_direct = layout.is_page_by_page and not head.is_fortran
    if not (head and layout and shape):
        leading = [length for length in document.stack.axes.values() if length > 1]
        shape, is_direct = (*leading, info.height, info.width, *[samples] * (samples > 1)), True
    order = bool(head and head.is_fortran and not is_direct)
    npy.write_array_header_1_0(file, {"descr": npy.dtype_to_descr(dtype), "fortran_order": order, "shape": shape})
    if not is_direct:
        assert layout is not None
        array = layout.assembled((raster.loaded(page.raster) for page in document.pages), dtype)
        file.write(array.reshape(shape).tobytes("F" if order else "C"))
        return
    for number, page in enumerate(document.pages):
        if page.info[:5] != info[:5]:
            raise HistError(f"page {number + 1} differs from the first in size or type, so they make no one array")
        for block in raster.blocks(page.raster):
            file.write(np.ascontiguousarray(block.with_alpha_last(), dtype).reshape(-1).view(np.uint8).data)
