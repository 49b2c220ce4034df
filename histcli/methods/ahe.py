"""Adaptive histogram equalization, block by block."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import options
from histcli.errors import UsageError
from histcli.methods._adaptive import Adaptive, fitted_window
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.checks import Size
    from histcli.core.notes import Notes
    from histcli.core.plane import Plane
    from histcli.core.transforms import Transform


@frozen
class Ahe(Adaptive):
    NAME: ClassVar = "ahe"
    HELP: ClassVar = "Equalize each block by the window around it."
    EXAMPLES: ClassVar = ("scan.png", "scan.png --window 128 --stride 8 --clip-limit 3")

    window: Size | None = options.size(None, "PX", "Side in pixels, or WxH (default: shorter side / 4)")
    stride: int | None = options.whole(None, "PX", "Side of a block in pixels (default: window / 16)", 1)
    border: str = options.choice("mirror", ("mirror", "inside"), "Windows at the edge")

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window and self.stride and self.stride > min(self.window):
            raise UsageError(f"--stride {self.stride} is larger than --window {min(self.window)}")

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        from histcli.core import diagnosis

        target = self.begin(plane, notes)
        if (
            not self.clip_limit
            and diagnosis.shows_brightness(plane)
            and diagnosis.black_area(plane.histogram) is not None
        ):
            notes.add(
                "advice", "without a clip limit its large black areas turn to fog; --clip-limit 3 keeps them dark"
            )
        asked = self.window or (max(3, min(plane.shape) // 4),) * 2
        window = fitted_window(asked, plane, notes)
        stride = self.stride or max(1, min(window) // 16)
        if stride > min(asked):
            raise UsageError(
                f"--stride {stride} is larger than this image's default window, {asked[0]}; give --window too"
            )
        return self.fit_windows(plane, window, stride, self.border == "inside", target, notes)
