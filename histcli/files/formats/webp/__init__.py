"""WebP."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.webp import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.webp import codec

    return codec


FORMAT = Format(
    "WebP",
    (".webp",),
    rb"RIFF....WEBP",
    _reader,
    _writer,
    Capabilities(gray=False, animation=True, metadata=("EXIF", "ICC", "XMP"), longest_side=16383, quality=True),
)
