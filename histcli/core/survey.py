"""Histograms and component images of a picture, for looking at it."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from histcli.core import raster, split
from histcli.core.channel_options import COMPONENTS, ChannelOptions
from histcli.core.picture import Picture
from histcli.core.raster import Raster
from histcli.core.scale import Histogram, pooled
from histcli.core.validity import Masked
from histcli.kernels.arrays import Array


def histograms(
    pictures: Iterable[Picture], options: ChannelOptions, masks: Iterable[Raster | None], spaces: Sequence[str]
) -> dict[str, Histogram]:
    """The pages' pooled histograms by channel name. Colour pages are counted in each of `spaces`."""
    found: dict[str, Histogram] = {}
    for page, mask in zip(pictures, masks, strict=False):
        source = Masked(page, options, mask)
        planes = [
            plane
            for space in (spaces if source.picture.is_rgb else ("hsi",))
            for plane in split.planes(source, ChannelOptions(options.levels, space, picked=options.picked))
        ]
        totals = [np.zeros(plane.scale.levels, np.int64) for plane in planes]
        for rows in raster.strips(source.picture.raster) if planes else ():  # one pass serves every plane
            color, valid = source.picture.raster.read(rows).color, source.valid(rows)
            for plane, total in zip(planes, totals, strict=True):
                strip = plane.cut(rows, color[..., plane.channels], valid)
                total += strip.count(strip.levels)
        for plane, total in zip(planes, totals, strict=True):
            name, histogram = (
                re.sub(r" |\(.*\)", "", plane.label, flags=re.DOTALL),
                Histogram(plane.label, total, plane.scale),
            )
            found[name] = pooled([found[name], histogram]) if name in found else histogram
    return found


def tone_histograms(found: dict[str, Histogram]) -> dict[str, Histogram]:
    """Gray or intensity; or each of the separate channels."""
    return {name: each for name, each in found.items() if name.endswith(("gray", "intensity"))} or found


def main_histogram(found: dict[str, Histogram]) -> Histogram:
    """Those together."""
    return pooled(list(tone_histograms(found).values()))


def judged_apart(found: dict[str, Histogram]) -> dict[str, Histogram]:
    """One for each channel of a stack; of any other picture, the main one."""
    tones = tone_histograms(found)
    return tones if next(iter(tones)).startswith("channel") else {next(iter(tones)): main_histogram(found)}


def components(picture: Picture, space: str) -> dict[str, Array]:
    """Each component of a picture in memory as a gray plane of its levels, by channel letter."""
    source = Masked(picture, ChannelOptions(space=space))
    if picture.channels == 1 and space != "gray":
        tripled = picture.recoloured(lambda gray: np.broadcast_to(gray, (*gray.shape[:2], 3)))
        source.picture = replace(tripled, separate_channels=False, nodata=None)
    if not source.picture.is_rgb:
        planes = split.planes(source, ChannelOptions())
        return {"y" if len(planes) == 1 else plane.key: next(plane.strips()).levels for plane in planes}
    images = {}
    for channel in COMPONENTS[space]:
        (plane,) = split.planes(source, ChannelOptions(space=space, channel=channel), over_limits=True)
        (strip,) = plane.strips()
        images[channel] = strip.levels
        if channel == "h" and strip.valid is not None:
            images[channel] = np.where(strip.valid, strip.levels, strip.levels.dtype.type(plane.scale.levels - 1))
    return images
