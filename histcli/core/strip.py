"""One channel of some rows: taken from their samples, and merged back into them."""

from functools import cached_property
from typing import Any

import numpy as np

from histcli.color import hsi, intensity, spaces
from histcli.core.channel_options import COMPONENTS, TONE_CHANNEL, ChannelOptions
from histcli.core.checks import Range
from histcli.core.scale import Scale, to_unit
from histcli.kernels import histogram
from histcli.kernels.arrays import Array, level_type, map_strips, round_half_up
from histcli.runtime import parallel


def value_type(sample_type: np.dtype[Any], scale: Scale) -> np.dtype[Any]:
    real = np.float32 if sample_type == np.float32 else np.float64
    return np.dtype(real) if scale.continuous else level_type(scale.levels)


class Strip:
    """`source` is the (rows, columns, channels) samples that it is taken from, and `rows` their place in the image."""

    def __init__(self, rows: slice, source: Array, valid: Array | None, scale: Scale) -> None:
        self.rows, self.source, self.valid, self.scale = rows, source, valid, scale
        self.shape: tuple[int, ...] = source.shape[:2]
        self.dtype = value_type(source.dtype, scale)
        self._part_pixels = parallel.STRIP_PIXELS

    @cached_property
    def values(self) -> Array:
        """Levels; on a continuous scale, sample values."""
        return map_strips(self._read, self.shape, self.dtype, self._part_pixels)

    @cached_property
    def levels(self) -> Array:
        if not self.scale.continuous:
            return self.values
        values = self.values

        def quantise(rows: slice) -> Array:
            return self._zero_invalid(self.scale.levels_of(values[rows]), rows)

        return map_strips(quantise, self.shape, level_type(self.scale.levels))

    def count(self, levels: Array, row_step: int = 1) -> Array:
        """The histogram of its own levels, or of new ones, in every so many rows of the image."""
        some = np.s_[-self.rows.start % row_step :: row_step]
        if not len(levels[some]):
            return np.zeros(self.scale.levels, np.int64)
        return histogram.count(levels[some], self.scale.levels, None if self.valid is None else self.valid[some])

    def merge(self, new: Array, limits: Range, out: Array) -> None:
        """Write the samples with `new` in place of `values`. `limits` are the result's black and white."""
        parts = parallel.strips(self.shape, self._part_pixels)
        parallel.run(lambda rows: self._write(rows, new[rows], limits, out[rows]), parts)

    def _read(self, rows: slice) -> Array:
        raise NotImplementedError

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        raise NotImplementedError

    def _zero_invalid(self, part: Array, rows: slice) -> Array:
        return part if self.valid is None else part * self.valid[rows]

    def _samples(self, rows: slice) -> Array:
        """The source's rows as levels, or as values if continuous; invalid pixels at the lowest."""
        part = self.source[rows]
        valid = None if self.valid is None else self.valid[rows, :, None]
        if self.scale.continuous:
            return part if valid is None else np.where(valid, part, np.float64(self.scale.span[0]))
        if self.scale.span[0]:
            part = part.astype(np.int32) - int(self.scale.span[0])
        part = part.astype(self.dtype, copy=False)
        return part if valid is None else part * valid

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


class SampleStrip(Strip):
    """A channel as it is stored: gray, red, or a band of a satellite image."""

    def __init__(self, rows: slice, source: Array, valid: Array | None, scale: Scale) -> None:
        super().__init__(rows, source, valid, scale)
        self.values_are_samples = source.dtype == self.dtype and (scale.continuous or not scale.span[0])
        if self.values_are_samples and valid is None and source.flags.c_contiguous:
            self.values = source[..., 0]

    def _read(self, rows: slice) -> Array:
        return self._samples(rows)[..., 0]

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        self._store(new, out[..., 0])


def is_whole_intensity(options: ChannelOptions, scale: Scale) -> bool:
    """HSI intensity in integers, which has a fast way of its own."""
    return options.space == "hsi" and options.channel is None and not scale.continuous


class ComponentStrip(Strip):
    """A component of a colour space."""

    def __init__(self, rows: slice, source: Array, valid: Array | None, scale: Scale, options: ChannelOptions) -> None:
        self._space, channel = options.space, options.channel or TONE_CHANNEL[options.space]
        self._component = list(COMPONENTS[self._space]).index(channel)
        self._offset = hsi.NATURAL_OFFSET if options.saturation == "natural" else 0.0
        self._is_whole_intensity = is_whole_intensity(options, scale)
        is_byte_tone = channel == TONE_CHANNEL[self._space] and scale.levels == 256 and not scale.continuous
        self._byte_tone = spaces.BYTE_TONES.get(self._space) if is_byte_tone else None
        if channel == "h":  # gray has no hue to count
            coloured = (source != source[..., :1]).any(axis=2)
            valid = coloured if valid is None else valid & coloured
        super().__init__(rows, source, valid, scale)
        if self._byte_tone:
            self._part_pixels //= 4
        elif not self._is_whole_intensity:  # a conversion holds many temporaries of three doubles a pixel
            self._part_pixels //= 8

    def _rgb(self, rows: slice) -> Array:
        limits = self.scale.limits if self.scale.continuous else (0, self.scale.levels - 1)
        return to_unit(np.moveaxis(self._samples(rows), 2, 0), limits)

    def _planes(self, rows: slice) -> Array:
        return np.stack(np.unstack(self._samples(rows), axis=2))  # three times as fast as copying a transposed view

    def _from_unit(self, unit: Array, limits: Range) -> Array:
        unit = np.clip(unit, 0, 1)
        if self.scale.continuous:
            values: Array = limits[0] + unit * (limits[1] - limits[0])
            return values
        return round_half_up(unit * (self.scale.levels - 1))

    def _read(self, rows: slice) -> Array:
        if self._is_whole_intensity:
            return intensity.split(self._samples(rows))
        if self._byte_tone:
            return self._byte_tone[0](self._planes(rows))
        component = self._from_unit(spaces.read(self._rgb(rows), self._space, self._component), self.scale.limits)
        return component if self.scale.continuous else self._zero_invalid(component, rows)

    def _write(self, rows: slice, new: Array, limits: Range, out: Array) -> None:
        old, levels = self.values[rows], self.scale.levels
        if self._is_whole_intensity:
            merged = np.empty_like(out, self.dtype) if self.scale.span[0] else out
            intensity.merge(self._samples(rows), old, new, levels, self._offset * levels, merged)
            if merged is not out:
                self._store(merged, out)
            return
        if self._byte_tone:
            planes = self._planes(rows)
            merged = self._byte_tone[1](planes, new)
            if limits == self.scale.limits:
                merged += (planes - merged) * (new == old).view(np.uint8)  # a masked copy takes many times as long
            for channel, plane in enumerate(merged):
                self._store(plane, out[..., channel])
            return
        unit = to_unit(new, limits if self.scale.continuous else (0, levels - 1))
        rgb = spaces.write(self._rgb(rows), self._space, self._component, unit, self._offset * levels / (levels - 1))
        self._store(np.moveaxis(self._from_unit(rgb, limits), 0, 2), out)
        if limits == self.scale.limits:
            unchanged = new == old if self.valid is None else (new == old) | ~self.valid[rows]
            np.copyto(out, self.source[rows], where=unchanged[..., None])
