"""PNG and APNG, at every depth."""

from histcli.files.format import Capabilities, Format, Reader, Writer
from histcli.files.formats.png import container


def _reader() -> Reader:
    from histcli.files.formats.png import reading

    return reading


def _writer() -> Writer:
    from histcli.files.formats.png import writing

    return writing


FORMAT = Format(
    "PNG",
    (".png", ".apng"),
    rb"\x89PNG\r\n\x1a\n",
    _reader,
    _writer,
    Capabilities(deepest=16, bilevel=True, animation=True, streams=True),
    prefetch=container.open_early,
)
