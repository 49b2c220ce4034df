"""Fixed intensity transformations: power law, logarithm and exponential."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import checks, options
from histcli.core.method import Method
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.checks import Range
    from histcli.core.notes import Notes
    from histcli.core.plane import Distribution, Plane
    from histcli.core.scale import Scale
    from histcli.core.strip import Strip
    from histcli.core.transforms import Lut, Transform
    from histcli.core.working import Table
    from histcli.kernels.arrays import Array


@frozen
class Curve(Method):
    NAME: ClassVar = "curve"
    HELP: ClassVar = (
        "Apply a fixed gamma, power, log or exponential curve.\n\nx is the level as a fraction of the range."
    )
    EXAMPLES: ClassVar = ("dark.jpg --gamma 2.2", "spectrum.tif --log")
    LUT_OPTIONS: ClassVar = ("explain", "table", "counts", "save_map", "shared")

    gamma: float | None = options.number(None, "G", "x^(1/G): above 1 brightens", above=True)
    power: float | None = options.number(None, "P", "x^P: above 1 darkens", above=True)
    log: bool = options.flag("log(1 + level) / log(L): lifts the shadows")
    exp: bool = options.flag("The inverse of --log")
    gain: float = options.number(1.0, "C", "Multiply the result (default {default:g})", above=True)

    def __post_init__(self) -> None:
        given = {"--gamma": self.gamma is not None, "--power": self.power is not None}
        checks.at_most_one({**given, "--log": self.log, "--exp": self.exp}, required=True)
        super().__post_init__()

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        return _Unquantised(self, plane.scale.limits) if plane.scale.continuous else self.derive(plane, notes)

    def derive(self, values: Distribution, notes: Notes) -> Lut:

        from histcli.core.transforms import Lut

        scale = values.scale
        if scale.continuous:
            return Lut(scale, self.at(scale.of_result.values, scale), *[scale.limits] * 2)
        return Lut.of_levels(scale, self.at(scale.values, scale) - scale.span[0])

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        from histcli.core import working

        scale, top = values.scale, values.scale.levels - 1
        power_law = f"x^{self.power:g}" if self.power else f"x^(1/{self.gamma or 1:g})"
        curve = f"log(1 + r) / log({top + 1})" if self.log else f"({top + 1}^x - 1) / {top}" if self.exp else power_law
        formula = f"s = {top} × min(1, {f'{self.gain:g} × ' * (self.gain != 1)}{curve}), with x = r / {top}"
        return [working.formula_table(formula, values.histogram, self.at(scale.values, scale), lut)]

    def at(self, values: Array, scale: Scale) -> Array:
        """The new sample values, unrounded."""
        import numpy as np

        from histcli.core.scale import to_unit

        (black, white), top = scale.limits, scale.levels - 1
        x = to_unit(values, scale.limits)
        if self.log:
            y = np.log1p(x * top) / np.log(scale.levels)
        elif self.exp:
            y = np.expm1(x * np.log(scale.levels)) / top
        else:
            y = x ** (self.power or 1 / (self.gamma or 1))
        y = np.minimum(1, self.gain * y)
        return np.where(y == x, values, black + y * (white - black))  # a float must survive gamma 1 exactly


class _Unquantised:
    def __init__(self, curve: Curve, limits: Range) -> None:
        self._curve, self.limits = curve, limits

    def apply(self, strip: Strip) -> Array:
        from histcli.kernels.arrays import map_strips

        values = strip.values
        return map_strips(lambda rows: self._curve.at(values[rows], strip.scale), strip.shape, strip.dtype)
