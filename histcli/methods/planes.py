"""Splits a picture into the planes that a method works on, and merges new planes back."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from histcli.color import hsi, intensity, spaces, ycbcr
from histcli.kernels import histogram, parallel
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.methods.picture import Picture, holds_data
from histcli.methods.scale import Histogram, Scale, scale_of, to_unit
from histcli.methods.settings import COMPONENTS, TONE_CHANNEL, Pixels, Range

TONE = "tone"
"""The key of the gray plane, or of a colour space's measure of brightness."""


class Plane:
    """One band or colour component of a picture."""

    def __init__(self, key: str, label: str, source: Array, valid: Array | None, scale: Scale) -> None:
        self.key, self.label, self.source, self.valid, self.scale = key, label, source, valid, scale
        self.shape: tuple[int, ...] = source.shape[:2]
        real = np.float32 if source.dtype == np.float32 else np.float64
        self.dtype: np.dtype[Any] = np.dtype(real) if scale.continuous else level_type(scale.levels)
        self._strip_pixels = parallel.STRIP_PIXELS

    @cached_property
    def values(self) -> Array:
        """Levels; on a continuous scale, sample values."""
        return map_strips(self._read, self.shape, self.dtype, self._strip_pixels)

    @cached_property
    def levels(self) -> Array:
        if not self.scale.continuous:
            return self.values
        values = self.values

        def quantise(rows: slice) -> Array:
            return self._zero_uncounted(self.scale.levels_of(values[rows]), rows)

        return map_strips(quantise, self.shape, level_type(self.scale.levels))

    @cached_property
    def histogram(self) -> Histogram:
        return self.histogram_of(self.levels)

    def histogram_of(self, levels: Array, row_step: int = 1) -> Histogram:
        valid = None if self.valid is None else self.valid[::row_step]
        return Histogram(self.label, histogram.count(levels[::row_step], self.scale.levels, valid), self.scale)

    def merge(self, new: Array, limits: Range, out: Array) -> None:
        """Write the picture with `new` in place of `values`. `limits` are the result's black and white."""
        strips = parallel.strips(self.shape, self._strip_pixels)
        parallel.run(lambda rows: self._write(rows, new[rows], limits, out[rows]), strips)

    def _read(self, rows: slice) -> Array:
        raise NotImplementedError

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        raise NotImplementedError

    def _zero_uncounted(self, strip: Array, rows: slice) -> Array:
        return strip if self.valid is None else strip * self.valid[rows]

    def _samples(self, rows: slice) -> Array:
        """The source's rows as levels, or as values if continuous; uncounted pixels at the lowest."""
        strip = self.source[rows]
        valid = None if self.valid is None else self.valid[rows, :, None]
        if self.scale.continuous:
            return strip if valid is None else np.where(valid, strip, np.float64(self.scale.span[0]))
        if self.scale.span[0]:
            strip = strip.astype(np.int32) - int(self.scale.span[0])
        strip = strip.astype(self.dtype, copy=False)
        return strip if valid is None else strip * valid

    def _store(self, new: Array, out: Array) -> None:
        """The inverse of `_samples`."""
        if not self.scale.continuous:
            out[...] = new.astype(np.int32) + int(self.scale.span[0]) if self.scale.span[0] else new
        elif out.dtype.kind == "f":
            out[...] = new
        else:
            limits = np.iinfo(out.dtype)
            # The largest 64-bit integer rounds up as a float, and would wrap.
            top = limits.max if out.itemsize < 8 else np.nextafter(float(limits.max), 0)
            out[...] = np.clip(round_half_up(new), limits.min, top)


class Band(Plane):
    def __init__(self, key: str, label: str, picture: Picture, band: int, valid: Array | None, scale: Scale) -> None:
        super().__init__(key, label, picture.color[..., band : band + 1], valid, scale)
        self.band = band
        self.holds_samples = self.source.dtype == self.dtype and (scale.continuous or not scale.span[0])
        if self.holds_samples and valid is None and self.source.flags.c_contiguous:
            self.values = self.source[..., 0]

    def _read(self, rows: slice) -> Array:
        return self._samples(rows)[..., 0]

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        self._store(new, out[..., self.band])


