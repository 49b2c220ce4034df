"""From a path or bytes to a document, whatever the format."""

import importlib
import io
import logging
import os
import warnings
from types import ModuleType

from histcli.errors import HistError
from histcli.files import catalog, exif, head_start
from histcli.files.catalog import Format, PixelBudget
from histcli.files.document import Document


def codec(of: Format) -> ModuleType:
    return importlib.import_module(f"histcli.files.formats.{of.module}")


def quiet_codecs() -> None:
    """For a process that is ours: the codecs' chatter is not for users, and --max-pixels is the only limit."""
    from PIL import Image

    Image.MAX_IMAGE_PIXELS = None
    logging.disable()
    warnings.simplefilter("ignore")


def _content(path: str) -> bytes:
    with open(path, "rb", buffering=0) as file:
        if file.seekable():  # a large file of another kind is refused unread
            catalog.by_content(file.read(catalog.SIGNATURE_BYTES))
            file.seek(0)
        return file.readall()


def read(source: str | bytes, max_pixels: int = catalog.DEFAULT_MAX_PIXELS) -> Document:
    data = source if isinstance(source, bytes) else head_start.data_of(source) or _content(source)
    found = catalog.by_content(data[: catalog.SIGNATURE_BYTES])
    try:
        document: Document = codec(found).decode(data, PixelBudget(max_pixels))
    except (HistError, MemoryError):
        raise
    except Exception as error:  # the codecs raise nearly every type for a damaged file
        detail = " ".join(str(error).split()) or type(error).__name__
        raise HistError(f"damaged or truncated {found.name} file ({detail})") from error
    if not document.pages:
        raise HistError(f"damaged {found.name} file: it holds no image")
    document.pages = [exif.settle(page, document) for page in document.pages]
    return document


def decoded_size(path: str) -> int:
    """A quick, generous guess from the header at the bytes that a file's pixels take."""
    try:
        with open(path, "rb") as file:
            found = catalog.by_content(file.read(catalog.SIGNATURE_BYTES))
            size = os.fstat(file.fileno()).st_size
            if found in (catalog.PNM, catalog.BMP):
                return 2 * size
            file.seek(0)
            try:
                return _size_by_pillow(file, found)
            except Exception:
                return 20 * size
    except (OSError, HistError):
        return 0


def _size_by_pillow(file: io.BufferedReader, found: Format) -> int:
    from PIL import Image

    codec(found)  # registers Pillow's plugin, which saves loading all of them
    with Image.open(file, formats=[found.module.upper()]) as image:
        bytes_per_pixel = len(image.getbands()) * {catalog.JPEG: 1, catalog.TIFF: 4, catalog.GIF: 4}.get(found, 2)
        return image.width * image.height * bytes_per_pixel * int(getattr(image, "n_frames", 1))
