"""An animated PNG's frames, drawn over one another. Pillow's drawing is wrong for partial alpha and colour keys."""

import struct
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files.document import Page
from histcli.files.format import PixelBudget
from histcli.files.formats.png.container import Chunk
from histcli.files.formats.png.options import Options
from histcli.files.samples import opaque_value
from histcli.kernels.arrays import Array, round_half_up

_CLEAR, _RESTORE = 1, 2


def pages(chunks: list[Chunk], decode: Callable[[list[Chunk]], Page], budget: PixelBudget) -> list[Page]:
    """`decode` reads the chunks of a still PNG. A still image that precedes the frames has no duration."""
    header, frames = chunks[0][1], list(_frames(chunks))
    width, height = struct.unpack_from(">II", header)
    if sum(control is not None for control, _ in frames) != int.from_bytes(dict(chunks)[b"acTL"][:4]):
        raise HistError("damaged or truncated PNG file: frames are missing")
    budget.spend(width, height, len(frames))
    shared = [chunk for chunk in chunks if chunk[0] in (b"PLTE", b"tRNS")]
    found, canvas, has_alpha = [], None, False
    for control, image_data in frames:
        across, down, left, top, ticks, rate, disposal, blends = (
            struct.unpack(">4x4I2H2B", control) if control else (width, height, 0, 0, 0, 0, _CLEAR, False)
        )
        if left + across > width or top + down > height:
            raise HistError("damaged PNG file: a frame lies outside the canvas")
        own_header = memoryview(struct.pack(">II", across, down) + header[8:])
        frame = decode([(b"IHDR", own_header), *shared, *image_data, (b"IEND", header[:0])])
        opaque, has_alpha = opaque_value(frame), has_alpha or frame.block.alpha is not None
        nothing = np.array([*(frame.options(Options).color_key or [0] * frame.channels), 0], frame.dtype)
        canvas = np.tile(nothing, (height, width, 1)) if canvas is None else canvas
        area = canvas[top : top + down, left : left + across]
        earlier = area.copy()
        area[..., :-1], area[..., -1] = frame.block.color, opaque if frame.block.alpha is None else frame.block.alpha
        if blends and frame.block.alpha is not None:
            area[...] = _over(area, earlier, opaque)
        duration = 1000 * ticks / (rate or 100) if control else None
        found.append(replace(frame, raster=Block(canvas[..., :-1].copy(), canvas[..., -1].copy()), duration=duration))
        if disposal in (_CLEAR, _RESTORE):
            area[...] = nothing if disposal == _CLEAR else earlier
    return (
        found
        if has_alpha or not all(np.all(page.block.alpha) for page in found)
        else [replace(page, raster=Block(page.block.color)) for page in found]
    )


def _frames(chunks: list[Chunk]) -> Iterator[tuple[memoryview | None, list[Chunk]]]:
    control: memoryview | None = None
    image_data: list[Chunk] = []
    for kind, payload in chunks:
        if kind in (b"fcTL", b"IEND"):
            if image_data:
                yield control, image_data
            control, image_data = payload, []
        elif kind in (b"IDAT", b"fdAT"):
            image_data.append((b"IDAT", payload[4:] if kind == b"fdAT" else payload))


def _over(upper: Array, lower: Array, opaque: float) -> Array:
    own = upper[..., -1:] / opaque
    through = lower[..., -1:] / opaque * (1 - own)
    color = (upper[..., :-1] * own + lower[..., :-1] * through) / np.maximum(own + through, 1e-12)
    blended = round_half_up(np.concatenate([color, (own + through) * opaque], axis=2))
    return np.where(through > 0, blended, upper)
