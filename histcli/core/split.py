"""Splits a picture into the planes that the channel options choose."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Literal

import numpy as np

from histcli.core import raster
from histcli.core.channel_options import COMPONENTS, TONE, TONE_CHANNEL, ChannelOptions
from histcli.core.checks import Range
from histcli.core.picture import Picture
from histcli.core.plane import Plane, table_name
from histcli.core.scale import Scale, extremes, scale_of
from histcli.core.stack import picked_number
from histcli.core.strip import ComponentStrip, SampleStrip, Strip
from histcli.core.validity import Masked, holds_data
from histcli.errors import UsageError
from histcli.kernels.arrays import Array

_SAMPLED_SIDE = 96


def planes(
    source: Masked[Picture],
    options: ChannelOptions,
    scales: Mapping[str, Scale] | None = None,
    *,
    over_limits: bool = False,
    by_rank: Literal["alone", "pooled"] | None = None,
) -> list[Plane]:
    """Floats are counted over their span, unless `scales` has one by the plane's name or `over_limits` is set.

    For a method that goes `by_rank`, their levels are made to resolve outliers and long tails: now if the plane stands
    alone, or later if it is to be pooled.
    """
    picture = source.picture
    picked, in_stack = _picked(picture, options), picture.stack_channel
    if in_stack and picked not in (None, in_stack.number):
        return []

    def own_valid(samples: Array, valid: Array | None) -> Array | None:
        own = holds_data(samples[..., 0], picture.nodata)
        return valid if own is None or own.all() else own if valid is None else own & valid

    @cache
    def survey(lone: int | None) -> tuple[Range, Array]:
        """In one pass, the extremes and some evenly spaced valid samples."""
        y_step, x_step = (max(1, side // _SAMPLED_SIDE) for side in picture.info[:2])
        sampled = []

        def parts() -> Iterator[tuple[Array, Array | None]]:
            for rows in raster.strips(picture.raster):
                color, valid = picture.raster.read(rows).color, source.valid(rows)
                if lone is not None:
                    color, valid = color[..., lone], own_valid(color[..., lone, None], valid)
                some = np.s_[-rows.start % y_step :: y_step, ::x_step]
                sampled.append((color[some] if valid is None else color[some][valid[some]]).astype(np.float64).ravel())
                yield color, valid

        return extremes(parts()), np.concatenate(sampled)

    def scale(key: str, lone: int | None = None, is_relative: bool = False) -> Scale:
        own = scale_of(picture.dtype, lambda: survey(lone)[0], picture.levels, options.levels)
        if picture.may_use_few_levels and options.levels is None:
            own = replace(own, declared=False)
        given = scales.get(table_name(key, in_stack), scales.get(key)) if scales else None
        if own.continuous and given and given.continuous:
            own = given
        elif own.continuous and by_rank:
            from histcli.kernels import companding

            own = replace(own, sample=companding.thinned(survey(lone)[1]))
            own = own.resolved() if by_rank == "alone" else own
        return own.of_result if over_limits or is_relative else own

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
        own = scale(key, None, bool(options.channel) or options.space in ("lab", "luv"))
        return [Plane(key, label, source, own, options, partial(ComponentStrip, scale=own, options=options))]
    if options.channel and options.space != "rgb":
        return []
    if picture.channels == 1:
        return [stored(TONE, "gray", 0)]
    bands = [picked] if picked and not in_stack else range(1, picture.channels + 1)
    return [stored(f"band{band}", f"band {band}", band - 1, True) for band in bands]


def _picked(picture: Picture, options: ChannelOptions) -> int | None:
    """The stack's channel, or else the band, that is to be worked on alone."""
    if options.picked is None:
        return None
    if picture.is_rgb and not picture.stack_channel:
        raise UsageError(
            f"--channel {options.picked}: it is a colour picture, so --channel must be one of "
            f"{', '.join(COMPONENTS[options.space])}; --space rgb has r, g and b"
        )
    names = picture.stack_channel.names if picture.stack_channel else ("",) * picture.channels
    return picked_number(options.picked, names)
