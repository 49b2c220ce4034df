"""A set of LUTs with its colour handling, as the colour that it gives to each point of a lattice."""

from dataclasses import replace

import numpy as np

from histcli.core import pipeline
from histcli.core.channel_options import COMPONENTS, TONE
from histcli.core.method import Method
from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.plane import Plane
from histcli.core.raster import Block
from histcli.core.scale import Scale, to_unit
from histcli.core.transforms import Lut, LutSet
from histcli.errors import UsageError
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

_UNIT = (0.0, 1.0)


@frozen
class _OnUnitRange(Method):
    """Interpolates the tables, so that the lattice need not lie on whole levels."""

    luts: dict[str, Lut]

    def fit(self, plane: Plane, notes: Notes) -> Lut:
        lut = self.luts.get(plane.key) or self.luts[TONE]
        scale = Scale(lut.scale.levels, _UNIT, _UNIT, continuous=True)
        if lut.scale.continuous:
            return Lut(scale, lut.at(scale.values), _UNIT, _UNIT)
        return Lut(scale, to_unit(lut.table, lut.limits), _UNIT, _UNIT)


def lattice(maps: LutSet, side: int) -> Array:
    """(side³, 3) in 0..1, red changing fastest and blue slowest."""
    for name, lut in maps.luts.items():
        if name != TONE and name not in COMPONENTS[maps.options.space]:
            raise UsageError("a .cube is for gray or RGB, and not for bands or a stack's channels; save it as .json")
        is_picture = lut.scale.limits == lut.limits and (lut.limits == _UNIT or not lut.scale.continuous)
        if not is_picture or lut.limits[0] or maps.options.levels:
            raise UsageError(
                "a .cube is for pictures that use their full range, not for measurements or --levels; use .json"
            )
    steps = np.linspace(0, 1, side)
    blue, green, red = np.meshgrid(steps, steps, steps, indexing="ij")
    colours = np.stack([red, green, blue], axis=-1).reshape(side * side, side, 3)
    result = pipeline.enhance(Picture(Block(colours)), _OnUnitRange(maps.luts), replace(maps.options, nodata=None))
    return np.broadcast_to(result.picture.block.color, colours.shape).reshape(-1, 3)
