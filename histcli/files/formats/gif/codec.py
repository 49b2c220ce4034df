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
from histcli.files.document import Buffers, Document, Metadata, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

_APPLICATION, _COMMENT = b"!\xff\x0b", b"!\xfe"
_XMP, _ICC = _APPLICATION + b"XMP DataXMP", _APPLICATION + b"ICCRGBG1012"
# XMP is stored bare; this ramp leads a reader that takes it for sub-blocks to the end.
_XMP_TRAILER = bytes([1, *range(255, -1, -1), 0])
_KEEP, _CLEAR = 1, 2


def _blocks(data: bytes) -> Iterator[bytes]:
    """Each extension, and each image with its data."""

    def palette_bytes(flags: bytes) -> int:
        return 6 << (flags[0] & 7) if flags and flags[0] & 0x80 else 0

    start = 13 + palette_bytes(data[10:11])
    while data[start : start + 1] not in (b";", b""):
        if data[start] not in b"!,":
            start += 1
            continue
        end = start + (2 if data[start] == ord("!") else 11 + palette_bytes(data[start + 9 : start + 10]))
        while end < len(data) and data[end]:
            end += data[end] + 1
        if end >= len(data):
            raise HistError("truncated GIF file: it ends inside a frame")
        yield data[start : end + 1]
        start = end + 1


def read_header(content: Content) -> Header:
    data = content[:]
    width, height = struct.unpack_from("<2H", data, 6)
    return Header.of(width, height, 3, frames=sum(block.startswith(b",") for block in _blocks(data)))


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    metadata = Metadata()
    for block in _blocks(data):
        if block.startswith(b","):  # Pillow grows the canvas to fit a frame
            left, top, width, height = struct.unpack_from("<4H", block, 1)
            PixelBudget(budget.limit).spend(left + width, top + height)
        elif block.startswith(_XMP):
            metadata = replace(metadata, xmp=block[len(_XMP) : -len(_XMP_TRAILER)])
        elif block.startswith(_ICC):
            parts, at = [], len(_ICC)
            while block[at]:
                parts.append(block[at + 1 : at + 1 + block[at]])
                at += block[at] + 1
            metadata = replace(metadata, icc=b"".join(parts))
        elif block.startswith((_APPLICATION, _COMMENT)) and not block.startswith(_APPLICATION + b"NETSCAPE"):
            label = "comment" if block.startswith(_COMMENT) else "application data"
            metadata = replace(metadata, native=(*metadata.native, Native(label, "!", block)))
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    loop = image.info.get("loop")
    pages = [pillow.to_page(image, metadata, None, duration) for duration in pillow.frames(image, budget)]
    if len({page.block.color.shape[:2] for page in pages}) > 1:
        raise HistError("damaged GIF file: a frame lies outside the canvas")
    return Document(pages, loop)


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
        struct.pack("<2H3B", *size, 0xF7, frames[0].transparent or 0, 0),
        frames[0].palette.ljust(768, b"\0"),
    ]
    if document.loop is not None and document.animated:
        pieces.append(_APPLICATION + b"NETSCAPE2.0\3\1" + struct.pack("<HB", min(document.loop, 65535), 0))
    if metadata.icc:
        parts = [metadata.icc[at : at + 255] for at in range(0, len(metadata.icc), 255)]
        pieces += [_ICC, *(bytes([len(part)]) + part for part in parts), b"\0"]
    if metadata.xmp:
        pieces.append(_XMP + metadata.xmp.replace(b"\0", b"") + _XMP_TRAILER)
    pieces += [item.payload for item in metadata.native]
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
