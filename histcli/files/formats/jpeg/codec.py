"""JPEG. Pillow codes 8-bit pixels and imagecodecs deeper ones; the metadata segments are copied."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from histcli.core.raster import Block
from histcli.files import extras, pillow, samples
from histcli.files.codestreams import markers, scans, strict_jpeg
from histcli.files.codestreams.markers import APP0, Head
from histcli.files.codestreams.strict_jpeg import StrictImage
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.formats.jpeg import segments, strip_encoder
from histcli.kernels.arrays import Array
from histcli.runtime import prefetch
from histcli.runtime.frozen import frozen

# By the luma samples to one of chroma, across and down.
_SUBSAMPLING = {(1, 1): "4:4:4", (2, 1): "4:2:2", (2, 2): "4:2:0", (1, 2): "4:4:0", (4, 1): "4:1:1", (4, 2): "4:1:0"}


@frozen
class Options(EncoderOptions):
    progressive: bool = False
    lossless: bool = False
    subsampling: str = "4:4:4"
    stored_subsampling: str = "4:4:4"
    """The source's, which the encoder may not offer."""


def read_header(content: Content) -> Header:
    head = markers.parse(content)
    return Header.of(head.width, head.height, len(head.sampling), head.bits)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    head = markers.parse(data)
    budget.spend(head.width, head.height)
    color, body, has_spare_data = _decode(data, head, content.path)
    document = Document([])
    metadata = segments.read(head.segments + body.metadata, document)
    if has_spare_data or max(head.spare, body.spare) > strict_jpeg.HARMLESS_BYTES:
        document.note(
            "spare data between its segments was dropped; if it is a sign of damage, the picture will show it",
            loses="the spare data between its segments",
        )
    if segments.lists_more_images(head.segments) and b"ftyp" not in data[body.end :]:  # those have their own note
        document.note_trailer([data[data.rfind(b"\xff\xd9") + 2 :]])
    else:
        document.note_trailer([data[body.end :]])
    if color.shape[2] == 4:
        color, metadata = samples.from_cmyk(color, metadata.icc, document), replace(metadata, icc=None)
    levels = None if head.bits == 8 else 1 << head.bits
    options = Options(head.progressive, head.lossless, *_subsampling(head))
    document.pages = [Page(Block(color), levels=levels, metadata=metadata, encoder_options=options)]
    return document


def _decode(data: bytes, head: Head, path: str | None) -> tuple[Array, scans.Body, bool]:
    """Also whether a scan goes on after its last pixel."""
    if head.bits != 8:
        codecs, body = extras.require("imagecodecs", f"{head.bits}-bit JPEG"), scans.parse(data, head)
        has_spare_data = strict_jpeg.verify(data)
        return np.atleast_3d(codecs.jpeg8_decode(data)), body, has_spare_data
    early = prefetch.take(path)
    image = early if isinstance(early, StrictImage) else StrictImage(data, head)
    color = pillow.to_array(image)
    if not image.every_interval and _has_gray_interval(color, image.body.scans[0]):
        strict_jpeg.verify(data)
    return color, image.body, image.has_spare_data


def _has_gray_interval(color: Array, scan: scans.Scan) -> bool:
    """libjpeg fills a restart interval whose data runs out with mid-gray, up to its last MCU."""
    (height, width), (across, down) = color.shape[:2], scan.unit
    rows, columns = np.divmod(np.arange(1, len(scan.ends)) * scan.interval - 1, -(-width // across))
    y, x = rows * down, columns * across
    for inner in range(2, 6):  # at its edges, the neighbours' chroma is blended in
        pixels = color[np.minimum(y + inner, height - 1), np.minimum(x + inner, width - 1)]
        is_gray = ((pixels == 128) | (pixels == 127)).all(axis=1)  # CMYK is inverted
        y, x = y[is_gray], x[is_gray]
    return len(y) > 0


def _subsampling(head: Head) -> tuple[str, str]:
    """The coarsest that the encoder offers and that loses none of the source's chroma, and the source's own."""
    if len(head.sampling) != 3:
        return "4:4:4", "4:4:4"
    luma, blue, red = head.sampling
    across, down = (luma[axis] // max(blue[axis], red[axis]) for axis in (0, 1))
    stored = _SUBSAMPLING.get((across, down)) if blue == red else None
    written = "4:4:4" if across < 2 else "4:2:2" if down < 2 else "4:2:0"
    return written, stored or ",".join(f"{h}x{v}" for h, v in head.sampling)


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    page = document.pages[0]
    options, quality = page.options(Options), encoding.lossy_quality
    if page.is_rgb and options.stored_subsampling != options.subsampling:
        document.note(f"its {options.stored_subsampling} chroma subsampling was written as {options.subsampling}")
    if options.lossless and samples.bits_of(page) in (8, 12):
        document.note("its lossless JPEG was written as lossy JPEG; png or tif would be lossless")
    if not page.levels:
        written, rest = strip_encoder.encode(
            page, quality, options.subsampling if page.is_rgb else "4:4:4", options.progressive
        )
    else:
        bits = samples.bits_of(page)
        coded = extras.require("imagecodecs", f"{bits}-bit JPEG").jpeg8_encode(
            np.ascontiguousarray(page.block.color if page.is_rgb else page.block.color[..., 0]),
            quality,
            bitspersample=bits,
            subsampling=options.subsampling.replace(":", "") if page.is_rgb else None,
            lossless=bits != 12,
        )
        header = markers.parse(bytes(coded))
        written, rest = header.segments, [memoryview(coded)[header.end :]]
    coding = [segment for segment in written if segment[0] != APP0]
    # JFIF declares YCbCr, so it must not be added to a stream that its encoder wrote without it.
    metadata = [each for each in segments.write(page.metadata, document) if each[0] != APP0 or coding != written]
    file.writelines([b"\xff\xd8", *(markers.pack(*segment) for segment in metadata + coding), *rest])
