"""Histograms and mappings, drawn for --plot."""

from collections.abc import Mapping

import numpy as np

from histcli.batch.outcome import Outcome
from histcli.core.diagnosis import statistics
from histcli.core.scale import Histogram, to_unit
from histcli.core.working import Working
from histcli.display import palette
from histcli.display.bars import View, bars_of, short
from histcli.display.canvas import FAINT, GRID, INK, Canvas, fitted, text_width

MARGIN, HEADING, UNDER_BARS = 24, 34, 52
_LABELS = 56
_FEW_LEVELS = 32


def histograms(title: str, channels: Mapping[str, Histogram], view: View) -> Canvas:
    width, height = _LABELS + 768, 360 if len(channels) == 1 else 190
    step = height + UNDER_BARS + HEADING + 12
    canvas = Canvas(width + 2 * MARGIN, 2 * MARGIN + HEADING + step * len(channels))
    canvas.heading((MARGIN, MARGIN), title, width, 22)
    for number, (name, histogram) in enumerate(channels.items()):
        top, label = MARGIN + HEADING + 12 + number * step, histogram.label if name.startswith("channel") else name
        canvas.heading((MARGIN + _LABELS, top), f"{label[0].upper()}{label[1:]}: {view.unit}", width, 16)
        chart(canvas, (MARGIN, top + HEADING), width, height, name, histogram, view)
    return canvas


def change(title: str, outcome: Outcome, strength: float) -> Canvas:
    """For each table, a row of the histogram before, the mapping and the histogram after."""
    rows: list[tuple[Histogram, Working | None, Histogram]]
    rows = [(each.histogram, each, each.result(strength)) for each in outcome.workings.values()]
    if len(rows) <= 1 and outcome.before and outcome.after:  # what was measured is truer than what a table foretells
        rows = [(outcome.before, rows[0][1] if rows else None, outcome.after)]
    width, side = _LABELS + 512, 280
    middle = (_LABELS + side + 2 * MARGIN) * (rows[0][1] is not None)
    step = side + UNDER_BARS + HEADING + 12
    canvas = Canvas(2 * width + middle + 3 * MARGIN, 2 * MARGIN + HEADING + step * len(rows))
    canvas.heading((MARGIN, MARGIN), title, 2 * width, 22)
    for number, (before, working, after) in enumerate(rows):
        top = MARGIN + HEADING + 12 + number * step
        view = View(normalized=working is not None and not working.has_counts)
        for left, name, histogram in ((MARGIN, "before", before), (2 * MARGIN + width + middle, "after", after)):
            canvas.heading((left + _LABELS, top), f"{name.capitalize()}: {before.label}, {view.unit}", width, 16)
            chart(canvas, (left, top + HEADING), width, side, name, histogram, view)
        if working:
            left = 3 * MARGIN + width + _LABELS - MARGIN // 2
            canvas.heading(
                (left, top), "Mapping: " + ("tone curve alone" if working.is_partial else "new level"), side, 16
            )
            _mapping(canvas, (left, top + HEADING), side, working, strength)
    return canvas


def _mapping(canvas: Canvas, corner: tuple[int, int], side: int, working: Working, strength: float) -> None:
    (left, top), bars = corner, bars_of(working.histogram, 256, View())
    shown = slice(bars.first, bars.last + 1)
    old, new, bottom = working.histogram.values[shown], working.mapping(strength)[shown], top + side
    across, up = (old[0], old[-1]), (min(working.lut.limits[0], new.min()), max(working.lut.limits[1], new.max()))
    is_few = len(old) <= 16 and not working.histogram.scale.continuous
    for share in np.linspace(0, 1, len(old) if is_few else 3).tolist():
        x, y = left + share * side, bottom - share * side
        canvas.line([(left, y), (left + side, y)], GRID)
        canvas.line([(x, top), (x, bottom)], GRID)
        canvas.text((left - 8, y), bars.label(up[0] + share * (up[1] - up[0])), FAINT, 13, "rm")
        canvas.text((x, bottom + 8), bars.label(across[0] + share * (across[1] - across[0])), FAINT, 13, "mt")
    canvas.line([(left, top), (left, bottom), (left + side, bottom)], FAINT)
    canvas.text((left + side / 2, bottom + 30), "old level", FAINT, 13, "mt")
    kept = np.unique(np.linspace(0, len(old) - 1, 2 * side).round().astype(int))
    xs, ys = left + side * to_unit(old[kept], across), bottom - side * to_unit(new[kept], up)
    points = list(zip(xs.round(1).tolist(), ys.round(1).tolist(), strict=True))
    canvas.line(points, INK, 2)
    for x, y in points if len(old) <= _FEW_LEVELS else ():
        canvas.box((round(x) - 3, round(y) - 3), (round(x) + 3, round(y) + 3), palette.shade("after", 0))


def chart(
    canvas: Canvas, corner: tuple[int, int], width: int, height: int, name: str, histogram: Histogram, view: View
) -> None:
    left, top, room = corner[0] + _LABELS, corner[1], width - _LABELS
    bottom, bars = top + height, bars_of(histogram, 256, view)
    pitch = room / len(bars.heights)
    for y, value in ((top, bars.top), (top + height // 2, bars.middle), (bottom, 0)):
        canvas.line([(left, y), (left + room, y)], GRID)
        canvas.text((left - 8, y), short(value), FAINT, 13, "rm")
    for bar, share in enumerate(bars.heights.tolist()):
        start, end = round(left + bar * pitch), round(left + (bar + 1) * pitch) - 1 - 2 * (pitch > 12)
        color = palette.shade(name, 0.8 * bar / len(bars.heights))
        if share:
            canvas.box((start, bottom - max(1, round(min(share, 1) * height))), (end, bottom - 1), color)
        if share > 1:
            middle = (start + end) / 2
            canvas.polygon([(middle - 4, top - 2), (middle + 4, top - 2), (middle, top - 9)], color)
    canvas.line([(left - 1, top), (left - 1, bottom), (left + room, bottom)], FAINT)
    for place, label in bars.ticks(16 if len(bars.heights) <= 16 else 9):
        x = left + place * pitch
        canvas.line([(x, bottom), (x, bottom + 4)], FAINT)
        canvas.text((min(x, left + room + 6 - text_width(label, 13) / 2), bottom + 8), label, FAINT, 13, "mt")
    canvas.text((left - 26, bottom + 8), "level", FAINT, 13, "rt")
    summary = statistics(histogram)
    if summary.kind:
        figures = [summary.kind, *(f"{name} {value}" for name, value in list(bars.figures(summary).items())[2:])]
        cut = [f"cut: {', '.join(bars.towers)}"] * bool(bars.towers)
        while len(figures) > 1 and text_width("    ".join(figures + cut), 13) > room:
            figures.pop()  # without the cut bars' shares, the chart would mislead
        text, size = fitted("    ".join(figures + cut), 14, room)
        canvas.text((left, bottom + 28), text, INK, size)
