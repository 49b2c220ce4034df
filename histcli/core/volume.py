"""Slices as one tall picture, so that a method sees a volume through the same code as any other picture."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Generic, TypeVar

import numpy as np

from histcli.core import raster
from histcli.core.picture import Picture, Volume
from histcli.core.raster import Block, Raster, Streamed
from histcli.core.validity import Masked
from histcli.errors import HistError
from histcli.kernels import orientation

AnyPicture = TypeVar("AnyPicture", bound=Picture)


class Joined(Generic[AnyPicture]):
    """`slice_at` gives the slices, which are read only when their rows are. `may_be_masked` says if any has a mask."""

    def __init__(self, slice_at: Callable[[int], Masked[AnyPicture]], volume: Volume, may_be_masked: bool) -> None:
        self._slice_at, self._upright = slice_at, lru_cache(1)(self._make_upright)
        first = self._first = slice_at(0).picture
        width, self._height = first.displayed_size
        has_mask = may_be_masked or first.info.has_alpha or first.info.has_mask or first.sidecar_mask is not None
        self._info = raster.Info(volume.slices * self._height, width, first.channels, first.dtype, False, has_mask)
        self.picture = replace(
            first, raster=Streamed(self._info, self._read), orientation=1, sidecar_mask=None, volume=volume
        )

    def _make_upright(self, index: int) -> Raster:
        source, first = self._slice_at(index), self._first
        picture, has_mask = source.picture, self._info.has_mask
        if _kind(picture) != _kind(first):
            raise HistError(f"page {index + 1} is {_kind(picture)}, but page 1 is {_kind(first)}: they make no volume")

        def read(rows: slice) -> Block:
            color, valid = picture.raster.read(rows).color, source.valid(rows) if has_mask else None
            return Block(color, None, np.ones(color.shape[:2], bool) if has_mask and valid is None else valid)

        info = picture.info._replace(has_alpha=False, has_mask=has_mask)
        return raster.displayed(raster.derived(picture.raster, info, read), picture.orientation)

    def _read(self, rows: slice) -> Block:
        height = self._height
        blocks = [
            self._upright(top // height).read(slice(max(rows.start - top, 0), min(rows.stop - top, height)))
            for top in range(rows.start // height * height, rows.stop, height)
        ]
        if len(blocks) == 1:
            return blocks[0]
        color, *mask = map(np.concatenate, zip(*(block.parts for block in blocks), strict=True))
        return Block(color, None, *mask)

    def slice_of(self, result: Picture, index: int, source: AnyPicture) -> AnyPicture:
        """One slice of the tall picture's result, with all else that its source has."""
        top, info = index * self._height, result.info._replace(height=self._height, has_mask=False)
        upright: Raster = Streamed(
            info, lambda rows: Block(result.raster.read(slice(top + rows.start, top + rows.stop)).color)
        )
        upright = upright if source.is_streamed else raster.loaded(upright)
        stored = raster.displayed(upright, orientation.inverse(source.orientation))

        def read(rows: slice) -> Block:
            return replace(source.raster.read(rows), color=np.ascontiguousarray(stored.read(rows).color))

        pixels = raster.derived(source.raster, source.info, read)
        return replace(source, raster=pixels, limits=result.limits, remapped=result.remapped or source.remapped)


def _kind(picture: Picture) -> str:
    width, height = picture.displayed_size
    return f"{width}x{height}x{picture.channels} {picture.dtype}"
