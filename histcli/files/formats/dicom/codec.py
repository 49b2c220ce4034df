"""DICOM, read only. Only the pixels are taken, so no attribute about the patient reaches the output."""

import io
from dataclasses import replace
from typing import Any

import numpy as np

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import extras
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Header, PixelBudget
from histcli.files.formats.dicom import attributes, frames
from histcli.kernels.arrays import Array


def read_header(content: Content) -> Header:
    dataset = extras.require("pydicom", "DICOM").dcmread(io.BytesIO(content[:]), stop_before_pixels=True)
    if "Rows" not in dataset:
        raise HistError("this DICOM file holds no image, or is truncated")
    channels, bits, pages = (
        int(dataset.get(name) or 1) for name in ("SamplesPerPixel", "BitsAllocated", "NumberOfFrames")
    )
    return Header.of(int(dataset.Columns), int(dataset.Rows), channels, bits, pages=pages)


def read(content: Content, budget: PixelBudget) -> Document:
    pydicom = extras.require("pydicom", "DICOM")
    dataset = pydicom.dcmread(io.BytesIO(content[:]))
    if not any(name in dataset for name in ("PixelData", "FloatPixelData", "DoubleFloatPixelData")):
        raise HistError("truncated DICOM file: its pixels are missing or incomplete")
    count = int(dataset.get("NumberOfFrames") or 1)
    budget.spend(dataset.Columns, dataset.Rows, count)
    document = Document([])
    if str(dataset.get("BurnedInAnnotation")).strip().upper() == "YES":
        document.note(
            "its pixels hold burned-in text that can identify the patient, and so does the result; "
            "the other DICOM attributes, window and rescale were not kept"
        )
    else:
        document.note("only the DICOM pixels were kept: no patient data, window or rescale was copied")
    cells = frames.decode(dataset, count)
    pixels = frames.stored_values(cells, dataset)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        colors, padding = pydicom.pixels.apply_color_lut(pixels[..., 0], dataset), attributes.padding(dataset, cells)
        masks = [None] * len(pixels) if padding is None else list(~_within(pixels[..., 0], padding))
        document.pages = [Page(Block(each[..., :3], mask=mask)) for each, mask in zip(colors, masks, strict=True)]
    elif pixels.shape[3] > 1:
        document.pages = [Page(Block(frame), levels=_levels(pixels, dataset)) for frame in pixels]
    else:
        document.pages = _gray_pages(cells, pixels, dataset, document)
    return document


def _within(values: Array, ends: tuple[float, float]) -> Array:
    found: Array = (values >= min(ends)) & (values <= max(ends))
    return found


def _levels(pixels: Array, dataset: Any) -> int | None:
    """Those of Bits Stored, unless a compressed frame was deeper than that says."""
    bits = int(dataset.get("BitsStored") or 0)
    if pixels.dtype.kind == "f" or pixels.itemsize > 2 or not 0 < bits < 8 * pixels.itemsize:
        return None
    low = -(1 << bits - 1) if pixels.dtype.kind == "i" else 0
    return 1 << bits if low <= int(pixels.min()) and int(pixels.max()) < low + (1 << bits) else None


def _gray_pages(cells: Array, pixels: Array, dataset: Any, document: Document) -> list[Page]:
    levels, nodata, is_padding = _levels(pixels, dataset), None, None
    if padding := attributes.padding(dataset, cells):
        # Some scanners pad with a value that Bits Stored cannot hold, so the whole cells are compared too.
        nodata, is_padding = padding[0], _within(pixels, padding) | _within(cells, padding)
        if padding[0] != padding[1]:
            document.note(f"its padding values, {min(padding):g} to {max(padding):g}, were merged into one")
    sign, offset = 1, 0  # a stored value is sign * sample + offset
    if dataset.PhotometricInterpretation == "MONOCHROME1":
        sign, offset = -1, (levels or 1 << int(dataset.BitsStored)) - 1 if pixels.dtype.kind == "u" else -1
        pixels = offset - pixels
        if nodata is not None:
            nodata = offset - nodata if pixels.dtype.kind != "u" else (offset - nodata) % (1 << 8 * pixels.itemsize)
    if is_padding is not None:
        pixels = np.where(is_padding, np.array(nodata, pixels.dtype), pixels)
    if "ModalityLUTSequence" in dataset:
        document.note("its Modality LUT was not applied: the values are the stored ones, and its window is not read")
    pages = []
    for number, frame in enumerate(pixels):
        slope, intercept = attributes.rescale(dataset, number)
        slope, intercept = slope * sign, intercept + slope * offset
        page = Page(Block(frame), levels=levels, may_use_few_levels=True, nodata=nodata, calibration=(slope, intercept))
        if window := attributes.window(dataset, number):
            low, high = sorted((end - intercept) / slope for end in window)
            page = replace(page, display_range=(low, high))
        pages.append(page)
    return pages
