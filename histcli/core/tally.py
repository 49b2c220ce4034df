"""The histograms before and after, counted while the result is made, so that a streamed file needs no further pass."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np

from histcli.core import split
from histcli.core.channel_options import ChannelOptions
from histcli.core.picture import Picture
from histcli.core.plane import SAMPLED_ROWS, Plane
from histcli.core.scale import Histogram, pooled
from histcli.core.strip import is_whole_intensity
from histcli.core.validity import Masked
from histcli.kernels.arrays import Array

Measure = Literal["exactly", "roughly"] | None
"""A sample of the rows is enough for a sparkline."""


class Tally:
    """It counts the plane that was worked on if there is just one, and otherwise the picture's tones."""

    def __init__(self, source: Masked[Picture], options: ChannelOptions, planes: list[Plane], measure: Measure) -> None:
        picture, is_one = source.picture, len(planes) == 1
        self._source, self._result = source, picture
        self._options = options if is_one else ChannelOptions(levels=options.levels)
        self._planes = planes if is_one and planes[0].scale.knots is None else split.planes(source, self._options)
        scale = self._planes[0].scale
        # Then the merged picture, split again, would give the very levels that went into it.
        self._merges_exactly = (
            is_one
            and (is_whole_intensity(options, scale) if picture.is_rgb else picture.channels == 1)
            and picture.nodata is None
        )
        self._step = max(1, picture.info.height // SAMPLED_ROWS) if measure == "roughly" else 1
        self._counts = np.zeros((2, len(self._planes), scale.levels), np.int64)
        self._next_row = 0

    def add(self, rows: slice, color: Array, new_values: Array | None) -> None:
        """Take in the result's next strip, and the new values of its first plane."""
        if rows.start != self._next_row or self._planes[0].scale.continuous:  # the result's span is not known yet
            return
        self._next_row = rows.stop
        for plane, before, after in zip(self._planes, *self._counts, strict=True):
            old = plane.read(rows)
            if plane.is_counted:
                before[:] = plane.histogram.counts
            else:
                before += old.count(old.levels, self._step)
            if self._merges_exactly and new_values is not None:
                after += old.count(new_values, self._step)
            else:
                new = plane.cut(rows, color[..., plane.channels], self._source.valid(rows))
                after += new.count(new.levels, self._step)

    def follow(self, result: Picture) -> None:
        self._result = result

    def histograms(self) -> tuple[Histogram, Histogram]:
        """Before and after. Ask once the result has been read, or it is worked out again."""
        # A streamed result refers to this tally. Letting go of it frees both at once.
        planes, picture, self._result = self._planes, self._result, self._source.picture
        if self._next_row == planes[0].shape[0]:
            before, after = (
                _overview(
                    [Histogram(plane.label, each, plane.scale) for plane, each in zip(planes, counts, strict=True)]
                )
                for counts in self._counts
            )
            return before, after
        before = after = _overview([plane.histogram for plane in planes])
        if picture.raster is not self._source.picture.raster:
            result = copy(self._source)
            result.picture = picture
            after = _overview([plane.histogram for plane in split.planes(result, self._options)])
        return before, after


def _overview(histograms: Sequence[Histogram]) -> Histogram:
    return histograms[0] if len(histograms) == 1 else replace(pooled(histograms), label="all bands")
