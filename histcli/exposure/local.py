"""The two local steps. Each fits an edge-aware map to the thumbnail once, and then works on tiles in place."""

from dataclasses import replace
from functools import reduce

import numpy as np

from histcli.exposure import constants as c
from histcli.exposure.filters import Floats, GuidedMap, Mask, closing, erode, guided_filter, intensity_of, percentiles
from histcli.exposure.survey import Survey
from histcli.exposure.tone import cast_of, lift_factor


class Dehazer:
    """Removes a share of the veil, which the dark channel reveals: without haze, most regions hold something dark."""

    def __init__(self, thumbnail: Floats, valid: Mask, size: tuple[int, ...], share: float) -> None:
        guide, dark_channel = intensity_of(thumbnail), erode(thumbnail.min(axis=0), valid, c.REGION_RADIUS)
        self._veil = GuidedMap(guided_filter(guide, dark_channel, valid, c.VEIL_RADIUS, c.VEIL_EDGE), *size)
        # The veil comes off in its own colour. A gray one would leave that colour behind, to be amplified.
        tint, light = np.ones(len(thumbnail), np.float32), 1.0
        if valid.any():
            haziest = valid & (dark_channel >= percentiles(dark_channel[valid], 100 - c.HAZIEST_PERCENT)[0])
            lightest = haziest & (guide >= percentiles(guide[haziest], 100 - c.AIRLIGHT_PERCENT)[0])
            # A tint that the lightest pixels lack is the scene's own, and taking it off would turn a white sky pink.
            overall, limit = (cast_of(thumbnail[:, part].mean(axis=1)) for part in (haziest, lightest))
            tint = overall.clip(np.minimum(limit, 1), np.maximum(limit, 1))
            # The haze is as light as the brightest tones. Taken as white, it would leave a dull sky darker than before.
            light = max(percentiles(guide[valid], 100 - c.TAIL)[0], c.BLANK_SPAN)
        self._airlight = light * tint[:, None, None]
        self._share, self._light = share, light

    def apply(self, planes: Floats, top: int, left: int) -> None:
        """Changes `planes`, (channels, rows, columns) in 0..1, whose corner is at `top`, `left` in the picture."""
        # The haze model, picture = scene * (1 - veil) + veil * airlight, solved for the scene.
        veil = self._veil.apply(intensity_of(planes), top, left)
        veil *= self._share / self._light
        np.minimum(veil, c.MAX_VEIL, out=veil)
        planes -= veil * self._airlight
        planes /= 1 - veil
        planes.clip(0, 1, out=planes)


def dehazed(survey: Survey, share: float) -> Survey:
    """The survey as it would be of the picture with this share of its veil removed."""
    if not share:
        return survey
    planes = survey.thumbnail.copy()
    Dehazer(planes, survey.valid, survey.valid.shape, share).apply(planes, 0, 0)
    return replace(survey, thumbnail=planes)


class ShadowLifter:
    """Brightens by a gain that follows the base layer, an estimate of the lighting, so detail keeps its contrast."""

    def __init__(self, thumbnail: Floats, valid: Mask, size: tuple[int, ...]) -> None:
        # Small dark things in a bright region are dark by nature, not in shadow: the closing keeps them from the lift.
        guide = intensity_of(thumbnail)
        lighting = closing(guide, valid, c.DETAIL_RADIUS)
        self._base = GuidedMap(guided_filter(guide, lighting, valid, c.BASE_RADIUS, c.BASE_EDGE), *size)

    def base(self, intensity: Floats, top: int, left: int) -> Floats:
        """The lighting of `intensity`, (rows, columns), whose corner is at `top`, `left` in the picture."""
        return self._base.apply(intensity, top, left)

    def apply(self, planes: Floats, top: int, left: int, lift: float) -> None:
        """Changes `planes`, (channels, rows, columns) in 0..1, whose corner is at `top`, `left` in the picture."""
        intensity = intensity_of(planes)
        base = self.base(intensity, top, left)
        # One factor for all channels keeps the hue. The strongest channel sets its shoulder, so that none clips.
        factor = lift_factor(reduce(np.maximum, planes), base, lift)
        # In the deepest shadows the extra light is gray: their colour is mostly a cast that the gain would bring out.
        base -= c.COLOURLESS[0]
        base *= 1 / (c.COLOURLESS[1] - c.COLOURLESS[0])
        gray = base.clip(0, 1, out=base)
        gray *= factor - 1
        factor -= gray
        gray *= intensity
        planes *= factor
        planes += gray
