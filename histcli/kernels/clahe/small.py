"""The interpolation for a small plane, where the number of NumPy calls and their set-up would outweigh the pixels.

Its strips run across the rows of tiles, on one thread. What follows from the shape alone is kept for the next plane.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.clahe.interpolation import Interpolation, has_short_luts, paired, real_part, store_rounded
from histcli.kernels.clahe.tables import Tables
from histcli.kernels.clahe.tiles import TileAxis
from histcli.kernels.grids import Grid
from histcli.runtime import parallel

_MOST_PIXELS, _MOST_ENTRIES, _STRIP_PIXELS = 1 << 19, 1 << 16, 1 << 14


def interpolation_for(
    binning: Binning, y_axis: TileAxis, x_axis: TileAxis, midpoint: bool
) -> "Interpolation | SmallInterpolation":
    is_small = (
        y_axis.size * x_axis.size <= _MOST_PIXELS
        and (y_axis.count + 1) * (x_axis.count + 1) * binning.bins <= _MOST_ENTRIES
        and not has_short_luts(x_axis, binning.bins)  # those are blended in another order, which rounds otherwise
    )
    return (SmallInterpolation if is_small else Interpolation)(binning, y_axis, x_axis, midpoint)


class _Geometry(NamedTuple):
    offsets: Array
    """Where the LUT of each pixel's cell starts: (rows, columns)."""
    x_weights: Array
    y_weights: Array
    """Both have a strip's or the plane's full shape, since NumPy is slower when it must broadcast."""
    strip_rows: int


@lru_cache(2)
def _geometry(y_axis: TileAxis, x_axis: TileAxis, bins: int) -> _Geometry:
    (row_cells, y_weights), (column_cells, x_weights) = y_axis.neighbours(), x_axis.neighbours()
    offsets = np.add.outer(np.uint16(row_cells * (x_axis.count + 1) * bins), np.uint16(column_cells * bins))
    strip_rows = max(1, _STRIP_PIXELS // x_axis.size)
    across = np.tile((1 - 1j * x_weights).astype(np.complex64), (strip_rows, 1))
    return _Geometry(offsets, across, np.repeat(y_weights[:, None], x_axis.size, axis=1), strip_rows)


class SmallInterpolation:
    """It gives the same pixels as `Interpolation`."""

    def __init__(self, binning: Binning, y_axis: TileAxis, x_axis: TileAxis, midpoint: bool) -> None:
        self._general_case = binning, y_axis, x_axis, midpoint
        self._general: Interpolation | None = None
        self._tile_rows, self._geometry = y_axis.count, _geometry(y_axis, x_axis, binning.bins)
        within_bin, _ = binning.within_bin(midpoint)
        self._within_bin = None if within_bin is None else within_bin.astype(np.float32)

    def begin(self, plane: Grid, index: Grid, tables_of: Callable[[range], Tables]) -> None:
        tables = tables_of(range(self._tile_rows))
        self._plane, self._index, self._has_fading_tiles = plane, index, tables.weights.min() < 1
        if self._has_fading_tiles:
            self._general = self._general or Interpolation(*self._general_case)
            self._general.begin(plane, index, tables.of_rows)
            return
        rows = [0, *range(self._tile_rows), self._tile_rows - 1]  # beyond the outer centres, above and below are one
        luts = [paired(each).view(np.complex64)[rows] for each in tables.luts]
        self._luts = [(each[:-1].ravel(), each[1:].ravel()) for each in luts]

    def map_rows(self, rows: slice) -> Array:
        if self._has_fading_tiles and self._general:
            return self._general.map_rows(rows)
        levels, index, (offsets, x_weights, y_weights, strip_rows) = (
            self._plane[rows],
            self._index[rows],
            self._geometry,
        )
        result, offsets, y_weights = np.empty_like(levels), offsets[rows], y_weights[rows]
        for part in parallel.spans(len(levels), strip_rows):
            entries = (offsets[part] + index[part]).astype(np.intp)
            value, *slope = (_blend(each, entries, x_weights[: len(entries)], y_weights[part]) for each in self._luts)
            if self._within_bin is not None:
                slope[0] *= self._within_bin.take(levels[part], mode="wrap")
                value += slope[0]
            store_rounded(value, result[part])
        return result


def _blend(luts: tuple[Array, Array], entries: Array, x_weights: Array, y_weights: Array) -> Array:
    def across(lut: Array) -> Array:
        pairs = lut.take(entries, mode="wrap")
        pairs *= x_weights
        return real_part(pairs)

    above, below = map(across, luts)
    below -= above
    below *= y_weights
    below += above
    return below
