"""What the thumbnails show: the figures that the planner weighs. None of them depends on which way is up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, box_mean, closing, erode, median, percentiles
from histcli.exposure.survey import Survey
from histcli.exposure.tone import Colour, Tone


@dataclass(frozen=True)
class Evidence:
    """Levels in 0..1, pooled over a set of pictures. Intensity is the mean of the channels."""

    mean: float  # of the intensity
    subject: float  # the same, weighted by detail, so that a plain sky counts for little
    floor: Colour  # the black point of R, G and B
    colour: Colour  # the mean of R, G and B
    lowest: float  # the black point of the weakest channel, with a much shorter tail
    darkest: float  # the black point of the intensity
    tint: float  # the chroma of the darkest pixels
    darks: float  # the intensity's tenth percentile
    brightest: float  # the white point of the intensity
    highlights: float  # the white point of the strongest channel
    lights: float  # the same with a much shorter tail
    peak: float  # and with none
    clipped: float  # the share of pixels with a blown-out channel
    chroma: float  # the mean gap between the strongest and the weakest channel
    dark_channel: float  # the median, over regions, of their lowest sample
    contrast: float  # the depth of the strongest dark details
    shadow_limit: float  # the intensity below which a region is one of the darkest
    shadows: float  # the mean intensity of the darkest regions
    deep: float  # their median
    texture: float  # the typical detail in those regions, relative to their level
    bright: float  # the intensity of the brightest regions


def _features(survey: Survey, tone: Tone) -> Floats:
    """The planes that `gather` unpacks, as (features, valid pixels)."""
    planes, valid = tone.apply(survey.thumbnail), survey.valid
    intensity = planes.mean(axis=0)
    return (
        np.stack(
            [
                intensity,
                np.ptp(planes, axis=0) if np.ptp(survey.thumbnail, axis=0).any() else intensity * 0 + c.GRAY_CHROMA,
                erode(planes.min(axis=0), valid, c.REGION_RADIUS),
                closing(intensity, survey.valid, c.DETAIL_RADIUS) - intensity,
                box_mean(intensity, valid, c.REGION_RADIUS),
                np.abs(intensity - box_mean(intensity, valid, c.DETAIL_RADIUS // 2)),
                *np.broadcast_to(planes, (3, *valid.shape)),
            ]
        )
        .reshape(-1, valid.size)
        .compress(valid.ravel(), axis=1)
    )


def gather(surveys: Sequence[Survey], tone: Tone) -> Evidence:
    """The evidence as it stands after `tone`. Each survey needs a valid pixel."""
    # Thinning keeps the pool of a large set as small as that of a few pictures.
    stride = 1 + len(surveys) // c.POOLED_PICTURES
    features = np.concatenate([_features(survey, tone)[:, ::stride].copy() for survey in surveys], axis=1)
    intensity, chroma, dark_channel, depth, region, detail = features[:-3]
    colours = features[-3:]
    strongest = colours.max(axis=0)
    darkest, darks, brightest = percentiles(intensity, c.TAIL, 10, 100 - c.TAIL)
    blacks, highlights, lights = percentiles(strongest, c.TAIL, 100 - c.TAIL, 100 - c.LIGHTS_TAIL)
    shadow_limit, bright = percentiles(region, c.SHADOW_PERCENT, 100 - c.BRIGHT_PERCENT)
    in_shadow = region <= shadow_limit
    shadows = float(intensity[in_shadow].mean())
    return Evidence(
        mean=float(intensity.mean()),
        subject=float(np.average(intensity, weights=detail.clip(c.DETAIL_WEIGHT[0], c.DETAIL_WEIGHT[1]))),
        floor=tuple(percentiles(plane, c.TAIL)[0] for plane in colours),
        colour=tuple(colours.mean(axis=1).tolist()),
        lowest=percentiles(colours.min(axis=0), c.LOWEST_TAIL)[0],
        darkest=darkest,
        tint=float(np.ptp(colours[:, strongest <= blacks].mean(axis=1))),
        darks=darks,
        brightest=brightest,
        highlights=highlights,
        lights=lights,
        peak=float(strongest.max()),
        clipped=float(np.mean(strongest > c.CLIPPED)),
        chroma=float(chroma.mean()),
        dark_channel=median(dark_channel),
        contrast=percentiles(depth, 99)[0],
        shadow_limit=shadow_limit,
        shadows=shadows,
        deep=median(intensity[in_shadow]),
        texture=median(detail[in_shadow]) / max(shadows, c.BLANK_SPAN),
        bright=bright,
    )
