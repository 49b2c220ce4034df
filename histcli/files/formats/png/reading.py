"""PNG to pictures. Pillow decodes a small file whole, and imagecodecs if it has 16-bit colour."""

import struct

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Info, Raster, Streamed
from histcli.errors import HistError
from histcli.files import extras, pillow
from histcli.files.content import Content
from histcli.files.document import Document, Metadata, Native, Page
from histcli.files.format import Header, PixelBudget
from histcli.files.formats.png import container
from histcli.files.formats.png.container import GRAY, INCH, PALETTE, RGB, XMP, Chunk, Head
from histcli.files.formats.png.options import Options
from histcli.runtime import prefetch

_FOR_DISPLAY = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"sRGB": None,
    b"cICP": "colour description",
    b"mDCV": "HDR data",
    b"cLLI": "HDR data",
}
_LABELS = {
    b"tEXt": "text",
    b"zTXt": "text",
    b"iTXt": "text",
    b"tIME": "time",
    b"pHYs": None,
    b"orNT": None,
    b"sCAL": "scale",
    b"sTER": "stereo layout",
    b"bKGD": "background colour",
}
# These describe the old samples or their layout in the old file, and say nothing of the new.
_OUTDATED = (b"sBIT", b"hIST", b"sPLT", b"iDOT")


def read_header(content: Content) -> Header:
    head = container.head_of(content)
    channels = 3 if head.color_type == PALETTE else head.samples
    streams = not head.interlaced and head.frames is None
    return Header.of(head.width, head.height, channels, head.bits, frames=head.frames or 1, streams=streams)


def read(content: Content, budget: PixelBudget) -> Document:
    head, header = container.head_of(content), read_header(content)
    info = Info(head.height, head.width, header.axes["c"], np.dtype(f"u{header.sample_bytes}"))
    decoded_early, is_streamed = prefetch.take(content.path), header.streams and not info.is_small
    chunks = (
        container.parse(content, with_pixels=False) if decoded_early or is_streamed else container.parse(content[:])
    )
    first, document = dict(reversed(chunks)), Document([])
    metadata, key = _read_metadata(chunks, first, document), None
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
        image = decoded_early or container.open_image(parts)
        if head.color_type == PALETTE:
            return pillow.to_page(image, metadata, options)
        pixels = pillow.to_array(image)
        return page_of(Block.of(pixels // (255 // (levels - 1)) if levels else pixels))  # Pillow scales up to 8 bits

    if head.frames is not None:
        from histcli.files.formats.png import animation

        document.pages, document.loop = animation.pages(chunks, still, budget), int.from_bytes(first[b"acTL"][4:8])
    else:
        budget.spend(head.width, head.height)
        document.pages = [page_of(_streamed(content, head, first)) if is_streamed else still(chunks)]
    return document


def _streamed(content: Content, head: Head, first: dict[bytes, memoryview]) -> Raster:
    from histcli.files.formats.png import strips

    rows_of = strips.rows_of(content, head)
    info = Info(head.height, head.width, head.samples, np.dtype(np.uint16 if head.bits == 16 else np.uint8))
    stored = Streamed(info, lambda rows: Block(rows_of.read(rows)))
    if head.color_type != PALETTE:
        return raster.mapped(stored, lambda block: Block.of(block.color != 0 if head.bits == 1 else block.color))
    palette = np.frombuffer(bytes(first[b"PLTE"]).ljust(768, b"\0"), np.uint8, 768).reshape(256, 3)
    if b"tRNS" in first:
        palette = np.column_stack([palette, np.frombuffer(bytes(first[b"tRNS"]).ljust(256, b"\xff"), np.uint8, 256)])
    return raster.mapped(stored, lambda block: Block.of(palette.take(block.color[..., 0], axis=0)))


def _read_metadata(chunks: list[Chunk], first: dict[bytes, memoryview], document: Document) -> Metadata:
    icc = xmp = dpi = None
    native = []
    for kind, view in chunks:
        if kind in container.PIXEL_CHUNKS or kind in _OUTDATED or kind == b"eXIf":
            continue
        payload = bytes(view)
        if kind == b"iCCP":
            icc = container.inflate(payload.partition(b"\0")[2][1:])
            if icc is None:
                document.note("its damaged ICC profile was dropped", loses="its ICC profile")
        elif kind == b"iTXt" and payload.startswith(XMP) and (xmp := _international_text(payload[len(XMP) :])):
            pass
        elif kind == b"bKGD":
            native.append(Native(_LABELS[kind], kind, _background(payload, first)))
        elif kind in _FOR_DISPLAY:
            native.append(Native(_FOR_DISPLAY[kind], kind, payload, for_display=True))
        elif kind in _LABELS or kind[3:].islower():  # a last letter in lower case marks a chunk as safe to copy
            native.append(Native(_LABELS.get(kind, f"{kind.decode()} chunk"), kind, payload))
        elif kind[:1].isupper():
            raise HistError(f"this PNG needs the unknown chunk {kind.decode()} to be read rightly")
        else:
            name = f"{kind.decode()} chunk"
            document.note(f"the {name} depends on the old pixels, and was dropped", loses=f"its {name}")
        if kind == b"pHYs" and len(payload) == 9 and payload[8] == 1:
            across, down = struct.unpack_from(">II", payload)
            dpi = (across * INCH, down * INCH) if across and down else None
    return Metadata(bytes(first.get(b"eXIf", b"")) or None, icc, xmp, dpi, tuple(native))


def _international_text(fields: bytes) -> bytes | None:
    text = fields[2:].split(b"\0", 2)[-1]
    return container.inflate(text) if fields[:1] == b"\1" else text


def _background(payload: bytes, first: dict[bytes, memoryview]) -> tuple[float, ...]:
    """In 0..1, so that it outlives a change of depth or palette."""
    if len(payload) == 1:
        return tuple(value / 255 for value in first.get(b"PLTE", b"")[3 * payload[0] : 3 * payload[0] + 3])
    return tuple(
        min(1, value / ((1 << first[b"IHDR"][8]) - 1))
        for value in struct.unpack_from(f">{len(payload) // 2}H", payload)
    )
