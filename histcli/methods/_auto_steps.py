"""`auto`'s two treatments, from the core's planes to `histcli.exposure` and back. Unlike `auto.py`, it loads NumPy."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np

from histcli.core import raster
from histcli.core.picture import Picture
from histcli.core.plane import Distribution
from histcli.core.scale import Scale, pooled
from histcli.core.transforms import Lut
from histcli.core.validity import Masked
from histcli.core.verdict import Finding, Verdict
from histcli.exposure.measured import readable_curve
from histcli.exposure.plan import Plan
from histcli.exposure.render import Renderer
from histcli.exposure.survey import Survey, Surveyor
from histcli.kernels.arrays import Array, level_type
from histcli.runtime import parallel

_INVISIBLE = 1 / 255

# Those of a straight line, and of its two squeezed ends.
_LINEAR_KNOTS = 4


def has_known_white(source: Masked[Picture], scale: Scale) -> bool:
    """Gray or RGB, of unsigned levels or of floats in 0..1, and not part of a measured stack."""
    picture = source.picture
    is_unit = scale.limits == (0, 1) if picture.dtype.kind == "f" else not scale.continuous and scale.span[0] == 0
    is_picture = picture.is_photograph is not False and (picture.is_rgb or picture.channels == 1)
    return is_unit and picture.dtype.kind != "b" and is_picture


def _samples(source: Masked[Picture], scale: Scale, rows: slice) -> tuple[Array, Array | None]:
    """As `histcli.exposure` takes them, with their valid mask."""
    color, valid = source.picture.raster.read(rows).color, source.valid(rows)
    if valid is not None:
        color = color.copy("K")
        color[~valid] = 0
    return color.astype(np.float32 if scale.continuous else level_type(scale.levels), copy=False), valid


def survey(source: Masked[Picture], scale: Scale) -> Survey:
    picture = source.picture
    surveyor = Surveyor(*picture.info[:3], scale.limits[1])
    for rows in raster.strips(picture.raster):
        surveyor.add(rows.start, *_samples(source, scale, rows))
    return surveyor.finish()


def blended(old: Plan, new: Plan, weight: float) -> Plan:
    """A frame's plan, averaged with that of the frames before. It lets go once next to nothing is left of it."""
    plan: Plan = _between(old, new, weight)
    if new.changed or not old.changed:
        return plan if new.changed else new
    levels = np.linspace(0, 1, 33)
    left = max(np.abs(plan.curve(levels) - levels).max(), plan.veil, abs(plan.lift - 1), abs(plan.saturation - 1))
    return replace(plan, faults=old.faults, left_alone=None) if left > _INVISIBLE else new


def _between(old: Any, new: Any, weight: float) -> Any:
    """Numbers are blended, however deep they lie. All else is the new one's."""
    if is_dataclass(new) and not isinstance(new, type):
        names = (each.name for each in fields(new))
        return replace(new, **{name: _between(getattr(old, name), getattr(new, name), weight) for name in names})
    if isinstance(new, tuple) and len(old) == len(new):
        return tuple(_between(was, now, weight) for was, now in zip(old, new, strict=True))
    return old + weight * (new - old) if isinstance(new, Real) and not isinstance(new, bool) else new


def photograph(
    plan: Plan, planes: Sequence[Distribution], source: Masked[Picture] | None, surveyed: Survey | None
) -> Verdict:
    """The plan as LUTs if it is one curve, and otherwise as a way to render `source`."""
    finding = Finding(plan.changed, plan.summary, plan.faults, plan.figures)
    luts = {}
    for plane in planes:
        scale = plane.scale
        new = plan.curve(scale.values / scale.limits[1])
        luts[plane.channel.name] = (
            Lut(scale, new, scale.limits) if scale.continuous else Lut.of_levels(scale, new * scale.limits[1])
        )
    if plan.is_one_curve or not plan.changed:
        return Verdict(finding, luts)

    @cache
    def renderer() -> Renderer:
        assert source is not None
        return Renderer(plan, surveyed or survey(source, scale))

    def render(rows: slice) -> Array:
        assert source is not None
        engine, (height, width) = renderer(), source.picture.info[:2]
        context = slice(max(0, rows.start - engine.halo), min(height, rows.stop + engine.halo))
        samples, valid = _samples(source, scale, context)
        result = np.empty_like(samples[: rows.stop - rows.start], source.picture.dtype)

        def render_part(part: slice) -> None:
            result[part] = engine.render(
                samples, valid, context.start, slice(rows.start + part.start, rows.start + part.stop)
            )

        parallel.run(render_part, parallel.strips((len(result), width)))
        return result

    return Verdict(finding, luts, render)


def measured(planes: Sequence[Distribution]) -> Verdict:
    """One curve for red, green and blue, and for any other channel its own."""
    rgb = [plane for plane in planes if plane.channel.key in ("r", "g", "b")]
    luts: dict[str, Lut] = {}
    ranges = []
    is_curved = False
    for group in [rgb] * bool(rgb) + [[plane] for plane in planes if plane not in rgb]:
        histogram, dtype = pooled([plane.histogram for plane in group]), np.dtype(group[0].channel.dtype)
        scale, values = histogram.scale, histogram.values
        black, white = scale.limits if not scale.continuous else (0, 1) if dtype.kind == "f" else _range_of(dtype)
        fractions = (values - black) / (white - black)
        curve = None if dtype.kind == "b" else readable_curve(fractions, histogram.counts)
        if curve is None:
            lut = Lut(scale, values, scale.limits) if scale.continuous else Lut.identity(scale)
        else:
            new = black + np.interp(fractions, *curve) * (white - black)
            lut = Lut(scale, new, (black, white)) if scale.continuous else Lut.of_levels(scale, new - black)
            is_curved |= len(curve[0]) > _LINEAR_KNOTS
            ranges.append(black + np.interp([0.02, 0.98], *curve[::-1]) * (white - black))
        luts |= dict.fromkeys((plane.channel.name for plane in group), lut)
    if not ranges:
        return Verdict(Finding(False, "measured data with enough contrast: left alone", (), {}), luts)
    low, high = float(np.min(ranges)), float(np.max(ranges))
    summary = f"measured data: {low:.5g} to {high:.5g} spread over the whole range"
    summary += ", on an asinh curve for its bright tail" * is_curved
    return Verdict(Finding(True, summary, ("hard to read",), {"low": low, "high": high}), luts)


def _range_of(dtype: np.dtype[np.generic]) -> tuple[float, float]:
    limits = np.iinfo(dtype.name)
    return float(limits.min), float(limits.max)
