"""GDAL's mask sidecar: an image beside the input, which is black where the input holds no data."""

import os
from dataclasses import replace

from histcli.core.validity import mask_of
from histcli.errors import HistError, describe
from histcli.files import reading, sidecars
from histcli.files.content import Content
from histcli.files.document import Document


def attach(image: str | None, document: Document, max_pixels: int | None) -> None:
    """Give the document's page the mask that lies beside the file `image`, if there is one."""
    names = [image + ending for ending in (sidecars.MASK, sidecars.MASK.upper())] if image else []
    path = next(filter(os.path.isfile, names), None)
    if path is None:
        return
    name = os.path.basename(path)
    if len(document.pages) > 1:
        document.note(f"{name} masks only the first of its pages, and was not applied")
        return
    page = document.pages[0]
    try:
        picture = reading.read(Content.open(path), max_pixels).pages[0]
    except (HistError, OSError) as error:
        raise HistError(f"its mask {name}: {describe(error)}") from None
    if picture.info[:2] != page.info[:2]:
        sizes = [f"{info.width}x{info.height}" for info in (picture.info, page.info)]
        raise HistError(f"its mask {name} is {sizes[0]}, but the image is {sizes[1]}; make it again, or remove it")
    own = mask_of(replace(picture, orientation=page.orientation))  # it lies as the pixels are stored
    document.pages = [replace(page, sidecar_mask=own)]
