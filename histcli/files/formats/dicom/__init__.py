"""DICOM, read only."""

from histcli.files.format import Format, Reader


def _reader() -> Reader:
    from histcli.files.formats.dicom import codec

    return codec


FORMAT = Format("DICOM", (".dcm", ".dicom"), rb".{128}DICM", _reader)
