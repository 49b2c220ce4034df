"""A drawing that can become an image, lettered in Pillow's own font, or an SVG."""

import base64
import io
from collections.abc import Sequence
from functools import cache
from html import escape
from typing import NamedTuple

from PIL import Image, ImageDraw, ImageFont

from histcli.display import streams

INK, FAINT, GRID, PAPER = "#22262e", "#6a7180", "#e4e7ec", "#ffffff"
Point = tuple[float, float]
_ALIGNMENTS = {"l": "start", "m": "middle", "r": "end"}
# From an anchor to the baseline, in font sizes. Not every viewer honours SVG's own attribute for it.
_BASELINES = {"a": 0.97, "t": 0.72, "m": 0.35}


class _Shape(NamedTuple):
    kind: str
    points: Sequence[Point]
    color: str = ""
    size: int = 1
    text: str = ""
    anchor: str = ""
    picture: Image.Image | None = None


@cache
def _font(size: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    return ImageFont.load_default(size)


def text_width(text: str, size: int) -> float:
    return _font(size).getlength(text)


def fitted(text: str, size: int, width: int) -> tuple[str, int]:
    """The text in the font's own letters, made smaller and then shorter until it fits."""
    text = streams.printable(text).encode("ascii", "backslashreplace").decode()
    while size > 13 and text_width(text, size) > width:
        size -= 1
    while text_width(text, size) > width:
        text = text[:-4] + "..."
    return text, size


class Canvas:
    def __init__(self, width: int, height: int) -> None:
        self._size, self._shapes = (width, height), list[_Shape]()

    def line(self, points: Sequence[Point], color: str, width: int = 1) -> None:
        self._shapes.append(_Shape("line", points, color, width))

    def box(self, first: Point, last: Point, color: str) -> None:
        """From the first pixel to the last, both included."""
        self._shapes.append(_Shape("box", (first, last), color))

    def polygon(self, points: Sequence[Point], color: str) -> None:
        self._shapes.append(_Shape("polygon", points, color))

    def text(self, place: Point, text: str, color: str, size: int, anchor: str = "la") -> None:
        """`anchor` is as in Pillow."""
        self._shapes.append(_Shape("text", (place,), color, size, text, anchor))

    def heading(self, place: Point, text: str, width: int, size: int = 20) -> None:
        text, size = fitted(text, size, width)
        self.text(place, text, INK, size)

    def paste(self, picture: Image.Image, corner: tuple[int, int]) -> None:
        self._shapes.append(_Shape("picture", (corner,), picture=picture))

    def image(self) -> Image.Image:
        image = Image.new("RGB", self._size, PAPER)
        draw = ImageDraw.Draw(image)
        for kind, points, color, size, text, anchor, picture in self._shapes:
            if picture:
                image.paste(picture, (int(points[0][0]), int(points[0][1])))
            elif kind == "text":
                draw.text(points[0], text, color, _font(size), anchor=anchor)
            elif kind == "line":
                draw.line(points, color, size)
            else:
                (draw.rectangle if kind == "box" else draw.polygon)(points, color)
        return image

    def svg(self) -> bytes:
        width, height = self._size
        head = (
            f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
            f'viewBox="0 0 {width} {height}" stroke="none" font-family="Helvetica, Arial, sans-serif">'
        )
        paper = f'<rect width="{width}" height="{height}" fill="{PAPER}"/>'
        return "\n".join([head, paper, *map(_element, self._shapes), "</svg>", ""]).encode()


def _element(shape: _Shape) -> str:
    kind, points, color, size, text, anchor, picture = shape
    (x, y), (right, bottom) = points[0], points[-1]
    if picture:
        picture.save(file := io.BytesIO(), "PNG")
        data = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
        return f'<image x="{x:g}" y="{y:g}" width="{picture.width}" height="{picture.height}" href="{data}"/>'
    if kind == "text":
        place = f'x="{x:g}" y="{y + size * _BASELINES[anchor[1]]:g}" text-anchor="{_ALIGNMENTS[anchor[0]]}"'
        return f'<text {place} font-size="{size}" fill="{color}" xml:space="preserve">{escape(text)}</text>'
    if kind == "box":
        extent = f'width="{right - x + 1:g}" height="{bottom - y + 1:g}"'
        return f'<rect x="{x:g}" y="{y:g}" {extent} fill="{color}" shape-rendering="crispEdges"/>'
    listed = " ".join(f"{across + 0.5:g},{down + 0.5:g}" for across, down in points)
    if kind == "line":
        return f'<polyline points="{listed}" fill="none" stroke="{color}" stroke-width="{size}"/>'
    return f'<polygon points="{listed}" fill="{color}"/>'
