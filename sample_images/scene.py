"""Rocky ground under a low sun: a height map, lit with cast shadows and seen through a noisy camera."""

import numpy as np
from PIL import Image

from histcli.kernels.arrays import Array

_SIDE = 3072
_SUN_SLOPE = 0.17
_HORIZON, _EYE_HEIGHT, _NEAREST = 0.36, 150.0, 230.0
_SUNLIGHT, _SKYLIGHT, _HAZE = np.array([2.5, 1.55, 0.8]), np.array([0.15, 0.19, 0.27]), np.array([0.62, 0.44, 0.36])


def _noise(rng: np.random.Generator, cells: int, octaves: int, roughness: float = 0.5) -> Array:
    """Fractal noise of about unit spread."""
    total = np.zeros((_SIDE, _SIDE), np.float32)
    for octave in range(octaves):
        coarse = Image.fromarray(rng.standard_normal((cells << octave,) * 2, np.float32))
        total += np.asarray(coarse.resize((_SIDE, _SIDE), Image.Resampling.BICUBIC)) * roughness**octave
    return total


def _rocks(rng: np.random.Generator) -> tuple[Array, Array]:
    """Their height and their shade. Each is the solid under a few random planes, so it has facets."""
    heights, shades = np.zeros((2, _SIDE, _SIDE), np.float32)
    for radius in np.minimum(2.2 * (1 + rng.pareto(1.9, 26000)), 62):
        reach = int(1.8 * radius) + 1
        top, left = rng.integers(0, _SIDE - 2 * reach, 2)
        y, x = np.ogrid[-reach:reach, -reach:reach]
        angles = np.linspace(0, 2 * np.pi, 14, endpoint=False) + rng.normal(0, 0.25, 14)
        slopes = np.resize([1.9, 0.55], 14) * rng.uniform(0.7, 1.3, 14)
        peaks = radius * (0.42 + 0.62 * slopes) * rng.uniform(0.85, 1.15, 14)
        facets = zip(angles, slopes, peaks, strict=True)
        rock = np.min([peak - slope * (x * np.cos(turn) + y * np.sin(turn)) for turn, slope, peak in facets], axis=0)
        box = np.s_[top : top + 2 * reach, left : left + 2 * reach]
        shades[box][rock > heights[box]] = rng.uniform(0.5, 1.2)
        heights[box] = np.maximum(heights[box], rock)
    return heights, shades


def _ground(rng: np.random.Generator) -> tuple[Array, Array]:
    """Heights, and the light that each point sends back. Rows run away from the eye; the sun is on the left."""
    rocks, shades = _rocks(rng)
    distance = np.linspace(0, 1, _SIDE)[:, None]
    hills = np.clip((distance - 0.62) / 0.3, 0, 1) ** 2 * (330 - 120 * np.abs(_noise(rng, 7, 7, 0.47)))
    grain = _noise(rng, 192, 4, 0.6)
    heights = 9 * _noise(rng, 9, 5, 0.42) + hills + rocks + grain * np.where(rocks > 0, 0.9, 0.22)
    rise_away, rise_right = np.gradient(heights)
    length = np.sqrt(1 + rise_away**2 + rise_right**2)
    facing_sun = np.maximum(0.93 * rise_right + 0.3 * rise_away + _SUN_SLOPE, 0) / length
    along_ray = heights + _SUN_SLOPE * np.arange(_SIDE)
    unshaded = np.clip(1 + (along_ray - np.maximum.accumulate(along_ray, axis=1)) / 1.5, 0, 1)
    stone, sand = shades[..., None] * np.array([0.36, 0.33, 0.31]), np.array([0.5, 0.35, 0.23])
    albedo = np.where(rocks[..., None] > 0, stone, sand) * np.exp(0.1 * (grain + _noise(rng, 24, 4)))[..., None]
    light = (facing_sun * unshaded)[..., None] * _SUNLIGHT + (0.35 + 0.65 / length)[..., None] * _SKYLIGHT
    return heights, (albedo * light).astype(np.float32)


def _sample(field: Array, rows: Array, columns: Array) -> Array:
    """Bilinear; the map is mirrored at its sides."""
    columns = np.abs((columns + _SIDE - 2) % (2 * _SIDE - 4) - (_SIDE - 2))
    y, x = rows.astype(int), columns.astype(int)
    down, across = ((part % 1).reshape(part.shape + (1,) * (field.ndim - 2)) for part in (rows, columns))
    upper, lower = (field[row, x] * (1 - across) + field[row, x + 1] * across for row in (y, y + 1))
    blended: Array = upper * (1 - down) + lower * down
    return blended


def _sky(rng: np.random.Generator, width: int, height: int) -> Array:
    up = np.clip(1 - np.linspace(0, 1, height) / _HORIZON, 0, 1)[:, None, None]
    glow = np.exp(-2.2 * np.linspace(0, 1, width))[:, None]
    clear = (_HAZE + glow * np.array([1.3, 0.65, 0.15])) * (1 - up) ** 1.3 + up * np.array([0.2, 0.3, 0.5])
    streaks = Image.fromarray(_noise(rng, 12, 6, 0.55)[:, : _SIDE // 5]).resize((width, height))
    cloud = np.clip(0.45 * np.asarray(streaks), 0, 0.8)[..., None]
    sky: Array = clear * (1 - cloud) + cloud * (np.array([0.6, 0.42, 0.4]) + glow * np.array([0.9, 0.45, 0.2]))
    return sky


def light(width: int, height: int, seed: int = 4) -> Array:
    """The scene in linear light, (height, width, 3)."""
    rng = np.random.default_rng(seed)
    heights, colours = _ground(rng)
    image = _sky(rng, width, height)
    depths = np.geomspace(_NEAREST, _SIDE - 2, 5000)
    for column in range(width):
        sideways = (column / width - 0.5) * 1.15
        drop = (_EYE_HEIGHT - _sample(heights, depths, _SIDE / 2 + sideways * depths)) / depths
        skyline = np.minimum.accumulate(_HORIZON * height + drop * width / 1.15)
        first = max(0, int(np.ceil(skyline[-1])))
        seen = depths[np.minimum(np.searchsorted(-skyline, -np.arange(first, height)), len(depths) - 1)]
        haze = (0.42 * (seen / _SIDE) ** 2)[:, None]
        image[first:, column] = _sample(colours, seen, _SIDE / 2 + sideways * seen) * (1 - haze) + _HAZE * haze
    return image


def photograph(scene: Array, exposure: float, seed: int = 0) -> Array:
    """sRGB values in 0..1, with shot noise and read noise."""
    caught = scene.astype(np.float32) * exposure
    caught += np.random.default_rng(seed).standard_normal(caught.shape, np.float32) * np.sqrt(caught * 4e-5 + 4e-8)
    caught = np.clip(caught, 0, 1)
    encoded: Array = np.where(caught <= 0.0031308, 12.92 * caught, 1.055 * caught ** (1 / 2.4) - 0.055)
    return encoded
