"""A picture as a target histogram.

Between two pictures, black goes to black and white to white. Measurements take the reference's own values.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from histcli.core import raster, split
from histcli.core.channel_options import TONE, ChannelOptions
from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.plane import Channel, Distribution, Plane
from histcli.core.scale import Histogram, Scale, extremes, pooled, union
from histcli.core.validity import Masked
from histcli.errors import HistError
from histcli.kernels import lut
from histcli.kernels.arrays import Array, round_half_up

# Floats in 0..1 that fill this much of it are resolved well enough by levels from 0 to 1.
_WIDE_SPAN = 1 / 16


class Target(NamedTuple):
    cdf: Array
    scale: Scale | None = None
    """That of the result's levels, where floats take values other than those from their own black to white."""


class Reference:
    """`pictures` is gone through for each kind of plane that is matched to it."""

    def __init__(self, pictures: Iterable[Picture]) -> None:
        self._pictures = pictures
        self._known: dict[tuple[Channel, float | bool], tuple[Target, Notes]] = {}

    def target(self, values: Distribution, notes: Notes) -> Target:
        scale = values.scale
        kind = values.channel, _is_unit(scale) if scale.continuous else scale.span[0]
        if kind not in self._known:
            own = Notes()
            self._known[kind] = self._find(values.channel, scale, own), own
        target, own = self._known[kind]
        for note in own:
            notes.add(*note)
        return target

    def _planes(self, channel: Channel, **how: Any) -> Iterator[Plane]:
        paired = (_paired(picture, channel) for picture in self._pictures)
        return (_corresponding_plane(picture, channel, how) for picture in paired if picture)

    def _find(self, channel: Channel, scale: Scale, notes: Notes) -> Target:
        kinds = [
            (plane.scale, plane.channel.dtype)
            for plane in self._planes(channel, by_rank="pooled")
            if plane.has_valid_pixels()
        ]
        if not kinds:
            raise HistError("the --reference has no pixel that counts")
        own, own_type = kinds[0]
        if all(each.continuous for each, _ in kinds):
            own = union([each for each, _ in kinds]).resolved()
        # Hue, saturation and L* are fractions of the range, and not values.
        is_value = channel.options.space not in ("lab", "luv") and channel.key[:4] in (TONE, "r", "g", "b", "band")
        if is_value and not _are_pictures(scale, channel.dtype, own, own_type):
            measured = pooled(
                [plane.histogram for plane in self._planes(channel, scales={channel.key: own, TONE: own})]
            )
            if target := _own_values(measured, scale, np.dtype(channel.dtype), notes):
                return target
        elif not own.continuous and own.levels != scale.levels:
            notes.add("remark", f"the reference's {own.levels} levels were scaled to the image's {scale.levels}")
        # A float reference in 0..1 means its values, so it is counted over 0..1 and not over its span.
        weights = sum(
            lut.rebin(plane.histogram.counts, scale.levels) for plane in self._planes(channel, over_limits=True)
        )
        return Target(lut.cdf_of(np.asarray(weights)))


def _is_unit(scale: Scale) -> bool:
    return scale.continuous and scale.limits == (0, 1)


def _are_pictures(scale: Scale, dtype: str, reference: Scale, reference_type: str) -> bool:
    def is_unsigned(of: Scale, name: str) -> bool:
        return not of.continuous and name in ("bool", "uint8", "uint16")

    if _is_unit(scale) and _is_unit(reference):  # either rule gives the reference's values, if its levels resolve them
        return reference.knots is None and reference.span[1] - reference.span[0] >= _WIDE_SPAN
    sides = (scale, dtype), (reference, reference_type)
    return all(is_unsigned(of, name) or (_is_unit(of) and name.startswith("float")) for of, name in sides)


