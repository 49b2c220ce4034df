"""BMP."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.bmp import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.bmp import codec

    return codec


FORMAT = Format(
    "BMP",
    (".bmp",),
    rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00",
    _reader,
    _writer,
    Capabilities(metadata=("ICC", "DPI")),
)
