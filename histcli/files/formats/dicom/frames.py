"""Decodes a DICOM file's frames: with pydicom, or with imagecodecs where pydicom would need a plugin."""

from typing import Any

import numpy as np

from histcli.errors import HistError
from histcli.files import extras
from histcli.files.codestreams import markers, strict_jpeg, tiles
from histcli.kernels.arrays import Array

_JPEG, _JPEG_LS, _JPEG_2000 = (
    {f"1.2.840.10008.1.2.4.{number}" for number in numbers}
    for numbers in ((50, 51, 57, 70), (80, 81), (90, 91, 201, 202, 203))
)


def decode(dataset: Any, count: int) -> Array:
    """(frames, rows, columns, samples) of whole pixel cells, with colour as RGB."""
    pydicom, syntax = extras.require("pydicom", "DICOM"), dataset.file_meta.TransferSyntaxUID
    shape = (dataset.Rows, dataset.Columns, int(dataset.get("SamplesPerPixel") or 1))
    if syntax in _JPEG | _JPEG_LS | _JPEG_2000:
        coded = list(pydicom.encaps.generate_frames(dataset.PixelData, number_of_frames=count))
        if len(coded) < count:
            raise HistError(f"damaged or truncated DICOM file: it holds {len(coded)} of its {count} frames")
        for frame in coded:
            _verify(frame, syntax, shape)
        is_boxed = syntax in _JPEG_2000 and not coded[0].startswith(tiles.SIGNATURE)  # against the standard
        if is_boxed or not _suits_pillow(dataset, syntax):
            return np.stack([_decode_frame(frame, dataset, syntax).reshape(shape) for frame in coded])
    elif syntax not in (*pydicom.uid.UncompressedTransferSyntaxes, pydicom.uid.RLELossless):
        raise HistError(f"its DICOM pixels ({syntax.name}) cannot be decoded; decompress it first, with gdcmconv --raw")
    cells: Array = pydicom.pixels.pixel_array(dataset, correct_unused_bits=False)
    cells = cells.astype(cells.dtype.newbyteorder("="), copy=False).reshape(-1, *shape)
    if len(cells) < count:
        raise HistError(f"damaged or truncated DICOM file: it holds {len(cells)} of its {count} frames")
    return cells


def _suits_pillow(dataset: Any, syntax: str) -> bool:
    """Whether pydicom can decode it with Pillow, which needs no other codec."""
    process, is_shallow = syntax.rpartition(".")[2], dataset.BitsStored <= 8
    if process in ("90", "91"):
        return bool(is_shallow or (dataset.BitsStored <= 16 and dataset.SamplesPerPixel == 1))
    return process in ("50", "51") and is_shallow


def _verify(frame: bytes, syntax: str, shape: tuple[int, int, int]) -> None:
    """The codecs make up what is missing, and allocate for a frame's own size, not for the one that was checked."""
    if syntax in _JPEG:
        head = markers.parse(frame)
        size = head.height, head.width
    elif syntax in _JPEG_2000:
        stream = memoryview(frame)[frame.index(tiles.SIGNATURE) :]
        width, height, _ = tiles.size(stream)
        size = height, width
        tiles.verified_end(stream)
    else:
        at = frame.index(b"\xff\xf7") + 5
        size = int.from_bytes(frame[at : at + 2]), int.from_bytes(frame[at + 2 : at + 4])
    if size[0] * size[1] != shape[0] * shape[1]:
        raise HistError(f"damaged DICOM file: a frame is {size[1]}x{size[0]}, not {shape[1]}x{shape[0]}")
    if syntax in _JPEG:
        strict_jpeg.verify(frame)


def _decode_frame(frame: bytes, dataset: Any, syntax: Any) -> Array:
    codecs, is_color = extras.require("imagecodecs", f"DICOM in {syntax.name}"), dataset.SamplesPerPixel == 3
    decoded: Array
    if syntax in _JPEG:  # the data set names the colour model; libjpeg would guess it
        space = "RGB" if is_color else None
        decoded = codecs.jpeg8_decode(frame, colorspace=space, outcolorspace=space)
    elif syntax in _JPEG_LS:
        decoded = codecs.jpegls_decode(frame)
        is_planar = is_color and decoded.shape[0] == 3 != decoded.shape[-1]
        decoded = np.moveaxis(decoded, 0, 2) if is_planar else decoded
    else:
        decoded = codecs.jpeg2k_decode(frame, planar=False)
    if dataset.PhotometricInterpretation in ("YBR_FULL", "YBR_FULL_422"):
        decoded = _rgb_of(decoded, 1 << dataset.BitsStored)
    size = max(decoded.itemsize, dataset.BitsAllocated // 8)
    return decoded.astype(f"{'i' if dataset.PixelRepresentation else 'u'}{size}", copy=False)


def _rgb_of(ybr: Array, levels: int) -> Array:
    luma, blue, red = np.moveaxis(ybr - np.array([0, levels / 2, levels / 2]), 2, 0)
    rgb = np.dstack([luma + 1.402 * red, luma - 0.344136 * blue - 0.714136 * red, luma + 1.772 * blue])
    converted: Array = np.clip(np.floor(rgb + 0.5), 0, levels - 1).astype(ybr.dtype)
    return converted


def stored_values(cells: Array, dataset: Any) -> Array:
    """The Bits Stored of each cell, with their sign. The other bits may hold anything, such as an old overlay."""
    syntax, width = dataset.file_meta.TransferSyntaxUID, 8 * cells.itemsize
    bits = int(dataset.get("BitsStored") or width)
    if cells.dtype.kind == "f" or bits >= width:
        return cells
    if syntax in _JPEG_2000 and (cells.dtype.kind == "u" or cells.min() < 0 or cells.max() >> bits):
        return cells  # it codes values, not cells, and its own precision holds
    high_bit = bits - 1 if syntax.is_compressed else min(max(int(dataset.get("HighBit") or 0), bits - 1), width - 1)
    values: Array = cells << width - 1 - high_bit >> width - bits
    return values
