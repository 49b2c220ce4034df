"""The one way from a picture to its enhanced twin. Masks, depth, colour and strength are handled here for all."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from histcli.core import raster, split
from histcli.core.channel_options import TONE, ChannelOptions
from histcli.core.checks import Range
from histcli.core.method import Method, Unchanged, require_tones
from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.plane import Distribution, Plane
from histcli.core.raster import Block, Raster
from histcli.core.scale import Histogram, Scale
from histcli.core.smoothing import Memory
from histcli.core.strip import SampleStrip, Strip
from histcli.core.tally import Measure, Tally
from histcli.core.transforms import Lut, Transform
from histcli.core.validity import Masked, avoid_nodata, nodata_sample
from histcli.core.verdict import Finding, Verdict
from histcli.core.working import Working
from histcli.kernels.arrays import Array, map_strips, round_half_up
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen

AnyPicture = TypeVar("AnyPicture", bound=Picture)


@frozen
class Enhanced(Generic[AnyPicture]):
    picture: AnyPicture
    """Streamed if the source is: then its pixels are worked out as it is read."""
    notes: Notes
    workings: dict[str, Working]
    """By the planes' names, if they were asked for."""
    histograms: Callable[[], tuple[Histogram, Histogram]] | None
    """Before and after. Call it once the picture has been read."""
    finding: Finding | None


class _Fitted(NamedTuple):
    plane: Plane
    transform: Transform


def planes_for(
    method: Method, source: Masked[Picture], options: ChannelOptions, scales: Mapping[str, Scale] | None = None
) -> list[Plane]:
    return split.planes(source, options, method.scales() or scales, by_rank="alone" if method.BY_RANK else None)


def enhance(
    source: AnyPicture,
    method: Method,
    options: ChannelOptions,
    mask: Raster | None = None,
    *,
    measure: Measure = None,
    explain: bool = False,
    advises: bool = True,
    memory: Memory | None = None,
    scales: Mapping[str, Scale] | None = None,
) -> Enhanced[AnyPicture]:
    """Fit the method to the picture, and apply it. With `measure`, also count the histograms before and after.

    `memory` smooths the tables of a film's frame. `scales` are those of the volume that the picture is a slice of.
    """
    masked, notes = Masked(source, options, mask, memory), Notes()
    picture = result = masked.picture
    if (
        options.nodata is not None
        and np.isfinite(options.nodata)
        and nodata_sample(options.nodata, picture.dtype) is None
    ):
        notes.add("remark", f"--nodata {options.nodata:g} cannot occur in {picture.dtype} samples")
    planes = planes_for(method, masked, options, scales)
    if not planes and options.picked:
        return Enhanced(source, notes, {}, None, None)
    if not planes:
        notes.add("remark", f"it is not in colour, so --channel {options.channel} leaves it unchanged")
    elif memory:
        memory.look_at(planes[0].strips(), planes[0].shape, planes[0].scale)
    verdict = method.judge(masked, planes) if method.JUDGES else None
    if verdict is None:  # advice warns of a method's full effect
        chosen = [_fit(method, plane, advises and options.strength > 0.5, notes) for plane in planes]
    else:
        chosen = [verdict.luts.get(plane.channel.name) if verdict.finding.changed else None for plane in planes]
    if memory and not memory.is_used:
        chosen = [
            each.smoothed(memory, plane.channel.name) if isinstance(each, Lut) else each
            for plane, each in zip(planes, chosen, strict=True)
        ]
    fitted = [
        _Fitted(plane, each if options.strength == 1 else _Weakened(each, plane.scale.limits, options.strength))
        for plane, each in zip(planes, chosen, strict=True)
        if each and options.strength
    ]
    tally = Tally(masked, options, planes, measure) if measure else None
    if fitted:

        def read(rows: slice) -> Block:
            block, valid, first_values = picture.raster.read(rows), masked.valid(rows), None
            if verdict and verdict.render:
                color = _blend(block.color, verdict.render(rows), options.strength, picture.dtype.kind != "f")
                _restore(color, block.color, valid)
            else:
                changes = [(each, strip := each.plane.read(rows), each.transform.apply(strip)) for each in fitted]
                color, first_values = _merge(block.color, valid, changes), changes[0][2]
            avoid_nodata(color, block.color, valid, picture.nodata, fitted[0].transform.limits[1])
            if tally:
                tally.add(rows, color, first_values)
            return Block(color, block.alpha, block.mask)

        blacks, whites = zip(*(each.transform.limits for each in fitted), strict=True)
        new = raster.derived(picture.raster, picture.info, read)
        result = replace(picture, raster=new, limits=(min(blacks), max(whites)), remapped=True)
    elif planes and options.levels and not planes[0].scale.continuous:
        result = replace(picture, limits=planes[0].scale.limits)
    if tally:
        tally.follow(result)
    workings = {plane.channel.name: working(method, plane, Notes(), verdict) for plane in planes} if explain else {}
    finding = verdict and verdict.finding._replace(changed=bool(fitted))
    return Enhanced(result, notes, workings, tally.histograms if tally else None, finding)


