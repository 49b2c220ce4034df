"""The tone curves. The planner tries them on thumbnails and the renderer applies the same ones to the picture."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean
from typing import Any

import numpy as np
from numpy.typing import NDArray

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, intensity_of

Colour = tuple[float, ...]  # one figure each for R, G and B


def ramp(value: float, ends: tuple[float, float]) -> float:
    """0 at `ends[0]`, 1 at `ends[1]`, straight between them and level beyond."""
    return min(1.0, max(0.0, (value - ends[0]) / (ends[1] - ends[0])))


def solve(rising: Callable[[float], float], wanted: float, low: float, high: float) -> float:
    """Where in `low`..`high` a rising function comes nearest to `wanted`, by bisection. It can return `low` exactly."""
    for _ in range(12):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < wanted else (low, middle)
    return low


def expose(levels: NDArray[Any], gain: float, shoulder: float) -> NDArray[Any]:
    """A curve on 0..1 with slope `gain` at black that bends to keep white at white; later for a higher `shoulder`."""
    bent: NDArray[Any] = levels * gain / (1 + (gain**shoulder - 1) * levels**shoulder) ** (1 / shoulder)
    return bent


def cast_of(colour: NDArray[Any]) -> NDArray[Any]:
    """Each channel over the mean of them all, as far as that can be a cast."""
    cast: NDArray[Any] = np.clip(colour / max(colour.mean(), 1e-6), 1 / c.MAX_CAST, c.MAX_CAST)
    return cast


def restore_hue(before: Floats, after: Floats) -> Floats:
    """`after` with its middle channel put back where it lay between the other two `before`. Both are (3, ...).

    A steep curve on each channel would otherwise turn yellow orange and sky blue violet. `before` is overwritten.
    """
    low, new_low = before.min(axis=0), after.min(axis=0)
    scale = (after.max(axis=0) - new_low) / np.maximum(before.max(axis=0) - low, 1e-6)
    before -= low
    before *= scale
    before += new_low
    return before


def saturate(planes: Floats, saturation: float) -> None:
    """Scales the colour of `planes`, (channels, ...), in place."""
    if saturation != 1 and len(planes) > 1:
        gray = intensity_of(planes)
        gray *= 1 - saturation
        planes *= saturation
        planes += gray


def lift_factor(levels: Floats, base: Floats, lift: float) -> Floats:
    """The factor on `levels` under a base layer: `lift` at black, 1 at white, and never reversing two tones."""
    gain: Floats = np.square(1 - base)
    gain *= lift - 1
    gain /= base * lift + 1
    gain += 1
    shoulder = np.square(levels)
    shoulder *= np.square(gain) - 1
    shoulder += 1
    gain /= np.sqrt(shoulder, out=shoulder)
    return gain


@dataclass(frozen=True)
class Tone:
    """The global curve: darken, take off the black point, brighten."""

    darken: float = 1.0  # a gain of at most 1
    black: Colour = (0.0, 0.0, 0.0)
    brighten: float = 1.0  # a gain of at least 1
    shoulder: float = c.HARD_SHOULDER  # the exponent of the brightening curve
    balance: Colour = (1.0, 1.0, 1.0)  # factors on `brighten` that offset a colour cast

    @property
    def is_neutral(self) -> bool:
        """Whether all channels have the same curve."""
        return len(set(self.black)) == len(set(self.balance)) == 1

    def curve(self, levels: NDArray[Any], channel: int | None = None) -> NDArray[Any]:
        """Floats of any shape in 0..1 through one channel's curve, or through the average curve, as for gray."""
        black, balance = (_of_channel(figures, channel) for figures in (self.black, self.balance))
        if self.darken < 1:
            white = 1 - c.WHITE_DROP * (1 - self.darken)
            levels = white * expose(levels, self.darken / white, c.DARKEN_SHOULDER)
        if black > 0:
            # The toe bends into black where a straight line would clip the darkest details.
            above, toe = levels - black, min(black, c.BLACK_KEPT / self.brighten)
            levels = np.where(above > toe, above, np.maximum(above + toe, 0) ** 2 / (4 * toe)) / (1 - black)
        if self.brighten > 1:
            levels = expose(levels, self.brighten * balance, self.shoulder)
        return levels.clip(0, 1)

    def apply(self, planes: Floats) -> Floats:
        """`planes`, (channels, ...) in 0..1, each through its curve."""
        channels = range(3) if len(planes) == 3 else [None]
        return np.stack([self.curve(plane, channel) for plane, channel in zip(planes, channels, strict=True)])


def _of_channel(figures: Colour, channel: int | None) -> float:
    return mean(figures) if channel is None else figures[channel]
