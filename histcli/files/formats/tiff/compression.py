"""The codecs and predictors of TIFF's strips and tiles, which are called segments here."""

import io
import zlib
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from PIL import Image

from histcli.errors import HistError
from histcli.files import extras, ifd, pillow, samples
from histcli.files.formats.tiff import tags as t
from histcli.kernels.arrays import Array

BY_NAME = {
    "none": t.UNCOMPRESSED,
    "deflate": t.DEFLATE,
    "lzw": t.LZW,
    "zstd": t.ZSTD,
    "lzma": t.LZMA,
    "packbits": t.PACKBITS,
    "jpeg": t.JPEG,
}
FAX = (2, 3, 4)
DEFLATES = (t.DEFLATE, t.OLD_DEFLATE)
PREDICTABLE = (t.LZW, *DEFLATES, t.LZMA, t.ZSTD)
_DEFLATE_LEVEL = 4


@cache
def _fast_codecs() -> Any:
    """imagecodecs, if it is installed. Its Deflate and LZW are two to three times as fast as zlib's and Pillow's."""
    try:
        return extras.require("imagecodecs", "speed")
    except HistError:
        return None


def decompressor(compression: int) -> Callable[[bytes, int], bytes] | None:
    """From a segment and the most bytes that it can hold, to those bytes. None leaves it to a TIFF library."""
    if compression == t.UNCOMPRESSED:
        return lambda data, size: data
    if compression in DEFLATES:
        return _inflate
    name = {t.LZW: "lzw_decode", t.ZSTD: "zstd_decode"}.get(compression)
    if name and (codecs := _fast_codecs()):
        return lambda data, size: bytes(getattr(codecs, name)(data, out=size))
    return None


def _inflate(data: bytes, size: int) -> bytes:
    if codecs := _fast_codecs():
        try:
            return bytes(codecs.deflate_decode(data, out=size))
        except codecs.DeflateError:  # zlib bears with a segment that is too long, and says what else is wrong
            pass
    inflater = zlib.decompressobj()
    inflated = inflater.decompress(data, size + 1)
    if len(inflated) <= size and not inflater.eof:
        raise HistError("damaged or truncated TIFF file: a strip or tile ends early")
    return inflated


def compress(rows: Array, compression: int, width: int) -> bytes | memoryview:
    """`rows` is (rows, bytes), and `width` its length in pixels."""
    if compression == t.UNCOMPRESSED:
        return rows.reshape(-1).data
    if compression in (t.LZMA, t.ZSTD):
        codecs = extras.require("imagecodecs", "this TIFF compression")
        return bytes((codecs.lzma_encode if compression == t.LZMA else codecs.zstd_encode)(rows))
    if compression in DEFLATES:
        codecs = _fast_codecs()
        return (
            bytes(codecs.deflate_encode(rows, _DEFLATE_LEVEL)) if codecs else zlib.compress(rows.data, _DEFLATE_LEVEL)
        )
    if compression == t.LZW and (codecs := _fast_codecs()):
        return bytes(codecs.lzw_encode(rows))
    from PIL import TiffImagePlugin

    # Pillow's libtiff codes the bytes as a one-strip image of their own, from which the strip is lifted.
    mode, size = ("1", (width, len(rows))) if compression in FAX else ("L", rows.shape[::-1])
    name = TiffImagePlugin.COMPRESSION_INFO[compression]
    coded = bytes(
        pillow.encode(Image.frombytes(mode, size, rows.tobytes()), "TIFF", compression=name, strip_size=1 << 30)
    )
    reader = ifd.Reader(coded)
    tags = reader.directory(next(reader.offsets()))
    start = reader.layout.number(tags, t.STRIP_OFFSETS)
    return coded[start : start + reader.layout.number(tags, t.STRIP_SIZES)]


def as_jpeg(segment: Array, quality: int) -> memoryview:
    """A whole JPEG stream of 8-bit (rows, columns, 1 or 3). Colour becomes YCbCr 4:2:0."""
    is_rgb, buffer = segment.shape[2] == 3, io.BytesIO()
    image = Image.fromarray(segment if is_rgb else segment[..., 0])
    pillow.save(image, buffer, "jpg", quality=quality, subsampling="4:2:0" if is_rgb else "4:4:4")
    return buffer.getbuffer()


def predict(segment: Array, bits: int, predictor: int, order: str) -> Array:
    """(rows, columns, samples) as rows of bytes, each sample less its left neighbour if there is a predictor."""
    if predictor == 3:  # floats are first sorted into planes of bytes, most significant first
        planes = samples.pack_rows(segment, bits).reshape(len(segment), -1, segment.itemsize).swapaxes(1, 2)
        segment, bits = planes.reshape(len(segment), -1, segment.shape[2]), 8
    if predictor != 1:
        differences = np.empty(segment.shape, segment.dtype)
        differences[:, 0] = segment[:, 0]
        np.subtract(segment[:, 1:], segment[:, :-1], out=differences[:, 1:])
        segment = differences
    return samples.pack_rows(segment, bits, order)


def unpredict(rows: Array, shape: tuple[int, int], bits: int, predictor: int, dtype: np.dtype[Any]) -> Array:
    """The inverse of `predict`, to rows of `shape`: (columns, samples). `dtype` has the file's byte order."""
    if predictor == 3:
        planes = np.cumsum(rows.reshape(len(rows), -1, shape[1]), axis=1, dtype=np.uint8)
        rows = np.ascontiguousarray(planes.reshape(len(rows), dtype.itemsize, -1).swapaxes(1, 2)).reshape(len(rows), -1)
        dtype = dtype.newbyteorder(">")
    segment = samples.unpack_rows(rows, bits, shape[0] * shape[1], dtype).reshape(len(rows), *shape)
    if predictor == 2:
        unsigned = np.dtype(f"u{dtype.itemsize}")
        return np.cumsum(segment.view(unsigned), axis=1, dtype=unsigned).view(segment.dtype)
    return segment
