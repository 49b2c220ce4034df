"""Makes a page's overviews while its strips go by. Each level is the box average of the nearest larger one."""

from collections.abc import Callable

import numpy as np

from histcli.core.picture import Picture
from histcli.core.raster import Block
from histcli.core.validity import avoid_nodata, holds_data, valid_mask
from histcli.kernels import downsample
from histcli.kernels.arrays import Array

Take = Callable[[Block], None]


class Level:
    """`take` is given each of its strips. `picture` says what the samples mean."""

    def __init__(self, picture: Picture, height: int, width: int, take: Take) -> None:
        self._picture, self._size, self._take = picture, (height, width), take
        self._smaller: list[tuple[_Shrinker, Level]] = []

    def add_below(self, height: int, width: int, take: Take) -> None:
        """Add the overviews from the largest down. One goes under a level that it divides evenly, if there is one."""
        for _, level in reversed(self._smaller):
            factors = {downsample.whole_factor(*sides) for sides in zip(level._size, (height, width), strict=True)}
            if None not in factors and height <= level._size[0] and width <= level._size[1]:
                level.add_below(height, width, take)
                return
        self._smaller.append(
            (_Shrinker(self._picture, self._size, (height, width)), Level(self._picture, height, width, take))
        )

    def add(self, block: Block) -> None:
        self._take(block)
        for shrinker, level in self._smaller:
            if smaller := shrinker.add(block):
                level.add(smaller)


class _Shrinker:
    def __init__(self, picture: Picture, size: tuple[int, int], smaller: tuple[int, int]) -> None:
        self._picture, self._waiting = picture, list[Block]()
        self._y_edges, self._x_edges = map(downsample.cell_edges, size, smaller)
        """The y edges are those that are left, counted from the first waiting row."""

    def add(self, block: Block) -> Block | None:
        """The rows that the block completes."""
        self._waiting.append(block)
        count = int(np.searchsorted(self._y_edges, sum(each.info.height for each in self._waiting), "right")) - 1
        if count < 1:
            return None
        if len(self._waiting) > 1:
            joined = map(np.concatenate, zip(*(each.parts for each in self._waiting), strict=True))
            block = block.each(lambda _: next(joined))
        y_edges, used = self._y_edges[: count + 1], int(self._y_edges[count])
        self._waiting = [block.each(lambda part: part[used:].copy())] if used < block.info.height else []
        self._y_edges = self._y_edges[count:] - used
        return self._shrink(block.read(slice(0, used)), y_edges)

    def _shrink(self, block: Block, y_edges: Array) -> Block:
        picture, edges = self._picture, (y_edges, self._x_edges)
        valid = valid_mask(picture, block)
        valid = None if valid is None else valid[..., None]
        if picture.channels > 1 and not picture.is_rgb and (own := holds_data(block.color, picture.nodata)) is not None:
            valid = own if valid is None else own & valid
        color = downsample.cell_means(block.color, valid, *edges)
        if picture.nodata is not None:
            has_data = np.True_ if valid is None else downsample.cell_sums(valid, *edges, np.int32) > 0
            if picture.is_rgb and holds_data(color, picture.nodata) is None:  # there it can be a colour's channel
                has_data = has_data & (color == picture.nodata).all(axis=2, keepdims=True)
            for channel, held in enumerate(np.moveaxis(np.broadcast_to(has_data, color.shape), 2, 0)):
                samples = color[..., channel, None]
                avoid_nodata(samples, samples.copy(), held, picture.nodata, np.inf)
        alpha = None if block.alpha is None else downsample.cell_means(block.alpha[..., None], None, *edges)[..., 0]
        return Block(
            color, alpha, None if block.mask is None else downsample.cell_sums(block.mask, *edges, np.int32) > 0
        )
