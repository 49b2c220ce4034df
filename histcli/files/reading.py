"""From a file's content to a document, whatever the format."""

import logging
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from histcli.core import raster
from histcli.core.raster import Block, Streamed
from histcli.errors import HistError
from histcli.files import catalog, exif
from histcli.files.content import Content
from histcli.files.document import Document, LazyPages, Page
from histcli.files.format import Format, Header, PixelBudget, Place


def quiet_codecs() -> None:
    """For a process that is ours: the codecs' chatter is not for users, and --max-pixels is the only limit."""
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None
    logging.disable()
    warnings.simplefilter("ignore")


@contextmanager
def _naming_damage(found: Format) -> Iterator[None]:
    try:
        yield
    except (HistError, MemoryError):
        raise
    except Exception as error:  # the codecs raise nearly every type for a damaged file
        detail = " ".join(str(error).split()) or type(error).__name__
        raise HistError(f"damaged or truncated {found.name} file ({detail})") from error


def read_header(content: Content) -> Header:
    found = catalog.by_content(content)
    with _naming_damage(found):
        return found.reader().read_header(content)


def place(content: Content) -> Place | None:
    found = catalog.by_content(content)
    with _naming_damage(found):
        return found.place(content) if found.place else None


def read(content: Content, max_pixels: int | None = None) -> Document:
    """A small file is decoded now. A large one is decoded as its pages are read, if its format allows."""
    found, header = catalog.by_content(content), read_header(content)
    limit = max_pixels or catalog.default_max_pixels(len(content) if header.streams else 0)
    if not header.streams:
        PixelBudget(limit).spend(header.axes["x"], header.axes["y"], header.pages)
        way_out = "convert it to TIFF, which is read in strips, with a tool such as vips"
        raster.require_memory(header.decoded_bytes, f"reading this {found.name} file", way_out)
    with _naming_damage(found):
        document = found.reader().read(content, PixelBudget(limit))
    pages = document.pages
    if not pages:
        raise HistError(f"damaged {found.name} file: it holds no image")

    def page_at(number: int) -> Page:
        with _naming_damage(found):
            page = pages[number]
        return exif.with_orientation(_guarded(page, found), document)

    if not header.streams or header.decoded_bytes <= raster.WHOLE_BYTES:
        document.pages = [page_at(number).loaded_if_small() for number in range(len(pages))]
    else:
        document.pages = LazyPages(len(pages), page_at) if len(pages) > 1 else [page_at(0)]
    return document


def _guarded(page: Page, found: Format) -> Page:
    """Damage in a streamed page comes to light only when that strip is read."""

    def read_strip(rows: slice) -> Block:
        with _naming_damage(found):
            return page.raster.read(rows)

    return replace(page, raster=Streamed(page.info, read_strip)) if page.is_streamed else page


def held_bytes(path: str, streamed_out: bool) -> int:
    """From the header, the bytes of pixels that a job on this file holds at a time; 0 if it cannot be read."""
    try:
        header = read_header(Content.open(path)) if os.path.isfile(path) else None
    except (OSError, HistError):
        header = None
    if header is None:
        return 0
    return min(header.decoded_bytes, raster.WHOLE_BYTES) if header.streams and streamed_out else header.decoded_bytes
