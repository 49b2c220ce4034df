"""Running averages over a film's frames, so that its tables do not flicker. They start afresh at a cut."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import numpy as np

from histcli.core.scale import Scale
from histcli.core.strip import Strip
from histcli.kernels.arrays import Array

Averaged = TypeVar("Averaged")

# Frames are compared as thumbnails of so many cells a side, each the mean of so many samples a side.
_CELLS, _SAMPLES = 16, 4
# At a cut, half of the cells change by more than this much of the cells' deviation, plus this much of the range.
_CUT_DEVIATIONS, _CUT_FLOOR = 0.4, 0.01
# Cells that stay this near to black are a letterbox, and say nothing.
_BLACK = 0.01


class Memory:
    """What one frame takes over from the frame before it, and hands on to the next."""

    def __init__(self, frames: int, before: "Memory | None") -> None:
        self._frames = frames
        self._averages: dict[str, Any] = dict(before._averages) if before else {}
        self._since_cut: int = before._since_cut + 1 if before else 1
        self._thumbnail: Array | None = before._thumbnail if before else None
        self.is_used = False

    def look_at(self, strips: Iterable[Strip], shape: tuple[int, ...], scale: Scale) -> None:
        """Call it first, with one of the frame's planes."""
        old, new = self._thumbnail, scale.values_of(_thumbnail(strips, shape))
        if old is not None and _is_cut(old, new, scale):
            self._averages, self._since_cut = {}, 1
        self._thumbnail = new

    def averaged(self, name: str, new: Averaged, blend: Callable[[Averaged, Averaged, float], Averaged]) -> Averaged:
        """`blend` takes the old average, the new value and the latter's weight."""
        # The frames just after a cut weigh alike, or the first would linger.
        weight = 1 / min(self._frames, self._since_cut)
        self._averages[name] = average = blend(self._averages[name], new, weight) if name in self._averages else new
        self.is_used = True
        return average


def _thumbnail(strips: Iterable[Strip], shape: tuple[int, ...]) -> Array:
    side = _CELLS * _SAMPLES
    rows, columns = ((2 * np.arange(side) + 1) * length // (2 * side) for length in shape)
    sampled = np.concatenate(
        [
            strip.levels[
                np.ix_(rows[(strip.rows.start <= rows) & (rows < strip.rows.stop)] - strip.rows.start, columns)
            ]
            for strip in strips
        ]
    )
    cells: Array = sampled.reshape(_CELLS, _SAMPLES, _CELLS, _SAMPLES).mean(axis=(1, 3))
    return cells


def _is_cut(old: Array, new: Array, scale: Scale) -> bool:
    black, white = scale.limits
    lit = np.maximum(old, new) > black + _BLACK * (white - black)
    if not lit.any():
        return False
    changes = np.sort(np.abs(new - old)[lit])
    deviation = min(old[lit].std(), new[lit].std())
    return bool(changes[len(changes) // 2] > _CUT_DEVIATIONS * deviation + _CUT_FLOOR * (white - black))
