"""Contrast-limited adaptive histogram equalization."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar

from histcli.core import checks, options
from histcli.errors import UsageError
from histcli.methods._adaptive import Adaptive, clip_limit_option
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.checks import Size
    from histcli.core.notes import Notes
    from histcli.core.plane import Plane
    from histcli.core.transforms import Transform
    from histcli.kernels.clahe.tiles import TileAxis

_DEFAULT_TILES = 8
# Beyond so many bins in all tiles, or in one row of them, time or memory would be absurd.
_MAX_BINS, _MAX_ROW_BINS = 1 << 27, 1 << 21
# With no more levels in all tiles, the pass that finds a streamed file's range can count its tiles too.
_ONE_PASS_BINS = 1 << 23


@frozen
class Clahe(Adaptive):
    NAME: ClassVar = "clahe"
    HELP: ClassVar = "Equalize in blended tiles, with limited gain."
    EXAMPLES: ClassVar = ("photo.jpg", "photos/ -r -o out/ --clip-limit 3")

    tiles: Size | None = options.size(None, "N", f"Tiles a side, or COLSxROWS (default {_DEFAULT_TILES})")
    tile_size: Size | None = options.size(None, "PX", "Or a tile's side in pixels, or WxH")
    redistribute: str = options.choice("once", ("once", "repeat"), "Spread the excess")
    clip_limit: float = clip_limit_option(2.0)

    def __post_init__(self) -> None:
        checks.at_most_one({"--tiles": self.tiles is not None, "--tile-size": self.tile_size is not None})
        super().__post_init__()

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        from histcli.core.transforms import ByPosition
        from histcli.kernels.clahe import tiles
        from histcli.kernels.clahe.interpolation import TileLuts
        from histcli.kernels.grids import Computed

        target_cdf, result = self.begin(plane, notes) or (None, None)
        y_axis, x_axis = self._axes(plane.upright_shape, notes)
        (levels, valid), level_counts, counts = plane.upright(from_the_top=True), None, None
        has_few_tiles = (
            y_axis.count * x_axis.count * plane.scale.levels <= _ONE_PASS_BINS
            and y_axis.length * x_axis.length < 1 << 32
        )
        if plane.is_streamed and has_few_tiles and self.bins_follow_data(plane.scale):
            level_counts, counts = tiles.count_levels(levels, valid, plane.scale.levels, y_axis, x_axis)
        binning = self.binning(plane, counts)
        if y_axis.count * x_axis.count * binning.bins > _MAX_BINS or x_axis.count * binning.bins > _MAX_ROW_BINS:
            count = f"{x_axis.count}x{y_axis.count} tiles of {binning.bins} bins"
            raise UsageError(f"{count} are too many; use fewer --tiles, a larger --tile-size or fewer --bins")
        luts = TileLuts(
            levels,
            valid,
            binning,
            y_axis,
            x_axis,
            self.clip_limit,
            self.redistribute == "repeat",
            target_cdf,
            level_counts,
        )
        return ByPosition(plane, Computed(levels.shape, levels.dtype, luts.map_rows), result)

    def _axes(self, shape: tuple[int, ...], notes: Notes) -> tuple[TileAxis, TileAxis]:
        from histcli.kernels.clahe.tiles import TileAxis, grid_of

        if self.tile_size is None:
            columns, rows = self.tiles or (_DEFAULT_TILES,) * 2
            if columns > shape[1] or rows > shape[0]:
                notes.add(
                    "remark", f"more --tiles than pixels: fitted to {min(columns, shape[1])}x{min(rows, shape[0])}"
                )
            return grid_of(shape, columns, rows)
        y_axis, x_axis = (
            TileAxis(size, min(length, size), -(-size // min(length, size)))
            for size, length in zip(shape, self.tile_size[::-1], strict=True)
        )
        if (x_axis.length, y_axis.length) != self.tile_size:
            notes.add("remark", f"--tile-size is larger than the image: fitted to {x_axis.length}x{y_axis.length}")
        return y_axis, x_axis
