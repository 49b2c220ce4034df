"""What `local`, `ahe` and `clahe` share: a clip limit, the bins that it refers to, and windows."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import options
from histcli.core.channel_options import MAX_LEVELS
from histcli.core.method import Targeted, require_two_levels
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from typing import Any

    from histcli.core.checks import Size
    from histcli.core.notes import Notes
    from histcli.core.plane import Plane
    from histcli.core.reference import Target
    from histcli.core.scale import Scale
    from histcli.core.transforms import Transform
    from histcli.kernels.arrays import Array
    from histcli.kernels.binning import Binning

_FEEBLE_CLIP_LIMIT = 0.25


def clip_limit_option(default: float) -> Any:
    return options.number(default, "C", "Cut bins at C times their mean height; 0 is no limit (default {default:g})")


@frozen
class Adaptive(Targeted):
    HEADING: ClassVar = "Enhance region by region"

    clip_limit: float = clip_limit_option(0.0)
    bins: int = options.whole(256, "N", "Bins that the clip limit refers to (default {default})", 2, MAX_LEVELS)
    range: str = options.choice("auto", ("auto", "full", "data"), "The values that they cover")

    def begin(self, plane: Plane, notes: Notes) -> Target | None:
        """The first step of fitting. It gives the target, or None to equalize."""
        if (target := self.target(plane, notes)) is None:
            require_two_levels(plane)
        if 0 < self.clip_limit < _FEEBLE_CLIP_LIMIT:
            notes.add("advice", "so low a --clip-limit changes little; try 2 to 4, or 256 times scikit-image's")
        return target

    def bins_follow_data(self, scale: Scale) -> bool:
        return self.range == "data" or (self.range == "auto" and scale.levels > 256 and not scale.declared)

    def binning(self, plane: Plane, counts: Array | None = None) -> Binning:
        """`counts` is the plane's histogram, if it is at hand."""
        from histcli.kernels import binning

        scale = plane.scale
        if not self.bins_follow_data(scale):
            return binning.over_range(scale.levels, 0, scale.levels - 1, self.bins)
        counts = plane.histogram.counts if counts is None else counts
        if scale.knots is not None:
            return binning.over_unequal_levels(counts, scale.values, self.bins)
        return binning.over_range(scale.levels, *binning.data_range(counts), self.bins)

    def fit_windows(
        self, plane: Plane, window: Size, stride: int, inside: bool, target: Target | None, notes: Notes
    ) -> Transform:
        """Map each block of `stride` pixels a side by the window around it."""
        from histcli.core.transforms import ByPosition
        from histcli.kernels.window import choice
        from histcli.kernels.window.geometry import WindowAxis

        target_cdf, result = target or (None, None)
        y_axis, x_axis = (
            WindowAxis(size, side, min(stride, side), inside)
            for size, side in zip(plane.upright_shape, window[::-1], strict=True)
        )
        kernel, bins = choice.kernel_for(
            y_axis,
            x_axis,
            plane.scale.levels,
            self.clip_limit,
            target_cdf,
            lambda: plane.histogram.counts,
            lambda: self.binning(plane),
        )
        if bins:
            notes.add("remark", f"the window is too large for exact ranks at this depth: interpolated in {bins} bins")
        return ByPosition(plane, kernel(*plane.upright()), result)


def fitted_window(asked: Size, plane: Plane, notes: Notes) -> Size:
    """Past twice the image, a window only holds more mirror images of it."""
    width, height = (
        min(side, max(255, 2 * size + 1)) for side, size in zip(asked, plane.upright_shape[::-1], strict=True)
    )
    if (width, height) != asked:
        notes.add("remark", f"--window is far larger than the image: fitted to {width}x{height}")
    return width, height
