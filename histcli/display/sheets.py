"""Charts and comparison sheets as images, lettered in Pillow's own font."""

import math
from collections.abc import Mapping, Sequence
from functools import cache

from PIL import Image, ImageDraw, ImageFont

from histcli.core.diagnosis import statistics
from histcli.core.picture import Picture
from histcli.core.scale import Histogram
from histcli.display import palette, streams
from histcli.display.bars import View, bars_of, short
from histcli.files import pillow
from histcli.runtime.frozen import frozen

PANEL_SIDE = 568
_INK, _FAINT, _GRID, _PAPER = "#22262e", "#6a7180", "#e4e7ec", "#ffffff"
_MARGIN, _LABELS, _HEADING = 24, 56, 34
_UNDER_BARS = 52


@frozen
class Panel:
    label: str
    picture: Picture
    """Upright and 8-bit."""
    histogram: Histogram


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def _fitted(text: str, size: int, width: int) -> tuple[str, int]:
    """The text in the font's own letters, made smaller and then shorter until it fits."""
    text = streams.printable(text).encode("ascii", "backslashreplace").decode()
    while size > 13 and _font(size).getlength(text) > width:
        size -= 1
    while _font(size).getlength(text) > width:
        text = text[:-4] + "..."
    return text, size


def _heading(draw: ImageDraw.ImageDraw, place: tuple[int, int], text: str, width: int, size: int = 20) -> None:
    text, size = _fitted(text, size, width)
    draw.text(place, text, _INK, _font(size))


def plot(title: str, histograms: Mapping[str, Histogram], view: View) -> Image.Image:
    width, height = _LABELS + 768, 360 if len(histograms) == 1 else 190
    step = height + _UNDER_BARS + _HEADING + 12
    image = Image.new("RGB", (width + 2 * _MARGIN, 2 * _MARGIN + _HEADING + step * len(histograms)), _PAPER)
    draw = ImageDraw.Draw(image)
    _heading(draw, (_MARGIN, _MARGIN), title, width, 22)
    for number, (name, histogram) in enumerate(histograms.items()):
        top = _MARGIN + _HEADING + 12 + number * step
        _heading(draw, (_MARGIN + _LABELS, top), f"{name.capitalize()}: {view.unit}", width, 16)
        _chart(draw, (_MARGIN, top + _HEADING), width, height, name, histogram, view)
    return image


def comparison(panels: Sequence[Panel]) -> Image.Image:
    """The first panel is the original."""
    across = len(panels) if len(panels) <= 3 else min(4, math.ceil(math.sqrt(len(panels))))
    source_height, source_width = panels[0].picture.info[:2]
    zoom = PANEL_SIDE / max(source_width, source_height)
    size = max(1, round(source_width * zoom)), max(1, round(source_height * zoom))
    chart_height = 110
    step_across, step_down = (PANEL_SIDE + _MARGIN, _HEADING + size[1] + 20 + chart_height + _UNDER_BARS + _MARGIN)
    image = Image.new(
        "RGB", (_MARGIN + across * step_across, _MARGIN + math.ceil(len(panels) / across) * step_down), _PAPER
    )
    draw = ImageDraw.Draw(image)
    for number, panel in enumerate(panels):
        left, top = _MARGIN + number % across * step_across, _MARGIN + number // across * step_down
        _heading(draw, (left, top), panel.label, PANEL_SIDE)
        resampling = Image.Resampling.NEAREST if zoom > 2 else Image.Resampling.LANCZOS
        image.paste(
            pillow.to_image(panel.picture, rgb=True).resize(size, resampling),
            (left + (PANEL_SIDE - size[0]) // 2, top + _HEADING),
        )
        corner = left, top + _HEADING + size[1] + 20
        _chart(draw, corner, PANEL_SIDE, chart_height, "after" if number else "before", panel.histogram, View())
    return image


def _chart(
    draw: ImageDraw.ImageDraw,
    corner: tuple[int, int],
    width: int,
    height: int,
    name: str,
    histogram: Histogram,
    view: View,
) -> None:
    left, top, room = corner[0] + _LABELS, corner[1], width - _LABELS
    bottom, font = top + height, _font(13)
    bars = bars_of(histogram, 256, view)
    pitch = room / len(bars.heights)
    for y, value in ((top, bars.top), (top + height // 2, bars.middle), (bottom, 0)):
        draw.line((left, y, left + room, y), _GRID)
        draw.text((left - 8, y), short(value), _FAINT, font, anchor="rm")
    for bar, share in enumerate(bars.heights.tolist()):
        start, end = round(left + bar * pitch), round(left + (bar + 1) * pitch) - 1 - 2 * (pitch > 12)
        color = palette.shade(name, 0.8 * bar / len(bars.heights))
        if share:
            draw.rectangle((start, bottom - max(1, round(min(share, 1) * height)), end, bottom - 1), color)
        if share > 1:
            middle = (start + end) / 2
            draw.polygon([(middle - 4, top - 2), (middle + 4, top - 2), (middle, top - 9)], color)
    draw.line((left - 1, top, left - 1, bottom, left + room, bottom), _FAINT)
    for place, label in bars.ticks(16 if len(bars.heights) <= 16 else 9):
        x = left + place * pitch
        draw.line((x, bottom, x, bottom + 4), _FAINT)
        draw.text((min(x, left + room + 6 - font.getlength(label) / 2), bottom + 8), label, _FAINT, font, anchor="mt")
    draw.text((left - 26, bottom + 8), "level", _FAINT, font, anchor="rt")
    summary = statistics(histogram)
    if summary.kind:
        figures = [summary.kind, *(f"{name} {value}" for name, value in list(bars.figures(summary).items())[2:])]
        cut = [f"cut: {', '.join(bars.towers)}"] * bool(bars.towers)
        while len(figures) > 1 and _font(13).getlength("    ".join(figures + cut)) > room:
            figures.pop()  # without the cut bars' shares, the chart would mislead
        text, size = _fitted("    ".join(figures + cut), 14, room)
        draw.text((left, bottom + 28), text, _INK, _font(size))
