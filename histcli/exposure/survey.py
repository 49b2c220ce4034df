"""The first pass: reduces a streamed picture to a thumbnail and a few full-resolution statistics."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, Mask, intensity_of, percentiles


@dataclass(frozen=True, eq=False)
class Survey:
    """What is known of one picture. Levels are fractions of white, and shares are fractions of the valid probes."""

    height: int
    width: int
    white: float
    thumbnail: Floats  # (channels, rows, columns), 0..1
    darkest: Floats  # (rows, columns): the lowest intensity sampled in each cell, where fine print still shows
    valid: Mask  # (rows, columns)
    noise: float  # standard deviation of the intensity's noise, at full resolution
    flat: float  # share of probes that are exactly one colour
    fill: float  # share that are flat in one of the commonest colours, black and white aside
    hard: float  # share that hold a hard edge

    @cached_property
    def sparse(self) -> Floats:
        """Some of the thumbnail's valid pixels, (channels, count): enough for a mean that is asked for often."""
        return self.thumbnail.reshape(-1, self.valid.size).take(np.flatnonzero(self.valid)[:: c.SPARSE_STEP], axis=1)


class _Lattice:
    """Collects the pixels at chosen rows and columns. It only copies, so the strips' heights cannot matter."""

    def __init__(self, rows: NDArray[np.intp], columns: NDArray[np.intp], channels: int) -> None:
        self._rows, self._columns = rows, columns
        self.samples = np.zeros((channels, len(rows), len(columns)), np.float32)
        self.valid = np.zeros((len(rows), len(columns)), bool)

    def add(self, top: int, samples: NDArray[Any], valid: Mask | None) -> None:
        here = np.flatnonzero((self._rows >= top) & (self._rows < top + len(samples)))
        rows = self._rows[here] - top
        for channel, plane in enumerate(self.samples):
            plane[here] = samples[rows, :, channel].take(self._columns, axis=1)
        self.valid[here] = True if valid is None else valid[rows].take(self._columns, axis=1)


def _spread(count: int, size: int) -> NDArray[np.intp]:
    """The pixels under the centres of `count` equal parts of `size` pixels."""
    return (2 * np.arange(count) + 1) * size // (2 * count)


def _probe_lines(size: int) -> NDArray[np.intp]:
    """Runs of three neighbouring pixels, spread along a side. A side under three pixels long has none."""
    starts = _spread(min(c.PROBES, size - 2), size - 2) if size > 2 else np.zeros(0, np.intp)
    return (starts[:, None] + np.arange(3)).ravel()


def _noise(differences: Floats, blocks: NDArray[np.intp]) -> float:
    """The noise's deviation, from the magnitudes of `differences` in the quietest blocks: the rest hold texture too."""
    counts = np.bincount(blocks)
    full = counts >= c.NOISE_BLOCK**2 / 2
    if not full.any():
        return 0.0
    means = np.bincount(blocks, differences)[full] / counts[full]
    return float(percentiles(means, c.QUIET_PERCENT)[0] * np.sqrt(np.pi / 2))


class Surveyor:
    """Takes a picture in strips of any height. Its memory does not grow with the picture."""

    def __init__(self, height: int, width: int, channels: int, white: float) -> None:
        self._height, self._width, self._white = height, width, white
        scale = min(1.0, c.THUMBNAIL_SIDE / max(height, width))
        self._taps = c.THUMBNAIL_TAPS if scale < 1 else 1
        rows, columns = (_spread(max(1, round(side * scale)) * self._taps, side) for side in (height, width))
        self._cells = _Lattice(rows, columns, channels)
        self._probes = _Lattice(_probe_lines(height), _probe_lines(width), channels)

    def add(self, top: int, samples: NDArray[Any], valid: Mask | None) -> None:
        """Takes `samples`, (rows, width, channels) in 0..white, from row `top`. `valid` is (rows, width) or None."""
        self._cells.add(top, samples, valid)
        self._probes.add(top, samples, valid)

    def finish(self) -> Survey:
        """The survey of all that was added."""
        samples, valid = self._cells.samples, self._cells.valid
        counts = self._per_cell(np.add, valid.astype(np.float32))
        thumbnail = (self._per_cell(np.add, samples * valid) / (np.maximum(counts, 1) * self._white)).clip(0, 1)
        darkest = self._per_cell(np.minimum, np.where(valid, intensity_of(samples) / self._white, np.float32(1)))
        return Survey(self._height, self._width, self._white, thumbnail, darkest, counts > 0, *self._texture())

    def _per_cell(self, combine: np.ufunc, planes: Floats) -> Floats:
        taps = self._taps
        rows = combine.reduce([planes[..., tap::taps, :] for tap in range(taps)])
        cells: Floats = combine.reduce([rows[..., tap::taps] for tap in range(taps)])
        return cells

    def _texture(self) -> tuple[float, float, float, float]:
        """`noise`, `flat`, `fill` and `hard`, from the 3x3 probes that are wholly valid."""
        places = [(..., slice(row, None, 3), slice(column, None, 3)) for row in range(3) for column in range(3)]
        whole = np.all([self._probes.valid[place] for place in places], axis=0)
        if not whole.any():
            return 0.0, 0.0, 0.0, 0.0
        probes = np.stack([self._probes.samples[place].reshape(-1, whole.size) for place in places])
        probes = probes.compress(whole.ravel(), axis=2) / np.float32(self._white)
        step, intensity = np.ptp(probes, axis=0).max(axis=0), probes.mean(axis=1)
        unclipped = (intensity[4] > 0) & (intensity[4] < 1)
        counts = np.unique(intensity[4, (step == 0) & unclipped], return_counts=True)[1]
        fill = np.sort(counts)[-c.FILL_COLOURS :].sum() / len(step)
        # The corners' diagonal difference cancels gradients, and skips the neighbours that demosaicing correlates.
        diagonal = np.abs(intensity[0] - intensity[2] - intensity[6] + intensity[8]) / 2
        rows, columns = (index[unclipped] // c.NOISE_BLOCK for index in np.nonzero(whole))
        noise = _noise(diagonal[unclipped], rows * c.PROBES + columns)
        return noise, float(np.mean(step == 0)), float(fill), float(np.mean(step > c.HARD_EDGE))
