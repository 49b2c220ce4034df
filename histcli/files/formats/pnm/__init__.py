"""PBM, PGM and PPM."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.pnm import codec

    return codec


def _writer() -> Writer:
    from histcli.files.formats.pnm import codec

    return codec


# A plain one may have been typed in an editor that adds a byte-order mark, or writes UTF-16.
_SIGNATURE = rb"P[1-6][\s#]|(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x00]*P\x00?[1-3]\x00?[\s#]"
_HOLDS = Capabilities(deepest=16, alpha=False, metadata=(), streams=True)
FORMAT = Format(
    "PNM",
    (".pnm", ".pgm", ".ppm", ".pbm"),
    _SIGNATURE,
    _reader,
    _writer,
    _HOLDS,
    variants={".pgm": _HOLDS._replace(color=False), ".pbm": _HOLDS._replace(bilevel=True)},
    keeps_its_variant=True,
)
