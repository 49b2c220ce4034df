"""Which channel a method works on, and how its result is put back."""

import re
from numbers import Real

from histcli.core import options
from histcli.core.options import Options
from histcli.errors import UsageError
from histcli.runtime.frozen import frozen

MAX_LEVELS = 65536
# Each space's components, as channel letter and name.
COMPONENTS = {
    "hsi": {"h": "hue", "s": "saturation", "i": "intensity"},
    "hsv": {"h": "hue", "s": "saturation", "v": "value"},
    "lab": {"l": "lightness", "a": "a*", "b": "b*"},
    "luv": {"l": "lightness", "u": "u*", "v": "v*"},
    "ycbcr": {"y": "luminance", "cb": "Cb", "cr": "Cr"},
    "rgb": {"r": "red", "g": "green", "b": "blue"},
    "gray": {"y": "gray"},
}
TONE_CHANNEL = {"hsi": "i", "hsv": "v", "lab": "l", "luv": "l", "ycbcr": "y", "gray": "y"}
TONE = "tone"
"""The key of the gray plane, or of a colour space's measure of brightness."""


@frozen
class ChannelOptions(Options):
    levels: int | None = options.whole(
        None, "L", "Number of levels (default: by the file's depth)", 2, MAX_LEVELS, section="Pixels"
    )
    space: str = options.choice("hsi", tuple(COMPONENTS), "Colour space", section="Pixels")
    channel: str | None = options.text("NAME", "One stack channel (2, GFP) or colour component (s)", section="Pixels")
    saturation: str = options.choice("natural", ("natural", "keep"), "In HSI", section="Pixels")
    strength: float = options.number(
        1.0, "T", "Blend with the original, 0 to 1 (default {default:g})", 0, 1, section="Pixels"
    )
    nodata: float | None = options.number(
        None, "VALUE", "Leave out this value (default: the GeoTIFF's)", check=None, section="Pixels"
    )
    picked: str | None = None
    """What --channel gave, if that is the number or name of a stack's channel or a band, and not a component."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise UsageError(f"--nodata must be a number, not {self.nodata!r}")
        if self.channel is not None and not re.fullmatch("[a-z]?|c[br]", str(self.channel).lower()):
            object.__setattr__(self, "picked", str(self.channel))
            object.__setattr__(self, "channel", None)
        if self.channel is not None:
            channel = str(self.channel).lower()
            if self.space == "ycbcr":
                channel = {"b": "cb", "r": "cr"}.get(channel, channel)
            if channel not in COMPONENTS[self.space]:
                homes = " or ".join(space for space, letters in COMPONENTS.items() if channel in letters)
                raise UsageError(
                    f"with --space {self.space}, --channel must be one of {', '.join(COMPONENTS[self.space])}, "
                    + (f"or use --space {homes}" if homes else f"not {channel!r}")
                )
            object.__setattr__(self, "channel", None if channel == TONE_CHANNEL.get(self.space) else channel)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, ChannelOptions) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash((self.levels, self.space, self.channel))
