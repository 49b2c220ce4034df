"""The public functions: array in, array out, through the same pipeline as the commands.

An image is H×W, or H×W×C, where the last of 2 or 4 channels is alpha. `axes` names any other layout, in letters
from "ntzcyx": n for unrelated images, t for time, z for depth and c for channels, of which three are RGB.
Each method returns a new array of the same shape and dtype, and raises ValueError for what it cannot take.
`jobs` limits the threads; by default that is OMP_NUM_THREADS, or else all cores.
"""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from numpy.typing import ArrayLike, NDArray

from histcli import _arrays
from histcli._arrays import Map
from histcli.core.channel_options import ChannelOptions
from histcli.core.checks import Range
from histcli.methods import Ahe, Apply, Auto, Clahe, Curve, Equalize, Local, Match, Stretch
from histcli.methods.local import DEFAULT_WINDOW

__all__ = ["Map"]

Size = int | tuple[int, int]


def auto(
    image: ArrayLike,
    *,
    denoise: bool = Auto.denoise,
    levels: int | None = None,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Mend low light, wrong exposure, backlight, haze or fading, and make measured data readable.

    A good picture comes back as an equal copy. `denoise` smooths the noise that brightening brings up in a photograph.
    """
    return _arrays.enhance(Auto, locals())


def stretch(
    image: ArrayLike,
    *,
    in_range: Range | None = None,
    percentiles: Range | None = None,
    window_level: Range | None = None,
    out_range: Range | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Map a range of values linearly onto another, clamping what lies outside.

    The range is `in_range`, the two `percentiles` (0 to 100), a `window_level` of (width, centre), or else the
    image's extremes. It goes to `out_range`: by default all the levels, or 0..1 for floats.
    """
    return _arrays.enhance(Stretch, locals())


def equalize(
    image: ArrayLike,
    *,
    method: str = Equalize.method,
    seed: int = Equalize.seed,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Flatten the histogram: s = (L-1) C(r) / N.

    `method` is "textbook", "full-range" (OpenCV's equalizeHist), "dither" or "exact". The last two
    leave no gaps in the histogram, and draw on `seed`.
    """
    return _arrays.enhance(Equalize, locals())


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
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Give the image the histogram of one target.

    The target is a `reference` array of any size and depth, a `histogram` of weights, or a `shape`
    such as "gaussian:0.5,0.15". `method` is "midpoint", "nearest", "ceiling", "dither" or "exact".
    """
    return _arrays.enhance(Match, locals())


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
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Equalize each pixel in the window centred on it, or match that window to a target.

    `window` is an odd side in pixels, or (width, height). A `clip_limit` above 0 cuts each of `bins`
    bins at that multiple of their mean height.
    """
    return _arrays.enhance(Local, locals())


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
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Map each `stride` × `stride` block by the histogram of the `window` around it.

    `window` defaults to a quarter of the shorter side, and `stride` to a sixteenth of the window.
    `border` is "mirror" or "inside". `clip_limit` and the target are as in `local`.
    """
    return _arrays.enhance(Ahe, locals())


def clahe(
    image: ArrayLike,
    *,
    tiles: Size | tuple[int, int, int] | None = None,
    tile_size: Size | tuple[int, int, int] | None = None,
    redistribute: str = Clahe.redistribute,
    clip_limit: float = Clahe.clip_limit,
    range: str = Clahe.range,
    bins: int = Clahe.bins,
    reference: ArrayLike | None = None,
    histogram: ArrayLike | None = None,
    shape: str | None = None,
    levels: int | None = None,
    space: str = ChannelOptions.space,
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Contrast-limited adaptive equalization (Zuiderveld, 1994), within one level of OpenCV's on 8-bit gray.

    Give `tiles` (8 by default, or (columns, rows)) or `tile_size` in pixels. `clip_limit` is a multiple
    of the mean bin height, and 0 is no limit. `redistribute` is "once" or "repeat". With a z in `axes` it works in 3-D,
    and a third number gives the tiles along z.
    """
    return _arrays.enhance(Clahe, locals())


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
    channel: str | int | None = None,
    saturation: str = ChannelOptions.saturation,
    strength: float = ChannelOptions.strength,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Apply one fixed curve to x = r / (L-1), multiplied by `gain`.

    `gamma` gives x^(1/gamma), `power` x^power, `log` log(1 + r) / log(L), and `exp` its inverse.
    """
    return _arrays.enhance(Curve, locals())


def histogram(
    image: ArrayLike,
    *,
    levels: int | None = None,
    channel: str | int | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Count the pixels at each gray or intensity level, as `hist --csv` does.

    Separate channels give a row of counts each, unless `channel` picks one.
    """
    return _arrays.count(locals())


def fit(method: str, arrays: ArrayLike | Iterable[ArrayLike], /, **options: Any) -> Map:
    """Make one map from a list of images, or from one, for `apply`.

    `method` is "equalize", "match", "stretch", "curve" or "auto", and `options` are that function's keywords.
    """
    functions = {each.__name__: each for each in (equalize, match, stretch, curve, auto)}
    if not isinstance(method, str) or method not in functions:
        raise ValueError(f"fit takes a method that makes one table ({', '.join(functions)}), not {method!r}")
    defaults = functions[method].__kwdefaults__ or {}
    for name in options.keys() - defaults.keys():
        raise TypeError(f"{method}() got an unexpected keyword argument {name!r}")
    return _arrays.fit(method, arrays, defaults | options)


def apply(
    image: ArrayLike,
    map: Map | str | os.PathLike[str],
    *,
    levels: int | None = None,
    saturation: str | None = None,
    strength: float | None = None,
    mask: ArrayLike | None = None,
    nodata: float | None = None,
    axes: str | None = None,
    jobs: int | None = None,
) -> NDArray[Any]:
    """Apply a map from `fit`, or the file of one that was saved. It brings its own colour settings and strength."""
    return _arrays.enhance(Apply, locals())
