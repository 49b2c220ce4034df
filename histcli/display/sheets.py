"""The sheet that `compare` draws."""

import math
from collections.abc import Sequence

from PIL import Image

from histcli.core.picture import Picture
from histcli.core.scale import Histogram
from histcli.display import plots
from histcli.display.bars import View
from histcli.display.canvas import Canvas
from histcli.display.plots import HEADING, MARGIN, UNDER_BARS
from histcli.files import pillow
from histcli.runtime.frozen import frozen

PANEL_SIDE = 568
CROP_SIZE = PANEL_SIDE, 426
_CHART_HEIGHT = 110


@frozen
class Panel:
    label: str
    picture: Picture
    """Upright and 8-bit."""
    histogram: Histogram


def comparison(panels: Sequence[Panel], is_crop: bool = False) -> Canvas:
    """The first panel is the original. A crop is shown pixel for pixel."""
    across = len(panels) if len(panels) <= 3 else min(4, math.ceil(math.sqrt(len(panels))))
    source_height, source_width = panels[0].picture.info[:2]
    zoom = 1 if is_crop else PANEL_SIDE / max(source_width, source_height)
    size = max(1, round(source_width * zoom)), max(1, round(source_height * zoom))
    step_across, step_down = PANEL_SIDE + MARGIN, HEADING + size[1] + 20 + _CHART_HEIGHT + UNDER_BARS + MARGIN
    canvas = Canvas(MARGIN + across * step_across, MARGIN + math.ceil(len(panels) / across) * step_down)
    resampling = Image.Resampling.NEAREST if zoom > 2 else Image.Resampling.LANCZOS
    for number, panel in enumerate(panels):
        left, top = MARGIN + number % across * step_across, MARGIN + number // across * step_down
        canvas.heading((left, top), panel.label, PANEL_SIDE)
        image = pillow.to_image(panel.picture, rgb=True).resize(size, resampling)
        canvas.paste(image, (left + (PANEL_SIDE - size[0]) // 2, top + HEADING))
        corner, name = (left, top + HEADING + size[1] + 20), "after" if number else "before"
        plots.chart(canvas, corner, PANEL_SIDE, _CHART_HEIGHT, name, panel.histogram, View())
    return canvas
