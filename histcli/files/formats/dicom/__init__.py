"""DICOM, read only."""

from histcli.files.content import Content
from histcli.files.format import Format, Place, Reader


def _reader() -> Reader:
    from histcli.files.formats.dicom import codec

    return codec


def _place(content: Content) -> Place | None:
    from histcli.files.formats.dicom import position

    return position.place(content)


FORMAT = Format("DICOM", (".dcm", ".dicom"), rb".{128}DICM", _reader, place=_place)
