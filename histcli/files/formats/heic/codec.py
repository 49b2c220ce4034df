"""HEIC, read only."""

import io
import math
from dataclasses import replace
from typing import Any

import numpy as np

from histcli.core.raster import Block
from histcli.files import exif, extras, pillow, xmp
from histcli.files.content import Content
from histcli.files.document import Document, Metadata, Page
from histcli.files.format import Header, PixelBudget


def _open(content: Content) -> Any:
    library = extras.require("pillow_heif", "HEIC")
    return library.open_heif(io.BytesIO(content[:]), convert_hdr_to_8bit=False, hdr_to_16bit=False)


def _as_turned(page: Page, document: Document) -> Metadata:
    """libheif has already turned the pixels, so the tags must not turn them again, nor point to places in them."""
    page = exif.with_orientation(page, document)
    metadata = exif.upright(page.metadata, page.orientation)
    if metadata.xmp and page.orientation != 1:
        return replace(metadata, xmp=xmp.without_places(metadata.xmp, document))
    return metadata


def read_header(content: Content) -> Header:
    heif = _open(content)
    width, height = max((image.size for image in heif), key=math.prod)
    return Header.of(width, height, 3 + heif.has_alpha, heif.info["bit_depth"], pages=len(heif))


def read(content: Content, budget: PixelBudget) -> Document:
    heif, pages = _open(content), list[Page]()
    document = Document(pages)
    for image in heif:
        budget.spend(*image.size)
    for image in heif:
        info = image.info
        bits = info["bit_depth"]
        page = Page(Block.of(np.array(image)), levels=None if bits == 8 else 1 << bits)
        metadata = _as_turned(replace(page, metadata=pillow.metadata_of(info)), document)
        pages.append(replace(page, metadata=metadata))
        if info.get("depth_images") or info.get("aux"):
            document.note("only the main image was kept, not its depth or gain map")
        coding = info.get("nclx_profile") or {}
        if not metadata.icc and (
            coding.get("color_primaries", 1) > 2 or coding.get("transfer_characteristics") in (16, 18)
        ):
            document.note("its wide-gamut or HDR colour description was not kept")
    return document
