"""Every option's default and bounds, declared once. Free of NumPy, so that --help starts at once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from histcli.errors import UsageError
from histcli.frozen import frozen
from histcli.methods import checks
from histcli.methods.checks import Size

if TYPE_CHECKING:
    from histcli.methods.targets import Target
    from histcli.methods.tonemap import MapSet

Range = tuple[float, float]
Settings = TypeVar("Settings", bound="Method | Pixels")

MAX_LEVELS = 65536
KINDS = ("dark", "light", "low-contrast", "high-contrast", "normal")
SATURATIONS = ("natural", "keep")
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


def build(kind: type[Settings], options: Mapping[str, Any]) -> Settings:
    """Settings from the options that are its fields; one that is absent or None takes its default."""
    return kind(**{field.name: options[field.name] for field in fields(kind) if options.get(field.name) is not None})


def _store(settings: object, name: str, value: object) -> None:
    object.__setattr__(settings, name, value)


@dataclass(frozen=True)
class Pixels:
    """What a method works on, and how its result is put back."""

    levels: int | None = None
    space: str = "hsi"
    channel: str | None = None
    saturation: str = "natural"
    strength: float = 1.0
    nodata: float | None = None

    def __post_init__(self) -> None:
        if self.levels is not None:
            checks.whole("--levels", self.levels, 2, MAX_LEVELS)
            _store(self, "levels", int(self.levels))
        checks.choice("--space", self.space, tuple(COMPONENTS))
        checks.choice("--saturation", self.saturation, SATURATIONS)
        checks.number("--strength", self.strength, 0, 1)
        if self.nodata is not None and not isinstance(self.nodata, Real):
            raise UsageError(f"--nodata must be a number, not {self.nodata!r}")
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
            _store(self, "channel", None if channel == TONE_CHANNEL.get(self.space) else channel)


@frozen
class Method:
    @property
    def name(self) -> str:
        return type(self).__name__.lower()


@frozen
class Stretch(Method):
    in_range: Range | None = None
    percentiles: Range | None = None
    out_range: Range | None = None

    def __post_init__(self) -> None:
        checks.at_most_one({"--from": self.in_range is not None, "--percentiles": self.percentiles is not None})
        checks.pair("--from", self.in_range)
        checks.pair("--percentiles", self.percentiles, 0, 100)
        checks.pair("--to", self.out_range, rising=False)
        for name in ("in_range", "percentiles", "out_range"):
            if (ends := getattr(self, name)) is not None:
                _store(self, name, (float(ends[0]), float(ends[1])))


@frozen
class Equalize(Method):
    METHODS: ClassVar = ("textbook", "full-range", "dither", "exact")
    method: str = "textbook"
    seed: int = 0

    def __post_init__(self) -> None:
        checks.choice("--method", self.method, self.METHODS)
        checks.whole("--seed", self.seed, 0)


@frozen
class Match(Method):
    METHODS: ClassVar = ("midpoint", "nearest", "ceiling", "dither", "exact")
    target: Target | None = None
    method: str = "midpoint"
    seed: int = 0

    def __post_init__(self) -> None:
        if self.target is None:
            raise UsageError("match needs a target: give one of --reference, --histogram or --shape")
        checks.choice("--method", self.method, self.METHODS)
        checks.whole("--seed", self.seed, 0)


@frozen
class Curve(Method):
    gamma: float | None = None
    power: float | None = None
    log: bool = False
    exp: bool = False
    gain: float = 1.0

    def __post_init__(self) -> None:
        exponents = {"--gamma": self.gamma, "--power": self.power}
        given = {flag: value is not None for flag, value in exponents.items()}
        checks.at_most_one({**given, "--log": self.log, "--exp": self.exp}, required=True)
        for flag, value in {**exponents, "--gain": self.gain}.items():
            if value is not None:
                checks.number(flag, value, above=True)


@frozen
class Apply(Method):
    maps: MapSet


@frozen
class Adaptive(Method):
    """What `local`, `ahe` and `clahe` share."""

    RANGES: ClassVar = ("auto", "full", "data")
    target: Target | None = None
    clip_limit: float = 0.0
    range: str = "auto"
    bins: int = 256

    def __post_init__(self) -> None:
        checks.number("--clip-limit", self.clip_limit)
        checks.choice("--range", self.range, self.RANGES)
        checks.whole("--bins", self.bins, 2, MAX_LEVELS)
        _store(self, "bins", int(self.bins))


@frozen
class Local(Adaptive):
    window: Size = (15, 15)

    def __post_init__(self) -> None:
        super().__post_init__()
        _store(self, "window", checks.size("--window", self.window))
        for side in self.window:
            if side % 2 == 0:
                raise UsageError(f"--window must be odd, so that it has a centre: use {side - 1} or {side + 1}")


@frozen
class Ahe(Adaptive):
    BORDERS: ClassVar = ("mirror", "inside")
    window: Size | None = None
    stride: int | None = None
    border: str = "mirror"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.choice("--border", self.border, self.BORDERS)
        if self.window is not None:
            _store(self, "window", checks.size("--window", self.window))
        if self.stride is not None:
            checks.whole("--stride", self.stride, 1)
            _store(self, "stride", int(self.stride))
            if self.window is not None and self.stride > min(self.window):
                raise UsageError(f"--stride {self.stride} is larger than --window {min(self.window)}")


@frozen
class Clahe(Adaptive):
    REDISTRIBUTIONS: ClassVar = ("once", "repeat")
    DEFAULT_TILES: ClassVar = 8
    clip_limit: float = 2.0
    tiles: Size | None = None
    tile_size: Size | None = None
    redistribute: str = "once"

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.at_most_one({"--tiles": self.tiles is not None, "--tile-size": self.tile_size is not None})
        checks.choice("--redistribute", self.redistribute, self.REDISTRIBUTIONS)
        if self.tile_size is not None:
            _store(self, "tile_size", checks.size("--tile-size", self.tile_size))
        if self.tiles is not None:
            _store(self, "tiles", checks.size("--tiles", self.tiles))


def is_gapless(method: Method) -> bool:
    """Whether the method splits levels, and so has no table."""
    return isinstance(method, Equalize | Match) and method.method in ("dither", "exact")
