"""The adaptive methods: fits their geometry to the plane, and chooses the kernel."""

from histcli.errors import UsageError
from histcli.kernels import binning, blend, histogram, tiles
from histcli.kernels.arrays import Array
from histcli.kernels.tiles import TileAxis
from histcli.kernels.windows import Axis
from histcli.methods.planes import Plane
from histcli.methods.settings import Adaptive, Ahe, Clahe, Local

# Bounds on histogram bins, beyond which time or memory would be absurd.
_MAX_TILE_BINS = 1 << 27
_MAX_ROW_BINS = 1 << 25
_MAX_WINDOW_BINS = 1 << 30
_MAX_PIXEL_BINS = 128


def adapt(
    method: Adaptive, plane: Plane, levels: Array, valid: Array | None, goal: Array | None, notes: list[str]
) -> Array:
    """New levels for `levels` and `valid`, which are the plane's, turned the right way up."""
    if isinstance(method, Clahe):
        bins = _binning(method, plane)
        rows, columns = _tile_axes(method, levels.shape, bins.bins, notes)
        return blend.map_tiles(
            levels, valid, bins, rows, columns, method.clip_limit, method.redistribute == "repeat", goal
        )
    assert isinstance(method, Local | Ahe)
    from histcli.kernels import blocks, clipped, sliding

    down, across = _window_axes(method, levels.shape, notes)
    if method.clip_limit:
        bins = _binning(method, plane)
    else:
        bins = binning.over_range(plane.scale.levels, 0, plane.scale.levels - 1, plane.scale.levels)
        if plane.scale.levels > 256:
            bins = binning.one_per_level_present(plane.histogram.counts)
        work = down.blocks * across.blocks * bins.bins
        ranked = histogram.look_up(bins.bin_of, levels) if bins.bins <= 256 < bins.levels else levels
        counter = sliding.counter_for(ranked, down, across)
        if counter and (down.slides or work > sliding.bins_per_rank(counter, down, across, bins.bins) * levels.size):
            return sliding.map_by_rank(ranked, valid, plane.scale.levels, down, across, counter, goal)
        too_wide = _row_bins(across, bins.bins) > _MAX_ROW_BINS
        too_slow = work > max(_MAX_WINDOW_BINS, _MAX_PIXEL_BINS * levels.size)
        if not counter and bins.bins > 256 and (too_wide or too_slow):
            bins = _binning(method, plane)
            notes.append(f"the window is too large for exact ranks at this depth: interpolated in {bins.bins} bins")
    if _row_bins(across, bins.bins) > _MAX_ROW_BINS or (
        bins.bins > 1024 and down.blocks * across.blocks * bins.bins > max(4 * _MAX_WINDOW_BINS, 1024 * levels.size)
    ):
        raise UsageError(f"--bins {bins.bins} is too many for so many windows; use fewer, or a smaller --window")
    if down.stride == across.stride == 1:
        return clipped.map_pixels(levels, valid, bins, down, across, method.clip_limit, goal)
    return blocks.map_blocks(levels, valid, bins, down, across, method.clip_limit, goal)


def _row_bins(across: Axis, bins: int) -> int:
    return (across.length // across.stride + 1) * bins


def _binning(method: Adaptive, plane: Plane) -> binning.Binning:
    scale = plane.scale
    full = method.range == "full" or (method.range == "auto" and (scale.levels <= 256 or scale.declared))
    low, high = (0, scale.levels - 1) if full else binning.data_range(plane.histogram.counts)
    return binning.over_range(scale.levels, low, high, method.bins)


def _window_axes(method: Local | Ahe, shape: tuple[int, ...], notes: list[str]) -> tuple[Axis, Axis]:
    asked = method.window or (max(3, min(shape) // 4),) * 2
    # Past twice the image, a window only holds more mirror images of it.
    width, height = (min(side, max(255, 2 * size + 1)) for side, size in zip(asked, shape[::-1], strict=True))
    if (width, height) != asked:
        notes.append(f"--window is far larger than the image: fitted to {width}x{height}")
    if isinstance(method, Local):
        return Axis(shape[0], height), Axis(shape[1], width)
    stride = method.stride or max(1, min(width, height) // 16)
    if stride > min(asked):
        raise UsageError(f"--stride {stride} is larger than this image's default window, {asked[0]}; give --window too")
    inside = method.border == "inside"
    return Axis(shape[0], height, min(stride, height), inside), Axis(shape[1], width, min(stride, width), inside)


def _tile_axes(method: Clahe, shape: tuple[int, ...], bins: int, notes: list[str]) -> tuple[TileAxis, TileAxis]:
    if method.tile_size:
        lengths = [min(length, size) for length, size in zip(method.tile_size[::-1], shape, strict=True)]
        down, across = (TileAxis(size, length, -(-size // length)) for size, length in zip(shape, lengths, strict=True))
        if (across.length, down.length) != method.tile_size:
            notes.append(f"--tile-size is larger than the image: fitted to {across.length}x{down.length}")
    else:
        columns, rows = method.tiles or (Clahe.DEFAULT_TILES,) * 2
        down, across = tiles.grid_of(shape, columns, rows)
        if columns > shape[1] or rows > shape[0]:
            notes.append(f"more --tiles than pixels: fitted to {min(columns, shape[1])}x{min(rows, shape[0])}")
    if down.count * across.count * bins > _MAX_TILE_BINS or across.count * bins > _MAX_ROW_BINS // 16:
        count = f"{across.count}x{down.count} tiles of {bins} bins"
        raise UsageError(f"{count} are too many; use fewer --tiles, a larger --tile-size or fewer --bins")
    return down, across
