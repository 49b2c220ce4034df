"""The histograms of a row of sliding windows, laid out so that running sums add long contiguous arrays.

np.cumsum adds one element at a time, which takes over ten times as long. So the row is cut into segments, whose windows
all step to the right together; and the bins are cut into groups, whose members are all added up together.
"""

from itertools import pairwise
from math import isqrt
from typing import Any

import numpy as np

from histcli.kernels.arrays import Array
from histcli.kernels.window.geometry import Region

# A pixel counts as 16, and a bin is cut at 16 times the limit's whole part, plus 1. The low four bits of a group's sum
# then tell how many of its bins were cut, so the limit's fraction needs no second pass, which saves a third.
_UNIT = 16
_MEMBERS = _UNIT - 1


def count_type(area: int) -> np.dtype[Any]:
    return np.min_scalar_type(max(256, _UNIT * area + _MEMBERS))


class RowHistograms:
    """One for each column of a region and its halo: that of the window which ends there.

    `bins` are those that occur in the region. All counts wrap on overflow, which cancels in their differences.
    No index ever wraps: that is only the mode in which `take` is fastest.
    """

    def __init__(self, region: Region, bins: range) -> None:
        pitch, self._width, self._dtype = region.shape[1], region.width, count_type(region.height * region.width)
        steps, groups = isqrt(pitch // 8) + 1, -(-len(bins) // _MEMBERS)
        members, segments = -(-len(bins) // groups), -(-pitch // steps)
        self._changes = np.zeros((steps, members, groups, segments), self._dtype)
        """How each histogram differs from that of the column before."""
        self._in_group = np.zeros((1 + members, steps, groups, segments), self._dtype)
        """The clipped sum of the members before each."""
        self._of_groups = np.zeros((1 + groups, 2, steps, segments), self._dtype)
        """The clipped sum of the groups before each, and how many of their bins were cut."""

        # A place in one of those three, flattened, is a bin's part plus a column's.
        group, member = np.divmod(np.arange(bins.stop) - bins.start, members)
        segment, step = np.divmod(np.arange(pitch), steps)
        ends = region.lefts + region.width - 1
        self._change_places = (member * groups + group) * segments, step * self._changes[0].size + segment
        self._member_places = (member * steps * groups + group) * segments, (step * groups * segments + segment)[ends]
        self._group_places = group * self._of_groups[0].size, (step * segments + segment)[ends]

    def change(self, bin_of_column: Array, pixels: Array) -> None:
        """Add a row to the windows. `pixels` is 1, or -1 to remove it; under a mask, that or 0 for each column."""
        of_bin, of_column = self._change_places
        places, changes = of_bin.take(bin_of_column, mode="wrap"), self._changes.ravel()
        weights, passed = (_UNIT * pixels).astype(self._dtype), np.s_[: -self._width]
        np.add.at(changes, places + of_column, weights)
        np.subtract.at(changes, places[passed] + of_column[self._width :], weights[passed] if weights.ndim else weights)

    def clipped_sums(self, limit: Array, own_bin: Array) -> tuple[Array, Array, Array]:
        """Of each window's histogram cut at its limit: the sum below its own bin, that bin, and the sum of all."""
        whole = np.floor(limit)
        self._cut_histograms((_UNIT * whole + 1).astype(self._dtype))
        self._add_up_bins()

        def decoded(sums: Array, bins_cut: Array) -> Array:
            counts: Array = (sums - bins_cut) // _UNIT + (limit - whole) * bins_cut
            return counts

        member, group = (
            of_bin.take(own_bin, mode="wrap") + of_window
            for of_bin, of_window in (self._member_places, self._group_places)
        )
        before = self._in_group.take(member, mode="wrap")
        own = self._in_group[1:].take(member, mode="wrap") - before
        earlier = self._of_groups.take(group, mode="wrap")
        earlier_cut = self._of_groups.take(group + self._of_groups[0, 0].size, mode="wrap")
        total, total_cut = self._of_groups[-1].reshape(2, -1).take(self._group_places[1], axis=1, mode="wrap")
        below = decoded(earlier + before, earlier_cut + (before & _MEMBERS))
        return below, decoded(own, own & _MEMBERS), decoded(total, total_cut)

    def _cut_histograms(self, cut: Array) -> None:
        steps, _, groups, segments = self._changes.shape
        cuts = np.zeros((steps, 1, segments), self._dtype)
        cuts.ravel()[self._group_places[1] if cut.ndim else np.s_[:]] = cut
        cuts = cuts.repeat(groups, axis=1)  # so that each call's inner loop is long
        of_segments = self._changes.sum(axis=0, dtype=self._dtype)
        counts = np.cumsum(of_segments, axis=-1, dtype=self._dtype) - of_segments
        with np.errstate():
            np.setbufsize(16)  # or NumPy would first copy the short rows into its buffer
            for step, change in enumerate(self._changes):
                counts += change
                np.minimum(counts, cuts[step], out=self._in_group[1:, step])

    def _add_up_bins(self) -> None:
        for before, member in pairwise(self._in_group[1:]):
            member += before
        sums, bins_cut = self._of_groups[1:].swapaxes(0, 1)
        sums[...] = self._in_group[-1].swapaxes(0, 1)
        np.bitwise_and(sums, _MEMBERS, out=bins_cut)
        for before, group in pairwise(self._of_groups[1:]):
            group += before
