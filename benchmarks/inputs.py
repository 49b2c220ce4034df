"""Builds the inputs in the current folder: the sample scene with sensor noise, or a photograph that is named."""

import sys
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw

from histcli.kernels.arrays import Array
from sample_images import scene

WIDTH, HEIGHT = 4000, 3000


def _photograph(path: str | None) -> Array:
    if path:
        with Image.open(path) as image:
            values = np.asarray(image.convert("RGB").resize((WIDTH, HEIGHT), Image.Resampling.LANCZOS)) / 255
    else:
        values = scene.photograph(scene.light(WIDTH, HEIGHT), 0.6)
    noisy: Array = np.clip(values + np.random.default_rng(0).normal(0, 2 / 255, values.shape), 0, 1)
    return noisy


def _graphic() -> Image.Image:
    rng = np.random.default_rng(1)
    image = Image.new("RGB", (WIDTH, HEIGHT), "#e8e8e0")
    draw = ImageDraw.Draw(image)
    for x, y, side, *colour in rng.integers(0, (WIDTH, HEIGHT, 500, 256, 256, 256), (300, 6)).tolist():
        draw.rounded_rectangle((x, y, x + side, y + side // 2), 12, tuple(colour))
        draw.text((x + 9, y + 9), f"{x} by {y}", "#202020", font_size=28)
    return image


def build(path: str | None) -> None:
    values = _photograph(path)
    colour = Image.fromarray(np.rint(255 * values).astype(np.uint8))
    colour.save("colour.jpg", quality=92)
    colour.save("colour.png")
    colour.resize((1265, 949)).save("tenth.jpg", quality=92)
    _graphic().save("graphic.png")
    for name, top, dtype in (("gray.pgm", 255, np.uint8), ("deep.pgm", 65535, np.uint16)):
        Image.fromarray(np.rint(top * values.mean(axis=2)).astype(dtype)).save(name)
    gray = Image.fromarray(np.rint(255 * values.mean(axis=2)).astype(np.uint8))
    gray.resize((1265, 949)).save("tenth.pgm")
    mask = Image.new("L", (WIDTH, HEIGHT))
    ImageDraw.Draw(mask).ellipse((0, 0, WIDTH, HEIGHT), 255)
    mask.save("mask.png")
    Path("folder").mkdir(exist_ok=True)
    corners = np.random.default_rng(2).integers(0, (WIDTH - 640, HEIGHT - 480), (300, 2)).tolist()
    for number, (x, y) in enumerate(corners):
        colour.crop((x, y, x + 640, y + 480)).save(f"folder/{number:03}.jpg", quality=92)
    dark = 0.2 * values + np.random.default_rng(3).normal(0, 2 / 255, values.shape)
    Image.fromarray(np.rint(255 * dark.clip(0, 1)).astype(np.uint8)).save("dark.jpg", quality=92)


if __name__ == "__main__":
    build(sys.argv[1] if sys.argv[1:] else None)
