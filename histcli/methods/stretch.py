"""Linear contrast stretching."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import checks, options
from histcli.core.method import Method, Unchanged, require_two_levels
from histcli.errors import UsageError
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.checks import Range
    from histcli.core.notes import Notes
    from histcli.core.plane import Distribution
    from histcli.core.transforms import Lut
    from histcli.core.working import Table


@frozen
class Stretch(Method):
    NAME: ClassVar = "stretch"
    HELP: ClassVar = "Spread a range of levels linearly over the whole scale."
    EXAMPLES: ClassVar = ("faded.png --percentiles 1 99", "scan.tif --from 40 200 --to 10 245")
    LUT_OPTIONS: ClassVar = ("explain", "save_map", "shared")

    in_range: Range | None = options.pair("The values to spread (default: the extremes)", flags="--from")
    percentiles: Range | None = options.pair("Take them at these percentiles, 0 to 100", 0, 100)
    out_range: Range | None = options.pair(
        "Where they go (default: all levels; floats 0 to 1)", rising=False, flags="--to"
    )

    def __post_init__(self) -> None:
        checks.at_most_one({"--from": self.in_range is not None, "--percentiles": self.percentiles is not None})
        super().__post_init__()

    def derive(self, values: Distribution, notes: Notes) -> Lut:
        import numpy as np

        from histcli.core.transforms import Lut
        from histcli.kernels.lut import linear

        if self.percentiles and self.percentiles[1] <= 1:
            notes.add("advice", "--percentiles run from 0 to 100, not from 0 to 1; try 1 99")
        scale, (ends, limits), source = values.scale, self._ends(values), self._source(values)
        if source[0] == source[1]:
            require_two_levels(values)
            raise Unchanged(f"both --percentiles fall on {source[0]:g}, so it is unchanged")
        if scale.continuous:
            return Lut(scale, np.array(ends), limits, source)
        return Lut.of_levels(scale, linear(scale.values, source, ends) - scale.span[0])

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        from histcli.core import working
        from histcli.kernels.lut import linear

        low, high = source = lut.knots or self._source(values)
        black, white = ends = self._ends(values)[0]
        formula = f"s = ({white:g} - {black:g}) / ({high:g} - {low:g}) × (r - {low:g}) + {black:g}"
        return [working.formula_table(formula, values.histogram, linear(values.scale.values, source, ends), lut)]

    def _source(self, values: Distribution) -> Range:
        return self.in_range or values.percentiles(self.percentiles or (0, 100))

    def _ends(self, values: Distribution) -> tuple[Range, Range]:
        """The values that the two ends of the source get, and the result's black and white."""
        import numpy as np

        scale, dtype = values.scale, values.channel.dtype
        if np.dtype(dtype).kind == "f":
            ends = self.out_range or (0.0, 1.0)
            if max(map(abs, ends)) > float(np.finfo(dtype).max):
                raise UsageError(f"--to does not fit {dtype} samples")
            return ends, scale.over((min(ends), max(ends)), scale.levels, True).limits
        room: Range = (np.iinfo(dtype).min, np.iinfo(dtype).max) if scale.continuous else scale.limits
        for flag, given in (("--from", self.in_range), ("--to", self.out_range)):
            if given and not room[0] <= min(given) <= max(given) <= room[1]:
                raise UsageError(f"{flag} must lie within this image's range, {room[0]:.0f} to {room[1]:.0f}")
        ends = self.out_range or (float(room[0]), float(room[1]))
        return ends, (min(ends), max(ends)) if scale.continuous else room