def _own_values(measured: Histogram, scale: Scale, dtype: np.dtype[Any], notes: Notes) -> Target | None:
    """None, with a note, if samples on that scale cannot hold them."""
    own, present = measured.scale, measured.counts > 0
    values, counts = own.values[present], measured.counts[present]
    room = scale.span
    if scale.continuous:
        limits = np.finfo(dtype) if dtype.kind == "f" else np.iinfo(dtype)
        room = float(limits.min), float(limits.max)
    low, high = values[[0, -1]] if dtype.kind == "f" else round_half_up(values[[0, -1]])
    if low < room[0] or high > room[1] or (low == high and len(values) > 1):
        held = f"{dtype} samples" if scale.continuous or not scale.declared else f"{scale.levels} levels"
        notes.add(
            "change", f"the reference's values ({values[0]:g} to {values[-1]:g}) do not fit {held}, and were scaled"
        )
        return None
    if dtype.kind != "f" and (np.abs(values - round_half_up(values)) > 0.25).any():
        notes.add("remark", f"the reference's values were rounded to whole numbers, which is all that {dtype} holds")
    result = scale
    if scale.continuous and own.levels > scale.levels:
        result = Scale(scale.levels, (float(values[0]), float(values[-1])), own.limits, continuous=True)
    elif scale.continuous:  # the reference's own levels, and empty ones after them
        result = (
            own
            if own.continuous
            else Scale(scale.levels, (own.span[0], own.span[0] + scale.levels - 1), own.limits, True)
        )
    weights = np.bincount(result.levels_of(values), counts, scale.levels)
    return Target(lut.cdf_of(weights), result if scale.continuous else None)


def _paired(picture: Picture, channel: Channel) -> Picture | None:
    """What one of the reference's pages has of that channel. Channels pair by name if both sides have the same."""
    own, wanted = picture.stack_channel, channel.in_stack
    if own is None:
        if wanted and not channel.from_color and channel.key == TONE and picture.channels == len(wanted.names):
            return picture.recoloured(lambda color: color[..., wanted.number - 1, None])
        return picture
    if wanted is None:
        numbers = {f"band{number}": number for number in range(1, len(own.names) + 1)}
        number = (numbers | ({"r": 1, "g": 2, "b": 3} if len(own.names) == 3 else {})).get(channel.key)
        if number is None:
            raise HistError(f"the --reference has {len(own.names)} channels, and none that pairs with the image")
        is_paired = own.number == number
    elif wanted.name and wanted.names.count(wanted.name) == 1 and set(wanted.names) <= set(own.names):
        is_paired = own.name == wanted.name
    elif len(own.names) == len(wanted.names):
        is_paired = own.number == wanted.number
    else:
        raise HistError(f"the --reference has {len(own.names)} channels, but the image has {len(wanted.names)}")
    return replace(picture, stack_channel=None) if is_paired else None


def _applicable_levels(source: Masked[Picture], channel: Channel) -> int | None:
    levels, pixels = channel.options.levels, source.picture.raster
    if not levels or source.picture.dtype.name != channel.dtype:
        return None
    lowest, largest = extremes((pixels.read(rows).color, source.valid(rows)) for rows in raster.strips(pixels))
    return levels if lowest >= 0 and largest < levels else None


def _corresponding_plane(picture: Picture, channel: Channel, how: dict[str, Any]) -> Plane:
    """`how` is for `split.planes`."""
    source = Masked(picture, ChannelOptions(nodata=channel.options.nodata if picture.nodata is None else None))
    picture, options = source.picture, replace(channel.options, levels=_applicable_levels(source, channel), picked=None)
    if options.levels:
        picture = replace(picture, levels=None)
    if channel.key.startswith("band") and picture.channels > 1:
        picture = replace(picture, separate_channels=True)
    elif options.space == "gray":
        picture = picture.to_gray()
    elif channel.key == TONE and options.space == "rgb":
        options = replace(options, space="hsi", channel=None)
    elif picture.channels == 1 and options.space in ("lab", "luv") and channel.key == TONE and channel.from_color:
        picture = picture.recoloured(lambda gray: np.broadcast_to(gray, (*gray.shape[:2], 3)))
    source.picture = picture
    for plane in split.planes(source, options, **how):
        if plane.key == channel.key or picture.channels == 1:
            return plane
    raise HistError(f"the --reference has {picture.channels} band(s), and none that corresponds to the image's")
