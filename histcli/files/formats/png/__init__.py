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


FORMAT = Format(
    "PNG",
    (".png", ".apng"),
    rb"\x89PNG\r\n\x1a\n",
    _reader,
    _writer,
    Capabilities(deepest=16, bilevel=True, animation=True, streams=True),
    prefetch=_open_early,
)