class Component(Plane):
    def __init__(self, picture: Picture, valid: Array | None, scale: Scale, pixels: Pixels) -> None:
        self.space, channel = pixels.space, pixels.channel or TONE_CHANNEL[pixels.space]
        self.component = list(COMPONENTS[self.space]).index(channel)
        self.offset = hsi.NATURAL_OFFSET if pixels.saturation == "natural" else 0.0
        self.is_whole_intensity = (self.space, channel) == ("hsi", "i") and not scale.continuous
        if pixels.channel or self.space in ("lab", "luv"):
            scale = replace(scale, span=scale.limits)  # these do not stay within the samples' own span
        if channel == "h":  # gray has no hue to count
            coloured = (picture.color != picture.color[..., :1]).any(axis=2)
            valid = coloured if valid is None else valid & coloured
        super().__init__(pixels.channel or TONE, COMPONENTS[self.space][channel], picture.color, valid, scale)
        if not self.is_whole_intensity:  # a conversion holds many temporaries of three doubles a pixel
            self._strip_pixels //= 8

    def _rgb(self, rows: slice) -> Array:
        limits = self.scale.limits if self.scale.continuous else (0, self.scale.levels - 1)
        return to_unit(np.moveaxis(self._samples(rows), 2, 0), limits)

    def _from_unit(self, unit: Array, limits: Range) -> Array:
        unit = np.clip(unit, 0, 1)
        if self.scale.continuous:
            values: Array = limits[0] + unit * (limits[1] - limits[0])
            return values
        return round_half_up(unit * (self.scale.levels - 1))

    def _read(self, rows: slice) -> Array:
        if self.is_whole_intensity:
            return intensity.split(self._samples(rows))
        component = self._from_unit(spaces.read(self._rgb(rows), self.space, self.component), self.scale.limits)
        return component if self.scale.continuous else self._zero_uncounted(component, rows)

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        old, levels = self.values[rows], self.scale.levels
        if self.is_whole_intensity:
            merged = np.empty_like(out, self.dtype) if self.scale.span[0] else out
            intensity.merge(self._samples(rows), old, new, levels, self.offset * levels, merged)
            if merged is not out:
                self._store(merged, out)
            return
        unit = to_unit(new, limits if self.scale.continuous else (0, levels - 1))
        rgb = spaces.write(self._rgb(rows), self.space, self.component, unit, self.offset * levels / (levels - 1))
        self._store(np.moveaxis(self._from_unit(rgb, limits), 0, 2), out)
        if limits == self.scale.limits:
            unchanged = new == old if self.valid is None else (new == old) | ~self.valid[rows]
            np.copyto(out, self.source[rows], where=unchanged[..., None])


def split(
    picture: Picture, valid: Array | None, pixels: Pixels, scales: Mapping[str, Scale] | None = None
) -> list[Plane]:
    """The planes that the settings choose. `scales` overrides the continuous scales, by plane key."""

    def scale(key: str, samples: Array, counted: Array | None = valid) -> Scale:
        own = scale_of(samples, counted, picture.levels, pixels.levels)
        given = (scales or {}).get(key, own)
        return given if own.continuous and given.continuous else own

    def band(key: str, label: str, index: int, samples: Array) -> Plane:
        return Band(key, label, picture, index, valid, scale(key, samples))

    def lone_band(index: int) -> Plane:
        key, own = f"band{index + 1}", holds_data(color[..., index], picture.nodata)
        counted = valid if own is None or own.all() else own if valid is None else own & valid
        return Band(key, f"band {index + 1}", picture, index, counted, scale(key, color[..., index, None], counted))

    color = picture.color
    if picture.is_rgb and pixels.space == "rgb":
        channels = enumerate(COMPONENTS["rgb"].items())
        return [band(key, label, index, color) for index, (key, label) in channels if pixels.channel in (None, key)]
    if picture.is_rgb:
        return [Component(picture, valid, scale(pixels.channel or TONE, color), pixels)]
    if pixels.channel and pixels.space != "rgb":
        return []
    if picture.bands == 1:
        return [band(TONE, "gray", 0, color)]
    return [lone_band(index) for index in range(picture.bands)]


def to_gray(picture: Picture) -> Picture:
    """The luminance of a colour picture, in its own sample type."""
    if not picture.is_rgb:
        return picture
    color = picture.color
    finish: Callable[[Array], Array] = np.asarray if color.dtype.kind == "f" else round_half_up

    def luminance(rows: slice) -> Array:
        with np.errstate(invalid="ignore"):  # infinite samples stay uncounted, as NaN
            return finish(ycbcr.luma(np.moveaxis(color[rows], 2, 0).astype(np.float64)))

    return replace(picture, color=map_strips(luminance, color.shape[:2], color.dtype)[..., None])
