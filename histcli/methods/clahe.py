"""Contrast-limited adaptive histogram equalization."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, NamedTuple

from histcli.core import checks, options
from histcli.errors import UsageError
from histcli.methods._adaptive import Adaptive, clip_limit_option
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from collections.abc import Callable

    from histcli.core.notes import Notes
    from histcli.core.picture import Volume
    from histcli.core.plane import Plane
    from histcli.core.scale import Scale
    from histcli.core.stack import Stack
    from histcli.core.transforms import Transform
    from histcli.kernels.arrays import Array
    from histcli.kernels.binning import Binning
    from histcli.kernels.clahe.tables import Rule, Tables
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
    EXAMPLES: ClassVar = ("photo.jpg", "photos/ -r -o out/ --clip-limit 3", "stack.tif --tiles 8x8x4")

    tiles: tuple[int, ...] | None = options.text(
        "N", f"Tiles a side, COLSxROWS, or COLSxROWSxSLICES (default {_DEFAULT_TILES})", check=checks.sides
    )
    tile_size: tuple[int, ...] | None = options.text(
        "PX", "Or a tile's side in pixels, WxH, or WxHxD", check=checks.sides
    )
    redistribute: str = options.choice("once", ("once", "repeat"), "Spread the excess")
    clip_limit: float = clip_limit_option(2.0)

    def __post_init__(self) -> None:
        checks.at_most_one({"--tiles": self.tiles is not None, "--tile-size": self.tile_size is not None})
        super().__post_init__()

    @property
    def _sides(self) -> tuple[int, ...]:
        return self.tile_size or self.tiles or (_DEFAULT_TILES,)

    @property
    def looks_ahead(self) -> bool:
        return len(self._sides) == 3

    def joined_axis(self, stack: Stack) -> str | None:
        if len(self._sides) < 3:
            return "z" if stack.is_volume and len(self._sides) == 1 else None
        if stack.depth_axis is None and "z" not in stack.axes:
            raise UsageError(
                f"the third number of {'--tile-size' if self.tile_size else '--tiles'} is for slices or frames, "
                "and this image has none; leave it out, or name them with --axes"
            )
        return stack.depth_axis

    def fit(self, plane: Plane, notes: Notes) -> Transform:
        from histcli.core.transforms import ByPosition
        from histcli.kernels.grids import Computed

        target_cdf, result = self.begin(plane, notes) or (None, None)
        map_rows = (self._fit_volume if plane.volume else self._fit_flat)(plane, target_cdf, notes)
        return ByPosition(plane, Computed(plane.upright_shape, plane.level_type, map_rows), result)

    def _fit_flat(self, plane: Plane, target_cdf: Array | None, notes: Notes) -> Callable[[slice], Array]:
        from histcli.kernels.clahe import tiles
        from histcli.kernels.clahe.small import interpolation_for

        y_axis, x_axis = self._axes(plane.upright_shape, (self._sides * 2)[:2], notes)
        (levels, valid), level_counts, counts = plane.upright(from_the_top=True), None, None
        has_few_tiles = (
            y_axis.count * x_axis.count * plane.scale.levels <= _ONE_PASS_BINS
            and y_axis.length * x_axis.length < 1 << 32
        )
        if plane.is_streamed and has_few_tiles and self.bins_follow_data(plane.scale):
            level_counts, counts = tiles.count_levels(levels, valid, plane.scale.levels, y_axis, x_axis)
        rule = self._rule(self.binning(plane, counts), target_cdf, y_axis, x_axis)
        binning, index = rule.binning, rule.binning.index(levels)
        known = None if level_counts is None else binning.gathered(level_counts)

        def tables_of(rows: range) -> Tables:
            counted = tiles.count(index, valid, binning.bins, y_axis, x_axis, rows) if known is None else known[rows]
            return rule.tables(counted, y_axis.length * x_axis.length)

        average = None
        if plane.memory:
            own = _Frame(tables_of(range(y_axis.count)), binning, plane.scale)
            average = plane.memory.averaged(plane.channel.name, own, _Frame.toward).tables
        interpolation = interpolation_for(binning, y_axis, x_axis, target_cdf is not None)
        interpolation.begin(levels, index, average.of_rows if average else tables_of)
        return interpolation.map_rows

    def _fit_volume(self, plane: Plane, target_cdf: Array | None, notes: Notes) -> Callable[[slice], Array]:
        from histcli.kernels.clahe.tiles import TileAxis
        from histcli.kernels.clahe.volume import VolumeMapping

        assert plane.volume is not None
        slices = plane.volume.slices
        shape = plane.shape[0] // slices, plane.shape[1]
        *flat, deep = self._sides if len(self._sides) == 3 else self._near_cubes(shape, plane.volume)
        if deep > slices:
            notes.add("remark", f"it has only {slices} slices or frames, so the tiles were fitted to those")
        length = min(deep, slices) if self.tile_size else -(-slices // deep)
        y_axis, x_axis = self._axes(shape, tuple(flat), notes)
        rule = self._rule(self.binning(plane), target_cdf, y_axis, x_axis)
        axes = TileAxis(slices, length, -(-slices // length)), y_axis, x_axis
        return VolumeMapping(*plane.upright(from_the_top=True), rule, axes).map_rows

    def _near_cubes(self, shape: tuple[int, int], volume: Volume) -> tuple[int, ...]:
        """Three sides for one: --tiles counts along the longest extent in real space, and --tile-size along x."""
        sizes, steps = (*shape[::-1], volume.slices), (volume.spacing or (1, 1, 1))[::-1]
        extents = [size * step for size, step in zip(sizes, steps, strict=True)]
        if self.tile_size:
            wanted = [self._sides[0] * steps[0] / step for step in steps]
        else:
            wanted = [self._sides[0] * extent / max(extents) for extent in extents]
        return tuple(min(max(1, round(side)), size) for side, size in zip(wanted, sizes, strict=True))

    def _rule(self, binning: Binning, target_cdf: Array | None, y_axis: TileAxis, x_axis: TileAxis) -> Rule:
        from histcli.kernels.clahe.tables import Rule

        if y_axis.count * x_axis.count * binning.bins > _MAX_BINS or x_axis.count * binning.bins > _MAX_ROW_BINS:
            count = f"{x_axis.count}x{y_axis.count} tiles of {binning.bins} bins"
            raise UsageError(f"{count} are too many; use fewer --tiles, a larger --tile-size or fewer --bins")
        return Rule(binning, self.clip_limit, self.redistribute == "repeat", target_cdf)

    def _axes(self, shape: tuple[int, ...], sides: tuple[int, ...], notes: Notes) -> tuple[TileAxis, TileAxis]:
        from histcli.kernels.clahe.tiles import TileAxis, grid_of

        if self.tile_size is None:
            columns, rows = sides
            if columns > shape[1] or rows > shape[0]:
                notes.add(
                    "remark", f"more --tiles than pixels: fitted to {min(columns, shape[1])}x{min(rows, shape[0])}"
                )
            return grid_of(shape, columns, rows)
        y_axis, x_axis = (
            TileAxis(size, min(length, size), -(-size // min(length, size)))
            for size, length in zip(shape, sides[::-1], strict=True)
        )
        if (x_axis.length, y_axis.length) != sides:
            notes.add("remark", f"--tile-size is larger than the image: fitted to {x_axis.length}x{y_axis.length}")
        return y_axis, x_axis


class _Frame(NamedTuple):
    """A frame's tables. Their bins follow its data, so they may differ from those of the frame before."""

    tables: Tables
    binning: Binning
    scale: Scale

    def toward(self, new: _Frame, weight: float) -> _Frame:
        tables = self.tables
        if tables.weights.shape != new.tables.weights.shape or self.scale.levels != new.scale.levels:
            return new
        if self.scale != new.scale or not self.binning.is_same(new.binning):
            tables = tables.rebinned(self.binning, new.binning, self.scale.levels_of(new.scale.values))
        return new._replace(tables=tables.toward(new.tables, weight))
