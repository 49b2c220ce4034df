"""The picture itself in the terminal: two pixels to a cell in colour, or shaded characters without."""

from itertools import product

import numpy as np
from PIL import Image
from rich.text import Text

from histcli.core.picture import Picture
from histcli.display.screen import Screen
from histcli.files import pillow
from histcli.kernels.arrays import Array

_SHADES = " .:-=+*#%@"


def lines(screen: Screen, picture: Picture, width: int, height: int, is_crop: bool = False) -> list[Text]:
    """In at most so many cells. Of a crop, as much of the middle is shown as fits, pixel for pixel."""
    image = pillow.to_image(picture, rgb=True)
    if is_crop:
        left, top = max(0, (image.width - width) // 2), max(0, image.height // 2 - height)
        image = image.crop((left, top, min(left + width, image.width), min(top + 2 * height, image.height)))
    zoom = min(width / image.width, 2 * height / image.height, 1 if is_crop else 4)
    columns, rows = max(1, round(image.width * zoom)), max(1, round(image.height * zoom / 2))
    resampling = Image.Resampling.BOX if zoom < 1 else Image.Resampling.NEAREST
    if not (screen.has_color and screen.unicode) or screen.color_system == "standard":
        grays = np.asarray(image.convert("L").resize((columns, rows), resampling)).tolist()
        return [Text("".join(_SHADES[gray * len(_SHADES) // 256] for gray in row)) for row in grays]
    pixels = np.asarray(image.resize((columns, 2 * rows), resampling))
    if screen.color_system == "256":
        colors = [[f"color({number})" for number in row] for row in _nearest_of_256(pixels).tolist()]
    else:
        colors = [["#" + bytes(pixel).hex() for pixel in row] for row in pixels]
    return [
        Text.assemble(*(("▀", f"{upper} on {lower}") for upper, lower in zip(*colors[row : row + 2], strict=True)))
        for row in range(0, 2 * rows, 2)
    ]


def _nearest_of_256(pixels: Array) -> Array:
    """The terminal's cube has no dark colours, and rich's own choice turns brown into red. A gray is often truer."""
    cube = np.array(list(product((0, 95, 135, 175, 215, 255), repeat=3)))
    palette = np.concatenate([cube, np.arange(8, 239, 10)[:, None].repeat(3, axis=1)])
    error = pixels[:, :, None].astype(np.int32) - palette
    nearest: Array = 16 + ((error**2).sum(axis=3) + (error @ (0.3, 0.59, 0.11)) ** 2 * 3).argmin(axis=2)
    return nearest
