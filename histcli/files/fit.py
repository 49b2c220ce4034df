"""Fits a document to the format it is to be written in, and names whatever that costs."""

from dataclasses import replace

import numpy as np

from histcli.errors import HistError
from histcli.files import catalog, depth, exif
from histcli.files.catalog import Encoding, Format
from histcli.files.document import Document, Metadata, Page, Pieces, Storage
from histcli.files.reading import codec
from histcli.files.samples import opaque_value
from histcli.kernels import orientation
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.methods import planes


def encode(document: Document, target: Format, encoding: Encoding) -> Pieces:
    """The file's bytes. Notes and losses are added to the document."""
    pages = _fit_pages(document, target)
    if encoding.depth or target is not catalog.TIFF:
        pages = depth.with_common_limits(pages)
    fitted = replace(document, format=target, pages=[_fit_page(page, document, target, encoding) for page in pages])
    if document.format is not target and catalog.GIF in (document.format, target) and document.loop in (None, 1):
        fitted.loop = None if target is catalog.GIF else 1  # a GIF plays once by having no count
    if encoding.quality and target not in (catalog.JPEG, catalog.WEBP, catalog.AVIF):
        document.note(f"--quality has no effect on {target.name}")
    pieces: Pieces = codec(target).encode(fitted, encoding)
    return pieces


def _fit_pages(document: Document, target: Format) -> list[Page]:
    pages = document.pages
    if len(pages) == 1 or document.format is target:
        return pages
    if document.animated and target.animation:
        if pages[0].duration is None:
            document.note("the still image that precedes the animation was dropped")
        return [page for page in pages if page.duration is not None]
    if not target.pages:
        unit, formats = ("frames", "gif, webp, png or tif") if document.animated else ("pages", "tif")
        raise HistError(f"it has {len(pages)} {unit}, but {target.name} holds one page; write it as {formats}")
    if document.animated:
        document.note(f"{target.name} cannot hold the frames' timing")
    return pages


def _fit_page(page: Page, document: Document, target: Format, encoding: Encoding) -> Page:
    if max(page.color.shape[:2]) > target.longest_side:
        raise HistError(f"{target.name} holds at most {target.longest_side} pixels a side; write it as png or tif")
    if document.format is not target:
        page = _leave_format(page, document, target)
    page = _fit_depth(page, document, target, encoding)
    if page.alpha is not None and not target.alpha:
        page = _over_white(page, document, target)
    if encoding.extension == ".pgm" and page.is_rgb and target is catalog.PNM:
        document.note("PGM is gray: the colour was dropped")
        page = replace(page, color=planes.to_gray(page).color)
    if encoding.strip:
        native = tuple(item for item in page.metadata.native if item.for_display)
        page = replace(
            page, metadata=Metadata(exif.only_orientation(page.orientation), page.metadata.icc, native=native)
        )
    return replace(page, metadata=_fit_metadata(page, document, target, encoding))


def _leave_format(page: Page, document: Document, target: Format) -> Page:
    """Viewers differ on orientation tags outside JPEG and TIFF, so a converted picture is turned upright."""
    if page.bands != 1 and not page.is_rgb and target is not catalog.TIFF:
        if page.bands != 3:
            raise HistError(f"it has {page.bands} bands, which {target.name} cannot hold; write it as tif")
        document.note("its three bands were written as red, green and blue")
    if page.coverage is not None and not page.coverage.all():
        document.note(f"{target.name} cannot hold the TIFF mask")
    metadata = exif.upright(page.metadata)
    if page.orientation > 4 and metadata.dpi:
        metadata = replace(metadata, dpi=metadata.dpi[::-1])
    return replace(
        page,
        color=orientation.displayed(page.color, page.orientation),
        alpha=None if page.alpha is None else orientation.displayed(page.alpha, page.orientation),
        separate_bands=page.separate_bands and target is catalog.TIFF,
        coverage=None,
        orientation=1,
        metadata=metadata,
        storage=Storage(),
    )


def _fit_depth(page: Page, document: Document, target: Format, encoding: Encoding) -> Page:
    if encoding.depth is None:
        packs_bits = page.color.dtype.kind == "b" and (target is catalog.PNG or encoding.extension == ".pbm")
        if document.format is target or packs_bits or (target is catalog.TIFF and not page.levels):
            return page
    bits = encoding.depth or (16 if page.color.itemsize > 1 else 8)
    if bits > target.deepest and encoding.depth:
        raise HistError(f"{target.name} cannot hold --depth {bits}; write it as png or tif")
    return depth.scaled(page, min(bits, target.deepest), document)


def _over_white(page: Page, document: Document, target: Format) -> Page:
    alpha, top = page.alpha, opaque_value(page)
    assert alpha is not None
    document.note(f"{target.name} has no alpha: the picture was put over white")

    def flatten(rows: slice) -> Array:
        return round_half_up(top - (top - page.color[rows].astype(np.float64)) * alpha[rows, :, None] / top)

    return replace(page, color=map_strips(flatten, page.color.shape, page.color.dtype), alpha=None)


def _fit_metadata(page: Page, document: Document, target: Format, encoding: Encoding) -> Metadata:
    metadata = page.metadata
    if metadata.icc and metadata.icc[16:20] == b"GRAY" and not target.gray:
        document.note(f"{target.name} stores gray as colour, so the gray ICC profile was dropped")
        metadata = replace(metadata, icc=None)
    held = () if target is catalog.JPEG2000 and encoding.extension == ".j2k" else target.metadata
    present = {"EXIF": metadata.exif, "ICC": metadata.icc, "XMP": metadata.xmp, "DPI": metadata.dpi}
    lost = [name for name, value in present.items() if value and name not in held]
    if document.format is not target:
        lost += [item.label for item in metadata.native if item.label]
        metadata = replace(metadata, native=())
    if lost:
        document.note(f"not kept in {target.name}: {', '.join(dict.fromkeys(lost))}")
    return metadata


def for_viewing(page: Page, levels: int | None, side: int) -> Page:
    """Upright 8-bit gray or RGB over white, thinned out while it stays at least twice `side` long."""
    every = np.s_[:: max(1, max(page.color.shape[:2]) // (2 * side))]
    color = page.color[every, every, : 3 if page.bands >= 3 else 1]
    alpha = None if page.alpha is None else page.alpha[every, every]
    if levels and color.dtype.kind in "iu":
        color = np.clip(color.astype(np.int64), 0, levels - 1).astype(level_type(levels))
        alpha = None if alpha is None else (alpha != 0) * color.dtype.type(levels - 1)
        page = replace(page, levels=levels, limits=None)
    page = replace(page, color=color, alpha=alpha, separate_bands=False, coverage=None)
    return _fit_page(page, Document(catalog.TIFF, []), replace(catalog.PNM, deepest=8), Encoding())


def with_tones(original: Page, enhanced: Page, document: Document) -> Page:
    """The enhanced page, less the metadata that described a colour model it no longer has."""
    if enhanced.bands == original.bands:
        return enhanced
    document.lose("its colour")
    if original.metadata.icc:
        document.note("the colour ICC profile does not fit a gray image, and was dropped")
    storage = replace(original.storage, premultiplied=None, color_key=None, palette=False)
    return replace(enhanced, metadata=replace(original.metadata, icc=None), storage=storage)
