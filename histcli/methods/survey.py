"""Histograms and component images of a picture, for looking at it."""

from collections.abc import Sequence

import numpy as np

from histcli.kernels.arrays import Array
from histcli.methods import pipeline, planes
from histcli.methods.picture import Picture
from histcli.methods.scale import Histogram, Scale, pooled
from histcli.methods.settings import COMPONENTS, Pixels


def histograms(
    pictures: Sequence[Picture], pixels: Pixels, mask: Array | None, spaces: Sequence[str]
) -> dict[str, Histogram]:
    """The pages' pooled histograms by channel name. Colour pages are counted in each of `spaces`."""
    found: dict[str, Histogram] = {}
    for page in pictures:
        picture, valid = pipeline.prepare(page, pixels, mask)
        for space in spaces if picture.is_rgb else ("hsi",):
            for plane in planes.split(picture, valid, Pixels(levels=pixels.levels, space=space)):
                name = plane.label.replace(" ", "")
                found[name] = pooled([found[name], plane.histogram]) if name in found else plane.histogram
    return found


def main_histogram(found: dict[str, Histogram]) -> Histogram:
    """Gray or intensity; for separate bands, all of them together."""
    return pooled([found[name] for name in ("gray", "intensity") if name in found] or list(found.values()))


def components(picture: Picture, space: str) -> dict[str, Array]:
    """Each component as a gray plane of the picture's levels, by channel letter."""
    picture, valid = pipeline.prepare(picture, Pixels(space=space), None)
    if picture.bands == 1 and space != "gray":
        picture = Picture(np.broadcast_to(picture.color, (*picture.color.shape[:2], 3)), levels=picture.levels)
    if not picture.is_rgb:
        return {
            "y" if picture.bands == 1 else plane.key: plane.levels for plane in planes.split(picture, valid, Pixels())
        }
    images = {}
    for channel in COMPONENTS[space]:
        (plane,) = planes.split(picture, valid, Pixels(space=space, channel=channel))
        plane.scale = Scale(plane.scale.levels, plane.scale.limits, plane.scale.limits, plane.scale.continuous)
        images[channel] = plane.levels
        if channel == "h" and plane.valid is not None:
            images[channel] = np.where(plane.valid, plane.levels, plane.levels.dtype.type(plane.scale.levels - 1))
    return images
