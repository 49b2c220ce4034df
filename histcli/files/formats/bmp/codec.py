"""BMP. Pillow writes neither alpha nor a profile, so those files get a version 5 header from here."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import BmpImagePlugin

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import pillow, samples
from histcli.files.content import Content
from histcli.files.document import Document, Metadata, is_padding
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.kernels.arrays import Array

_FILE_HEADER, _V5_HEADER = 14, 124
_COLOR_SPACE, _EMBEDDED, _LINKED, _CALIBRATED = slice(70, 74), b"DEBM", b"KNIL", bytes(4)
_RLE8, _RLE4, _BIT_FIELDS = 1, 2, 3
_END_OF_BITMAP, _DELTA = 1, 2
_INCH = 0.0254


def read_header(content: Content) -> Header:
    head = content[:30]
    width, height, _, bits = struct.unpack_from("<4H" if head[_FILE_HEADER] == 12 else "<2i2H", head, 18)
    return Header.of(width, abs(height), 4 if bits == 32 else 3)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    bits, compression = struct.unpack_from("<HI", data, 28) if data[_FILE_HEADER] >= 40 else (0, 0)
    if bits == 16 and compression and data[_FILE_HEADER] >= 56 and any(data[66:70]):
        raise HistError("16-bit BMP with alpha is not supported; convert it to PNG first")
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    budget.spend(*image.size)
    document, profile = Document([]), _profile(data)
    icc = data[profile] or None if data[_COLOR_SPACE] == _EMBEDDED else None
    _account_for_the_rest(data, image, profile, document)
    dpi = image.info.get("dpi", (0, 0))
    page = pillow.to_page(image, Metadata(icc=icc, dpi=dpi if min(dpi) > 0 else None))
    if (bits, compression) == (32, 0) and page.block.alpha is None:
        page = replace(page, raster=Block(page.block.color, _undeclared_alpha(data, *image.size)))
    document.pages = [page]
    if image.mode == "P":
        document.note("its palette was expanded to RGB")
    return document


def _profile(data: bytes) -> slice:
    """Where the ICC profile lies, or the name of its file."""
    if data[_FILE_HEADER] != _V5_HEADER or data[_COLOR_SPACE] not in (_EMBEDDED, _LINKED):
        return slice(0, 0)
    start, size = struct.unpack_from("<II", data, 126)
    if size and _FILE_HEADER + start + size > len(data):
        raise HistError("truncated BMP file: it ends inside its colour profile")
    return slice(_FILE_HEADER + start, _FILE_HEADER + start + size) if size else slice(0, 0)


def _account_for_the_rest(data: bytes, image: BmpImagePlugin.BmpImageFile, profile: slice, document: Document) -> None:
    header, start, (width, height) = data[_FILE_HEADER], image.tile[0].offset, image.size
    bits, compression, colors = struct.unpack_from("<HI12xI", data, 28) if header >= 40 else (data[24], 0, 0)
    masks = 12 if header == 40 and compression == _BIT_FIELDS else 0
    palette = (colors or (1 << bits if bits <= 8 else 0)) * (4 if header >= 40 else 3)
    if compression in (_RLE8, _RLE4):
        end = _end_of_runs(data, start, bits)
    else:
        end = start + -(-width * bits // 32) * 4 * height
    rest = data[: profile.start] + bytes(profile.stop - profile.start) + data[profile.stop :] if profile.stop else data
    document.note_trailer([rest[end:]])
    if not is_padding(rest[_FILE_HEADER + header + masks + palette : start]):
        document.note_unknown("the data between its header and its pixels")
    if header >= 108 and (data[_COLOR_SPACE] == _LINKED or (data[_COLOR_SPACE] == _CALIBRATED and any(data[74:122]))):
        document.note_unknown("its linked or calibrated colour space")


def _end_of_runs(data: bytes, position: int, bits: int) -> int:
    while position + 2 <= len(data):
        count, escape = data[position], data[position + 1]
        position += 2
        if not count and escape == _END_OF_BITMAP:
            return position
        if not count and escape:  # a move, or so many pixels as they are, in whole words
            position += 2 if escape == _DELTA else -(-escape * bits // 16) * 2
    if position > len(data) or int.from_bytes(data[2:6], "little") > len(data):
        raise HistError("truncated BMP file: its runs end before the end-of-bitmap code")
    return position


def _undeclared_alpha(data: bytes, width: int, height: int) -> Array | None:
    """Old headers cannot declare alpha. It is there if the spare fourth byte varies."""
    start, stored_height = struct.unpack_from("<I8xi", data, 10)
    spare = np.frombuffer(data, np.uint8, 4 * width * height, start)[3::4].reshape(height, width)
    return spare[:: -1 if stored_height > 0 else 1].copy() if spare.any() and spare.min() < 255 else None


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    page = document.pages[0]
    dpi, icc = page.metadata.dpi or (0, 0), page.metadata.icc or b""
    if page.block.alpha is None and not icc:
        file.write(pillow.encode(pillow.to_image(page), "BMP", dpi=dpi))
        return
    color = page.block.color * np.uint8(255) if page.dtype.kind == "b" else page.block.color
    channels = [color[..., band] for band in reversed(range(page.channels))]
    if page.block.alpha is not None:
        channels = [*(channels * 3)[:3], page.block.alpha]
    height, width = color.shape[:2]
    rows = samples.interleave(channels)[::-1].reshape(height, -1)
    pixels = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).tobytes()
    palette = bytes(value for gray in range(256) for value in (gray, gray, gray, 0)) if len(channels) == 1 else b""
    start = _FILE_HEADER + _V5_HEADER + len(palette)
    masks = (0xFF0000, 0xFF00, 0xFF, 0xFF000000) if page.block.alpha is not None else (0, 0, 0, 0)
    header = [
        struct.pack("<2sI4xI", b"BM", start + len(pixels) + len(icc), start),
        struct.pack("<IiiHHII", _V5_HEADER, width, height, 1, 8 * len(channels), 3 * any(masks), len(pixels)),
        struct.pack("<2I8x4I", *(round(value / _INCH) for value in dpi), *masks),
        struct.pack(
            "<4s48x3I4x", _EMBEDDED if icc else b"BGRs", 4, (start - _FILE_HEADER + len(pixels)) * bool(icc), len(icc)
        ),
    ]
    file.writelines([*header, palette, pixels, icc])
