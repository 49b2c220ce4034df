"""TIFF, BigTIFF, GeoTIFF, slides, and ImageJ and OME stacks."""

from histcli.files.format import NODATA_LABEL, Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.tiff import reading

    return reading


def _writer() -> Writer:
    from histcli.files.formats.tiff import writing

    return writing


FORMAT = Format(
    "TIFF",
    (".tif", ".tiff", ".svs"),
    rb"II[*+]\x00|MM\x00[*+]",
    _reader,
    _writer,
    Capabilities(
        deepest=64,
        any_sample_type=True,
        any_channels=True,
        pages=True,
        metadata=(*Capabilities().metadata, NODATA_LABEL),
        compression=True,
        streams=True,
    ),
)
