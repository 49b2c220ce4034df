"""The picture itself in the terminal: two pixels to a cell in colour, or shaded characters without."""

import numpy as np
from PIL import Image
from rich.text import Text

from histcli.core.picture import Picture
from histcli.display.screen import Screen
from histcli.files import pillow

_COLUMNS, _ROWS = 96, 24
_SHADES = " .:-=+*#%@"


def lines(screen: Screen, picture: Picture) -> list[Text]:
    image = pillow.to_image(picture, rgb=True)
    zoom = min(min(screen.width, _COLUMNS) / image.width, 2 * _ROWS / image.height, 4)
    columns, rows = max(1, round(image.width * zoom)), max(1, round(image.height * zoom / 2))
    resampling = Image.Resampling.BOX if zoom < 1 else Image.Resampling.NEAREST
    if not (screen.has_color and screen.unicode):
        grays = np.asarray(image.convert("L").resize((columns, rows), resampling)).tolist()
        return [Text("".join(_SHADES[gray * len(_SHADES) // 256] for gray in row)) for row in grays]
    colors = [
        ["#" + bytes(pixel).hex() for pixel in row] for row in np.asarray(image.resize((columns, 2 * rows), resampling))
    ]
    return [
        Text.assemble(*(("▀", f"{upper} on {lower}") for upper, lower in zip(*colors[row : row + 2], strict=True)))
        for row in range(0, 2 * rows, 2)
    ]
