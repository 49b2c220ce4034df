"""AVIF."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.avif import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.avif import codec

    return codec


FORMAT = Format(
    "AVIF",
    (".avif",),
    rb"....ftyp(....){0,8}avi[fs]",
    _reader,
    _writer,
    Capabilities(animation=True, metadata=("EXIF", "ICC", "XMP"), longest_side=32768, quality=True),
)
