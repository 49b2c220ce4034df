"""Converts a document to what the format it is written in can hold, and names whatever that costs."""

from dataclasses import replace
from typing import BinaryIO

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import depth, exif, stale
from histcli.files.document import Document, EncoderOptions, Metadata, Page
from histcli.files.format import Encoding, Format
from histcli.files.samples import opaque_value
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up

Crop = tuple[slice, slice]
"""Rows and columns."""


def write(file: BinaryIO, document: Document, source: Format | None, target: Format, encoding: Encoding) -> None:
    """Convert and write in one step."""
    assert target.writer is not None
    Conversion(document, source, target, encoding).apply()
    target.writer().write(file, document, encoding)


class Conversion:
    """Making one refuses a document that cannot be written so, before any work is spent on it."""

    def __init__(self, document: Document, source: Format | None, target: Format, encoding: Encoding) -> None:
        self._document, self._source, self._encoding = document, source, encoding
        self._name, self._holds, self._is_foreign = target.name, target.holds(encoding.extension), source is not target
        count, holds = len(document.pages), self._holds
        if (holds.video or (source and source.holds().video)) and (self._is_foreign or encoding.depth):
            raise HistError("video stays as it is encoded; ffmpeg converts it to and from other formats and depths")
        if document.is_joined and not (holds.pages or encoding.joins_pages):
            raise HistError(f"it has {count} frames, but a {self._name} file holds one; use -o - or write it as tif")
        is_held = document.is_joined or holds.pages or (document.animated and holds.animation)
        if count > 1 and self._is_foreign and not is_held:
            unit, formats = ("frames", "gif, webp, png or tif") if document.animated else ("pages", "tif")
            raise HistError(f"it has {count} {unit}, but {self._name} holds one page; write it as {formats}")
        if encoding.depth and encoding.depth > holds.deepest:
            raise HistError(f"{self._name} cannot hold --depth {encoding.depth}; write it as png or tif")
        first = document.pages[0]
        if max(first.info[:2]) > holds.longest_side:
            raise HistError(f"{self._name} holds at most {holds.longest_side} pixels a side; write it as png or tif")
        if first.is_streamed and not holds.streams:
            raster.require_memory(first.info.nbytes, f"writing {self._name}", "write it as tif or png")

    def apply(self) -> None:
        """Change the document's pages. Notes and losses are added to it."""
        document, holds, encoding = self._document, self._holds, self._encoding
        if self._is_foreign and document.animated:
            if not holds.animation:
                document.note(f"{self._name} cannot hold the frames' timing")
            elif document.pages[0].duration is None:
                document.note("the still image that precedes the animation was dropped")
                document.pages = list(document.pages)[1:]
        if self._source and self._source.holds().play_once != holds.play_once and document.loop in (None, 1):
            document.loop = holds.play_once
        if encoding.depth and not document.is_joined:
            depth.share_limits(document)
        document.change_pages(lambda _, page: self._page(page))
        if encoding.quality and not (holds.quality or (holds.compression and encoding.compression == "jpeg")):
            document.note(f"--quality has no effect on {self._name}")
        if encoding.compression and not holds.compression:
            document.note(f"--compression has no effect on {self._name}")

    def _page(self, page: Page) -> Page:
        document, holds = self._document, self._holds
        if self._is_foreign:
            page = self._leave_format(page)
        page = self._with_depth(page)
        if page.info.has_alpha and not holds.alpha:
            document.note(f"{self._name} has no alpha: the picture was put over white")
            page = _over_white(page)
        if page.is_rgb and not holds.color:
            document.note(f"{self._encoding.extension[1:].upper()} is gray: the colour was dropped")
            page = page.to_gray()
        if self._encoding.strip:
            native = tuple(item for item in page.metadata.native if item.for_display)
            page = replace(
                page, metadata=Metadata(exif.only_orientation(page.orientation), page.metadata.icc, native=native)
            )
        page = replace(page, metadata=self._metadata(stale.for_samples(page, document)))
        return page if holds.streams else page.loaded()

    def _leave_format(self, page: Page) -> Page:
        """Viewers differ on orientation tags outside JPEG and TIFF, so a converted picture is turned upright."""
        document, holds = self._document, self._holds
        if page.channels != 1 and not page.is_rgb and not holds.any_channels:
            if page.channels != 3:
                raise HistError(f"it has {page.channels} bands, which {self._name} cannot hold; write it as tif")
            document.note("its three bands were written as red, green and blue")
        if page.info.has_mask:
            if not all(np.all(block.mask) for block in raster.blocks(page.raster)):
                document.note(f"{self._name} cannot hold its mask")
            page = page.mapped(lambda block: Block(block.color, block.alpha))
        if extras := page.encoder_options.extras():
            document.note(f"only the full-size image was kept, not its {' or '.join(extras)}")
        return replace(
            page,
            raster=raster.displayed(page.raster, page.orientation),
            separate_channels=page.separate_channels and holds.any_channels,
            orientation=1,
            metadata=stale.for_another_format(page, document),
            encoder_options=EncoderOptions(),
        )

    def _with_depth(self, page: Page) -> Page:
        holds = self._holds
        fits = (page.dtype.kind == "b" and holds.bilevel) or (holds.any_sample_type and not page.levels)
        if self._encoding.depth is None and (fits or not self._is_foreign):
            return page
        bits = self._encoding.depth or (16 if page.dtype.itemsize > 1 else 8)
        return depth.scaled(page, min(bits, holds.deepest), self._document)

    def _metadata(self, metadata: Metadata) -> Metadata:
        if metadata.icc and metadata.icc[16:20] == b"GRAY" and not self._holds.gray:
            self._document.note(f"{self._name} stores gray as colour, so the gray ICC profile was dropped")
            metadata = replace(metadata, icc=None)
        present = {"EXIF": metadata.exif, "ICC": metadata.icc, "XMP": metadata.xmp, "DPI": metadata.dpi}
        lost = [name for name, value in present.items() if value and name not in self._holds.metadata]
        if self._is_foreign:
            lost += [item.label for item in metadata.native if item.label and item.label not in self._holds.metadata]
            lost += ["extended XMP"] if metadata.extended_xmp else []
            metadata = replace(metadata, native=(), extended_xmp=None)
        if lost:
            self._document.note(f"not kept in {self._name}: {', '.join(dict.fromkeys(lost))}")
        return metadata


