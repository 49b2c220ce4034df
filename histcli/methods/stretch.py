"""Linear contrast stretching."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import checks, options
from histcli.core.method import Method, Unchanged, require_two_levels
from histcli.errors import HistError, UsageError
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.checks import Range
    from histcli.core.notes import Notes
    from histcli.core.plane import Distribution, Plane
    from histcli.core.transforms import Lut, Transform
    from histcli.core.working import Table


@frozen
class Stretch(Method):
    NAME: ClassVar = "stretch"
    HELP: ClassVar = "Spread a range of levels linearly over the whole scale."
    EXAMPLES: ClassVar = ("faded.png --percentiles 1 99", "ct.dcm --window-level 400 40")
    LUT_OPTIONS: ClassVar = ("explain", "table", "counts", "save_map", "shared")

    in_range: Range | None = options.pair("The values to spread (default: the extremes)", flags="--from")
    percentiles: Range | None = options.pair("Take them at these percentiles, 0 to 100", 0, 100)
    window_level: Range | None = options.pair(
        "Or a window's width and centre, in units such as HU", rising=False, metavar="WIDTH LEVEL"
    )
    file_window: bool = options.flag("Or the window or display range that the file stores")
    out_range: Range | None = options.pair(
        "Where they go (default: all levels; floats 0 to 1)", rising=False, flags="--to"
    )

    def __post_init__(self) -> None:
        given = {"--from": self.in_range, "--percentiles": self.percentiles, "--window-level": self.window_level}
        checks.at_most_one(
            {flag: value is not None for flag, value in given.items()} | {"--file-window": self.file_window}
        )
        super().__post_init__()
        if self.window_level and self.window_level[0] <= 0:
            raise UsageError(
                f"--window-level takes the width first, and it must be above 0, not {self.window_level[0]:g}"
            )

    def require_lut(self, flag: str) -> None:
        if flag == "--shared" and (self.window_level or self.file_window):
            raise UsageError("a window follows each file's own units, so it needs no --shared; leave that out")

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        from histcli.core import diagnosis

        lut = self.derive(plane, notes)
        is_given = self.in_range or self.window_level or self.file_window
        if is_given and notes.wants_advice:
            (low, high), (least, most) = self._source(plane), plane.percentiles((0, 100))
            if most < low or high < least:
                held = f"{low:g} to {high:g} holds no pixel, since its stored values run from {least:g} to {most:g}"
                notes.add("advice", f"the result is blank: the range {held}")
        # Measured data in a narrow band is all noise on this scale, and is stretched just so that it can be seen.
        may_advise = notes.wants_advice and not is_given and plane.scale.levels <= 256
        if may_advise and diagnosis.amplifies_noise(plane, lut.table.astype(float)):
            notes.add("advice", "stretching amplifies this picture's noise heavily; --from LO HI limits the gain")
        return lut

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
        if self.window_level:
            (width, level), (slope, intercept) = self.window_level, values.calibration
            low, high = sorted((level + side * width / 2 - intercept) / slope for side in (-1, 1))
            return low, high
        if self.file_window and values.display_range is None:
            raise HistError("it stores no window or display range; give --window-level or --percentiles")
        return (
            (self.file_window and values.display_range)
            or self.in_range
            or values.percentiles(self.percentiles or (0, 100))
        )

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
