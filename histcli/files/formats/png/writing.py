"""Pictures to PNG, strip by strip."""

import itertools
import struct
from fractions import Fraction
from functools import partial
from typing import BinaryIO

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Raster
from histcli.files import samples
from histcli.files.document import Buffers, Document
from histcli.files.format import Encoding
from histcli.files.formats.png import ancillary, container, deflate
from histcli.files.formats.png.container import ALPHA, GRAY, PALETTE, RGB, pack
from histcli.files.formats.png.options import Options
from histcli.kernels.arrays import Array


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    pages = document.pages
    page, options = pages[0], pages[0].options(Options)
    height, width = page.info[:2]
    bits, color_type = samples.bits_of(page), RGB if page.channels == 3 else GRAY
    background = next((item.payload for item in page.metadata.native if item.key == b"bKGD"), ())
    color_chunks: Buffers = []
    frames = [each.raster for each in pages]
    if options.color_key is not None:
        frames = [_off_key(each, options.color_key) for each in frames]
        color_chunks += pack(b"tRNS", struct.pack(f">{page.channels}H", *options.color_key))
    elif options.palette and (indexed := _with_palette(frames, background, document)):
        frames, color_chunks, bits, color_type, background = *indexed, PALETTE, ()
    elif any(each.info.has_alpha for each in frames):
        frames, bits, color_type = [_with_alpha(each, bits) for each in frames], max(bits, 8), color_type + ALPHA
    if background:
        values = [round(value * ((1 << bits) - 1)) for value in (background * 3)[: page.channels]]
        color_chunks += pack(b"bKGD", struct.pack(f">{page.channels}H", *values))

    file.writelines([container.SIGNATURE, *pack(b"IHDR", struct.pack(">IIBB3x", width, height, bits, color_type))])
    file.writelines(ancillary.write(document) + color_chunks)
    if document.animated:
        count = sum(each.duration is not None for each in pages)
        file.writelines(pack(b"acTL", struct.pack(">II", count, document.loop or 0)))
    sequence = (number.to_bytes(4) for number in itertools.count())
    for each, frame in zip(pages, frames, strict=True):
        if document.animated and each.duration is not None:
            delay = Fraction(each.duration / 1000).limit_denominator(max(1, int(65535 / max(1, each.duration / 1000))))
            control = struct.pack(">II8xHH2x", width, height, min(delay.numerator, 65535), delay.denominator)
            file.writelines(pack(b"fcTL", next(sequence), control))
        stream = deflate.Stream(height, max(1, bits * (frame.info.channels + frame.info.has_alpha) // 8))
        for block in raster.blocks(frame):
            pieces = stream.compress(partial(_packed, block, bits), block.info.height)
            for start in range(0, len(pieces), 256):
                some = pieces[start : start + 256]
                file.writelines(pack(b"IDAT", *some) if each is page else pack(b"fdAT", next(sequence), *some))
    file.writelines(pack(b"IEND"))


def _packed(block: Block, bits: int, rows: slice) -> Array:
    channels = [*np.moveaxis(block.color[rows], 2, 0), *([] if block.alpha is None else [block.alpha[rows]])]
    return samples.pack_rows(samples.interleave(channels), bits)


def _with_alpha(frame: Raster, bits: int) -> Raster:
    """Alpha needs samples of 8 bits or more."""
    top = (1 << bits) - 1

    def complete(block: Block) -> Block:
        color = block.color
        whole = Block(color, np.full(color.shape[:2], top, color.dtype) if block.alpha is None else block.alpha)
        return whole if bits >= 8 else whole.each(lambda part: part * np.uint8(255 // top))

    return raster.mapped(frame, complete)


def _off_key(frame: Raster, key: tuple[int, ...]) -> Raster:
    """The colours, with opaque pixels that landed on the transparent colour moved one level off it."""

    def move(block: Block) -> Block:
        color = block.color.copy()
        color[(color == key).all(axis=2) & (block.alpha != 0), -1] ^= color.dtype.type(1)
        return Block(color)

    return raster.mapped(frame, move)


def _with_palette(
    frames: list[Raster], background: tuple[float, ...], document: Document
) -> tuple[list[Raster], Buffers, int] | None:
    palette = samples.palette_of(block.with_alpha_last() for frame in frames for block in raster.blocks(frame))
    if palette is None:
        document.note("the new colours do not fit a palette: written as full colour")
        return None
    colors = [bytes(entry) for entry in palette[:, :3]]
    behind = bytes(round(255 * value) for value in background)
    if len(behind) == 3 and behind not in colors and len(colors) < 256:
        colors.append(behind)
    chunks = pack(b"PLTE", *colors)
    if palette.shape[1] == 4:
        chunks += pack(b"tRNS", palette[:, 3].tobytes())
    if behind in colors:
        chunks += pack(b"bKGD", bytes([colors.index(behind)]))

    def index(block: Block) -> Block:
        return Block.of(samples.indices_in(palette, block.with_alpha_last()))

    bits = next(bits for bits in (1, 2, 4, 8) if len(colors) <= 1 << bits)
    return [raster.mapped(frame, index) for frame in frames], chunks, bits
