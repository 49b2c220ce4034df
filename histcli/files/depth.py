"""Scales a page's samples to 8 or 16 bits."""

from dataclasses import replace

import numpy as np

from histcli.core import raster
from histcli.core.checks import Range
from histcli.core.raster import Block
from histcli.core.scale import extremes, scale_of, to_unit
from histcli.core.validity import nodata_sample
from histcli.files.document import Document, Page
from histcli.files.samples import opaque_value
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up


def share_limits(document: Document) -> None:
    """A stack of floats gets one black and white, so that its pages stay comparable."""
    if len(document.pages) == 1:
        return
    found: list[Range] = []
    dtype = None
    for page in document.pages:
        dtype = dtype or page.dtype
        if page.dtype != dtype or (dtype.itemsize <= 2 and dtype.kind != "f"):
            return
        found.append(limits_of(page))
    blacks, whites = zip(*found, strict=True)
    document.change_pages(lambda _, page: replace(page, limits=(min(blacks), max(whites))))


def scaled(page: Page, bits: int, document: Document) -> Page:
    dtype, top = page.dtype, (1 << bits) - 1
    if dtype == level_type(top + 1) and page.levels in (None, top + 1):
        return replace(page, levels=None)
    black, white = limits = limits_of(page)
    kind = f"{page.levels} levels" if page.levels else {"b": "1-bit samples"}.get(dtype.kind, f"{dtype} samples")
    document.note(f"its {kind} were scaled to {bits} bits, so that {black:g} to {white:g} became 0 to {top}")
    opaque, nodata = _opaque(page), page.nodata
    has_gaps = _can_miss(page) and (
        nodata is not None or any(_missing(page, block).any() for block in raster.blocks(page.raster))
    )
    if has_gaps:
        nodata = top if nodata is not None and nodata >= white else 0
        document.note(f"any samples without data are now {nodata}")

    def rescale(block: Block) -> Block:
        color = _rescale(block.color, limits, top)
        if has_gaps and nodata is not None:
            color[color == nodata] = abs(nodata - 1)
            color[_missing(page, block)] = nodata
        return Block(color, None if block.alpha is None else _rescale(block.alpha, (0, opaque), top), block.mask)

    options = page.encoder_options.for_new_samples(rescaled=True)
    return replace(
        page.mapped(rescale), levels=None, limits=None, nodata=nodata, remapped=True, encoder_options=options
    )


def _opaque(page: Page) -> float:
    """GDAL gives wide integers an alpha of 0 to 255."""
    may_be_bytes = page.info.has_alpha and page.dtype.itemsize > 2 and page.dtype.kind != "f"
    if may_be_bytes and all(block.parts[1].max() <= 255 for block in raster.blocks(page.raster)):
        return 255
    return opaque_value(page)


def _can_miss(page: Page) -> bool:
    return page.dtype.kind == "f" or nodata_sample(page.nodata, page.dtype) is not None


def _missing(page: Page, block: Block) -> Array:
    sample = nodata_sample(page.nodata, page.dtype)
    missing: Array = ~np.isfinite(block.color)
    return missing if sample is None else missing | (block.color == sample)


def limits_of(page: Page) -> Range:
    def find_extremes() -> Range:
        blocks = raster.blocks(page.raster)
        return extremes((block.color, ~_missing(page, block) if _can_miss(page) else None) for block in blocks)

    return page.limits or scale_of(page.dtype, find_extremes, page.levels, None).limits


def _rescale(samples: Array, limits: Range, top: int) -> Array:
    def rescale(rows: slice) -> Array:
        return round_half_up(np.nan_to_num(to_unit(samples[rows], limits)) * top)

    return map_strips(rescale, samples.shape, level_type(top + 1))
