"""Takes out of a NIfTI header and its extensions whatever was true only of the old voxels, and names it."""

import re

from histcli.files.formats.nifti import header
from histcli.files.formats.nifti.header import Fields

# They say that a voxel is a statistic, an estimate, a label or a displacement. The others describe the axes.
_INTENTS_OF_VALUES = (*range(2, 25), 1001, 1002, 1003, 1006, *range(2006, 2010))
_AFNI_VALUES = re.compile(
    rb'<AFNI_atr\s[^<>]*atr_name="(?:BRICK_(?:STATS|STATAUX|STATSYM|FLOAT_FACS|TYPES)|(?:FDR|MDF)CURVE_\d+'
    rb'|VALUE_LABEL_DTABLE)"[^<>]*>[^<]*</AFNI_atr>'
)


def drop_from_fields(fields: Fields) -> list[str]:
    dropped = ["the slope and intercept"] * (header.calibration(fields) != (1, 0))
    groups: dict[str, tuple[str, ...]] = {"the display range": ("cal_min", "cal_max")}
    if "glmin" in fields.keys():  # noqa: SIM118 (it is no dict)
        groups["the sample extremes"] = ("glmin", "glmax")
    if int(fields["intent_code"]) in _INTENTS_OF_VALUES:
        groups["the intent"] = ("intent_code", "intent_p1", "intent_p2", "intent_p3")
        fields["intent_name"] = b""
    for name, keys in groups.items():
        dropped += [name] * any(fields[key] for key in keys)
        for key in keys:
            fields[key] = 0
    return dropped


def without_values(extensions: bytes) -> tuple[bytes, list[str]]:
    """AFNI keeps the range and meaning of each volume in XML. Spaces take their place, so that nothing moves."""
    edited, count = _AFNI_VALUES.subn(lambda found: b" " * len(found[0]), extensions)
    return edited, ["AFNI's statistics"] * bool(count)
