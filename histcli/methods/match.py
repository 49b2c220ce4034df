"""Histogram matching, also called specification."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import options
from histcli.core.method import Targeted, require_target
from histcli.methods import _specification
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.notes import Notes
    from histcli.core.plane import Distribution, Plane
    from histcli.core.reference import Target
    from histcli.core.transforms import Lut, Transform
    from histcli.core.working import Table

_RULES = {
    "midpoint": "z is the smallest level whose G(z) reaches the midpoint, CDF - p/2.",
    "nearest": "z is the level whose equalized v is nearest to s, the smallest on a tie.",
    "ceiling": "z is the smallest level whose equalized v is at least s.",
}


@frozen
class Match(Targeted):
    NAME: ClassVar = "match"
    HELP: ClassVar = "Give an image the histogram of a reference, a file or a shape."
    EXAMPLES: ClassVar = ("dark.jpg --reference good.jpg", "dark.jpg --shape gaussian:0.5,0.2")
    LUT_OPTIONS: ClassVar = ("explain", "table", "counts", "save_map", "shared")

    method: str = options.choice("midpoint", (*_RULES, *_specification.RULES), "The rule")
    seed: int = _specification.seed_option()

    def __post_init__(self) -> None:
        require_target(self)
        super().__post_init__()

    @property
    def bytes_per_pixel(self) -> int:
        return _specification.bytes_per_pixel(self.method)

    def require_lut(self, flag: str) -> None:
        _specification.require_lut(flag, self.method)

    def _target(self, values: Distribution, notes: Notes) -> Target:
        target = self.target(values, notes)
        assert target is not None
        return target

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        if self.method in _RULES:
            return self.derive(plane, notes)
        return _specification.fit(plane, self.method, self._target(plane, notes), self.seed)

    def derive(self, values: Distribution, notes: Notes) -> Lut:
        from histcli.core.transforms import Lut
        from histcli.kernels.lut import match

        cdf, result = self._target(values, notes)
        return Lut.of_levels(values.scale, match(values.histogram.counts, cdf, self.method), result)

    def explain(self, values: Distribution, lut: Lut) -> list[Table]:
        import numpy as np

        from histcli.core import working
        from histcli.core.notes import Notes
        from histcli.core.working import Column, Table
        from histcli.kernels.arrays import round_half_up
        from histcli.kernels.lut import cdf_of, equalize, midpoint_cdf

        histogram, scale, (cdf, result) = values.histogram, values.scale, self._target(values, Notes())
        counts, top, weights = histogram.counts, scale.levels - 1, np.diff(cdf, prepend=0)
        equalized = Column("equalized", "s", equalize(counts))
        image = [*working.input_columns(histogram), working.scaled_column(top * cdf_of(counts)), equalized]
        target = [
            working.value_column("level", "z", (result or scale.of_result).values, histogram),
            Column("probability", "p", weights, ".4f"),
            Column("CDF", "G", cdf, ".4f"),
            working.scaled_column(top * cdf),
            Column("equalized", "v", round_half_up(top * cdf)),
        ]
        link = Column("midpoint", "mid", midpoint_cdf(counts), ".4f") if self.method == "midpoint" else equalized
        return [
            Table(f"1. Equalize the image: s = round({top} × CDF).", image, counts),
            Table(f"2. Equalize the target: v = round({top} × G).", target, weights, "target"),
            Table(
                f"3. The map: {_RULES[self.method]}",
                [image[0], link, working.result_column("z", histogram, lut)],
                counts,
            ),
        ]
