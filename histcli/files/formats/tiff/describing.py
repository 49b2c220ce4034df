"""Describes the axes of a stack that comes from another format: for ImageJ if that can hold them, or else as OME."""

import json
from fractions import Fraction

from histcli.core.raster import Info
from histcli.core.stack import PAGES, Stack
from histcli.files import ifd
from histcli.files.formats.tiff import imagej, ome
from histcli.files.formats.tiff import tags as t
from histcli.files.ifd import Directory, Layout, Tag

_IMAGEJ_TYPES = ("uint8", "uint16", "int16", "float32")
_OME_TYPES = {
    **{name: name for name in ("uint8", "int8", "uint16", "int16", "uint32", "int32")},
    "float32": "float",
    "float64": "double",
}
_OME_UNITS = {"um": "\u00b5m", "inch": "in", "": "reference frame"}
_NO_UNIT = 1


def add_axes(tags: Directory, stack: Stack, unit: str, info: Info, is_rgb: bool, layout: Layout) -> None:
    """To the first directory. `unit` is that of the stack's spacing."""
    axes = {"n" if name == PAGES else name: length for name, length in stack.axes.items() if length > 1}
    if not axes.keys() - {"n"}:
        return
    stack, samples = stack._replace(axes=axes), info.channels + info.has_alpha
    has_imagej_type = samples == (3 if is_rgb else 1) and info.dtype.name in (("uint8",) if is_rgb else _IMAGEJ_TYPES)
    if has_imagej_type and list(axes) == [name for name in "tzc" if name in axes] and not stack.channel_names:
        text = _for_imagej(stack, unit)
        if stack.spacing:
            tags[t.RESOLUTION_UNIT] = layout.tag(ifd.SHORT, [_NO_UNIT])
            for code, side in zip((t.Y_RESOLUTION, t.X_RESOLUTION), stack.spacing[1:], strict=True):
                tags[code] = layout.tag(ifd.RATIONAL, _ratio(1 / side))
    elif "n" not in axes and info.dtype.name in _OME_TYPES:
        text = _as_ome(stack, unit, info)
    else:
        shape = [*axes.values(), info.height, info.width, *[samples] * (samples > 1)]
        letters = "".join(axes).upper().replace("N", "I") + "YX" + "S" * (samples > 1)
        text = json.dumps({"shape": shape, "axes": letters})
    tags[t.DESCRIPTION] = Tag(ifd.ASCII, text.encode() + b"\0", second=tags.get(t.DESCRIPTION))


def _ratio(value: float) -> tuple[int, int]:
    value = min(max(value, 1e-9), 1e9)
    return Fraction(value).limit_denominator(int(2e9 / max(value, 1))).as_integer_ratio()


def _for_imagej(stack: Stack, unit: str) -> str:
    lines = ["ImageJ=1.11a", f"images={stack.pages}"]
    lines += [f"{key.decode()}={stack.axes[name]}" for name, key in imagej.COUNTS.items() if name in stack.axes]
    lines += ["hyperstack=true"] * (len(stack.axes) > 1) + ["mode=grayscale"] * ("c" in stack.axes)
    if stack.spacing:
        lines += [f"unit={unit or 'unit'}", f"spacing={stack.spacing[0]:.9g}"]
    return "\n".join(lines) + "\n"


def _as_ome(stack: Stack, unit: str, info: Info) -> str:
    axes, samples = stack.axes, info.channels + info.has_alpha
    order = "".join([*reversed(axes), *(name for name in "czt" if name not in axes)]).upper()
    sizes = {"X": info.width, "Y": info.height, "Z": axes.get("z", 1), "T": axes.get("t", 1)}
    pixels = {"ID": "Pixels:0", "DimensionOrder": f"XY{order}", "Type": _OME_TYPES[info.dtype.name]}
    pixels |= {f"Size{axis}": str(size) for axis, size in (sizes | {"C": axes.get("c", 1) * samples}).items()}
    for axis, side in zip("ZYX", stack.spacing or (), strict=False):
        pixels |= {f"PhysicalSize{axis}": f"{side:.9g}", f"PhysicalSize{axis}Unit": _OME_UNITS.get(unit, unit)}
    names, channels = dict(enumerate(stack.channel_names)), ""
    for number in range(axes.get("c", 1)):
        channel = {"ID": f"Channel:0:{number}", "Name": names.get(number, ""), "SamplesPerPixel": str(samples)}
        channels += f"<Channel{_attributes(channel)}/>"
    return (
        '<?xml version="1.0" encoding="UTF-8"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">'
        f'<Image ID="Image:0"><Pixels{_attributes(pixels)}>{channels}<TiffData IFD="0" PlaneCount="{stack.pages}"/>'
        "</Pixels></Image></OME>"
    )


def _attributes(values: dict[str, str]) -> str:
    return "".join(f' {name}="{ome.escaped(value).decode()}"' for name, value in values.items() if value)
