"""BMP."""

from histcli.files.content import Content
from histcli.files.format import Capabilities, Format, Reader, Writer

_HEADER_BYTES = 26


def _reader() -> Reader:
    from histcli.files.formats.bmp import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.bmp import codec

    return codec


def _image_end(content: Content, start: int) -> int | None:
    size = int.from_bytes(content[start + 2 : start + 6], "little")
    return start + size if size > _HEADER_BYTES else None


FORMAT = Format(
    "BMP",
    (".bmp",),
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    _reader,
    _writer,
    Capabilities(metadata=("ICC", "DPI")),
    image_end=_image_end,
)
