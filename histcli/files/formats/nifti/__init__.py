"""NIfTI-1 and NIfTI-2, in one file."""

from histcli.files.format import Capabilities, Format, Reader, Writer


def _reader() -> Reader:
    from histcli.files.formats.nifti import reading

    return reading


def _writer() -> Writer:
    from histcli.files.formats.nifti import writing

    return writing


_HOLDS = Capabilities(deepest=64, any_sample_type=True, any_channels=True, pages=True, metadata=(), streams=True)
# The size of the header in either byte order. Version 1 has its magic only at the header's end.
_SIGNATURE = rb"\x5c\x01\0\0|\0\0\x01\x5c|(\x1c\x02\0\0|\0\0\x02\x1c)n[+i]2"
FORMAT = Format("NIfTI", (".nii", ".nii.gz"), _SIGNATURE, _reader, _writer, _HOLDS, variants={".nii.gz": _HOLDS})
