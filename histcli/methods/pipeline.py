"""The one way from a picture to its enhanced twin. Masks, depth and colour are handled here for every method."""

from dataclasses import dataclass, field, replace
from typing import Generic, Literal, TypeVar

import numpy as np

from histcli.errors import HistError
from histcli.kernels import gapless, orientation, parallel, tables
from histcli.kernels import histogram as counting
from histcli.kernels.arrays import Array, map_strips, round_half_up
from histcli.methods import adaptive, diagnosis, planes, tonemap
from histcli.methods.picture import Picture, counted_pixels, nodata_sample
from histcli.methods.planes import Band, Component, Plane
from histcli.methods.scale import Histogram, pooled
from histcli.methods.settings import Adaptive, Apply, Curve, Equalize, Match, Method, Pixels, Range, is_gapless
from histcli.methods.targets import Request
from histcli.methods.tonemap import MapSet, Working

AnyPicture = TypeVar("AnyPicture", bound=Picture)
Measure = Literal["exactly", "roughly"] | None
"""A sample of the rows is enough for a sparkline."""
_ROUGH_ROWS = 64


@dataclass
class Enhanced(Generic[AnyPicture]):
    picture: AnyPicture
    notes: list[str] = field(default_factory=list)
    workings: dict[str, Working] = field(default_factory=dict)
    """The global methods' tables, by plane key."""
    before: Histogram | None = None
    after: Histogram | None = None


def prepare(picture: AnyPicture, pixels: Pixels, mask: Array | None) -> tuple[AnyPicture, Array | None]:
    """The picture as the methods see it, and which of its pixels count."""
    if pixels.nodata is not None:
        picture = replace(picture, nodata=pixels.nodata)
    valid = counted_pixels(picture, mask, picture.nodata)
    if pixels.space == "gray":
        picture = replace(picture, color=planes.to_gray(picture).color)
    return picture, valid


