"""3-D CLAHE. Blending two layers of tiles once for each slice makes the 2-D interpolation trilinear."""

from functools import lru_cache

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.clahe import tiles
from histcli.kernels.clahe.small import interpolation_for
from histcli.kernels.clahe.tables import Rule, Tables
from histcli.kernels.clahe.tiles import TileAxis
from histcli.kernels.grids import STRIP_PIXELS, Computed, Grid, reflected


class VolumeMapping:
    """`plane` and `valid` hold the slices one below the other. Only two layers of tables are held at a time."""

    def __init__(self, plane: Grid, valid: Grid | None, rule: Rule, axes: tuple[TileAxis, TileAxis, TileAxis]) -> None:
        self._plane, self._valid, self._rule = plane, valid, rule
        self._z_axis, self._y_axis, self._x_axis = axes
        self._centres_passed, self._z_weights = self._z_axis.neighbours()
        self._interpolation = interpolation_for(rule.binning, self._y_axis, self._x_axis, rule.target_cdf is not None)
        self._layer, self._begun = lru_cache(2)(self._count_layer), -1

    def _slice(self, grid: Grid, z: int) -> Grid:
        top, shape = z * self._y_axis.size, (self._y_axis.size, self._x_axis.size)
        if isinstance(grid, np.ndarray) or shape[0] * shape[1] <= STRIP_PIXELS:
            return grid[top : top + shape[0]]
        return Computed(shape, grid.dtype, lambda rows: grid[top + rows.start : top + rows.stop])

    def _count_layer(self, layer: int) -> Tables:
        z_axis, y_axis, x_axis, binning = self._z_axis, self._y_axis, self._x_axis, self._rule.binning
        counts = np.zeros((y_axis.count, x_axis.count, binning.bins), np.int64)
        for z in reflected(layer * z_axis.length, (layer + 1) * z_axis.length, z_axis.size).tolist():
            index = binning.index(self._slice(self._plane, z))
            valid = None if self._valid is None else self._slice(self._valid, z)
            counts += tiles.count(index, valid, binning.bins, y_axis, x_axis, range(y_axis.count))
        return self._rule.tables(counts, z_axis.length * y_axis.length * x_axis.length)

    def _begin(self, z: int) -> None:
        passed = int(self._centres_passed[z])
        before, after = self._layer(max(passed - 1, 0)), self._layer(min(passed, self._z_axis.count - 1))
        levels, tables = self._slice(self._plane, z), before.toward(after, self._z_weights[z])
        self._interpolation.begin(levels, self._rule.binning.index(levels), tables.of_rows)
        self._begun = z

    def map_rows(self, rows: slice) -> Array:
        """The new levels of these rows: (rows, columns)."""
        height = self._y_axis.size
        result = np.empty((rows.stop - rows.start, self._x_axis.size), self._plane.dtype)
        for z in range(rows.start // height, -(-rows.stop // height)):
            if z != self._begun:
                self._begin(z)
            top, bottom = max(rows.start, z * height), min(rows.stop, (z + 1) * height)
            mapped = self._interpolation.map_rows(slice(top - z * height, bottom - z * height))
            result[top - rows.start : bottom - rows.start] = mapped
        return result
