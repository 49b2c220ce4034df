"""Draws every sample image, into this folder or the one that is named."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from histcli.kernels.arrays import Array
from sample_images import scene

# The 3-bit classroom examples: images as rows of digits, or as the count of each level.
_GRIDS = {
    "3bit_equalize": "22343 23443 23544 34563 23342",
    "3bit_match": "01517203 00555245 45141514 51245263 52640405 40247462 51610115 45242525",
    "3bit_reference": "46566755 55444744 56455665 54745467 45554465 65456674 64547465 76654567",
}
_COUNTS = {"3bit_stretch": (19, [0, 0, 50, 60, 50, 20, 10, 0]), "3bit_stretch_dark": (23, [100, 90, 85, 70])}


def _plain_pgm(pixels: Array) -> str:
    rows = "".join(" ".join(map(str, row)) + "\n" for row in pixels.tolist())
    return f"P2\n{pixels.shape[1]} {pixels.shape[0]}\n7\n{rows}"


def _squares() -> Image.Image:
    """Outlines two levels above black squares: too few pixels for a global table to tell apart."""
    image = Image.new("L", (512, 512), 222)
    draw = ImageDraw.Draw(image)
    centres = [(96, 96), (416, 96), (256, 256), (96, 416), (416, 416)]
    for x, y in centres:
        draw.rectangle((x - 52, y - 52, x + 51, y + 51), 4)
    for centre, corners, turn in zip(centres, (4, 3, 60, 5, 4), (0, 0, 0, 0, 45), strict=True):
        draw.regular_polygon((*centre, 32), corners, turn, outline=6, width=2)
    pixels = np.asarray(image)
    noise = np.random.default_rng(0).normal(0, np.where(pixels > 128, 1.5, 0.17))
    return Image.fromarray(np.rint(pixels + noise).astype(np.uint8))


def _eight_bit(values: Array) -> Image.Image:
    return Image.fromarray(np.rint(255 * np.clip(values, 0, 1)).astype(np.uint8))


def draw_all(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, rows in _GRIDS.items():
        (folder / f"{name}.pgm").write_text(_plain_pgm(np.array([list(map(int, row)) for row in rows.split()])))
    for name, (width, counts) in _COUNTS.items():
        (folder / f"{name}.pgm").write_text(_plain_pgm(np.repeat(range(len(counts)), counts).reshape(-1, width)))
    (folder / "3bit_target.csv").write_text("level,count\n0,0\n1,0\n2,0\n3,0\n4,20\n5,20\n6,16\n7,8\n")
    _squares().save(folder / "squares.png")

    light = scene.light(2400, 1600).reshape(800, 2, 1200, 2, 3).mean(axis=(1, 3))
    _eight_bit(scene.photograph(light, 0.13)).save(folder / "rocks.jpg", quality=93, subsampling=0)
    gray = scene.photograph(light.reshape(400, 2, 600, 2, 3).mean(axis=(1, 3)), 1).mean(axis=2)
    ranks = np.searchsorted(np.sort(gray, axis=None), gray) / gray.size
    wide = 0.8 * ranks + 0.2 * (gray - gray.min()) / np.ptp(gray)
    kinds = {
        "dark": 0.32 * wide,
        "light": 0.66 + 0.34 * wide,
        "low_contrast": 0.37 + 0.24 * wide,
        "high_contrast": wide,
    }
    for name, values in kinds.items():
        _eight_bit(values).save(folder / f"{name}.png")


if __name__ == "__main__":
    draw_all(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent)
