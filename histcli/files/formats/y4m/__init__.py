"""YUV4MPEG2: uncompressed video, as ffmpeg pipes it."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.y4m import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.y4m import codec

    return codec


FORMAT = Format(
    "Y4M", (".y4m",), rb"YUV4MPEG2[ \n]", _reader, _writer, Capabilities(deepest=16, metadata=(), video=True)
)
