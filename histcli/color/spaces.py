"""One component of a colour space, read from RGB and written back."""

from collections.abc import Callable

from histcli.color import cie, hsi, hsv, lightness, luma, ycbcr
from histcli.kernels.arrays import Array

Conversion = Callable[[Array], Array]

_CONVERSIONS: dict[str, tuple[Conversion, Conversion]] = {
    "hsv": (hsv.split, hsv.merge),
    "lab": (cie.split_lab, cie.merge_lab),
    "luv": (cie.split_luv, cie.merge_luv),
    "ycbcr": (ycbcr.split, ycbcr.merge),
}

BYTE_TONES: dict[str, tuple[Conversion, Callable[[Array, Array], Array]]] = {
    "lab": (lightness.split, lightness.merge_lab),
    "luv": (lightness.split, lightness.merge_luv),
    "ycbcr": (luma.split, luma.merge),
}
"""The spaces whose brightness has a faster split and merge for planes of 8-bit levels."""


def read(rgb: Array, space: str, component: int) -> Array:
    if space == "hsi":
        return (hsi.hue, hsi.saturation, hsi.intensity)[component](rgb)
    if (space, component) == ("ycbcr", 0):
        return ycbcr.luma(rgb)
    plane: Array = _CONVERSIONS[space][0](rgb)[component]
    return plane


def write(rgb: Array, space: str, component: int, new: Array, offset: float) -> Array:
    """The colours with one component replaced, in gamut. `offset` is HSI's, for its intensity."""
    if space == "hsi":
        if component == 2:
            return hsi.with_intensity(rgb, new, offset)
        return (hsi.with_hue, hsi.with_saturation)[component](rgb, new)
    split, merge = _CONVERSIONS[space]
    components = split(rgb)
    components[component] = new
    if space == "hsv" and component == 1:
        components[1] *= rgb.max(axis=0) > rgb.min(axis=0)  # gray has no hue to saturate
    return merge(components)
