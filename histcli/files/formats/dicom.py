"""DICOM, read only. Only the pixels are taken, so no patient data reaches the output."""

import io

import numpy as np

from histcli.errors import HistError
from histcli.files import catalog, extras
from histcli.files.catalog import PixelBudget
from histcli.files.document import Document, Page


def decode(data: bytes, budget: PixelBudget) -> Document:
    pydicom = extras.require("pydicom", "DICOM")
    dataset = pydicom.dcmread(io.BytesIO(data))
    if "Rows" not in dataset:
        raise HistError("this DICOM file holds no image")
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
    document = Document(catalog.DICOM, [Page(frame) for frame in frames])
    document.note("only the DICOM pixels were kept: no patient data, window or rescale")
    return document
