"""GDAL's mask sidecar: an image beside the input, which is black where the input holds no data."""

import os
from dataclasses import replace

from histcli.core.raster import Block, Raster, Streamed
from histcli.core.validity import mask_of
from histcli.errors import HistError, describe
from histcli.files import reading, sidecars
from histcli.files.content import Content
from histcli.files.document import Document


def joined(given: Raster | None, image: str | None, document: Document, max_pixels: int | None) -> Raster | None:
    """The mask that was given, less whatever the sidecar of the file `image` leaves out."""
    names = [image + ending for ending in (sidecars.MASK, sidecars.MASK.upper())] if image else []
    path = next(filter(os.path.isfile, names), None)
    if path is None:
        return given
    name = os.path.basename(path)
    if len(document.pages) > 1:
        document.note(f"{name} masks only the first of its pages, and was not applied")
        return given
    page = document.pages[0]
    try:
        picture = reading.read(Content.open(path), max_pixels).pages[0]
    except (HistError, OSError) as error:
        raise HistError(f"its mask {name}: {describe(error)}") from None
    if picture.info[:2] != page.info[:2]:
        sizes = [f"{info.width}x{info.height}" for info in (picture.info, page.info)]
        raise HistError(f"its mask {name} is {sizes[0]}, but the image is {sizes[1]}; make it again, or remove it")
    own = mask_of(replace(picture, orientation=page.orientation))  # it lies as the pixels are stored
    if given is None:
        return own
    if given.info[:2] != own.info[:2]:  # it will be refused
        return given
    both = Streamed(own.info, lambda rows: Block(own.read(rows).color & given.read(rows).color))
    return both if page.is_streamed else both.read(own.info.all_rows)