def _over_white(page: Page) -> Page:
    top = opaque_value(page)

    def flatten(block: Block) -> Block:
        color, alpha = block.color, block.alpha
        assert alpha is not None

        def of_strip(rows: slice) -> Array:
            return round_half_up(top - (top - color[rows].astype(np.float64)) * alpha[rows, :, None] / top)

        return Block(map_strips(of_strip, color.shape, color.dtype))

    return page.mapped(flatten)


def for_viewing(page: Page, levels: int | None, side: int, crop: Crop | None = None) -> Page:
    """Upright 8-bit gray or RGB over white, in memory, thinned out while it stays at least twice `side` long.

    A `crop` of it, as displayed, keeps every pixel.
    """
    step, parts = max(1, max(page.info[:2]) // (2 * side)), []
    if crop:
        page = replace(page, raster=raster.displayed(page.raster, page.orientation), orientation=1)
        page = replace(page, limits=depth.limits_of(page))
        parts.append([part[:, crop[1]].copy() for part in page.raster.read(crop[0]).parts])
    for rows in () if crop else raster.strips(page.raster):
        parts.append([part[-rows.start % step :: step, ::step].copy() for part in page.raster.read(rows).parts])
    color, *others = map(np.concatenate, zip(*parts, strict=True))
    color, alpha = color[..., : 3 if page.channels >= 3 else 1], others[0] if page.info.has_alpha else None
    if levels and color.dtype.kind in "iu":
        color = np.clip(color.astype(np.int64), 0, levels - 1).astype(level_type(levels))
        alpha = None if alpha is None else (alpha != 0) * color.dtype.type(levels - 1)
        page = replace(page, levels=levels, limits=None)
    upright = raster.displayed(Block(color, alpha), page.orientation)
    page = depth.scaled(replace(page, raster=upright, separate_channels=False, orientation=1), 8, Document([]))
    return _over_white(page) if page.info.has_alpha else page


def with_tones(original: Page, enhanced: Page, document: Document) -> Page:
    """The enhanced page, less the metadata that described a colour model it no longer has."""
    if enhanced.channels == original.channels:
        return enhanced
    document.notes.add("loss", "its colour")
    if original.metadata.icc:
        document.note("the colour ICC profile does not fit a gray image, and was dropped")
    options = original.encoder_options.for_new_samples(rescaled=False)
    return replace(enhanced, metadata=replace(original.metadata, icc=None), encoder_options=options)
