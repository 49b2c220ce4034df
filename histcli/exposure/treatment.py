"""The plan: the figures chosen for a picture or a set, and the words that describe them."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from histcli.exposure.tone import Tone

MID_GRAY = 0.46  # the sRGB level of an 18% gray card


def _light(level: float) -> float:
    """The linear light that an sRGB level stands for."""
    return level / 12.92 if level <= 0.04045 else float(((level + 0.055) / 1.055) ** 2.4)


@dataclass(frozen=True)
class Plan:
    """A treatment, in the order it is applied. The defaults do nothing."""

    veil: float = 0.0  # the share of the local veil to remove
    tone: Tone = field(default_factory=Tone)
    keep_hue: bool = False  # whether hues are put back after the curve
    noise: float = 0.0  # the deviation of the noise to smooth, after the tone curve
    lift: float = 1.0  # the local gain in the deepest shadows
    saturation: float = 1.0
    faults: tuple[str, ...] = ()  # "blown out" is named even when nothing is done
    left_alone: str | None = None  # why nothing is done, or None if something is

    @property
    def changed(self) -> bool:
        """Whether the picture is to be touched at all."""
        return self.left_alone is None

    @property
    def is_one_curve(self) -> bool:
        """Whether the result is exactly `curve` on each sample of every channel."""
        alike = self.tone.is_neutral and not self.keep_hue
        return alike and (self.noise, self.veil, self.lift, self.saturation) == (0, 0, 1, 1)

    def curve(self, levels: ArrayLike) -> NDArray[np.float64]:
        """The global tone curve, from 0..1 to 0..1. Where the channels' curves differ, this is their average."""
        return self.tone.curve(np.asarray(levels, np.float64).clip(0, 1))

    @property
    def figures(self) -> dict[str, float]:
        """The treatment as JSON numbers. Levels are fractions of white, and the stops are those at mid gray."""
        levels = np.linspace(0, 1, 1025)
        to_gray = float(np.interp(MID_GRAY, self.curve(levels), levels))
        figures = {
            "exposure_stops": float(np.log2(_light(MID_GRAY) / _light(to_gray))),
            "gain": self.tone.darken * self.tone.brighten,
            "black_point": sum(self.tone.black) / 3,
            "black_tint": max(self.tone.black) - min(self.tone.black),
            "cast_removed": max(self.tone.balance) / min(self.tone.balance) - 1,
            "veil_removed": self.veil,
            "shadow_lift": self.lift,
            "saturation": self.saturation,
            "noise_smoothed": self.noise,
        }
        return {name: round(value, 4) + 0.0 for name, value in figures.items()}

    @property
    def summary(self) -> str:
        """One plain line, such as "dark: exposure +2.1 stops, shadows lifted"."""
        if not self.changed:
            return f"{self.left_alone}: left alone"
        figures = self.figures
        steps = {
            f"exposure {figures['exposure_stops']:+.1f} stops": round(figures["exposure_stops"], 1) != 0,
            "blacks deepened": figures["black_point"] > 0,
            "veil removed": self.veil > 0,
            "shadows lifted": self.lift > 1,
            "colour restored": self.saturation > 1,
            "colour cast reduced": not self.tone.is_neutral,
            "noise smoothed": self.noise > 0,
        }
        done = ", ".join(step for step, taken in steps.items() if taken)
        return f"{', '.join(self.faults)}: {done or 'tones adjusted'}"
