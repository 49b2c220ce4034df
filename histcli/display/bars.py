"""A histogram as bars: grouped to fit, zoomed if narrow, and cut where a few bars would flatten the rest."""

import numpy as np

from histcli.core.diagnosis import Statistics
from histcli.core.scale import Histogram
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

# Bars count as towers when they stand this many times above all but a few of the others.
_TOWER = 3.0
_HEADROOM = 1.25
_NAMED_TOWERS = 2


@frozen
class View:
    normalized: bool = False
    cumulative: bool = False
    log: bool = False

    @property
    def unit(self) -> str:
        words = ["cumulative"] * self.cumulative + ["share" if self.normalized else "pixels"]
        return " ".join(words) + ("" if self.cumulative else " per level") + ", log scale" * self.log


@frozen
class Bars:
    heights: Array
    """1 is the top of the axis; a tower goes beyond it."""
    top: float
    middle: float
    first: int
    last: int
    """The levels at the ends of the axis."""
    levels_per_bar: int
    histogram: Histogram

    def ticks(self, most: int) -> list[tuple[float, str]]:
        """Each tick's place, in bars from the left edge, and its label."""
        count = self.last - self.first + 1
        parts = max(parts for parts in (1, 2, 4, 8, 16, 32) if parts == 1 or parts < most)
        levels = sorted({self.first + min(count * part // parts, count - 1) for part in range(parts + 1)})
        levels = list(range(self.first, self.last + 1)) if count <= most else levels
        values = self.histogram.scale.values_of(np.array(levels))
        return [
            ((level - self.first + 0.5) / self.levels_per_bar, self.label(value))
            for level, value in zip(levels, values, strict=True)
        ]

    def label(self, value: float) -> str:
        return f"{value:.4g}" if self.histogram.scale.continuous and not 1e4 <= abs(value) < 1e7 else f"{value:.0f}"

    def figures(self, summary: Statistics) -> dict[str, str]:
        digits = ".4g" if self.histogram.scale.continuous else ".1f"
        return {
            "min": self.label(summary.min or 0),
            "max": self.label(summary.max or 0),
            "mean": f"{summary.mean:{digits}}",
            "std": f"{summary.std:{digits}}",
            "entropy": f"{summary.entropy:.2f}",
        }

    @property
    def towers(self) -> list[str]:
        """What the bars that are cut hold, the tallest first."""
        cut = sorted(np.flatnonzero(self.heights > 1).tolist(), key=lambda bar: -self.heights[bar])
        starts = [self.first + bar * self.levels_per_bar for bar in cut]
        held = [self.histogram.counts[start : start + self.levels_per_bar] for start in starts]
        found = []
        for start, counts in zip(starts[:_NAMED_TOWERS], held, strict=False):
            low, high = map(self.label, self.histogram.scale.values_of(start + np.flatnonzero(counts)[[0, -1]]))
            found.append(f"{self._percent(counts.sum())} at {low}" + (f" to {high}" if high != low else ""))
        if rest := held[_NAMED_TOWERS:]:
            found.append(f"{self._percent(sum(map(np.sum, rest)))} in {len(rest)} more")
        return found

    def _percent(self, count: int) -> str:
        """A bar is cut for the sake of others, so it holds neither all nor nothing."""
        text = f"{count / self.histogram.total:.0%}"
        return {"100%": ">99%", "0%": "<1%"}.get(text, text)


def bars_of(histogram: Histogram, most: int, view: View, labelled: bool = True) -> Bars:
    """Only a chart with labels can say that it is zoomed or cut, so no other is."""
    counts = histogram.counts
    first, last = _shown_levels(counts) if labelled else (0, len(counts) - 1)
    # Every bar covers as many levels as the next, or the picture would show the grouping and not the data.
    per_bar = -(-(last - first + 1) // most)
    starts = np.arange(first, last + 1, per_bar)
    ends = np.minimum(starts + per_bar, last + 1)
    running = np.concatenate([[0], np.cumsum(counts)])
    values = running[ends].astype(float) if view.cumulative else (running[ends] - running[starts]) / (ends - starts)
    top = float(values.max()) or 1.0
    present = np.sort(values[values > 0])
    if labelled and not (view.log or view.cumulative) and len(present) >= 5:
        usual = present[-1 - max(1, len(present) // 16)]
        top = _HEADROOM * float(present[present <= _TOWER * usual][-1]) if top > _TOWER * usual else top
    heights, middle = (np.log1p(values) / np.log1p(top), np.sqrt(1 + top) - 1) if view.log else (values / top, top / 2)
    total = max(1, histogram.total) if view.normalized else 1
    return Bars(heights, top / total, middle / total, first, last, per_bar, histogram)


def _shown_levels(counts: Array) -> tuple[int, int]:
    """Deep data in a narrow band would be a single bar on the whole axis."""
    present = np.flatnonzero(counts)
    if len(counts) <= 256 or not present.size or present[-1] - present[0] >= len(counts) // 8:
        return 0, len(counts) - 1
    step = max(4, (1 << int(present[-1] - present[0]).bit_length()) // 8)
    return int(present[0]) // step * step, min((int(present[-1]) // step + 1) * step, len(counts)) - 1


def short(number: float) -> str:
    """At most six characters."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if number >= size * 0.9995:
            return f"{number / size:.3g}{suffix}"
    return f"{number:.3g}" if number >= 0.01 or not number else f"{number:.4f}" if number >= 0.001 else f"{number:.0e}"
