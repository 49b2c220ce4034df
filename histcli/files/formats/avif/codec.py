"""AVIF. Pillow codes 8 bits, and imagecodecs 10 and 12."""

import io
import math
import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import AvifImagePlugin

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import boxes, exif, extras, pillow, samples
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.formats.avif import dropped, items
from histcli.kernels import orientation
from histcli.runtime.frozen import frozen

_HIGH_DEPTH, _TWELVE_BITS, _MONOCHROME, _HALF_WIDTH, _HALF_HEIGHT = 0x40, 0x20, 0x10, 0x08, 0x04
_PLAIN_SRGB = (b"\0\1\0\x0d", b"\0\2\0\2")
_PROPERTIES = (b"meta", b"iprp", b"ipco")


@frozen
class Options(EncoderOptions):
    subsampling: str = "4:4:4"


def _boxes(data: bytes) -> tuple[memoryview, memoryview]:
    return boxes.top_level(memoryview(data), *dropped.TOP_LEVEL)


def _coding_flags(properties: list[items.Box]) -> int:
    for kind, payload in properties:
        if kind == b"av1C":
            return payload[2]
    raise HistError("damaged or truncated AVIF file: its image has no codec configuration")


def read_header(content: Content) -> Header:
    file, _ = _boxes(content[:])
    sizes = [payload for kind, payload in boxes.parse(boxes.find(file, *_PROPERTIES)) if kind == b"ispe"]
    # The largest, since a tile or the alpha is decoded too.
    width, height = max((struct.unpack_from(">II", size, 4) for size in sizes), key=math.prod, default=(1, 1))
    frames = int.from_bytes(boxes.find(file, b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsz")[8:12])
    flags = _coding_flags(items.picture_properties(file))
    return Header.of(width, height, 1 if flags & _MONOCHROME else 3, 16 if flags & _HIGH_DEPTH else 8, frames=frames)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    file, trailer = _boxes(data)
    data, properties = data[: len(file)], items.picture_properties(file)
    flags = _coding_flags(properties)
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    # Primaries and transfer curve: what makes a picture wide-gamut or HDR without a profile.
    coding = [bytes(payload[4:8]) for kind, payload in properties if kind == b"colr" and bytes(payload[:4]) == b"nclx"]
    native = [Native(None if each in _PLAIN_SRGB else "colour description", "nclx", each, True) for each in coding[:1]]
    metadata = replace(pillow.metadata_of(image.info), native=tuple(native))
    options = Options(subsampling="4:2:0" if flags & _HALF_HEIGHT else "4:2:2" if flags & _HALF_WIDTH else "4:4:4")
    document = Document([], _loop_count(file))
    document.note_trailer([trailer])
    dropped.note(file, metadata, document)
    if not flags & _HIGH_DEPTH:
        pages = (pillow.to_page(image, metadata, options, duration) for duration in pillow.frames(image, budget))
        document.pages = [page.recoloured(lambda rgb: rgb[..., :1]) if flags & _MONOCHROME else page for page in pages]
        return document
    bits = 12 if flags & _TWELVE_BITS else 10
    budget.spend(*image.size)
    if image.n_frames > 1:
        raise HistError(f"animated {bits}-bit AVIF is not supported; convert it to a multi-page TIFF")
    pixels = extras.require("imagecodecs", f"{bits}-bit AVIF").avif_decode(data)
    document.pages = [Page(Block.of(pixels), levels=1 << bits, metadata=metadata, encoder_options=options)]
    return document


def _loop_count(file: memoryview) -> int:
    """A sequence repeats if its edit list says so, for as long as its track lasts."""
    edits, track = (boxes.find(file, b"moov", b"trak", b"edts", b"elst"), boxes.find(file, b"moov", b"trak", b"tkhd"))
    if len(edits) < 16 or len(track) < 36:
        return 0
    once = int.from_bytes(edits[8 : 16 if edits[0] else 12])
    whole = bytes(track[28:36] if track[0] else track[20:24])
    return 1 if not edits[3] & 1 else 0 if min(whole) == 0xFF else -(-int.from_bytes(whole) // max(1, once))


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    page = document.pages[0]
    metadata = page.metadata
    if page.levels:
        coded = bytearray(_encode_deep(page, document, encoding))
    else:
        first, *rest = (pillow.to_image(each) for each in document.pages)
        options = {"exif": metadata.exif, "icc_profile": metadata.icc, "xmp": metadata.xmp, "append_images": rest}
        coded = bytearray(
            pillow.encode(
                first,
                "AVIF",
                save_all=True,
                quality=encoding.lossy_quality,
                subsampling=page.options(Options).subsampling if page.is_rgb else "4:0:0",
                duration=[round(each.duration or 0) for each in document.pages],
                max_threads=2,  # the coded bytes differ between one thread and several
                advanced={"alpha:lossless": "1"} if page.block.alpha is not None else None,
                **{name: value for name, value in options.items() if value},
            )
        )
    view = memoryview(coded)
    for kind, payload in boxes.parse(boxes.find(view, *_PROPERTIES)):
        if kind == b"colr" and bytes(payload[:4]) == b"nclx" and metadata.native:
            payload[4:8] = metadata.native[0].payload
    if document.animated and document.loop:
        _set_loop_count(view, document.loop)
    file.write(view)


def _set_loop_count(file: memoryview, loop: int) -> None:
    """Pillow's sequences loop for ever; a finite count is a finite duration of the movie and its tracks."""
    movie = boxes.find(file, b"moov")
    whole = (loop * int.from_bytes(boxes.find(movie, b"trak", b"edts", b"elst")[8:16])).to_bytes(8)
    boxes.find(movie, b"mvhd")[24:32] = whole
    for kind, track in boxes.parse(movie):
        if kind == b"trak":
            boxes.find(track, b"tkhd")[28:36] = whole


def _encode_deep(page: Page, document: Document, encoding: Encoding) -> bytes:
    bits, metadata = samples.bits_of(page), page.metadata
    only_turns = metadata.exif == exif.only_orientation(page.orientation)
    for name, value in (("EXIF", not only_turns and metadata.exif), ("ICC", metadata.icc), ("XMP", metadata.xmp)):
        if value:
            document.note(f"not kept in {bits}-bit AVIF: {name}; png or tif would keep it", loses=f"its {name}")
    pixels = np.ascontiguousarray(orientation.displayed(page.block.with_alpha_last(), page.orientation))
    coded: bytes = extras.require("imagecodecs", f"{bits}-bit AVIF").avif_encode(
        pixels if pixels.shape[2] > 1 else pixels[..., 0],
        encoding.lossy_quality,
        bitspersample=bits,
        pixelformat="yuv" + page.options(Options).subsampling.replace(":", "") if page.is_rgb else None,
        speed=6,
        numthreads=2,
    )
    return coded
