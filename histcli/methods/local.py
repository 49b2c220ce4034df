"""Local histogram equalization in a sliding window."""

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

DEFAULT_WINDOW = 15


@frozen
class Local(Adaptive):
    NAME: ClassVar = "local"
    HELP: ClassVar = "Equalize every pixel in its own sliding window."
    EXAMPLES: ClassVar = ("squares.png --window 3", "photo.jpg --window 127 --clip-limit 3")

    window: Size = options.size(DEFAULT_WINDOW, "PX", "Odd side in pixels, or WxH (default {default})")

    def __post_init__(self) -> None:
        super().__post_init__()
        for side in self.window:
            if side % 2 == 0:
                raise UsageError(f"--window must be odd, so that it has a centre: use {side - 1} or {side + 1}")

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        target = self.begin(plane, notes)
        return self.fit_windows(plane, fitted_window(self.window, plane, notes), 1, False, target, notes)
