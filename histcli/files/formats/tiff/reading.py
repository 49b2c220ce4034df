"""TIFF directories to pages: what their samples mean."""

from dataclasses import replace
from functools import partial

import numpy as np

from histcli.core.raster import Block, Info, Streamed
from histcli.errors import HistError
from histcli.files import ifd, samples
from histcli.files.content import Content
from histcli.files.document import Document, LazyPages, Native, Page
from histcli.files.format import Header, PixelBudget
from histcli.files.formats.tiff import accounting, axes, gdal, imagej, structure, unlisted, vendors
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff.decoding import Samples
from histcli.files.formats.tiff.options import Companion, Options, Overview
from histcli.files.formats.tiff.structure import Structure
from histcli.files.ifd import Directory, Layout, Tag

_MODEL_SAMPLES = {t.MIN_IS_WHITE: 1, t.MIN_IS_BLACK: 1, t.PALETTE: 1, t.RGB: 3, t.CMYK: 4, t.CIELAB: 3, t.ICCLAB: 3}


def read_header(content: Content) -> Header:
    pages = structure.survey(content).pages
    if not pages:
        raise HistError("damaged TIFF file: it holds no image")
    page = max(pages, key=lambda each: each.width * each.height * each.samples * each.bits)
    return Header.of(page.width, page.height, page.samples, page.bits, pages=len(pages), streams=True)


