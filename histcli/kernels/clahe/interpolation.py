"""Maps each pixel by bilinear interpolation between the LUTs of the four nearest tiles."""

import threading
from bisect import bisect_right

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.clahe import tiles
from histcli.kernels.clahe.tiles import TileAxis
from histcli.kernels.grids import Grid
from histcli.runtime import parallel

# LUT entries held at a time. Fine grids are worked through in groups of tile rows.
_GROUP_BINS = 1 << 19
# A tile with a smaller fraction of valid pixels fades out of the blend: its LUT is too unsure, and would halo.
_FULL_WEIGHT_FRACTION = 0.25


class TileLuts:
    """The tiles' LUTs, ready for any rows of the plane. A cell row is the pixels between two rows of tile centres."""

    def __init__(
        self,
        plane: Grid,
        valid: Grid | None,
        binning: Binning,
        y_axis: TileAxis,
        x_axis: TileAxis,
        clip_limit: float,
        repeat: bool,
        target_cdf: Array | None,
        level_counts: Array | None = None,
    ) -> None:
        """`level_counts` are the tiles' histograms from `tiles.count_levels`, if they are known already."""
        self._counts = None if level_counts is None else binning.gathered(level_counts)
        self._plane, self._valid, self._binning = plane, valid, binning
        self._index = binning.index(plane)
        self._y_axis, self._x_axis = y_axis, x_axis
        self._clip_limit, self._repeat, self._target_cdf = clip_limit, repeat, target_cdf
        within_bin, _ = binning.within_bin(midpoint=target_cdf is not None)
        self._within_bin = None if within_bin is None else within_bin.astype(np.float32)
        cell_of_row, self._y_weights = y_axis.neighbours()
        self._cell_edges: list[int] = np.searchsorted(cell_of_row, np.arange(y_axis.count + 2)).tolist()
        self._blender = _Blender(x_axis, binning.bins, int(np.diff(self._cell_edges).max()))
        self._groups = parallel.spans(y_axis.count + 1, _GROUP_BINS // (x_axis.count * binning.bins))
        self._fit(self._groups[0])

    def _fit(self, cells: slice) -> None:
        """Make the LUTs that these cell rows need, in place of those that are held."""
        y_axis, x_axis = self._y_axis, self._x_axis
        self._fitted, self._tile_rows = cells, range(max(cells.start - 1, 0), min(cells.stop, y_axis.count))
        if self._counts is None:
            counts = tiles.count(self._index, self._valid, self._binning.bins, y_axis, x_axis, self._tile_rows)
        else:
            counts = self._counts[self._tile_rows]
        full_weight = _FULL_WEIGHT_FRACTION * y_axis.length * x_axis.length
        self._tile_weights = np.minimum(counts.sum(axis=-1, keepdims=True) / full_weight, 1).astype(np.float32)
        luts = tiles.luts(tiles.clip(counts, self._clip_limit, self._repeat), self._binning, self._target_cdf)
        self._luts = [self._blender.paired(each * self._tile_weights) for each in luts]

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
        np.rint(value, out=out, casting="unsafe")


class _Blender:
    """Blends the LUTs of an upper and a lower row of tiles for a strip of pixels."""

    def __init__(self, x_axis: TileAxis, bins: int, tallest_cell: int) -> None:
        self.cell_of_column, self.column_weights = x_axis.neighbours()
        cells = np.arange(x_axis.count + 1)
        self.left, self.right = np.maximum(cells - 1, 0), np.minimum(cells, x_axis.count - 1)
        self.bins, self.row_entries = bins, len(cells) * bins
        self.strip_rows = max(1, min(parallel.STRIP_PIXELS // x_axis.size, tallest_cell))
        self.luts_per_row = self.row_entries <= 2 * x_axis.size
        # (a + bi)(1 - wi) has the real part a + wb: one contiguous multiply does the horizontal blend.
        self.x_weights = (1 - 1j * self.column_weights).astype(np.complex64)
        self._own = threading.local()

    def paired(self, luts: Array) -> Array:
        """For each row of tiles, the left LUT beside the step to the right one: one gather fetches both."""
        left = luts[:, self.left]
        return np.stack([left, luts[:, self.right] - left], axis=-1).reshape(len(luts), -1)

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
            # Blending the small LUTs once per row is cheaper than blending every pixel vertically.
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
        return _real_part(gathered)

    def blend_per_tile(self, values: Array, row_weights: Array) -> Array:
        """The blend of one number per tile, (2, tiles)."""
        left, right = values[:, self.left[self.cell_of_column]], values[:, self.right[self.cell_of_column]]
        upper, lower = left + (right - left) * self.column_weights
        blended: Array = upper + (lower - upper) * row_weights
        return blended


def _real_part(numbers: Array) -> Array:
    if np.little_endian:  # a truncating cast is vectorised, and a strided copy is not
        return numbers.view(np.uint64).astype(np.uint32).view(np.float32)
    return np.ascontiguousarray(numbers.real)
