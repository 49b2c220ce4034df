"""HEIC, read only."""

import io

import numpy as np

from histcli.files import catalog, exif, extras, pillow
from histcli.files.catalog import PixelBudget
from histcli.files.document import Document, Page
from histcli.methods.picture import split_alpha


def decode(data: bytes, budget: PixelBudget) -> Document:
    heif = extras.require("pi_heif", "HEIC").open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    document = Document(catalog.HEIC, [])
    for image in heif:
        budget.spend(*image.size)
    for image in heif:
        info = image.info
        bits = info["bit_depth"]
        # libheif has already turned the pixels, so the tags must not turn them again.
        metadata = exif.upright(pillow.metadata_of(info))
        document.pages.append(
            Page(*split_alpha(np.array(image)), levels=None if bits == 8 else 1 << bits, metadata=metadata)
        )
        if info.get("depth_images") or info.get("aux"):
            document.note("only the main image was kept, not its depth or gain map")
        coding = info.get("nclx_profile") or {}
        if not metadata.icc and (
            coding.get("color_primaries", 1) > 2 or coding.get("transfer_characteristics") in (16, 18)
        ):
            document.note("its wide-gamut or HDR colour description was not kept")
    return document
