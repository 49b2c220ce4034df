"""PBM, PGM and PPM, plain or raw, with any maxval. Pillow would rescale the samples."""

import re

import numpy as np

from histcli.errors import HistError
from histcli.files import catalog, samples, text
from histcli.files.catalog import Encoding, PixelBudget
from histcli.files.document import Document, Metadata, Native, Page, Pieces, Storage
from histcli.kernels.arrays import Array, level_type

_GAP = rb"(?:\s|#[^\r\n]*+)++"
_FIELD = re.compile(_GAP + rb"(\d{1,10}+)(?!\d)")
_MAGIC = re.compile(rb"\s*P([1-6])")
_COMMENT = re.compile(rb"#[^\r\n]*")


def decode(data: bytes, budget: PixelBudget) -> Document:
    document = Document(catalog.PNM, [])
    data, position = data if _MAGIC.match(data) else text.decode(data).encode(), 0
    while magic := _MAGIC.match(data, position):  # raw images may follow one another
        page, position = _decode_one(data, magic, budget)
        document.pages.append(page)
    if data[position:].strip():
        document.note("data after the image was dropped", loses="the data after its image")
    return document


def _decode_one(data: bytes, magic: re.Match[bytes], budget: PixelBudget) -> tuple[Page, int]:
    kind, position, fields = int(magic[1]), magic.end(), []
    bilevel, bands = kind % 3 == 1, 3 if kind % 3 == 0 else 1
    for _ in range(2 if bilevel else 3):
        if not (field := _FIELD.match(data, position)):
            raise HistError("damaged PNM header: it needs a width, a height and a maxval")
        fields.append(int(field[1]))
        position = field.end()
    width, height, maxval = [*fields, 1][:3]
    budget.spend(width, height)
    if not 1 <= maxval <= 65535:
        raise HistError(f"damaged PNM header: maxval must be from 1 to 65535, not {maxval}")
    comments = tuple(Native("comment", "#", line) for line in _COMMENT.findall(data, magic.end(), position))
    if kind <= 3:
        values, position = _plain(data[position:], width * height * bands, bilevel), len(data)
    else:
        size = height * (-(-width // 8) if bilevel else width * bands * (1 + (maxval > 255)))
        if comment := _COMMENT.match(data, position):
            position = comment.end()
        # One white-space byte ends the header, but files written on Windows have two.
        position += 2 if data.startswith(b"\r\n", position) and len(data) - position > size + 1 else 1
        if position + size > len(data):
            raise HistError(f"truncated PNM file: {position + size - len(data):,} bytes of pixels are missing")
        values = np.frombuffer(memoryview(data)[position : position + size], ">u2" if maxval > 255 else np.uint8)
        values = np.unpackbits(values.reshape(height, -1), axis=1, count=width) if bilevel else values
        position += size
    if (maxval not in (255, 65535) or kind <= 3) and (largest := int(values.max())) > maxval:
        raise HistError(f"damaged PNM file: it holds the value {largest}, above its maxval of {maxval}")
    color = values.reshape(height, width, bands).astype(level_type(maxval + 1), copy=False)
    levels = None if bilevel or maxval in (255, 65535) else maxval + 1
    metadata, storage = Metadata(native=comments), Storage(plain_text=kind <= 3)
    return Page(color == 0 if bilevel else color, levels=levels, metadata=metadata, storage=storage), position


def _plain(body: bytes, count: int, bilevel: bool) -> Array:
    body = _COMMENT.sub(b"", body)
    if stray := re.search(rb"[^\d\s]\S{0,9}|\d{10}", body):
        raise HistError(f"damaged PNM file: {stray[0].decode('latin-1')!r} is not a sample value")
    digits = np.frombuffer(b"".join(body.split()), np.uint8) - ord("0") if bilevel else None
    values = np.array(body.split(), "S10").astype(np.int64) if digits is None else digits
    if values.size != count:
        raise HistError(
            f"damaged or truncated PNM file: its header promises {count} values, and it holds {values.size}"
        )
    return values


def encode(document: Document, encoding: Encoding) -> Pieces:
    pieces: Pieces = []
    for page in document.pages:
        color = page.color
        bilevel = color.dtype.kind == "b"
        if encoding.extension == ".pbm" and not bilevel:
            raise HistError("PBM holds only black and white; write it as pgm or ppm")
        if encoding.extension == ".ppm" and page.bands == 1 and not bilevel:
            color = np.repeat(color, 3, axis=2)
        height, width, bands = color.shape
        kind = (1 if bilevel else 3 if bands == 3 else 2) + (0 if page.storage.plain_text else 3)
        lines = [b"P%d" % kind, *(item.payload for item in page.metadata.native), b"%d %d" % (width, height)]
        if not bilevel:
            lines.append(b"%d" % ((page.levels or 1 << 8 * color.itemsize) - 1))
        pieces.append(b"\n".join(lines) + b"\n")
        values = (~color).view(np.uint8) if bilevel else color
        if page.storage.plain_text:
            pieces += [_plain_row(row) for row in values.reshape(height, -1).tolist()]
        else:
            pieces.append(samples.pack_rows(values, 1 if bilevel else 8 * color.itemsize).reshape(-1).data)
    return pieces


def _plain_row(row: list[int]) -> bytes:
    """In lines of at most 70 characters, as the format asks."""
    per_line = 70 // (len(str(max(row))) + 1)
    return "".join(" ".join(map(str, row[at : at + per_line])) + "\n" for at in range(0, len(row), per_line)).encode()