def read(content: Content, budget: PixelBudget) -> Document:
    found = structure.survey(content)
    for part in found.pages:
        budget.spend(part.width, part.height, max(1, part.samples // 4))
    document = Document([])
    if found.has_strays:
        document.note("a reduced image that is no plain copy of its page was dropped", loses="a reduced image")
    if found.is_signed:
        document.note_signature()
    accounting.note_unexplained(content, found, document)
    first = ifd.Reader(content).directory(found.pages[0].main, depth=0)
    stack = imagej.Stack(first, found.layout)
    if len({(part.width, part.height, part.samples, part.bits) for part in found.pages}) == 1:
        document.stated_stack, document.spacing_unit = axes.stated(first, found.layout, len(found.pages), content.path)
    document.channel_in_set = partial(axes.channel_in_set, first, len(found.pages), content.path)
    # The pages hold the notes and not the document, which would make a cycle that keeps the file open.
    noting = Document([], notes=document.notes)
    document.pages = LazyPages(len(found.pages), lambda number: _page(content, found, number, stack, noting))
    return document


def _page(content: Content, found: Structure, number: int, stack: imagej.Stack, document: Document) -> Page:
    reader, part = ifd.Reader(content), found.pages[number]
    layout, tags = reader.layout, reader.directory(part.main)
    if found.slices:
        tags = unlisted.tags_of(tags, layout, found.slices, number)
    stored = Samples(content, layout, part.main, tags)
    mask = None if part.mask is None else Samples(content, layout, part.mask, reader.directory(part.mask))
    photometric = layout.number(tags, t.PHOTOMETRIC, t.MIN_IS_BLACK)
    if photometric == t.YCBCR and stored.compression in (t.OLD_JPEG, t.JPEG):
        photometric = t.RGB
    model_samples = _MODEL_SAMPLES.get(photometric)
    if model_samples is None or stored.count < model_samples:
        name = {t.YCBCR: "YCbCr without JPEG", 32803: "camera raw"}.get(photometric, f"photometric {photometric}")
        raise HistError(f"this TIFF's colour model ({name}) is not supported; convert it to RGB first")
    extra_count = stored.count - model_samples
    extra = (*layout.numbers(tags.get(t.EXTRA_SAMPLES)), *[0] * extra_count)[:extra_count]
    if photometric == t.RGB and extra_count == 1 and t.EXTRA_SAMPLES not in tags:
        extra = (t.STRAIGHT_ALPHA,)
    alphas = [model_samples + at for at, kind in enumerate(extra) if kind in (t.PREMULTIPLIED_ALPHA, t.STRAIGHT_ALPHA)]
    bands = [band for band in range(stored.count) if band not in alphas[:1]]
    gap = None if mask else gdal.nodata_values(tags, stored.count, stored.dtype)  # as in GDAL, a mask comes first

    def read_strip(rows: slice) -> Block:
        pixels, held = stored.read(rows), None if mask is None else mask.read(rows)[..., 0] != 0
        if gap is not None:
            held = (pixels != gap).any(axis=2)
        if not alphas:
            return Block(pixels, None, held)
        color = pixels[..., :-1] if alphas[0] == stored.count - 1 else np.delete(pixels, alphas[0], axis=2)
        return Block(color, pixels[..., alphas[0]].copy(), held)

    attached = tuple(_attached(content, layout, reader.directory(offset), document) for offset in part.attached)
    options = Options(
        compression=stored.compression,
        predictor=layout.number(tags, t.PREDICTOR, 1),
        byte_order=layout.order,
        big=layout.big,
        planar=layout.number(tags, t.PLANAR, 1) == 2,
        tile=_tile(tags, layout),
        min_is_white=photometric == t.MIN_IS_WHITE,
        samples=stored.count,
        extra_samples=extra,
        starts_with_rgb=photometric == t.RGB,
        attached=attached,
        nests_overviews=part.nests_overviews,
        cloud_optimized=found.directories_lead and len(found.pages) == 1 and t.is_geotiff(tags, content),
        masks_by_value=gap is not None,
        was_unlisted=found.slices is not None,
    )
    info = Info(stored.height, stored.width, len(bands), stored.dtype, bool(alphas), bool(mask) or gap is not None)
    metadata = t.read(tags, layout, document)
    if number == 0 and (header := vendors.scanimage_header(content)):
        block = Native("ScanImage's header", t.SCANIMAGE_HEADER, Tag(ifd.UNDEFINED, header, vendors.SCANIMAGE_START))
        metadata = replace(metadata, native=(*metadata.native, block))
    page = Page(
        Streamed(info, read_strip),
        photometric != t.RGB,
        1 << stored.bits if 1 < stored.bits < 8 * stored.dtype.itemsize and stored.dtype.kind != "f" else None,
        t.nodata_of(tags),
        calibration=gdal.calibration(tags, bands) or stack.calibration(stored.dtype) or (1.0, 0.0),
        display_range=stack.display_range(number, stored.dtype),
        metadata=metadata,
        encoder_options=options,
    )
    if reader.skipped:
        codes = ", ".join(map(str, sorted(set(reader.skipped))))
        document.note(f"damaged tags were dropped: {codes}", loses="its damaged tags")
    if alphas and extra[alphas[0] - model_samples] == t.PREMULTIPLIED_ALPHA:
        page = page.loaded_if_small()
        opaque, options = samples.opaque_value(page), replace(options, premultiplied=page.raster)
        page = replace(page.mapped(lambda block: samples.unpremultiply(block, opaque)), encoder_options=options)
    if photometric == t.MIN_IS_WHITE:
        return _inverted(page)
    if photometric in (t.MIN_IS_BLACK, t.RGB):
        return page
    return _as_rgb(page, photometric, layout.numbers(tags.get(t.COLOR_MAP)), document)


def _inverted(page: Page) -> Page:
    """With a calibration and a display range that fit the inverted samples."""
    top = -1 if page.dtype.kind == "i" else samples.opaque_value(page)
    (slope, intercept), shown = page.calibration, page.display_range
    return replace(
        samples.inverted(page),
        calibration=page.calibration if page.calibration == (1, 0) else (-slope, intercept + slope * top),
        display_range=shown and (top - shown[1], top - shown[0]),
    )


def _tile(tags: Directory, layout: Layout) -> tuple[int, int] | None:
    tile = layout.number(tags, t.TILE_WIDTH), layout.number(tags, t.TILE_HEIGHT)
    return tile if all(0 < side <= 1 << 15 and side % 16 == 0 for side in tile) else None


def _attached(content: Content, layout: Layout, tags: Directory, document: Document) -> Overview | Companion:
    if structure.is_companion(tags):
        return Companion(content, tags)
    width, height = t.size_of(tags, layout)
    return Overview(height, width, _tile(tags, layout), t.read(tags, layout, document).native)


def _as_rgb(page: Page, photometric: int, color_map: tuple[int, ...], document: Document) -> Page:
    # A nodata value of the old colour model means nothing in RGB: a mask takes its place.
    metadata = replace(page.metadata, native=tuple(item for item in page.metadata.native if item.key != t.NODATA))
    if (nodata := page.nodata) is not None:
        page = page.mapped(lambda block: Block(block.color, block.alpha, (block.color != nodata).any(axis=2)))
    if photometric == t.PALETTE:
        if page.channels > 1:
            raise HistError("a palette TIFF with extra bands is not supported; convert it to RGB first")
        palette = np.array(color_map, np.uint16).reshape(3, -1).T
        has_byte_alpha = page.info.has_alpha and page.dtype.itemsize == 1
        if palette.max() < 256 or has_byte_alpha or not ((palette % 257) * (palette % 256)).any():
            palette = (palette if palette.max() < 256 else palette >> 8).astype(np.uint8)
        rgb = page.recoloured(lambda indices: palette[indices[..., 0].astype(np.intp)])
        document.note("its palette was expanded to RGB")
    elif page.levels:
        raise HistError("packed CMYK or CIELAB TIFF is not supported; convert it to RGB first")
    elif photometric == t.CMYK:
        rgb = page.recoloured(lambda inks: samples.from_cmyk(inks, page.metadata.icc, document))
    else:
        rgb = page.recoloured(lambda lab: samples.from_lab(lab, photometric == t.CIELAB, document))
    metadata = metadata if photometric == t.PALETTE else replace(metadata, icc=None)
    options = replace(page.options(Options), premultiplied=None, extra_samples=(), masks_by_value=False)
    return Page(rgb.raster, remapped=True, metadata=metadata, encoder_options=options)
