"""FITS: the first image or cube of a file, plain or compressed in tiles. Its other parts are kept as they are."""

from histcli.files.format import NODATA_LABEL, Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.fits import reading

    return reading


def _writer() -> Writer:
    from histcli.files.formats.fits import writing

    return writing


_HOLDS = Capabilities(
    deepest=64, any_sample_type=True, any_channels=True, alpha=False, pages=True, metadata=(NODATA_LABEL,), streams=True
)
_PLAIN = (".fits", ".fit", ".fts")
_PACKED = tuple(plain + ending for ending in (".gz", ".fz") for plain in _PLAIN)
FORMAT = Format("FITS", _PLAIN + _PACKED, rb"SIMPLE  =", _reader, _writer, _HOLDS, dict.fromkeys(_PACKED, _HOLDS))
