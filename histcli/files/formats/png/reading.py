"""PNG to pictures. Pillow decodes a small file whole, and imagecodecs if it has 16-bit colour."""

import struct
from collections.abc import Callable

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Info, Raster, Streamed
from histcli.files import extras, pillow
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Header, PixelBudget
from histcli.files.formats.png import ancillary, container, whole
from histcli.files.formats.png.container import GRAY, PALETTE, RGB, Chunk, Head
from histcli.files.formats.png.options import Options
from histcli.runtime import prefetch

_PIECE_BYTES = 1 << 20


def read_header(content: Content) -> Header:
    head = container.head_of(content)
    channels = 3 if head.color_type == PALETTE else head.samples
    streams = not head.interlaced and head.frames is None
    return Header.of(head.width, head.height, channels, head.bits, frames=head.frames or 1, streams=streams)


def read(content: Content, budget: PixelBudget) -> Document:
    head, header = container.head_of(content), read_header(content)
    info = Info(head.height, head.width, header.axes["c"], np.dtype(f"u{header.sample_bytes}"))
    decoded_early, is_streamed = prefetch.take(content.path), header.streams and not info.is_small
    chunks, end = (
        container.parse(content, with_pixels=False) if decoded_early or is_streamed else container.parse(content[:])
    )
    first, document = dict(reversed(chunks)), Document([])
    metadata, key = ancillary.read(chunks, first, document), None
    document.note_trailer(content[at : at + _PIECE_BYTES] for at in range(end, len(content), _PIECE_BYTES))
    if head.frames is None and b"fdAT" in first:
        document.note_unknown("an animation that its header does not announce")

    def note_surplus() -> None:
        document.note_unknown("the data after its last row")

    if b"tRNS" in first and head.color_type in (GRAY, RGB):
        key = tuple(value & (1 << head.bits) - 1 for value in struct.unpack(f">{head.samples}H", first[b"tRNS"]))
    options = Options(head.color_type == PALETTE, key)
    levels = 1 << head.bits if head.bits in (2, 4) and head.color_type == GRAY else None

    def page_of(pixels: Raster) -> Page:
        page = Page(pixels, levels=levels, metadata=metadata, encoder_options=options)
        if key is None:
            return page
        opaque = np.array((1 << head.bits) - 1, page.dtype)
        return page.mapped(lambda block: Block(block.color, (block.color != key).any(axis=2) * opaque))

    def still(parts: list[Chunk]) -> Page:
        if head.bits == 16 and head.color_type != GRAY:
            decoded = extras.require("imagecodecs", "16-bit colour PNG").png_decode(container.pixels_only(parts))
            return page_of(Block.of(decoded[..., : head.samples]))
        image = decoded_early if isinstance(decoded_early, whole.Watched) else whole.Watched(parts)
        if image.has_surplus():
            note_surplus()
        if head.color_type == PALETTE:
            return pillow.to_page(image, metadata, options)
        pixels = pillow.to_array(image)
        return page_of(Block.of(pixels // (255 // (levels - 1)) if levels else pixels))  # Pillow scales up to 8 bits

    if head.frames is not None:
        from histcli.files.formats.png import animation

        document.pages, document.loop = animation.pages(chunks, still, budget), int.from_bytes(first[b"acTL"][4:8])
    else:
        budget.spend(head.width, head.height)
        document.pages = [page_of(_streamed(content, head, first, note_surplus)) if is_streamed else still(chunks)]
    return document


def _streamed(content: Content, head: Head, first: dict[bytes, memoryview], on_surplus: Callable[[], None]) -> Raster:
    from histcli.files.formats.png import strips

    rows_of = strips.rows_of(content, head, on_surplus)
    info = Info(head.height, head.width, head.samples, np.dtype(np.uint16 if head.bits == 16 else np.uint8))
    stored = Streamed(info, lambda rows: Block(rows_of.read(rows)))
    if head.color_type != PALETTE:
        return raster.mapped(stored, lambda block: Block.of(block.color != 0 if head.bits == 1 else block.color))
    palette = np.frombuffer(bytes(first[b"PLTE"]).ljust(768, b"\0"), np.uint8, 768).reshape(256, 3)
    if b"tRNS" in first:
        palette = np.column_stack([palette, np.frombuffer(bytes(first[b"tRNS"]).ljust(256, b"\xff"), np.uint8, 256)])
    return raster.mapped(stored, lambda block: Block.of(palette.take(block.color[..., 0], axis=0)))
