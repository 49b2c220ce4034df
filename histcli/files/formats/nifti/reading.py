"""A NIfTI file to pages: one for each slice, read when it is needed."""

import math
from dataclasses import replace

from histcli.core.stack import Stack
from histcli.errors import HistError
from histcli.files import gzipped, slices
from histcli.files.content import Content
from histcli.files.document import Document, LazyPages, Metadata, Native, Page
from histcli.files.format import Header, PixelBudget
from histcli.files.formats.nifti import header


def _fields(content: Content) -> header.Fields:
    return header.parse(gzipped.Forward(content).at(0, header.SECOND_BYTES))


def read_header(content: Content) -> Header:
    fields = _fields(content)
    stored, pages = header.slices(fields), math.prod(header.axes(fields).values())
    bits = 8 * stored.dtype.itemsize
    return Header.of(stored.width, stored.height, stored.interleaved, bits, pages=pages, streams=True)


def read(content: Content, budget: PixelBudget) -> Document:
    fields = _fields(content)
    stored, axes = header.slices(fields), header.axes(fields)
    count = math.prod(axes.values())
    budget.spend(stored.width, stored.height, count)
    plain, after_gzip = gzipped.Forward(content).whole()
    end = stored.start + count * stored.slice_bytes
    if len(plain) < end:
        raise HistError(f"truncated NIfTI file: it has {len(plain):,} of its {end:,} bytes")
    block = fields.binaryblock
    options = header.Options(block, plain[len(block) : stored.start], gzipped.is_gzipped(content))
    labels = ["the NIfTI header with its geometry", *["NIfTI extensions"] * any(options.extensions)]
    metadata = Metadata(native=tuple(Native(label, label, None) for label in labels))
    calibration, shown = header.calibration(fields), (float(fields["cal_min"]), float(fields["cal_max"]))

    def page_at(number: int) -> Page:
        page = Page(stored.raster(plain, [number]), metadata=metadata, encoder_options=options)
        page = slices.calibrated(page, *calibration)
        slope, intercept = page.calibration
        low, high = ((end - intercept) / slope for end in shown)
        return replace(page, display_range=(low, high)) if 0 < high - low < math.inf else page

    document = Document(LazyPages(count, page_at))
    if axes:
        spacing, document.spacing_unit = header.spacing(fields)
        document.stated_stack = Stack(axes, spacing=spacing, is_volume="z" in axes)
    document.note_trailer(plain.pieces(end))
    document.note_trailer(after_gzip)
    return document
