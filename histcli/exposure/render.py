"""The second pass: applies a plan to a picture, a strip at a time."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from histcli.exposure.denoise import HALO, denoise
from histcli.exposure.filters import Floats, Mask
from histcli.exposure.local import Dehazer, ShadowLifter, dehazed
from histcli.exposure.survey import Survey
from histcli.exposure.tone import restore_hue, saturate
from histcli.exposure.treatment import Plan

TILE_PIXELS = 65_000  # strips are cut into tiles this small, whose planes stay in the processor's cache
FINE_WHITE = 65535  # dehazed levels fall between the input's, so they are looked up in a table this fine


class _Table:
    """A channel's curve. Looking up is the dearest step, so bytes are looked up two at a time."""

    def __init__(self, levels: Floats) -> None:
        self._levels, self._pairs = levels, None
        if len(levels) == 256:
            pairs = np.empty((256, 256, 2), np.float32)
            pairs[..., 0], pairs[..., 1] = levels, levels[:, None]
            self._pairs = pairs.view(np.uint64).ravel()

    def look_up(self, plane: NDArray[Any], out: Floats) -> None:
        """`out` is contiguous."""
        if self._pairs is None or plane.dtype != np.uint8 or plane.size % 2:
            self._levels.take(plane, mode="clip", out=out)
        else:
            self._pairs.take(plane.ravel().view("<u2"), mode="wrap", out=out.ravel().view(np.uint64))


class Renderer:
    """Holds the tables and local maps of one picture. Nothing changes after construction, so threads may share it."""

    def __init__(self, plan: Plan, survey: Survey) -> None:
        self.halo = HALO if plan.noise else 0
        self._plan, self._white = plan, survey.white
        planes, size = survey.thumbnail, (survey.height, survey.width)
        self._dehazer = Dehazer(planes, survey.valid, size, plan.veil) if plan.veil else None
        self._lifter = None
        if plan.lift > 1:
            self._lifter = ShadowLifter(plan.tone.apply(dehazed(survey, plan.veil).thumbnail), survey.valid, size)
        levels = np.arange(int(survey.white) + 1) / survey.white
        self._one_table = np.rint(plan.curve(levels) * survey.white).astype(np.min_scalar_type(len(levels) - 1))
        if plan.veil:
            levels = np.linspace(0, 1, FINE_WHITE + 1)
        self._tables = [_Table(table) for table in plan.tone.apply(np.tile(levels.astype("f4"), (len(planes), 1)))]

    def render(self, samples: NDArray[Any], valid: Mask | None, top: int, rows: slice) -> NDArray[Any]:
        """The picture rows `rows`, as (rows, width, channels) in the dtype and range of `samples`.

        `samples` and `valid` start at picture row `top`, and reach `halo` rows beyond `rows` where the picture does.
        What comes back for invalid pixels means nothing.
        """
        start, stop = rows.start - top, min(rows.stop - top, len(samples))
        if not self._plan.changed or start == stop:
            return samples[start:stop].copy()
        source, whole = samples.transpose(2, 0, 1), samples.dtype.kind == "u"
        height, width = samples.shape[:2]
        result = np.empty((len(source), stop - start, width), samples.dtype)
        if whole and self._plan.is_one_curve:
            for plane, target in zip(source[:, start:stop], result, strict=True):
                target[...] = self._one_table.take(plane, mode="clip")
            return result.transpose(1, 2, 0)

        near_rows, row_padding = self._context(start, stop, height)
        step = max(TILE_PIXELS // (stop - start) // 2 * 2, 64)
        for left in range(0, width, step):
            right = min(left + step, width)
            near_columns, column_padding = self._context(left, right, width)
            planes = self._toned(source[:, near_rows, near_columns], top + near_rows.start, near_columns.start)
            if self.halo:
                padding = (row_padding, column_padding)
                mask = None if valid is None else np.pad(valid[near_rows, near_columns], padding, mode="edge")
                if any(row_padding + column_padding):
                    planes = np.pad(planes, ((0, 0), *padding), mode="edge")
                denoise(planes, mask, self._plan.noise, self._plan.saturation)
            else:
                saturate(planes, self._plan.saturation)
            planes.clip(0, 1, out=planes)
            inside = (slice(None), *[slice(self.halo, -self.halo or None)] * 2)
            if self._lifter:
                planes, inside = np.ascontiguousarray(planes[inside]), (slice(None),)
                self._lifter.apply(planes, rows.start, left, self._plan.lift)
                planes.clip(0, 1, out=planes)
            if whole:
                planes *= self._white
                np.rint(planes, out=planes)
            result[..., left:right] = planes[inside]
        return result.transpose(1, 2, 0)

    def _context(self, start: int, stop: int, size: int) -> tuple[slice, tuple[int, int]]:
        """`start`..`stop` widened by the halo within 0..`size`, and how much of the halo is missing at each end."""
        first, last = max(start - self.halo, 0), min(stop + self.halo, size)
        return slice(first, last), (self.halo - (start - first), self.halo - (last - stop))

    def _toned(self, source: NDArray[Any], top: int, left: int) -> Floats:
        """New planes in 0..1: `source`, (channels, rows, columns), after the veil and the curve."""
        planes = np.empty(source.shape, np.float32)
        whole = source.dtype.kind == "u"
        if self._dehazer or not whole:
            np.multiply(source, np.float32(1 / self._white), out=planes)
            planes.clip(0, 1, out=planes)
        if self._dehazer:
            self._dehazer.apply(planes, top, left)
        if whole:
            if self._dehazer:
                source = (planes * FINE_WHITE).astype(np.int32)
            for table, plane, toned in zip(self._tables, source, planes, strict=True):
                table.look_up(plane, toned)
        else:
            source, planes = planes, self._plan.tone.apply(planes)
        if self._plan.keep_hue and len(planes) > 1:
            return restore_hue(source.astype(np.float32, order="C"), planes)
        return planes
