"""Histograms and component images of a picture, for looking at it."""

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
    pictures: Iterable[Picture], options: ChannelOptions, mask: Raster | None, spaces: Sequence[str]
) -> dict[str, Histogram]:
    """The pages' pooled histograms by channel name. Colour pages are counted in each of `spaces`."""
    found: dict[str, Histogram] = {}
    for page in pictures:
        source = Masked(page, options, mask)
        planes = [
            plane
            for space in (spaces if source.picture.is_rgb else ("hsi",))
            for plane in split.planes(source, ChannelOptions(levels=options.levels, space=space))
        ]
        totals = [np.zeros(plane.scale.levels, np.int64) for plane in planes]
        for rows in raster.strips(source.picture.raster):  # one pass serves every plane
            color, valid = source.picture.raster.read(rows).color, source.valid(rows)
            for plane, total in zip(planes, totals, strict=True):
                strip = plane.cut(rows, color[..., plane.channels], valid)
                total += strip.count(strip.levels)
        for plane, total in zip(planes, totals, strict=True):
            name, histogram = plane.label.replace(" ", ""), Histogram(plane.label, total, plane.scale)
            found[name] = pooled([found[name], histogram]) if name in found else histogram
    return found


def main_histogram(found: dict[str, Histogram]) -> Histogram:
    """Gray or intensity; for separate channels, all of them together."""
    return pooled([found[name] for name in ("gray", "intensity") if name in found] or list(found.values()))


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
