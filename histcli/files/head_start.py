"""Decodes a command's one input on a thread while NumPy loads, which takes about as long. Imports no NumPy."""

import io
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from PIL.ImageFile import ImageFile

from histcli.files import catalog, jpeg_segments, png_chunks


class _Decoding(threading.Thread):
    def __init__(self, path: str, data: bytes, image: ImageFile) -> None:
        super().__init__(daemon=True)
        self.path, self.data, self.image, self.succeeded = path, data, image, False

    def run(self) -> None:
        with suppress(Exception):  # the ordinary read will fail in the same way, and say why
            self.image.load()
            self.succeeded = True


_under_way: list[_Decoding] = []


def open_jpeg(data: bytes) -> ImageFile:
    from PIL.JpegImagePlugin import JpegImageFile

    return _in_one_call(JpegImageFile(io.BytesIO(data)), data)


def open_png(chunks: list[png_chunks.Chunk]) -> ImageFile:
    from PIL.PngImagePlugin import PngImageFile

    bare = png_chunks.pixels_only(chunks)
    return _in_one_call(PngImageFile(io.BytesIO(bare)), bare)


def _in_one_call(image: ImageFile, data: bytes) -> ImageFile:
    image.decodermaxblock = len(data)  # between blocks, the decoder would wait for the GIL
    return image


@contextmanager
def decoding(path: str | None, max_pixels: int) -> Iterator[None]:
    """Does nothing unless the file is an 8-bit JPEG or PNG within the limit."""
    try:
        if path is not None:
            _begin(path, max_pixels)
        yield
    finally:
        _under_way.clear()


def _begin(path: str, max_pixels: int) -> None:
    if not os.path.isfile(path):
        return
    with suppress(Exception), open(path, "rb") as file:
        found = catalog.by_content(file.read(catalog.SIGNATURE_BYTES))
        if found not in (catalog.JPEG, catalog.PNG):
            return
        file.seek(0)
        data = file.read()
        if (jpeg_segments.parse(data).bits if found is catalog.JPEG else data[24]) != 8:
            return
        chunks = png_chunks.parse(data) if found is catalog.PNG else []
        image = open_png(chunks) if chunks else open_jpeg(data)
        if image.width * image.height <= max_pixels and b"acTL" not in dict(chunks):
            thread = _Decoding(path, data, image)
            thread.start()
            _under_way.append(thread)


def data_of(path: str) -> bytes | None:
    return next((each.data for each in _under_way if each.path == path), None)


def take(data: bytes) -> ImageFile | None:
    """The decoded image of bytes that came from `data_of`."""
    if not _under_way or _under_way[0].data is not data:
        return None
    thread = _under_way.pop()
    thread.join()
    return thread.image if thread.succeeded else None
