"""Weighs the evidence for each fault, as a figure from 0 to 1."""

import math

from histcli.exposure import constants as c
from histcli.exposure.evidence import Evidence
from histcli.exposure.tone import ramp


def weigh(*conditions: float) -> float:
    """The evidence, 0..1, that all the conditions hold. Weak evidence is exactly 0."""
    weight = math.prod(conditions)
    return weight if weight >= c.MIN_EVIDENCE else 0.0


def key(seen: Evidence) -> float:
    """How light the picture is. By the mean alone a dark subject would turn gray, and by the highlights alone one lamp
    would decide, so each has half the say."""
    return max(math.sqrt(seen.mean * seen.highlights), c.BLANK_SPAN)


def darkness(seen: Evidence) -> float:
    """Well short of the light that a good picture has."""
    return ramp(c.KEY_TARGET / key(seen), c.DARK_GAIN)


def daylight(seen: Evidence) -> float:
    """1 for a picture that shows no sign of night, down to 0 for one that is plainly meant to be dark."""
    mean = max(seen.mean, 1e-6)
    room = ramp(mean / max(seen.highlights, mean), c.ROOM_FILL) * ramp(seen.contrast / mean, c.ROOM_CONTRAST)
    plain = max(ramp(seen.contrast / mean, c.SKY_CONTRAST), ramp((seen.bright - seen.shadows) / mean, c.SKY_SPREAD))
    sky = plain * ramp(seen.peak, c.SKY_PEAK)
    night = ramp(mean, c.NIGHT_MEAN) * max(ramp(seen.lights, c.NIGHT_LIGHTS) * (1 - room), sky)
    return ramp(night, (c.NIGHT_EVIDENCE, 0))


def overexposure(seen: Evidence) -> float:
    """Pale all over, in the detail and the darks too, which a picture with a white sky is not."""
    pale = ramp(min(seen.mean, seen.subject), c.OVER_MEAN)
    return weigh(pale, ramp(seen.darks, c.OVER_DARKS), ramp(seen.highlights, c.OVER_HIGHLIGHTS))


def burning(seen: Evidence) -> float:
    """Light, and blown out in places. A good picture can be so too."""
    light = ramp(min(seen.mean, seen.subject), c.BURNT_MEAN)
    return weigh(light, ramp(seen.clipped, c.BURNT_SHARE), ramp(seen.darks, c.BURNT_DARKS))


def haze_density(seen: Evidence) -> float:
    """The dark channel over the contrast and the colour that show through it. Unbounded."""
    return seen.dark_channel / max(seen.contrast + c.HAZE_CHROMA * seen.chroma, c.BLANK_SPAN)


def haziness(seen: Evidence) -> float:
    """A pale veil and no true black anywhere, or nothing even near black, whatever shows through."""
    veiled = ramp(haze_density(seen), c.HAZE_RATIO) * ramp(seen.lowest, c.HAZE_BLACK)
    return max(veiled, ramp(seen.lowest, c.MILKY_BLACK))


def raised_blacks(seen: Evidence) -> float:
    """Of a brightened picture: so pale that it would pass for hazy. Its deepest blacks are noise, and prove nothing."""
    veiled = ramp(haze_density(seen), c.RAISED_RATIO) * ramp(seen.darkest, c.RAISED_BLACK)
    return weigh(max(veiled, ramp(seen.darkest, c.MILKY_BLACK)))


def fading(seen: Evidence) -> float:
    """A narrow tonal range. Strong colour makes up for one, and tinted blacks count against it."""
    span = seen.brightest - seen.darkest + seen.chroma - 1.5 * seen.tint * ramp(seen.tint, c.BLACK_TINT)
    return ramp(span, c.FADED_SPAN)


def backlight(seen: Evidence) -> float:
    """Large dark regions with something in them, beside a bright one."""
    divided = ramp(seen.shadows, c.BACKLIT_SHADOWS) * ramp(seen.bright, c.BACKLIT_BRIGHT)
    return divided * ramp(seen.texture, c.BACKLIT_TEXTURE) * ramp(seen.deep, c.BACKLIT_DEEP)