def enhance(
    source: AnyPicture, method: Method, pixels: Pixels, mask: Array | None = None, *, measure: Measure = None
) -> Enhanced[AnyPicture]:
    """Run a method. With `measure`, also count the histograms before and after."""
    picture, valid = prepare(source, pixels, mask)
    result = Enhanced(picture)
    if (
        pixels.nodata is not None
        and np.isfinite(pixels.nodata)
        and nodata_sample(pixels.nodata, picture.color.dtype) is None
    ):
        result.notes.append(f"--nodata {pixels.nodata:g} cannot occur in {picture.color.dtype} samples")
    scales = {key: tone_map.scale for key, tone_map in method.maps.maps.items()} if isinstance(method, Apply) else None
    chosen = planes.split(picture, valid, pixels, scales)
    if not chosen:
        result.notes.append(f"it is not in colour, so --channel {pixels.channel} leaves it unchanged")
    changes = [(plane, *change) for plane in chosen if (change := _change(method, plane, picture, pixels, result))]
    if changes:
        color = _merge(picture, changes)
        for plane, _, _ in changes:
            if isinstance(plane, Band):  # a band can have gaps of its own
                _restore_uncounted(color[..., plane.band, None], plane.source, plane.valid)
            else:
                _restore_uncounted(color, plane.source, valid)
        _avoid_nodata(color, picture, valid, changes[0][2][1])
        blacks, whites = zip(*(limits for _, _, limits in changes), strict=True)
        result.picture = replace(picture, color=color, limits=(min(blacks), max(whites)))
    elif chosen and pixels.levels and not chosen[0].scale.continuous:
        result.picture = replace(picture, limits=chosen[0].scale.limits)
    if measure:
        if len(changes) == 1 and _merges_exactly(changes[0][0], picture):
            plane, new, _ = changes[0]
            step = max(1, len(new) // _ROUGH_ROWS) if measure == "roughly" else 1
            result.before = plane.histogram if step == 1 else plane.histogram_of(plane.levels, step)
            result.after = plane.histogram_of(new, step)
        else:
            result.before = result.after = _overview(picture, valid, pixels, chosen)
            if changes:
                result.after = _overview(result.picture, valid, pixels, planes.split(result.picture, valid, pixels))
    result.notes = list(dict.fromkeys(result.notes))
    return result


def goal_of(method: Method, request: Request, notes: list[str]) -> Array | None:
    """The cumulative share of the method's target, if it has one."""
    if not isinstance(method, Match | Adaptive) or method.target is None:
        return None
    notes += method.target.notes(request)
    return tables.cumulative_share(method.target.weights(request))


def _change(
    method: Method, plane: Plane, picture: Picture, pixels: Pixels, result: Enhanced[AnyPicture]
) -> tuple[Array, Range] | None:
    """The plane's new values and their black and white, or None if it stays as it is."""
    notes, limits = result.notes, plane.scale.limits
    goal = goal_of(method, Request.of(plane, pixels), notes)
    if reason := _reason_to_leave(method, plane, goal):
        notes.append(reason if plane.key == planes.TONE else f"{plane.label}: {reason}")
        result.workings[plane.key] = tonemap.identity(plane.histogram, reason)
        return None
    if pixels.strength > 0.5:
        notes += diagnosis.warnings(plane, method)
    if isinstance(method, Apply):
        tone_map = _fitting_map(method.maps, plane)
        new, limits = tone_map.apply(plane), tone_map.limits
    elif isinstance(method, Adaptive) or is_gapless(method):
        new = _by_position(method, plane, goal, picture.orientation, notes)
    else:
        working = tonemap.derive(method, plane.histogram, goal, plane, plane.source.dtype.name)
        result.workings[plane.key] = working
        if working.unchanged:
            notes.append(working.unchanged if plane.key == planes.TONE else f"{plane.label}: {working.unchanged}")
            return None
        limits = working.tone_map.limits
        if isinstance(method, Curve) and plane.scale.continuous:
            new = map_strips(
                lambda rows: tonemap.curve(method, plane.values[rows], plane.scale), plane.shape, plane.dtype
            )
        else:
            new = working.tone_map.apply(plane)
    return _weaken(plane, new, limits, pixels.strength)


def _reason_to_leave(method: Method, plane: Plane, goal: Array | None) -> str | None:
    if plane.valid is not None and not plane.valid.any():
        return "no pixel counts (all are masked, transparent or nodata), so it is unchanged"
    if plane.source.dtype.kind == "b":
        return "a 1-bit image has no tones to change, so it is unchanged"
    if isinstance(method, Adaptive | Equalize) and goal is None:
        # Nearly every picture shows two levels in a few rows, which saves counting all of it.
        sample = np.s_[:: max(1, plane.shape[0] // 8)]
        glimpse = plane.levels[sample] if plane.valid is None else plane.levels[sample][plane.valid[sample]]
        if not (glimpse.size and glimpse.min() < glimpse.max()) and np.count_nonzero(plane.histogram.counts) < 2:
            return tonemap.ONE_LEVEL
    return None


def _fitting_map(maps: MapSet, plane: Plane) -> tonemap.ToneMap:
    if plane.key not in maps.maps:
        raise HistError(f"the map has tables for {', '.join(maps.maps)}, and none for this image's {plane.label}")
    made_for, scale, dtype = maps.maps[plane.key].scale, plane.scale, plane.source.dtype
    same_kind = not scale.continuous or dtype.name == maps.dtype or dtype.kind == np.dtype(maps.dtype).kind == "f"
    if (
        (made_for.levels, made_for.continuous) != (scale.levels, scale.continuous)
        or not same_kind
        or (not scale.continuous and made_for.span != scale.span)
    ):
        raise HistError(
            f"the map is for {made_for.levels} levels of {maps.dtype}, but this image has {scale.levels} of {dtype}; "
            "save a map from images like this one"
        )
    return maps.maps[plane.key]


def _by_position(method: Method, plane: Plane, goal: Array | None, turn: int, notes: list[str]) -> Array:
    """The methods under which a pixel's place matters; they see the picture as it is displayed."""
    levels = np.ascontiguousarray(orientation.displayed(plane.levels, turn))
    valid = None if plane.valid is None else np.ascontiguousarray(orientation.displayed(plane.valid, turn))
    scale = plane.scale
    if isinstance(method, Adaptive):
        new = adaptive.adapt(method, plane, levels, valid, goal, notes)
    else:
        assert isinstance(method, Equalize | Match)
        if method.method == "dither":
            new = gapless.dither(levels, plane.histogram.counts, goal, method.seed)
        else:
            flat = tables.cumulative_share(np.ones(scale.levels))
            new = gapless.exact(levels, valid, flat if goal is None else goal, method.seed)
    new = np.ascontiguousarray(orientation.stored(new, turn))
    if scale.continuous:
        return counting.look_up(scale.values_of(np.arange(scale.levels), scale.limits).astype(plane.dtype), new)
    return new


def _weaken(plane: Plane, new: Array, limits: Range, strength: float) -> tuple[Array, Range] | None:
    if strength in (0, 1):
        return (new, limits) if strength else None

    def blend(rows: slice) -> Array:
        old = plane.values[rows].astype(np.float64)
        blended: Array = old + strength * (new[rows] - old)
        return blended if plane.scale.continuous else round_half_up(blended)

    black, white = (old + strength * (end - old) for old, end in zip(plane.scale.limits, limits, strict=True))
    return map_strips(blend, plane.shape, plane.dtype), (black, white)


def _merge(picture: Picture, changes: list[tuple[Plane, Array, Range]]) -> Array:
    first, new, _ = changes[0]
    if picture.bands == 1 and isinstance(first, Band) and first.holds_samples:
        return new[..., None]
    every_band = isinstance(first, Component) or len(changes) == picture.bands
    color = np.empty_like(picture.color) if every_band else picture.color.copy("K")
    for plane, new, limits in changes:
        plane.merge(new, limits, color)
    return color


def _restore_uncounted(color: Array, original: Array, valid: Array | None) -> None:
    if valid is None:
        return
    strips = parallel.strips(valid.shape)
    parallel.run(lambda rows: np.copyto(color[rows], original[rows], where=~valid[rows, :, None]), strips)


def _avoid_nodata(color: Array, picture: Picture, valid: Array | None, white: float) -> None:
    """Step samples that landed on the nodata value back toward where they came from."""
    sample = nodata_sample(picture.nodata, color.dtype)
    if sample is None:
        return
    landed = color == sample
    if picture.bands > 1:
        landed &= picture.color != sample
    if valid is not None:
        landed &= valid[..., None]
    origin, nodata = picture.color[landed], color[landed]
    upward = np.where(origin == nodata, nodata < white, origin > nodata)
    if color.dtype.kind == "f":
        color[landed] = np.nextafter(nodata, np.where(upward, np.inf, -np.inf).astype(color.dtype))
    else:
        color[landed] = np.where(upward, nodata + 1, nodata - 1)


def _overview(picture: Picture, valid: Array | None, pixels: Pixels, chosen: list[Plane]) -> Histogram:
    """The histogram that stands for the picture: that of the plane worked on, if there is just one."""
    if len(chosen) != 1:
        chosen = planes.split(picture, valid, Pixels(levels=pixels.levels))
    histogram = pooled([plane.histogram for plane in chosen])
    return histogram if len(chosen) == 1 else replace(histogram, label="all bands")


def _merges_exactly(plane: Plane, picture: Picture) -> bool:
    """Whether the merged picture, split again, would give the very levels that went into it."""
    lossless = plane.is_whole_intensity if isinstance(plane, Component) else picture.bands == 1
    return lossless and not plane.scale.continuous and picture.nodata is None
