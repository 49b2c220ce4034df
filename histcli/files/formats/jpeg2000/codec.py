"""JPEG 2000, always written without loss. The codecs make the codestream; its boxes are written here."""

import io
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import Jpeg2KImagePlugin

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import boxes, extras, pillow, samples
from histcli.files.codestreams import tiles
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.formats.jpeg2000 import metadata_boxes
from histcli.runtime.frozen import frozen

_COMMENT = b"\xff\x64"
# Kakadu lists the old codestream's layers in a comment.
_LAYER_LIST = b"Kdu-Layer-Info"
_CMYK, _SRGB, _GRAY = 12, 16, 17
_OPACITY, _UNSPECIFIED = (1, 0), (0xFFFF, 0xFFFF)


@frozen
class Options(EncoderOptions):
    starts_with_rgb: bool = False
    """The first three of more channels are red, green and blue."""


def _parts(data: bytes) -> tuple[memoryview, memoryview, memoryview]:
    """The boxes, if there are any, the codestream, and what follows the boxes."""
    whole = memoryview(data)
    if data.startswith(tiles.SIGNATURE):
        return whole[:0], whole, whole[:0]
    file, trailer = boxes.top_level(whole, b"jp2h", b"jp2c", *metadata_boxes.KEPT)
    return file, boxes.find(file, b"jp2c"), trailer


def read_header(content: Content) -> Header:
    _, stream, _ = _parts(content[:])
    return Header.of(*tiles.size(stream), (stream[42] & 0x7F) + 1)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    file, stream, trailer = _parts(data)
    width, height, count = tiles.size(stream)
    budget.spend(width, height, max(1, count // 4))
    end = tiles.verified_end(stream)
    depths = set(stream[42 : 42 + 3 * count : 3])
    bits, signed = (max(depths) & 0x7F) + 1, max(depths) > 0x7F
    if len(depths) > 1 or bits > 16:
        raise HistError("JPEG 2000 of mixed depths, or of more than 16 bits, is not supported")
    document = Document([])
    metadata = metadata_boxes.read(file, document)
    document.note_trailer([stream[end:], trailer])
    data = data[: len(data) - len(trailer)]
    comments = [Native("comment", _COMMENT, each) for each in tiles.main_header(stream) if each.startswith(_COMMENT)]
    metadata = replace(metadata, native=(*metadata.native, *comments))
    if not signed and (bits, count) in ((8, 1), (8, 2), (8, 3), (8, 4), (16, 1)):
        image = Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data))
        pixels = pillow.to_array(
            image.convert("RGBA" if image.has_transparency_data else "RGB") if "P" in image.mode else image
        )
    else:
        pixels = np.atleast_3d(extras.require("imagecodecs", f"{bits}-bit JPEG 2000").jpeg2k_decode(data, planar=False))
    space = boxes.find(file, b"jp2h", b"colr")
    if bytes(space) == struct.pack(">B2xI", 1, _CMYK) or (metadata.icc or b"")[16:20] == b"CMYK":
        pixels, metadata = samples.from_cmyk(pixels, metadata.icc, document), replace(metadata, icc=None)
    roles, is_gray = bytes(boxes.find(file, b"jp2h", b"cdef"))[5::6], bytes(space) == struct.pack(">B2xI", 1, _GRAY)
    # Many writers do not label alpha: one channel more than the colour space has is taken for it.
    has_alpha = 1 in roles or 2 in roles if roles else not (is_gray and count > 2)
    block = Block.of(pixels) if has_alpha else Block(pixels)
    if block.alpha is not None and not roles:
        document.note("its last channel has no label, and was taken for alpha")
    levels, options = None if bits in (8, 16) else 1 << bits, Options(starts_with_rgb=not is_gray)
    document.pages = [Page(block, is_gray, levels, metadata=metadata, encoder_options=options)]
    return document


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    page = document.pages[0]
    bits, signed = samples.bits_of(page), page.dtype.kind == "i"
    count = page.channels + (page.block.alpha is not None)
    if not signed and count <= 4 and (bits == 8 or (bits, count) == (16, 1)):
        stream = pillow.encode(pillow.to_image(page), "JPEG2000", no_jp2=True, mct=int(page.is_rgb))
    else:
        pixels = np.ascontiguousarray(page.block.with_alpha_last())
        codecs = extras.require("imagecodecs", f"{bits}-bit JPEG 2000")
        stream = codecs.jpeg2k_encode(pixels, 0, codecformat="j2k", bitspersample=bits, reversible=True, planar=False)
    metadata, coding = page.metadata, tiles.main_header(memoryview(stream))
    comments = [item.payload for item in metadata.native if item.key == _COMMENT and _LAYER_LIST not in item.payload]
    kept = [segment for segment in coding if not segment.startswith(_COMMENT)]
    parts = [*kept, *comments, memoryview(stream)[sum(map(len, coding)) :]]
    if encoding.extension == ".j2k":
        file.writelines(parts)
        return
    is_rgb = page.is_rgb or (page.options(Options).starts_with_rgb and page.channels > 3)
    header = [
        boxes.pack(b"ihdr", struct.pack(">IIHBB2x", *page.block.color.shape[:2], count, bits - 1 | signed << 7, 7))
    ]
    header.append(
        boxes.pack(
            b"colr",
            b"\2\0\0" + metadata.icc if metadata.icc else struct.pack(">B2xI", 1, _SRGB if is_rgb else _GRAY),
        )
    )
    colors = 3 if is_rgb else 1
    if count > colors:
        roles = [(0, band + 1) if band < colors else _UNSPECIFIED for band in range(page.channels)]
        roles += [_OPACITY] * (page.block.alpha is not None)
        entries = (struct.pack(">3H", channel, *role) for channel, role in enumerate(roles))
        header.append(boxes.pack(b"cdef", struct.pack(">H", count), *entries))
    whole = [
        boxes.pack(b"jP  ", b"\r\n\x87\n"),
        boxes.pack(b"ftyp", b"jp2 \0\0\0\0jp2 "),
        boxes.pack(b"jp2h", *header, *metadata_boxes.resolution(metadata)),
        *metadata_boxes.write(page, document),
        boxes.pack(b"jp2c", *parts),
    ]
    file.writelines(whole)
