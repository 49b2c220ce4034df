"""Bar charts and sparklines in block characters."""

from collections.abc import Mapping
from itertools import groupby

import numpy as np
from rich.text import Text

from histcli.core.diagnosis import statistics
from histcli.core.scale import Histogram
from histcli.display import palette
from histcli.display.bars import Bars, View, bars_of, short
from histcli.display.screen import Screen

_BLOCKS, _ASCII_BLOCKS = " ▁▂▃▄▅▆▇█", " ...:::##"
_FRAME, _ASCII_FRAME = list("│┤└─┬▲"), list("|++-+^")
_LABELS = 6
GAP = 3
_GOOD_WIDTH, _WIDEST = _LABELS + 1 + 52, _LABELS + 1 + 128
_SHADES = 12


def charts(screen: Screen, histograms: Mapping[str, Histogram], view: View, height: int) -> list[Text]:
    """A chart for each, by title, side by side as far as the width allows."""
    across = max(1, min(len(histograms), 3, (screen.width + GAP) // (_GOOD_WIDTH + GAP)))
    width = min(_WIDEST, (screen.width + GAP) // across - GAP)
    drawn = [chart(screen, title, histogram, view, width, height) for title, histogram in histograms.items()]
    lines = []
    for start in range(0, len(drawn), across):
        lines += [Text(), *screen.beside(drawn[start : start + across], width + GAP)]
    return lines


def chart(
    screen: Screen, title: str, histogram: Histogram, view: View, width: int, height: int, is_brief: bool = False
) -> list[Text]:
    """A brief one has a line less above and below, to leave room for a picture."""
    room = width - _LABELS - 1
    bars = bars_of(histogram, room, view)
    pitch = min(room // len(bars.heights), 8)
    blocks, (wall, mark, corner, floor, tick, cut) = (
        (_BLOCKS, _FRAME) if screen.unicode else (_ASCII_BLOCKS, _ASCII_FRAME)
    )
    # Any count above zero shows, however small.
    eighths = np.maximum(np.rint(bars.heights * height * 8), bars.heights > 0).astype(int).tolist()
    towers = (bars.heights > 1).tolist()
    solid = pitch - (pitch > 2)
    shades = [palette.shade(title, bar * _SHADES // len(eighths) / (_SHADES - 1)) for bar in range(len(eighths))]

    summary = statistics(histogram)
    name = screen.plain(histogram.label) if title.startswith("channel") else title
    heading = [Text(name[0].upper() + name[1:], f"bold {palette.shade(title, 0.6)}")]
    if summary.kind and title in ("before", "after"):
        heading.append(Text(summary.kind))
    is_named = title == histogram.label or title.startswith("channel")
    heading.append(Text(view.unit if is_named else screen.plain(f"{histogram.label}, {view.unit}"), "dim"))
    lines = screen.wrap(heading, width)[: 1 if is_brief and view.unit == View().unit else None]
    for row in reversed(range(height)):
        label = short(bars.top) if row == height - 1 else short(bars.middle) if 2 * row == height - 1 else ""
        line = Text.assemble((f"{label:>{_LABELS}}{mark if label else wall}", "dim"))
        cells = [
            cut if tower and row == height - 1 else blocks[min(max(level - 8 * row, 0), 8)]
            for level, tower in zip(eighths, towers, strict=True)
        ]
        for shade, run in groupby(zip(shades, cells, strict=True), key=lambda pair: pair[0]):
            line.append("".join((cell * solid).ljust(pitch) for _, cell in run), shade)
        lines.append(line)
    rule, labels = _axis(bars, pitch, solid, floor, tick)
    lines += [Text(f"{0:>{_LABELS}}{corner}{rule}", "dim"), Text(" " * (_LABELS + 1) + labels, "dim")]

    if summary.kind is None:
        return [*lines, Text("no pixel counts", "dim")]
    remarks = [Text.assemble((f"{name} ", "dim"), value) for name, value in bars.figures(summary).items()]
    if is_brief and width < _GOOD_WIDTH and title in ("before", "after"):
        remarks = remarks[:3]
    remarks += [Text(f"{cut} cut: {tower}", "dim") for tower in bars.towers]
    if bars.last - bars.first + 1 < histogram.scale.levels:
        remarks.append(Text(f"zoomed: {bars.last - bars.first + 1} of {histogram.scale.levels} levels", "dim"))
    indent = _LABELS + 1 if width >= _GOOD_WIDTH else 0
    return lines + [Text.assemble(" " * indent, line) for line in screen.wrap(remarks, width - indent)]


def _axis(bars: Bars, pitch: int, solid: int, floor: str, tick: str) -> tuple[str, str]:
    length = pitch * len(bars.heights)
    longest = max(len(label) for _, label in bars.ticks(9))
    one_level_each = bars.levels_per_bar == 1 and pitch > longest
    rule, labels = [floor] * length, ""
    for place, label in bars.ticks(len(bars.heights) if one_level_each else min(9, length // (longest + 4) + 1)):
        column = int(place) * pitch + (solid - 1) // 2
        start = max(0, min(column - (len(label) - 1) // 2, length - len(label)))
        if not labels or start > len(labels):
            rule[column], labels = tick, labels.ljust(start) + label
    return "".join(rule), labels


def sparkline(screen: Screen, title: str, histogram: Histogram, width: int) -> Text:
    heights = bars_of(histogram, width, View(), labelled=False).heights
    eighths = np.maximum(np.rint(heights * 8), heights > 0).astype(int).tolist()
    blocks = _BLOCKS if screen.unicode else " _.-:=+*#"
    return Text(
        "".join(blocks[level] * (width // len(eighths)) for level in eighths).ljust(width), palette.shade(title, 0.6)
    )
