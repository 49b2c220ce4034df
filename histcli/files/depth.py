"""Scales a page's samples to 8 or 16 bits."""

from dataclasses import replace

import numpy as np

from histcli.files.document import Document, Page
from histcli.files.samples import opaque_value
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.methods.picture import nodata_sample
from histcli.methods.scale import scale_of, to_unit
from histcli.methods.settings import Range


def with_common_limits(pages: list[Page]) -> list[Page]:
    """A stack of floats gets one black and white, so that its pages stay comparable."""
    dtype = pages[0].color.dtype
    has_fixed_limits = dtype.itemsize <= 2 and dtype.kind != "f"
    if len(pages) == 1 or has_fixed_limits or any(page.color.dtype != dtype for page in pages):
        return pages
    blacks, whites = zip(*map(_limits, pages), strict=True)
    return [replace(page, limits=(min(blacks), max(whites))) for page in pages]


def scaled(page: Page, bits: int, document: Document) -> Page:
    dtype, top = page.color.dtype, (1 << bits) - 1
    if dtype == level_type(top + 1) and page.levels in (None, top + 1):
        return replace(page, levels=None)
    black, white = limits = _limits(page)
    kind = f"{page.levels} levels" if page.levels else {"b": "1-bit samples"}.get(dtype.kind, f"{dtype} samples")
    document.note(f"its {kind} ({black:g} to {white:g}) were scaled to {bits} bits (0 to {top})")
    color, alpha, nodata = _rescale(page.color, limits, top), page.alpha, page.nodata
    if alpha is not None:
        is_byte_alpha = dtype.itemsize > 2 and dtype.kind != "f" and alpha.max() <= 255  # as GDAL writes it
        alpha = _rescale(alpha, (0, 255 if is_byte_alpha else opaque_value(page)), top)
    missing = _missing(page)
    if missing is not None and (nodata is not None or missing.any()):
        nodata = top if nodata is not None and nodata >= white else 0
        color[color == nodata] = abs(nodata - 1)
        color[missing] = nodata
        document.note(f"samples without data are now {nodata}")
    storage = replace(page.storage, premultiplied=None, color_key=None, palette=False, rescaled=True)
    return replace(page, color=color, alpha=alpha, levels=None, limits=None, nodata=nodata, storage=storage)


def _missing(page: Page) -> Array | None:
    sample = nodata_sample(page.nodata, page.color.dtype)
    if sample is None and page.color.dtype.kind != "f":
        return None
    missing: Array = ~np.isfinite(page.color)
    return missing if sample is None else missing | (page.color == sample)


def _limits(page: Page) -> Range:
    if page.limits:
        return page.limits
    missing = _missing(page)
    return scale_of(page.color, None if missing is None else ~missing, page.levels, None).limits


def _rescale(samples: Array, limits: Range, top: int) -> Array:
    def rescale(rows: slice) -> Array:
        return round_half_up(np.nan_to_num(to_unit(samples[rows], limits)) * top)

    return map_strips(rescale, samples.shape, level_type(top + 1))
