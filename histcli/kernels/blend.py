"""Maps each pixel by a bilinear blend of the four nearest tiles' tables: `clahe`."""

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
    inside_bin = binning.end if goal is None else binning.middle
    if inside_bin is not None:
        inside_bin = inside_bin.astype(np.float32)
    band_of_row, row_weights = down.neighbours()
    band_edges = np.searchsorted(band_of_row, np.arange(down.count + 2)).tolist()
    blender = _Blender(across, binning.bins)

    def map_bands(bands: slice) -> None:
        """A band is the rows between two rows of tile centres."""
        first = max(bands.start - 1, 0)
        tile_rows = range(first, min(bands.stop, down.count))
        counts = np.stack(
            parallel.run(lambda row: tiles.count_row(index, valid, binning.bins, down, across, row), tile_rows)
        )
        layers = tiles.layers(tiles.clip(counts, clip_limit, repeat), binning, goal)
        trust = np.minimum(counts.sum(axis=-1, keepdims=True) / (_TRUSTED_SHARE * down.length * across.length), 1)
        trust = trust.astype(np.float32)

        def map_strip(job: tuple[int, slice]) -> None:
            band, rows = job
            pair = [max(band - 1, 0) - first, min(band, down.count - 1) - first]
            weights, band_trust = row_weights[rows, None], trust[pair]
            entries = blender.entries(index[rows])
            value, *rise = (blender.blend(layer[pair] * band_trust, entries, weights) for layer in layers)
            if inside_bin is not None:
                value += rise[0] * inside_bin.take(plane[rows])
            if band_trust.min() < 1:
                value /= np.maximum(blender.blend_per_tile(band_trust[..., 0], weights), np.float32(1e-30))
            result[rows] = np.rint(value, out=value)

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
    """Blends the tables of an upper and a lower row of tiles, (2, tiles, bins), for a strip of pixels."""

    def __init__(self, across: TileAxis, bins: int) -> None:
        self.cell_of_column, self.column_weights = across.neighbours()
        cells = np.arange(across.count + 1)
        self.left, self.right = np.maximum(cells - 1, 0), np.minimum(cells, across.count - 1)
        self.strip_rows = max(1, parallel.STRIP_PIXELS // 2 // across.size)
        row_entries = len(cells) * bins
        self.tables_per_row = row_entries <= 2 * across.size
        rows = np.arange(self.strip_rows if self.tables_per_row else 1)[:, None]
        self.offsets = rows * row_entries + self.cell_of_column * bins
        # (a + bi)(1 - wi) has the real part a + wb: one contiguous multiply does the horizontal blend.
        self.mixer = (1 - 1j * self.column_weights).astype(np.complex64)

    def entries(self, bins: Array) -> Array:
        entries: Array = self.offsets[: len(bins)] + bins
        return entries

    def blend(self, tables: Array, entries: Array, row_weights: Array) -> Array:
        # The left table and the step to the right one travel as a complex number, so one gather fetches both.
        pairs = np.stack([tables[:, self.left], tables[:, self.right] - tables[:, self.left]], axis=-1)
        upper, lower = pairs.reshape(2, -1)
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
        gathered = pairs.view(np.complex64).take(entries, mode="clip")
        gathered *= self.mixer
        return np.ascontiguousarray(gathered.real)

    def blend_per_tile(self, values: Array, row_weights: Array) -> Array:
        """The blend of one number per tile, (2, tiles)."""
        left, right = values[:, self.left[self.cell_of_column]], values[:, self.right[self.cell_of_column]]
        upper, lower = left + (right - left) * self.column_weights
        blended: Array = upper + (lower - upper) * row_weights
        return blended
