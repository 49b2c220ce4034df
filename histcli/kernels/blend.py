"""Maps each pixel by a bilinear blend of the four nearest tiles' tables: `clahe`."""

import threading

import numpy as np

from histcli.kernels import parallel, tiles
from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.tiles import TileAxis

# Table entries held at a time. Fine grids are worked through in groups of tile rows.
_GROUP_BINS = 1 << 19
# A tile with a smaller share of counted pixels fades out of the blend: its table is too unsure, and would halo.
_TRUSTED_SHARE = 0.25


def map_tiles(
    plane: Array,
    valid: Array | None,
    binning: Binning,
    down: TileAxis,
    across: TileAxis,
    clip_limit: float,
    repeat: bool,
    goal: Array | None,
) -> Array:
    index = binning.index(plane)
    result = np.empty_like(plane)
    inside_bin, _ = binning.within_bin(midpoint=goal is not None)
    if inside_bin is not None:
        inside_bin = inside_bin.astype(np.float32)
    band_of_row, row_weights = down.neighbours()
    band_edges = np.searchsorted(band_of_row, np.arange(down.count + 2)).tolist()
    blender = _Blender(across, binning.bins, int(np.diff(band_edges).max()))

    def map_bands(bands: slice) -> None:
        """A band is the rows between two rows of tile centres."""
        first = max(bands.start - 1, 0)
        tile_rows = range(first, min(bands.stop, down.count))
        counts = np.stack(
            parallel.run(lambda row: tiles.count_row(index, valid, binning.bins, down, across, row), tile_rows)
        )
        trust = np.minimum(counts.sum(axis=-1, keepdims=True) / (_TRUSTED_SHARE * down.length * across.length), 1)
        trust = trust.astype(np.float32)
        layers = tiles.layers(tiles.clip(counts, clip_limit, repeat), binning, goal)
        layers = [blender.paired(layer * trust) for layer in layers]

        def map_strip(job: tuple[int, slice]) -> None:
            band, rows = job
            pair = [max(band - 1, 0) - first, min(band, down.count - 1) - first]
            weights, entries = row_weights[rows, None], blender.entries(index[rows])
            value, *rise = (blender.blend(layer[pair], entries, weights) for layer in layers)
            if inside_bin is not None:
                rise[0] *= inside_bin.take(plane[rows], mode="wrap")
                value += rise[0]
            if trust[pair].min() < 1:
                value /= np.maximum(blender.blend_per_tile(trust[pair, :, 0], weights), np.float32(1e-30))
            np.rint(value, out=result[rows], casting="unsafe")

        jobs = [
            (band, slice(band_edges[band] + rows.start, band_edges[band] + rows.stop))
            for band in range(bands.start, bands.stop)
            for rows in parallel.spans(band_edges[band + 1] - band_edges[band], blender.strip_rows)
        ]
        parallel.run(map_strip, jobs)

    for bands in parallel.spans(down.count + 1, _GROUP_BINS // (across.count * binning.bins)):
        map_bands(bands)
    return result


class _Blender:
    """Blends the tables of an upper and a lower row of tiles for a strip of pixels."""

    def __init__(self, across: TileAxis, bins: int, tallest_band: int) -> None:
        self.cell_of_column, self.column_weights = across.neighbours()
        cells = np.arange(across.count + 1)
        self.left, self.right = np.maximum(cells - 1, 0), np.minimum(cells, across.count - 1)
        self.bins, self.row_entries = bins, len(cells) * bins
        self.strip_rows = max(1, min(parallel.STRIP_PIXELS // across.size, tallest_band))
        self.tables_per_row = self.row_entries <= 2 * across.size
        # (a + bi)(1 - wi) has the real part a + wb: one contiguous multiply does the horizontal blend.
        self.mixer = (1 - 1j * self.column_weights).astype(np.complex64)
        self._own = threading.local()

    def paired(self, tables: Array) -> Array:
        """For each row of tiles, the left table beside the step to the right one: one gather fetches both."""
        left = tables[:, self.left]
        return np.stack([left, tables[:, self.right] - left], axis=-1).reshape(len(tables), -1)

    def entries(self, bins: Array) -> Array:
        """Where each pixel's bin lies in the strip's tables."""
        if not hasattr(self._own, "offsets"):
            rows = np.arange(self.strip_rows)[:, None] * self.tables_per_row
            self._own.offsets = (rows * self.row_entries + self.cell_of_column * self.bins).astype("<i8", copy=False)
            self._own.gathered = np.empty(self._own.offsets.shape, np.complex64)
        offsets: Array = self._own.offsets[: len(bins)]
        if self.bins != 256:
            return np.add(offsets, bins)
        offsets.view(np.uint8)[:, ::8] = bins  # the offsets' low bytes are free, so nothing need be added
        return offsets

    def blend(self, pairs: Array, entries: Array, row_weights: Array) -> Array:
        upper, lower = pairs
        if self.tables_per_row:
            # Blending the small tables once per row is cheaper than blending every pixel vertically.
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
        gathered *= self.mixer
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
