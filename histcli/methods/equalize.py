"""Global histogram equalization."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import options
from histcli.core.method import Method, require_two_levels
from histcli.methods import _specification
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.notes import Notes
    from histcli.core.plane import Distribution, Plane
    from histcli.core.transforms import Lut, Transform
    from histcli.core.working import Table
    from histcli.kernels.arrays import Array

_VISIBLE_GRAY = 0.15


@frozen
class Equalize(Method):
    NAME: ClassVar = "equalize"
    HELP: ClassVar = "Flatten the histogram of the whole image."
    EXAMPLES: ClassVar = ("dull.jpg", "--counts 790,1023,850,656,329,245,122,81 --explain")
    LUT_OPTIONS: ClassVar = ("explain", "table", "counts", "save_map", "shared")
    BY_RANK: ClassVar = True

    method: str = options.choice("textbook", ("textbook", "full-range", *_specification.RULES), "The rule")
    seed: int = _specification.seed_option()

    @property
    def bytes_per_pixel(self) -> int:
        return _specification.bytes_per_pixel(self.method)

    def require_lut(self, flag: str) -> None:
        _specification.require_lut(flag, self.method)

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        transform: Transform
        if self.method in _specification.RULES:
            require_two_levels(plane)
            transform = _specification.fit(plane, self.method, None, self.seed)
        else:
            transform = self.derive(plane, notes)
        self._advise(plane, notes)
        return transform

    def derive(self, values: Distribution, notes: Notes) -> Lut:
        from histcli.core.transforms import Lut

        require_two_levels(values)
        return Lut.of_levels(values.scale, self._new_levels(values))

    def _new_levels(self, values: Distribution) -> Array:
        from histcli.kernels import lut

        return (lut.equalize_full_range if self.method == "full-range" else lut.equalize)(values.histogram.counts)

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        from histcli.core import working
        from histcli.kernels.lut import cdf_of

        histogram, top = values.histogram, values.scale.levels - 1
        cdf = cdf_of(histogram.counts)
        formula, scaled = f"s = round({top} × CDF)", top * cdf
        if self.method == "full-range":
            lowest = cdf[cdf > 0][0]
            formula = f"s = round({top} × (CDF - {lowest:.4f}) / (1 - {lowest:.4f})), with ties to even as in OpenCV"
            scaled = top * (cdf - lowest).clip(0) / (1 - lowest)
        last = working.scaled_column(scaled), working.result_column("s", histogram, lut)
        return [working.Table(formula, [*working.input_columns(histogram), *last], histogram.counts)]

    def _advise(self, plane: Plane, notes: Notes) -> None:
        from histcli.core import diagnosis

        if not (notes.wants_advice and diagnosis.shows_brightness(plane)):
            return
        counts, new, top = plane.histogram.counts, self._new_levels(plane).astype(float), plane.scale.levels - 1
        black = diagnosis.black_area(plane.histogram)
        if black is not None and new[len(black) - 1] >= _VISIBLE_GRAY * top:
            one_level = black.sum() * 0.9 < counts[counts > 0][0]
            better = "--method full-range" if one_level else "clahe, or a --mask,"
            notes.add("advice", f"equalizing lifts a large black area to gray; {better} keeps it dark")
        if diagnosis.amplifies_noise(plane, new):
            notes.add("advice", "equalizing amplifies this picture's noise heavily; clahe limits the gain")
