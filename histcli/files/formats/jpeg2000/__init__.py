"""JPEG 2000, in its boxes or as a bare codestream."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.jpeg2000 import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.jpeg2000 import codec

    return codec


FORMAT = Format(
    "JPEG 2000",
    (".jp2", ".j2k"),
    rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51",
    _reader,
    _writer,
    Capabilities(deepest=16),
    variants={".j2k": Capabilities(deepest=16, metadata=())},
)
