"""The LUTs of a grid of tiles, in a form that can be blended: between slices, and between frames."""

from typing import NamedTuple

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.binning import Binning
from histcli.kernels.clahe import tiles

# A tile with a smaller fraction of valid pixels fades out of the blend: its LUT is too unsure, and would halo.
_FULL_WEIGHT_FRACTION = 0.25


class Tables(NamedTuple):
    luts: list[Array]
    """As `tiles.luts` gives them, times the tiles' weights: (rows, columns, bins)."""
    weights: Array
    """(rows, columns, 1), from 0 to 1."""

    def of_rows(self, rows: range) -> "Tables":
        return Tables([lut[rows.start : rows.stop] for lut in self.luts], self.weights[rows.start : rows.stop])

    def toward(self, other: "Tables", weight: float) -> "Tables":
        """A linear blend, in which the other has that weight."""
        *luts, weights = (
            own + (theirs - own) * np.float32(weight)
            for own, theirs in zip([*self.luts, self.weights], [*other.luts, other.weights], strict=True)
        )
        return Tables(luts, weights)

    def rebinned(self, own: Binning, other: Binning, own_levels: Array) -> "Tables":
        """The same curves in other bins. `own_levels` gives, for each level of `other`, the one that it is in `own`."""
        start, *slope = self.luts
        at_edges = np.concatenate([start[..., :1], start + slope[0] if slope else start], axis=-1)
        places = np.interp(np.arange(other.bins + 1), _places(other), _places(own)[own_levels])
        before = np.minimum(places.astype(np.intp), own.bins - 1)
        new = at_edges[..., before] + np.diff(at_edges)[..., before] * (places - before).astype(np.float32)
        return Tables([new[..., 1:]] if other.end is None else [new[..., :-1], np.diff(new)], self.weights)


def _places(binning: Binning) -> Array:
    """Where each level ends, in bins."""
    places: Array = binning.bin_of + (1.0 if binning.end is None else binning.end)
    return places


class Rule(NamedTuple):
    """How a tile's histogram becomes its LUT."""

    binning: Binning
    clip_limit: float
    repeat: bool
    target_cdf: Array | None

    def tables(self, counts: Array, tile_pixels: int) -> Tables:
        """From histograms of bins, (rows, columns, bins)."""
        full_weight = _FULL_WEIGHT_FRACTION * tile_pixels
        weights = np.minimum(counts.sum(axis=-1, keepdims=True) / full_weight, 1).astype(np.float32)
        luts = tiles.luts(tiles.clip(counts, self.clip_limit, self.repeat), self.binning, self.target_cdf)
        return Tables([each * weights for each in luts], weights)
