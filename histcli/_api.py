"""The public functions: array in, array out, through the same pipeline as the commands.

An image is H×W, or H×W×C, where the last of 2 or 4 channels is alpha. Each function returns a new array
of the same shape and dtype, and raises ValueError for an image or option that it cannot take.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from histcli.core import pipeline
from histcli.core.channel_options import ChannelOptions
from histcli.core.checks import Range
from histcli.core.method import Method
from histcli.core.picture import Picture
from histcli.core.raster import Block
from histcli.core.reference import Reference
from histcli.core.targets import Shape, Weights
from histcli.core.validity import mask_of
from histcli.errors import HistError, UsageError
from histcli.methods import Ahe, Auto, Clahe, Curve, Equalize, Local, Match, Stretch
from histcli.methods.local import DEFAULT_WINDOW

Size = int | tuple[int, int]


def auto(
    image: ArrayLike,
    *,
    denoise: bool = Auto.denoise,
    levels: int | None = None,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Mend low light, wrong exposure, backlight, haze or fading, and make measured data readable.

    A good picture comes back as an equal copy. `denoise` smooths the noise that brightening brings up in a photograph.
    """
    return _run(Auto, locals())


def stretch(
    image: ArrayLike,
    *,
    in_range: Range | None = None,
    percentiles: Range | None = None,
    window_level: Range | None = None,
    out_range: Range | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Map a range of values linearly onto another, clamping what lies outside.

    The range is `in_range`, the two `percentiles` (0 to 100), a `window_level` of (width, centre), or else the
    image's extremes. It goes to `out_range`: by default all the levels, or 0..1 for floats.
    """
    return _run(Stretch, locals())


def equalize(
    image: ArrayLike,
    *,
    method: str = Equalize.method,
    seed: int = Equalize.seed,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Flatten the histogram: s = (L-1) C(r) / N.

    `method` is "textbook", "full-range" (OpenCV's equalizeHist), "dither" or "exact". The last two
    leave no gaps in the histogram, and draw on `seed`.
    """
    return _run(Equalize, locals())


def match(
    image: ArrayLike,
    *,
    reference: ArrayLike | None = None,
    histogram: ArrayLike | None = None,
    shape: str | None = None,
    method: str = Match.method,
    seed: int = Match.seed,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Give the image the histogram of one target.

    The target is a `reference` array of any size and depth, a `histogram` of weights, or a `shape`
    such as "gaussian:0.5,0.15". `method` is "midpoint", "nearest", "ceiling", "dither" or "exact".
    """
    return _run(Match, locals())


def local(
    image: ArrayLike,
    *,
    window: Size = DEFAULT_WINDOW,
    clip_limit: float = Local.clip_limit,
    range: str = Local.range,
    bins: int = Local.bins,
    reference: ArrayLike | None = None,
    histogram: ArrayLike | None = None,
    shape: str | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Equalize each pixel in the window centred on it, or match that window to a target.

    `window` is an odd side in pixels, or (width, height). A `clip_limit` above 0 cuts each of `bins`
    bins at that multiple of their mean height.
    """
    return _run(Local, locals())


def ahe(
    image: ArrayLike,
    *,
    window: Size | None = None,
    stride: int | None = None,
    border: str = Ahe.border,
    clip_limit: float = Ahe.clip_limit,
    range: str = Ahe.range,
    bins: int = Ahe.bins,
    reference: ArrayLike | None = None,
    histogram: ArrayLike | None = None,
    shape: str | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Map each `stride` × `stride` block by the histogram of the `window` around it.

    `window` defaults to a quarter of the shorter side, and `stride` to a sixteenth of the window.
    `border` is "mirror" or "inside". `clip_limit` and the target are as in `local`.
    """
    return _run(Ahe, locals())


def clahe(
    image: ArrayLike,
    *,
    tiles: Size | None = None,
    tile_size: Size | None = None,
    redistribute: str = Clahe.redistribute,
    clip_limit: float = Clahe.clip_limit,
    range: str = Clahe.range,
    bins: int = Clahe.bins,
    reference: ArrayLike | None = None,
    histogram: ArrayLike | None = None,
    shape: str | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Contrast-limited adaptive equalization (Zuiderveld, 1994), within one level of OpenCV's on 8-bit gray.

    Give `tiles` (8 by default, or (columns, rows)) or `tile_size` in pixels. `clip_limit` is a multiple
    of the mean bin height, and 0 is no limit. `redistribute` is "once" or "repeat".
    """
    return _run(Clahe, locals())


def curve(
    image: ArrayLike,
    *,
    gamma: float | None = None,
    power: float | None = None,
    log: bool = False,
    exp: bool = False,
    gain: float = Curve.gain,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
) -> NDArray[Any]:
    """Apply one fixed curve to x = r / (L-1), multiplied by `gain`.

    `gamma` gives x^(1/gamma), `power` x^power, `log` log(1 + r) / log(L), and `exp` its inverse.
    """
    return _run(Curve, locals())


def _run(kind: type[Method], options: dict[str, Any]) -> NDArray[Any]:
    given = options["image"]
    image = np.asarray(given)
    try:
        method, picture = kind.build(options | _targets(options)), _picture("image", given, image)
        mask = None if options["mask"] is None else mask_of(_picture("mask", options["mask"]))
        block = pipeline.enhance(picture, method, method.channel_options(options), mask).picture.block
    except HistError as error:
        raise ValueError(re.sub(r"--([a-z][a-z-]*)", _keyword, str(error))) from None
    if block.info.channels != picture.channels:  # space="gray" keeps the shape, in three equal channels
        block = Block(np.repeat(block.color, 3, axis=2), block.alpha)
    result = block.with_alpha_last().reshape(image.shape)
    result = result.astype(image.dtype, order="C", copy=np.may_share_memory(result, image))
    return np.ma.array(result, mask=given.mask.copy(), fill_value=given.fill_value) if _is_masked(given) else result


def _is_masked(array: object) -> bool:
    return hasattr(array, "fill_value") and isinstance(array, np.ma.MaskedArray)  # importing numpy.ma takes time


def _keyword(flag: re.Match[str]) -> str:
    return {"from": "in_range", "to": "out_range"}.get(flag[1], flag[1].replace("-", "_"))


def _picture(name: str, given: Any, array: NDArray[Any] | None = None) -> Picture:
    if (mode := getattr(given, "mode", None)) in ("P", "PA", "CMYK", "LAB", "HSV", "YCbCr") and name != "mask":
        raise UsageError(f"{name} is a Pillow image in mode {mode}; convert it to RGB first")
    array = np.asarray(given) if array is None else array
    if array.ndim not in (2, 3) or not array.size or array.dtype.kind not in "buif":
        found = f"{array.dtype} of shape {array.shape}"
        raise UsageError(f"{name} must be a non-empty H×W or H×W×C array of numbers, not {found}")
    block = Block.of(array.astype(array.dtype.newbyteorder("="), copy=False))
    if _is_masked(given):
        block = Block(block.color, block.alpha, np.asarray(~np.atleast_3d(np.ma.getmaskarray(given)).any(axis=2)))
    return Picture(block)


def _targets(options: dict[str, Any]) -> dict[str, Any]:
    readers: dict[str, Callable[[Any], object]] = {
        "reference": lambda array: Reference([_picture("reference", array)]),
        "histogram": Weights.of,
        "shape": Shape.parse,
    }
    return {name: read(options[name]) for name, read in readers.items() if options.get(name) is not None}
