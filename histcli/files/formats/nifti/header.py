"""A NIfTI header, whose fields nibabel knows, and what it says of the voxels."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from histcli.core.checks import Range
from histcli.errors import HistError
from histcli.files import extras, lengths
from histcli.files.document import EncoderOptions
from histcli.files.slices import Slices
from histcli.runtime.frozen import frozen

Fields = Any
"""nibabel's header, with no check or repair made."""

FIRST_BYTES, SECOND_BYTES, EXTENDER_BYTES = 348, 540, 4
RGB, RGBA = 128, 2304
TYPES = {2: "u1", 4: "i2", 8: "i4", 16: "f4", 64: "f8", 256: "i1", 512: "u2", 768: "u4", 1024: "i8", 1280: "u8"}
UNITS = {1: "m", 2: "mm", 3: "um"}
_CIFTI_INTENTS = range(3000, 3100)


@frozen
class Options(EncoderOptions):
    header: bytes = b""
    extensions: bytes = b""
    """All that lay between the header and the voxels."""
    gzipped: bool = False


def kind_of(size: int) -> Any:
    nibabel = extras.require("nibabel", "NIfTI", "science")
    return nibabel.Nifti1Header if size == FIRST_BYTES else nibabel.Nifti2Header


def parse(head: bytes) -> Fields:
    """From the file's first bytes."""
    size, order = (int.from_bytes(head[:4], "little"), "<") if head[0] else (int.from_bytes(head[:4]), ">")
    if len(head) < size:
        raise HistError("truncated NIfTI file: it ends inside its header")
    fields = kind_of(size)(head[:size], order, check=False)
    if fields["magic"].item()[:3] not in (b"n+1", b"n+2"):
        raise HistError("a header with its voxels in an .img file is not supported; convert the pair to .nii first")
    if int(fields["intent_code"]) in _CIFTI_INTENTS:
        raise HistError("a CIFTI file holds a matrix and no image, and is not supported")
    if int(fields["datatype"]) not in (*TYPES, RGB, RGBA):
        name = fields.get_value_label("datatype")
        raise HistError(f"NIfTI voxels of this type ({name}) are not supported; convert it to real numbers first")
    if not 1 <= fields["dim"][0] <= 7 or min(shape(fields)) < 1:
        raise HistError(f"damaged NIfTI file: its header gives the dimensions {fields['dim'].tolist()}")
    return fields


def shape(fields: Fields) -> list[int]:
    """All seven lengths, from x on."""
    count, *lengths = fields["dim"].tolist()
    return [*lengths[:count], *[1] * (7 - count)]


def axes(fields: Fields) -> dict[str, int]:
    _, _, z, t, c, *rest = shape(fields)
    return {name: length for name, length in (("n", math.prod(rest)), ("c", c), ("t", t), ("z", z)) if length > 1}


def slices(fields: Fields) -> Slices:
    (width, height, *_), code = shape(fields), int(fields["datatype"])
    start = max(int(fields["vox_offset"]), len(fields.binaryblock) + EXTENDER_BYTES)  # some writers leave it 0
    dtype = np.dtype(fields.endianness + TYPES.get(code, "u1"))
    return Slices(start, height, width, dtype, _is_bottom_up(fields), {RGB: 3, RGBA: 4}.get(code, 1))


def _is_bottom_up(fields: Fields) -> bool:
    """Viewers have the front, or the top of the head, upward. Those are the positive directions."""
    with suppress(ValueError, extras.require("nibabel.spatialimages", "NIfTI", "science").HeaderDataError):
        column = fields.get_best_affine()[:3, 1]
        return not column[np.abs(column).argmax()] < 0
    return True


def spacing(fields: Fields) -> tuple[lengths.Spacing | None, str]:
    return lengths.spacing(fields["pixdim"][3:0:-1].tolist(), [UNITS.get(int(fields["xyzt_units"]) & 7, "")] * 3)


def calibration(fields: Fields) -> Range:
    slope, intercept = float(fields["scl_slope"]), float(fields["scl_inter"])
    if not slope or not math.isfinite(slope) or int(fields["datatype"]) in (RGB, RGBA):
        return 1.0, 0.0
    return slope, intercept if math.isfinite(intercept) else 0.0
