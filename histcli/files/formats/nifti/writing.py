"""Pages to a NIfTI file, slice by slice: under the source's header if it had one."""

from functools import partial
from typing import BinaryIO

import numpy as np

from histcli.files import lengths, slices
from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.files.formats.nifti import header, stale
from histcli.files.formats.nifti.header import Fields, Options
from histcli.kernels.arrays import Array

_LONGEST_IN_FIRST = 32767
_TEXTS = ("descrip", "aux_file", "intent_name", "db_name", "data_type")
_CODES = {np.dtype(name): code for code, name in header.TYPES.items()}


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    pages = slices.Uniform(document, "NIfTI")
    extension = encoding.extension if encoding.extension in (".nii", ".nii.gz") else ""
    plain = partial(_write_plain, pages, document, encoding.strip)
    slices.write_as_named(file, plain, extension, pages.first.options(Options).gzipped, document.is_in_memory)


def _write_plain(pages: slices.Uniform, document: Document, strip: bool, file: BinaryIO) -> None:
    first, options = pages.first, pages.first.options(Options)
    is_rgb = first.is_rgb and first.dtype == np.uint8
    channels = 1 if is_rgb else first.channels + first.info.has_alpha
    if options.header:
        fields, numbers = _own_fields(options, len(document.pages), channels, strip)
    else:
        fields, numbers = _new_fields(first, channels, document)
    if channels > 1:
        document.note(f"its {channels} channels{', alpha last,' * first.info.has_alpha} lie along NIfTI's fifth axis")
    extensions = options.extensions if options.header and not strip else bytes(header.EXTENDER_BYTES)
    dtype, rgb_code = slices.storable(first.dtype), header.RGBA if first.info.has_alpha else header.RGB
    fields["datatype"] = rgb_code if is_rgb else _CODES[dtype]
    fields["vox_offset"] = len(fields.binaryblock) + len(extensions)
    stored = header.slices(fields)
    fields["bitpix"] = 8 * dtype.itemsize * stored.interleaved
    for page, places in zip(pages, numbers, strict=True):
        for offset, piece in stored.pieces(page, places.tolist()):
            file.seek(offset)
            file.write(piece.data)
    if pages.is_remapped:
        extensions, dropped = stale.without_values(extensions)
        slices.note_dropped(stale.drop_from_fields(fields) + dropped, document)
    if pages.calibration != header.calibration(fields):
        fields["scl_slope"], fields["scl_inter"] = pages.calibration
    if pages.nodata is not None and not options.header:
        document.note(f"NIfTI has no nodata value, so the voxels without data are plain {pages.nodata:g}")
    file.seek(0)
    file.write(fields.binaryblock + extensions)


def _own_fields(options: Options, count: int, channels: int, strip: bool) -> tuple[Fields, Array]:
    """The fields, and for each page the slices of its channels. It has several only if its colour was deepened."""
    fields = header.parse(options.header)
    if strip:
        for key in set(_TEXTS).intersection(fields.keys()):
            fields[key] = b""
    shape = header.shape(fields)
    within = shape[2] * shape[3]
    if channels > 1:
        shape[4] *= channels
        fields["dim"] = [max(5, fields["dim"][0]), *shape]
    return fields, np.arange(count * channels).reshape(-1, channels, within).swapaxes(1, 2).reshape(count, channels)


def _new_fields(first: Page, channels: int, document: Document) -> tuple[Fields, Array]:
    """They state no orientation, since no other format gives one."""
    axes, numbers = slices.arranged(document, channels, "nctz")
    shape = [first.info.width, first.info.height, *reversed(axes.values()), 1]
    fields = header.kind_of(header.FIRST_BYTES if max(shape) <= _LONGEST_IN_FIRST else header.SECOND_BYTES)()
    fields["dim"] = [max(at for at, length in enumerate(shape, 1) if length > 1 or at == 2), *shape]
    if spacing := document.stack.spacing:
        unit, codes = document.spacing_unit, {name: code for code, name in header.UNITS.items()}
        if unit and unit not in codes:
            z, y, x = (lengths.in_millimetres(side, unit) for side in spacing)
            spacing, unit = (z, y, x), "mm"
        fields["pixdim"][1:4], fields["xyzt_units"] = spacing[::-1], codes.get(unit, 0)
    return fields, numbers
