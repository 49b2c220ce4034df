"""Maps as version 0.1.0 saved them, with the pixels that it gave. Every later release must give the same."""

from pathlib import Path

import numpy as np
import pytest
import tifffile

RELEASED = Path(__file__).parent / "released"
KELVIN = np.float32([[281.5, 282, 282, 283.25], [284, 284, 286.5, 288]])
COLOUR = np.uint8([[[1, 2, 3], [2, 2, 6], [3, 5, 4]], [[4, 3, 5], [6, 4, 2], [2, 6, 7]]])


@pytest.mark.parametrize(
    ("name", "image", "expected"),
    [
        ("float_stretch", KELVIN, np.array([[0, 0, 0, 5], [8, 8, 18, 18]]) / 18),
        ("float_equalize", KELVIN, 281.5 + 6.5 / 7 * np.array([[1, 3, 3, 4], [5, 5, 6, 7]])),
        ("rgb_equalize", COLOUR, [[[1, 2, 2], [4, 2, 6], [5, 6, 4]], [[6, 4, 5], [7, 5, 1], [4, 7, 7]]]),
    ],
)
def test_a_released_map_gives_the_released_pixels(cli, name, image, expected):
    tifffile.imwrite("in.tif", image)
    cli("apply in.tif -o out.tif --map", RELEASED / f"{name}.json")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), np.array(expected, image.dtype), strict=True)
