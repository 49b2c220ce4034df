"""BMP. Pillow writes neither alpha nor a profile, so those files get a version 5 header from here."""

import io
import struct

import numpy as np
from PIL import BmpImagePlugin

from histcli.files import catalog, pillow, samples
from histcli.files.catalog import Encoding, PixelBudget
from histcli.files.document import Document, Metadata, Pieces, Storage

_FILE_HEADER, _V5_HEADER = 14, 124
_EMBEDDED = b"DEBM"
_INCH = 0.0254


def decode(data: bytes, budget: PixelBudget) -> Document:
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    budget.spend(*image.size)
    icc = None
    if data[_FILE_HEADER] == _V5_HEADER and data[70:74] == _EMBEDDED:
        start, size = struct.unpack_from("<II", data, 126)
        icc = data[_FILE_HEADER + start : _FILE_HEADER + start + size] or None
    dpi = image.info.get("dpi", (0, 0))
    document = Document(
        catalog.BMP, [pillow.to_page(image, Metadata(icc=icc, dpi=dpi if min(dpi) > 0 else None), Storage())]
    )
    if image.mode == "P":
        document.note("its palette was expanded to RGB")
    return document


def encode(document: Document, encoding: Encoding) -> Pieces:
    page = document.pages[0]
    dpi, icc = page.metadata.dpi or (0, 0), page.metadata.icc or b""
    if page.alpha is None and not icc:
        return [pillow.encode(pillow.to_image(page), "BMP", dpi=dpi)]
    color = page.color * np.uint8(255) if page.color.dtype.kind == "b" else page.color
    channels = [color[..., band] for band in reversed(range(page.bands))]
    if page.alpha is not None:
        channels = [*(channels * 3)[:3], page.alpha]
    height, width = color.shape[:2]
    rows = samples.interleave(channels)[::-1].reshape(height, -1)
    pixels = np.pad(rows, ((0, 0), (0, -rows.shape[1] % 4))).tobytes()
    palette = bytes(value for gray in range(256) for value in (gray, gray, gray, 0)) if len(channels) == 1 else b""
    start = _FILE_HEADER + _V5_HEADER + len(palette)
    masks = (0xFF0000, 0xFF00, 0xFF, 0xFF000000) if page.alpha is not None else (0, 0, 0, 0)
    header = [
        struct.pack("<2sI4xI", b"BM", start + len(pixels) + len(icc), start),
        struct.pack("<IiiHHII", _V5_HEADER, width, height, 1, 8 * len(channels), 3 * any(masks), len(pixels)),
        struct.pack("<2I8x4I", *(round(value / _INCH) for value in dpi), *masks),
        struct.pack(
            "<4s48x3I4x", _EMBEDDED if icc else b"BGRs", 4, (start - _FILE_HEADER + len(pixels)) * bool(icc), len(icc)
        ),
    ]
    return [*header, palette, pixels, icc]
