"""HEIC, read only."""

from histcli.files.format import Format, Reader


def _reader() -> Reader:
    from histcli.files.formats.heic import codec

    return codec


FORMAT = Format("HEIC", (".heic", ".heif", ".hif"), rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", _reader)
