"""Chooses the treatment. Each step fades in with its evidence, and is judged on what the steps before it leave."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from histcli.exposure import constants as c
from histcli.exposure import signs
from histcli.exposure.evidence import Evidence, gather
from histcli.exposure.filters import box_mean, intensity_of, median
from histcli.exposure.guards import is_marked_paper, not_a_scene
from histcli.exposure.local import ShadowLifter, dehazed
from histcli.exposure.survey import Survey
from histcli.exposure.tone import Tone, cast_of, expose, lift_factor, ramp, solve
from histcli.exposure.treatment import Plan

__all__ = ["Plan", "plan"]


def plan(surveys: Sequence[Survey], denoise: bool) -> Plan:
    """One treatment for the surveyed pictures. Graphics and documents in a set of photographs have no say in it."""
    kinds = [not_a_scene(survey) for survey in surveys]
    scenes = [survey for survey, kind in zip(surveys, kinds, strict=True) if kind is None]
    if not scenes:
        return Plan(left_alone=max(kinds, key=kinds.count, default="blank picture"))

    first = seen = gather(scenes, Tone())
    coloured = any(np.ptp(scene.thumbnail, axis=0).any() for scene in scenes)
    blown = ("blown out",) if seen.clipped >= c.BLOWN_SHARE else ()
    day = signs.daylight(seen)
    if not day:
        return Plan(faults=blown, left_alone="night scene")

    if all(is_marked_paper(scene) for scene in scenes):
        return _for_paper(scenes, seen, day, denoise)

    tone, veil, low_light = Tone(), 0.0, 0.0
    over = signs.overexposure(seen)
    hazy = signs.weigh(signs.haziness(seen), 1 - over)
    burnt = 0.0 if hazy else signs.burning(seen)
    dark = 0.0 if hazy else signs.weigh(signs.darkness(seen), day)
    if over or burnt:
        mild = seen.mean - burnt * c.BURNT_DROP
        tone = _darkened(scenes, mild + over * (c.OVER_TARGET - mild))
        over = max(over, burnt)
    if dark:
        low_light = dark * ramp(c.KEY_TARGET / signs.key(seen), c.LOW_LIGHT)
        tone = _brightened(scenes, seen, dark, low_light)
    if hazy and coloured:
        # Milky blacks under a clear picture need only a black point. Taking off a veil would turn its whites gray.
        veil = c.VEIL_REMOVED * hazy * ramp(signs.haze_density(seen), c.HAZE_RATIO)
        scenes = [dehazed(scene, veil) for scene in scenes]
    if over or dark or veil:
        seen = gather(scenes, tone)

    faded = signs.weigh(max(signs.fading(seen), signs.haziness(seen) if over else 0), day, 1 - dark)
    exposed = seen
    # Fading explains a narrow range only as far as no other fault does.
    aged = faded * (1 - dark) * (not (over or hazy))
    pale = aged * ramp(seen.chroma, c.FADED_CHROMA)
    if hazy or faded:
        mean = first.mean + hazy * (_cleared_mean(first) - first.mean) if hazy else seen.mean
        mean += c.FADED_BRIGHTENING * (aged + pale) / 2
        tone = _stretched(scenes, tone, seen, max(hazy, faded), mean, tinted=not (over or hazy or low_light))
        seen = gather(scenes, tone)
    elif raised := low_light * signs.raised_blacks(seen):
        tone = _stretched(scenes, tone, seen, raised, seen.mean, tinted=False)
        seen = gather(scenes, tone)

    backlit = signs.backlight(seen) * signs.daylight(seen) ** 2 * (1 - hazy)
    backlit *= backlit >= c.BACKLIT_EVIDENCE
    lift, shadow_gain = _lift(scenes, tone, seen, backlit * (1 - dark)) if backlit else (1.0, 1.0)

    dark_word = "dark" if low_light else "under-exposed"
    found = {dark_word: dark, "over-exposed": over, "hazy": hazy, "faded": aged, "backlit": backlit * (dark < 1)}
    faults = tuple(word for word, weight in found.items() if weight)
    if not faults:
        return Plan(faults=blown, left_alone="good picture" if day == 1 else "night scene")
    saturation = 1 + pale * c.FADED_SATURATION + low_light * (c.LOW_LIGHT_SATURATION - 1)
    # A black point or a steep curve multiplies colour, which would turn dim paper brown and a pale sky violet.
    most = exposed.chroma if dark else first.chroma * (c.HAZE_COLOUR_GAIN if hazy else c.OVER_COLOUR_GAIN)
    if seen.chroma > most:
        saturation *= max(most / seen.chroma, c.MIN_SATURATION) ** max(dark, over, hazy)
    return Plan(
        veil=veil,
        tone=tone,
        keep_hue=coloured and over > 0,
        noise=_noise(scenes, seen.mean / max(first.mean, 1e-6), shadow_gain) if denoise else 0.0,
        lift=lift,
        saturation=saturation if coloured else 1.0,
        faults=faults + blown,
    )


def _for_paper(scenes: Sequence[Survey], seen: Evidence, day: float, denoise: bool) -> Plan:
    """At most a gain. Paper has the narrow range of haze, but a black point would make it dark, grainy and garish."""
    dark = signs.weigh(signs.darkness(seen), day)
    if not dark:
        return Plan(left_alone="plain backdrop")  # not "document": it may as well be a bird in the sky
    tone = _brightened(scenes, seen, dark, 0.0)
    noise = _noise(scenes, _mean(scenes, tone) / seen.mean, 1.0) if denoise else 0.0
    return Plan(tone=tone, noise=noise, faults=("under-exposed",))


def _mean(scenes: Sequence[Survey], tone: Tone) -> float:
    """The mean level after `tone`."""
    return float(np.mean([tone.apply(scene.sparse).mean() for scene in scenes]))


def _cleared_mean(seen: Evidence) -> float:
    """The mean level of a hazy picture without its haze. Thin haze looks like a pale room, which must stay light."""
    thin = seen.mean + (c.HAZE_BRIGHTEST - seen.brightest) / 2
    dense = max(ramp(signs.haze_density(seen), c.DENSE_HAZE), ramp(seen.lowest, c.MILKY_BLACK))
    return thin + dense * (c.HAZE_MEAN - thin)


def _darkened(scenes: Sequence[Survey], mean: float) -> Tone:
    return Tone(darken=solve(lambda gain: _mean(scenes, Tone(darken=gain)), mean, c.MIN_GAIN, 1))


def _brightened(scenes: Sequence[Survey], seen: Evidence, weight: float, low_light: float) -> Tone:
    shoulder = c.HARD_SHOULDER * (c.SOFT_SHOULDER / c.HARD_SHOULDER) ** low_light
    target = c.KEY_TARGET + low_light * (c.LOW_LIGHT_KEY - c.KEY_TARGET)
    mean = seen.mean * (target / signs.key(seen)) ** weight
    # A level or two of error in a channel becomes a strong cast at a high gain, so the mean colour is led toward gray.
    casts = cast_of(np.array(seen.colour))
    balance = tuple((casts ** (-c.CAST_REMOVED * low_light)).tolist()) if np.ptp(casts) else Tone().balance
    tone = Tone(shoulder=shoulder, balance=balance)
    return replace(tone, brighten=solve(lambda gain: _mean(scenes, replace(tone, brighten=gain)), mean, 1, c.MAX_GAIN))


def _stretched(scenes: Sequence[Survey], tone: Tone, seen: Evidence, weight: float, mean: float, tinted: bool) -> Tone:
    """`tone` with a black point, and with as much gain as brings back the highlights or the `mean` level."""
    lowest = min(seen.floor)
    tint = c.MAX_TINT * ramp(seen.tint, c.BLACK_TINT) * tinted
    # A nearly even picture is not stretched until its noise is all there is to see.
    limit = min(c.MAX_BLACK, seen.highlights * (1 - 1 / c.MAX_STRETCH))
    black = [weight * min(max(min(level, lowest + tint) - c.BLACK_KEPT, 0), limit) for level in seen.floor]
    # The evidence was taken after the gain, and the black point comes off before it.
    *black, brightest = expose(np.array([*black, seen.brightest]), 1 / tone.brighten, tone.shoulder).tolist()
    base = replace(tone, black=tuple(black))
    top = seen.brightest + weight * max(0, c.STRETCHED_WHITE - seen.brightest)

    def excess(gain: float) -> float:
        trial = replace(base, brighten=gain)
        return max(float(replace(trial, darken=1).curve(np.array(brightest))) - top, _mean(scenes, trial) - mean)

    return replace(base, brighten=solve(excess, 0, tone.brighten, tone.brighten * c.MAX_STRETCH))


def _lift(scenes: Sequence[Survey], tone: Tone, seen: Evidence, weight: float) -> tuple[float, float]:
    """The lift that opens the shadows, and the gain that it gives them on average."""
    # The shadows always get clear of the evidence's ramp, or a second run would lift them again.
    least = c.BACKLIT_SHADOWS[0]
    wanted = least + weight * max(0, min(c.SHADOW_TARGET, c.SHADOW_RISE * seen.shadows) - least)
    pixels = []
    for scene in scenes:
        intensity = intensity_of(tone.apply(scene.thumbnail))
        in_shadow = scene.valid & (box_mean(intensity, scene.valid, c.REGION_RADIUS) <= seen.shadow_limit)
        lighting = ShadowLifter(intensity[None], scene.valid, scene.valid.shape).base(intensity, 0, 0)
        pixels.append([intensity[in_shadow], lighting[in_shadow]])
    levels, base = np.concatenate(pixels, axis=1)
    lift = solve(lambda lift: float(np.mean(levels * lift_factor(levels, base, lift))), wanted, 1, c.MAX_LIFT)
    return lift, wanted / seen.shadows


def _noise(scenes: Sequence[Survey], gain: float, shadow_gain: float) -> float:
    """The deviation of the noise to smooth after the curve: only the part that the gains have brought up."""
    total = gain * shadow_gain
    noise = (
        median(np.array([scene.noise for scene in scenes]))
        * gain
        * max(0, 1 - 1 / total) ** 2
        * ramp(total, c.DENOISE_GAIN)
    )
    return noise if noise * shadow_gain >= c.VISIBLE_NOISE else 0.0
