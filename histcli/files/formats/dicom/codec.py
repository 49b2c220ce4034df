"""DICOM, read only. Only the pixels are taken, so no patient data reaches the output."""

import io

import numpy as np

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import extras
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Header, PixelBudget


def read_header(content: Content) -> Header:
    dataset = extras.require("pydicom", "DICOM").dcmread(io.BytesIO(content[:]), stop_before_pixels=True)
    if "Rows" not in dataset:
        raise HistError("this DICOM file holds no image, or is truncated")
    channels, bits, pages = (
        int(dataset.get(name) or 1) for name in ("SamplesPerPixel", "BitsAllocated", "NumberOfFrames")
    )
    return Header.of(int(dataset.Columns), int(dataset.Rows), channels, bits, pages=pages)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    pydicom = extras.require("pydicom", "DICOM")
    dataset = pydicom.dcmread(io.BytesIO(data))
    count = int(dataset.get("NumberOfFrames") or 1)
    budget.spend(dataset.Columns, dataset.Rows, count)
    try:
        pixels = dataset.pixel_array
    except (RuntimeError, NotImplementedError) as error:
        name = dataset.file_meta.TransferSyntaxUID.name
        raise HistError(
            f"its DICOM pixels ({name}) cannot be decoded; decompress it first, with gdcmconv --raw"
        ) from error
    pixels = pixels.astype(pixels.dtype.newbyteorder("="), copy=False)
    if dataset.PhotometricInterpretation == "PALETTE COLOR":
        pixels = pydicom.pixels.apply_color_lut(pixels, dataset)[..., :3]
    elif dataset.PhotometricInterpretation == "MONOCHROME1":
        pixels = (1 << dataset.BitsStored) - 1 - pixels if pixels.dtype.kind == "u" else -1 - pixels
    frames = np.reshape(pixels, (count, dataset.Rows, dataset.Columns, -1))
    document = Document([Page(Block(frame)) for frame in frames])
    document.note("only the DICOM pixels were kept: no patient data, window or rescale")
    return document
