"""Lays out previews and their charts so that they fit the screen together."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from rich.text import Text

from histcli.core import survey
from histcli.display import charts, preview
from histcli.display.bars import View
from histcli.display.charts import GAP

if TYPE_CHECKING:
    from histcli.batch.outcome import Outcome
    from histcli.display.screen import Screen
    from histcli.display.sheets import Panel

_WIDEST, _TALLEST, _SHORTEST = 96, 24, 4
_TWO_COLUMNS = 64
# The command that was typed, and the next prompt.
_SHELL_ROWS = 2


def _free_rows(screen: Screen, taken: int) -> int:
    return 1000 if screen.height is None else screen.height - _SHELL_ROWS - taken


def _picture_rows(free: int) -> int:
    return max(_SHORTEST, min(free, _TALLEST))


def before_and_after(screen: Screen, outcome: Outcome, with_charts: bool, taken: int) -> list[Text]:
    """`taken` is the number of rows that other text needs."""
    width, free = min(_WIDEST, (screen.width - GAP) // 2), _free_rows(screen, taken)
    below = [[Text("Before", "bold")], [Text("After", "bold")]]
    if with_charts and outcome.before and outcome.after and screen.width >= _TWO_COLUMNS:
        height, pairs = max(2, min(7, free // 7)), (("before", outcome.before), ("after", outcome.after))
        below = [charts.chart(screen, title, each, View(), width, height, is_brief=True) for title, each in pairs]
    rows = _picture_rows(free - max(map(len, below)))
    pictures = [preview.lines(screen, each, width, rows) for each in outcome.previews]
    return screen.beside(pictures, width + GAP) + screen.beside(below, width + GAP)


def with_histograms(screen: Screen, outcome: Outcome, view: View, with_charts: bool, taken: int) -> list[Text]:
    """The picture above all its charts if there is room, or else beside the main one."""
    channels, picture, free = outcome.channels, outcome.previews[0], _free_rows(screen, taken)
    every = charts.charts(screen, channels, view, 9 if len(channels) == 1 else 5) if with_charts else []
    if not every or free - len(every) > _TALLEST // 2 or screen.width < _TWO_COLUMNS:
        rows = _picture_rows(free - len(every) - 1)
        return [Text(), *preview.lines(screen, picture, min(screen.width, _WIDEST), rows), *every]
    shown = preview.lines(screen, picture, min(_WIDEST, (screen.width - GAP) // 2), _picture_rows(free))
    left = max(line.cell_len for line in shown) + GAP
    width, main = min(screen.width - left, _WIDEST), next(iter(survey.tone_histograms(channels)))
    others = []
    for name, histogram in channels.items():
        if name != main:
            label = Text(screen.plain(histogram.label), "dim")
            label.truncate(10, pad=True)
            others.append(Text.assemble(label, " ", charts.sparkline(screen, name, histogram, min(64, width - 11))))
    frame = len(charts.chart(screen, main, channels[main], view, width, 1, is_brief=True)) - 1
    height = max(2, min(12, free - frame - len(others)))
    return screen.beside([shown, charts.chart(screen, main, channels[main], view, width, height, True) + others], left)


def compared(screen: Screen, panels: Sequence[Panel], is_crop: bool) -> list[Text]:
    """In the grid that makes the pictures largest."""
    height, width = panels[0].picture.info[:2]

    def cell(across: int) -> tuple[int, int, list[list[Text]]]:
        columns = min(_WIDEST, (screen.width + 2) // across - 2)
        labels = [_label(screen, panel.label, columns) for panel in panels]
        each_row = _free_rows(screen, 1) // -(-len(panels) // across)
        return columns, min(_TALLEST, each_row - max(map(len, labels)) - 1), labels

    def zoom(across: int) -> float:
        columns, rows, _ = cell(across)
        return min(columns / width, 2 * rows / height)

    across = max(range(1, max(1, min(len(panels), screen.width // 12)) + 1), key=zoom)
    columns, rows, labels = cell(across)
    lines = []
    for start in range(0, len(panels), across):
        row = panels[start : start + across]
        pictures = [preview.lines(screen, each.picture, columns, max(2, rows), is_crop) for each in row]
        length = pictures[0][0].cell_len
        sparklines = [
            [charts.sparkline(screen, "after" if start + at else "before", each.histogram, length)]
            for at, each in enumerate(row)
        ]
        for part in (labels[start : start + across], pictures, sparklines):
            lines += screen.beside(part, columns + 2)
    return lines


def _label(screen: Screen, text: str, width: int) -> list[Text]:
    lines = screen.wrap((Text(word, "bold") for word in screen.plain(text).split()), width, " ")
    for line in lines:
        line.truncate(width)
    return lines
