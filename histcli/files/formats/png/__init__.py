"""PNG and APNG, at every depth."""

from typing import TYPE_CHECKING

from histcli.files.content import Content
from histcli.files.format import Capabilities, Format, Reader, Writer

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile


def _reader() -> Reader:
    from histcli.files.formats.png import reading

    return reading


def _writer() -> Writer:
    from histcli.files.formats.png import writing

    return writing


def _open_early(content: Content, max_pixels: int) -> "ImageFile | None":
    from histcli.files.formats.png import whole

    return whole.open_early(content, max_pixels)


def _image_end(content: Content, start: int) -> int | None:
    position, kind = start + 8, b""
    while kind != b"IEND":
        head = content[position : position + 8]
        if len(head) < 8 or not (kind := head[4:]).isalpha():
            return None
        position += int.from_bytes(head[:4]) + 12
    return position


FORMAT = Format(
    "PNG",
    (".png", ".apng"),
    rb"\x89PNG\r\n\x1a\n",
    _reader,
    _writer,
    Capabilities(deepest=16, bilevel=True, animation=True, streams=True),
    prefetch=_open_early,
    image_end=_image_end,
)
