"""JPEG."""

from typing import TYPE_CHECKING

from histcli.files.content import Content
from histcli.files.format import Capabilities, Format, Reader, Writer
from histcli.runtime import prefetch

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile


def _reader() -> Reader:
    from histcli.files.formats.jpeg import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.jpeg import codec

    return codec


def _open_early(content: Content, max_pixels: int) -> "ImageFile | None":
    from histcli.files.codestreams import markers, strict_jpeg

    head = markers.parse(content)
    is_modest = head.width * head.height <= min(max_pixels, prefetch.MOST_PIXELS)
    return strict_jpeg.StrictImage(content[:], head) if head.bits == 8 and is_modest else None


def _image_end(content: Content, start: int) -> int | None:
    from histcli.files.codestreams import markers

    return markers.image_end(content, start)


FORMAT = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    rb"\xff\xd8\xff",
    _reader,
    _writer,
    Capabilities(alpha=False, longest_side=65500, quality=True),
    renamed={".mpo": ".jpg"},
    prefetch=_open_early,
    image_end=_image_end,
)
