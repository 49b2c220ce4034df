"""JPEG."""

from histcli.files.format import Capabilities, Format, Reader, Writer
from histcli.files.formats.jpeg import markers


def _reader() -> Reader:
    from histcli.files.formats.jpeg import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.jpeg import codec

    return codec


FORMAT = Format(
    "JPEG",
    (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"),
    rb"\xff\xd8\xff",
    _reader,
    _writer,
    Capabilities(alpha=False, longest_side=65500, quality=True),
    renamed={".mpo": ".jpg"},
    prefetch=markers.open_early,
)
