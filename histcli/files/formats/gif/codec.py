"""GIF. Frames are coded one by one and joined here, because Pillow's writer merges and requantises them."""

import io
import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from histcli.errors import HistError
from histcli.files import pillow, samples
from histcli.files.content import Content
from histcli.files.document import Buffers, Document, EncoderOptions, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.formats.gif import blocks
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

_KEEP, _CLEAR = 1, 2


@frozen
class Options(EncoderOptions):
    aspect_ratio: int = 0
    """A pixel's, as the header codes it."""


def read_header(content: Content) -> Header:
    data = content[:]
    width, height = struct.unpack_from("<2H", data, 6)
    return Header.of(width, height, 3, frames=sum(block.startswith(blocks.IMAGE) for block in blocks.parse(data)))


def read(content: Content, budget: PixelBudget) -> Document:
    data, document = content[:], Document([])
    parts = list(blocks.parse(data))
    images = [block for block in parts if block.startswith(blocks.IMAGE)]
    for block in images:  # Pillow grows the canvas to fit a frame
        left, top, width, height = struct.unpack_from("<4H", block, 1)
        PixelBudget(budget.limit).spend(left + width, top + height)
    metadata = blocks.metadata_of(parts, document)
    options = Options(aspect_ratio=data[12])
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    document.loop = image.info.get("loop")
    document.pages = [pillow.to_page(image, metadata, options, duration) for duration in pillow.frames(image, budget)]
    if len({page.info[:2] for page in document.pages}) > 1:
        raise HistError("damaged GIF file: a frame lies outside the canvas")
    for block in images:
        _require_every_pixel(block)
    return document


def _require_every_pixel(block: bytes) -> None:
    """In a whole file, Pillow reads on from a frame that is too short into the next. So each is decoded alone."""
    start = 10 + blocks.palette_bytes(block[9:10])
    try:
        Image.frombytes("L", struct.unpack_from("<2H", block, 5), block[start + 1 :], "gif", block[start], False, -1)
    except ValueError:
        raise HistError("damaged or truncated GIF file: a frame's pixels end before its last row") from None


@frozen
class _Frame:
    palette: bytes
    indices: Array
    transparent: int | None
    over_previous: bool = False


def _exact(color: Array, drawn: Array, spare: bool) -> _Frame | None:
    """The `drawn` pixels with the rest transparent, if their colours fit a palette."""
    spare = spare or not drawn.all()
    colors = color[drawn][None]
    palette = samples.palette_of([colors], 256 - spare) if drawn.any() else color[0, :1]
    if palette is None:
        return None
    indices = np.full(drawn.shape, len(palette) % 256, np.uint8)
    indices[drawn] = samples.indices_in(palette, colors)[0]
    return _Frame(palette.tobytes() + bytes(3 * spare), indices, len(palette) if spare else None)


def _frames(pages: Sequence[Page], document: Document) -> Iterator[_Frame]:
    before: tuple[Array, Array] | None = None
    # Readers clear to transparent only if the frame has a transparent index.
    spare = any(page.block.alpha is not None and page.block.alpha.min() < 128 for page in pages)
    for page in pages:
        color = np.broadcast_to(page.block.color, (*page.block.color.shape[:2], 3))
        opaque = np.ones(color.shape[:2], bool) if page.block.alpha is None else page.block.alpha >= 128
        if page.block.alpha is not None and (page.block.alpha % 255).any():
            document.note("GIF has no partial transparency: alpha was cut at one half")
        frame = _exact(color, opaque, spare)
        # Frames drawn over one another can show more than 256 colours; only what changes must fit a palette.
        if frame is None and before is not None and not (before[1] & ~opaque).any():
            frame = _exact(color, opaque & ((color != before[0]).any(axis=2) | ~before[1]), spare)
            frame = frame and replace(frame, over_previous=True)
        if frame is None:
            document.note("the colours were reduced to GIF's 256")
            reduced = Image.fromarray(np.ascontiguousarray(color)).quantize(256 - spare)
            frame = _exact(pillow.to_array(reduced.convert("RGB")), opaque, spare)
        assert frame is not None
        if not opaque.all() and frame.transparent is not None:  # keep the colour that lies under the transparency
            frame = replace(
                frame, palette=frame.palette[:-3] + color[np.unravel_index(opaque.argmin(), opaque.shape)].tobytes()
            )
        yield frame
        before = color, opaque


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    pages, metadata = document.pages, document.pages[0].metadata
    frames = list(_frames(pages, document))
    size = pages[0].block.color.shape[1::-1]
    pieces: Buffers = [
        b"GIF89a",
        struct.pack("<2H3B", *size, 0xF7, frames[0].transparent or 0, pages[0].options(Options).aspect_ratio),
        frames[0].palette.ljust(768, b"\0"),
    ]
    pieces += blocks.extensions(metadata, document.loop if document.animated else None)
    for number, (page, frame) in enumerate(zip(pages, frames, strict=True)):
        disposal = _KEEP if frames[(number + 1) % len(frames)].over_previous else _CLEAR
        delay = min(round((page.duration or 0) / 10), 65535)
        if page.duration and 10 * delay != page.duration:
            document.note("frame times were rounded to GIF's hundredths of a second")
        flags = disposal << 2 | (frame.transparent is not None)
        pieces.append(b"!\xf9\4" + struct.pack("<BHBB", flags, delay, frame.transparent or 0, 0))
        image = Image.frombytes("P", size, frame.indices.tobytes())
        image.putpalette(frame.palette)
        pieces += GifImagePlugin.getdata(image, include_color_table=number > 0)
    file.writelines([*pieces, b";"])
