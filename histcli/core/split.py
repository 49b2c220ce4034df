"""Splits a picture into the planes that the channel options choose."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial

from histcli.core import raster
from histcli.core.channel_options import COMPONENTS, TONE, TONE_CHANNEL, ChannelOptions
from histcli.core.checks import Range
from histcli.core.picture import Picture
from histcli.core.plane import Plane
from histcli.core.scale import Scale, extremes, scale_of
from histcli.core.strip import ComponentStrip, SampleStrip, Strip
from histcli.core.validity import Masked, holds_data
from histcli.kernels.arrays import Array


def planes(
    source: Masked[Picture],
    options: ChannelOptions,
    scales: Mapping[str, Scale] | None = None,
    *,
    over_limits: bool = False,
) -> list[Plane]:
    """Floats are counted over their span, unless `scales` has one for the plane's key or `over_limits` is set."""
    picture = source.picture

    def own_valid(samples: Array, valid: Array | None) -> Array | None:
        own = holds_data(samples[..., 0], picture.nodata)
        return valid if own is None or own.all() else own if valid is None else own & valid

    @cache
    def extremes_of(lone: int | None) -> Range:
        parts = ((picture.raster.read(rows).color, source.valid(rows)) for rows in raster.strips(picture.raster))
        if lone is None:
            return extremes(parts)
        return extremes((color[..., lone], own_valid(color[..., lone, None], valid)) for color, valid in parts)

    def scale(key: str, lone: int | None = None, whole_range: bool = over_limits) -> Scale:
        own = scale_of(picture.dtype, partial(extremes_of, lone), picture.levels, options.levels)
        given = (scales or {}).get(key, own)
        found = given if own.continuous and given.continuous else own
        return replace(found, span=found.limits) if whole_range else found

    def stored(key: str, label: str, index: int, stands_alone: bool = False) -> Plane:
        own = scale(key, index if stands_alone else None)

        def cut(rows: slice, samples: Array, valid: Array | None) -> Strip:
            return SampleStrip(rows, samples, own_valid(samples, valid) if stands_alone else valid, own)

        return Plane(key, label, source, own, options, cut, slice(index, index + 1))

    if picture.is_rgb and options.space == "rgb":
        channels = enumerate(COMPONENTS["rgb"].items())
        return [stored(key, label, index) for index, (key, label) in channels if options.channel in (None, key)]
    if picture.is_rgb:
        key, label = options.channel or TONE, COMPONENTS[options.space][options.channel or TONE_CHANNEL[options.space]]
        # Only intensity, value and luminance stay within the samples' own span.
        own = scale(key, None, over_limits or bool(options.channel) or options.space in ("lab", "luv"))
        return [Plane(key, label, source, own, options, partial(ComponentStrip, scale=own, options=options))]
    if options.channel and options.space != "rgb":
        return []
    if picture.channels == 1:
        return [stored(TONE, "gray", 0)]
    return [stored(f"band{index + 1}", f"band {index + 1}", index, True) for index in range(picture.channels)]
