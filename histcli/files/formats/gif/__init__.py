"""GIF."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.gif import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.gif import codec

    return codec


FORMAT = Format(
    "GIF",
    (".gif",),
    rb"GIF8[79]a",
    _reader,
    _writer,
    Capabilities(gray=False, animation=True, play_once=None, metadata=("ICC", "XMP"), longest_side=65535),
)
