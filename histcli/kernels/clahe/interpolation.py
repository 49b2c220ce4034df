"""Maps each pixel by bilinear interpolation between the LUTs of the four nearest tiles."""

import threading
from bisect import bisect_right
from collections.abc import Callable

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.clahe.tables import Tables
from histcli.kernels.clahe.tiles import TileAxis
from histcli.kernels.grids import Grid
from histcli.runtime import parallel

# LUT entries held at a time. Fine grids are worked through in groups of tile rows.
_GROUP_BINS = 1 << 19


class Interpolation:
    """The way from tiles to pixels, for planes of one shape. A cell row lies between two rows of tile centres."""

    def __init__(self, binning: Binning, y_axis: TileAxis, x_axis: TileAxis, midpoint: bool) -> None:
        self._binning, self._y_axis = binning, y_axis
        within_bin, _ = binning.within_bin(midpoint)
        self._within_bin = None if within_bin is None else within_bin.astype(np.float32)
        cell_of_row, self._y_weights = y_axis.neighbours()
        self._cell_edges: list[int] = np.searchsorted(cell_of_row, np.arange(y_axis.count + 2)).tolist()
        self._blender = _Blender(x_axis, binning.bins, int(np.diff(self._cell_edges).max()))
        self._groups = parallel.spans(y_axis.count + 1, _GROUP_BINS // (x_axis.count * binning.bins))

    def begin(self, plane: Grid, index: Grid, tables_of: Callable[[range], Tables]) -> None:
        """Take up a plane. `index` is its bin numbers, and `tables_of` gives the tables of some rows of tiles."""
        self._plane, self._index, self._tables_of = plane, index, tables_of
        self._fit(self._groups[0])

    def _fit(self, cells: slice) -> None:
        """Get the LUTs that these cell rows need, in place of those that are held."""
        self._fitted, self._tile_rows = cells, range(max(cells.start - 1, 0), min(cells.stop, self._y_axis.count))
        luts, self._tile_weights = self._tables_of(self._tile_rows)
        self._luts = [self._blender.paired(each) for each in luts]

    def map_rows(self, rows: slice) -> Array:
        """The new levels of these rows: (rows, columns)."""
        levels, edges = self._plane[rows], self._cell_edges
        index = self._index[rows] if self._index is self._plane or isinstance(self._index, np.ndarray) else None
        result = np.empty_like(levels)

        def map_strip(job: tuple[int, slice]) -> None:
            cell, part = job
            own = levels[part] if index is not None else levels[part].astype(np.intp)  # widened once for two look-ups
            bins = self._binning.bin_of.take(own, mode="wrap") if index is None else index[part]
            self._interpolate(cell, own, bins, self._y_weights[rows][part, None], result[part])

        first, last = (bisect_right(edges, row) - 1 for row in (rows.start, rows.stop - 1))
        group_size = self._groups[0].stop
        for cells in self._groups[first // group_size : last // group_size + 1]:
            if cells != self._fitted:
                self._fit(cells)
            jobs = []
            for cell in range(max(first, cells.start), min(last + 1, cells.stop)):
                top, bottom = max(edges[cell], rows.start) - rows.start, min(edges[cell + 1], rows.stop) - rows.start
                strips = parallel.spans(bottom - top, self._blender.strip_rows)
                jobs += [(cell, slice(top + strip.start, top + strip.stop)) for strip in strips]
            parallel.run(map_strip, jobs)
        return result

    def _interpolate(self, cell: int, levels: Array, index: Array, y_weights: Array, out: Array) -> None:
        blender, first = self._blender, self._tile_rows.start
        pair = [max(cell - 1, 0) - first, min(cell, self._y_axis.count - 1) - first]
        entries = blender.entries(index)
        value, *slope = (blender.blend(lut[pair], entries, y_weights) for lut in self._luts)
        if self._within_bin is not None:
            slope[0] *= self._within_bin.take(levels, mode="wrap")
            value += slope[0]
        if self._tile_weights[pair].min() < 1:
            value /= np.maximum(blender.blend_per_tile(self._tile_weights[pair, :, 0], y_weights), np.float32(1e-30))
        store_rounded(value, out)


class _Blender:
    """Blends the LUTs of an upper and a lower row of tiles for a strip of pixels."""

    def __init__(self, x_axis: TileAxis, bins: int, tallest_cell: int) -> None:
        self.cell_of_column, self.column_weights = x_axis.neighbours()
        cells = np.arange(x_axis.count + 1)
        self.left, self.right = np.maximum(cells - 1, 0), np.minimum(cells, x_axis.count - 1)
        self.bins = bins = _padded(bins)
        self.row_entries = len(cells) * bins
        self.strip_rows = max(1, min(parallel.STRIP_PIXELS // x_axis.size, tallest_cell))
        self.luts_per_row = has_short_luts(x_axis, bins)
        # (a + bi)(1 - wi) has the real part a + wb: one contiguous multiply does the horizontal blend.
        self.x_weights = (1 - 1j * self.column_weights).astype(np.complex64)
        self._own = threading.local()

    def paired(self, luts: Array) -> Array:
        unused = self.bins - luts.shape[-1]
        return paired(np.pad(luts, ((0, 0), (0, 0), (0, unused))) if unused else luts)

    def entries(self, bins: Array) -> Array:
        """Where each pixel's bin lies in the strip's LUTs."""
        if not hasattr(self._own, "offsets"):
            rows = np.arange(self.strip_rows)[:, None] * self.luts_per_row
            self._own.offsets = (rows * self.row_entries + self.cell_of_column * self.bins).astype("<i8", copy=False)
            self._own.gathered = np.empty(self._own.offsets.shape, np.complex64)
        offsets: Array = self._own.offsets[: len(bins)]
        if self.bins != 256:
            return np.add(offsets, bins)
        offsets.view(np.uint8)[:, ::8] = bins  # the offsets' low bytes are free, so nothing need be added
        return offsets

    def blend(self, pairs: Array, entries: Array, row_weights: Array) -> Array:
        upper, lower = pairs
        if self.luts_per_row:
            per_row = (lower - upper) * row_weights
            per_row += upper
            return self._blend_across(per_row, entries)
        above, below = self._blend_across(upper, entries), self._blend_across(lower, entries)
        below -= above
        below *= row_weights
        below += above
        return below

    def _blend_across(self, pairs: Array, entries: Array) -> Array:
        gathered = pairs.view(np.complex64).take(entries, out=self._own.gathered[: len(entries)], mode="wrap")
        gathered *= self.x_weights
        return real_part(gathered)

    def blend_per_tile(self, values: Array, row_weights: Array) -> Array:
        """The blend of one number per tile, (2, tiles)."""
        left, right = values[:, self.left[self.cell_of_column]], values[:, self.right[self.cell_of_column]]
        upper, lower = left + (right - left) * self.column_weights
        blended: Array = upper + (lower - upper) * row_weights
        return blended


def _padded(bins: int) -> int:
    """Video's 220 levels get the short cut in `entries` too."""
    return 256 if 128 < bins < 256 else bins


def has_short_luts(x_axis: TileAxis, bins: int) -> bool:
    """Beside a row of pixels. Then it is cheaper to blend the LUTs for each row than to blend each pixel twice."""
    return (x_axis.count + 1) * _padded(bins) <= 2 * x_axis.size


def paired(luts: Array) -> Array:
    """For each row of tiles, each cell's left LUT beside the step to its right one: one gather fetches both."""
    rows, columns, bins = luts.shape
    pairs = np.zeros((rows, columns + 1, bins, 2), np.float32)
    pairs[:, 0, :, 0], pairs[:, 1:, :, 0] = luts[:, 0], luts
    np.subtract(luts[:, 1:], luts[:, :-1], out=pairs[:, 1:-1, :, 1])
    return pairs.reshape(rows, -1)


def store_rounded(values: Array, out: Array) -> None:
    """Ties go to even. Adding this float leaves the whole number in the low bits, sooner than rint and a cast do."""
    values += np.float32(3 << 22)
    np.copyto(out, values.view(np.uint32), casting="unsafe")


def real_part(numbers: Array) -> Array:
    if np.little_endian:  # a truncating cast is vectorised, and a strided copy is not
        return numbers.view(np.uint64).astype(np.uint32).view(np.float32)
    return np.ascontiguousarray(numbers.real)