def working(method: Method, values: Distribution, notes: Notes, verdict: Verdict | None = None) -> Working:
    """The method's LUT for one plane or a pool of them, and how it comes about."""
    try:
        require_tones(values)
        if verdict and not verdict.finding.changed:
            raise Unchanged(verdict.finding.summary)
        lut = verdict.luts[values.channel.name] if verdict else method.derive(values, notes)
    except Unchanged as reason:
        notes.add("remark", str(reason))
        return Working(values.histogram, Lut.identity(values.scale), [], str(reason))
    return Working(values.histogram, lut, method.explain(values, lut), is_partial=bool(verdict and verdict.render))


def _fit(method: Method, plane: Plane, advises: bool, notes: Notes) -> Transform | None:
    own, transform = Notes(), None
    own.wants_advice = advises
    try:
        require_tones(plane)
        transform = method.fit(plane, own)
    except Unchanged as reason:
        own.add("remark", str(reason) if plane.key == TONE else f"{plane.label}: {reason}")
    for note in own:
        if note.kind != "advice" or advises:
            notes.add(*note)
    return transform


class _Weakened:
    def __init__(self, full: Transform, old_limits: Range, strength: float) -> None:
        black, white = (old + strength * (new - old) for old, new in zip(old_limits, full.limits, strict=True))
        self._full, self._strength, self.limits = full, strength, (black, white)

    def apply(self, strip: Strip) -> Array:
        return _blend(strip.values, self._full.apply(strip), self._strength, not strip.scale.continuous)


def _blend(old: Array, new: Array, strength: float, rounded: bool) -> Array:
    def of_rows(rows: slice) -> Array:
        before = old[rows].astype(np.float64)
        with np.errstate(invalid="ignore"):  # infinite samples are restored later
            blended: Array = before + strength * (new[rows] - before)
        return round_half_up(blended) if rounded else blended

    return new if strength == 1 else map_strips(of_rows, old.shape, old.dtype)


def _merge(old: Array, valid: Array | None, changes: list[tuple[_Fitted, Strip, Array]]) -> Array:
    """The samples with each plane's new values. Invalid pixels stay as they were."""
    _, first, values = changes[0]
    is_in_place = old.shape[2] == 1 and isinstance(first, SampleStrip) and first.values_are_samples
    if is_in_place:
        color = values[..., None]
    else:
        color = np.empty_like(old) if len(changes) * first.source.shape[2] == old.shape[2] else old.copy("K")
    for (plane, transform), strip, new in changes:
        if not is_in_place:
            strip.merge(new, transform.limits, color[..., plane.channels])
        # A stored channel can have gaps of its own.
        _restore(color[..., plane.channels], strip.source, strip.valid if isinstance(strip, SampleStrip) else valid)
    return color


def _restore(color: Array, original: Array, valid: Array | None) -> None:
    if valid is not None:
        parts = parallel.strips(valid.shape)
        parallel.run(lambda rows: np.copyto(color[rows], original[rows], where=~valid[rows, :, None]), parts)
