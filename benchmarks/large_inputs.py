"""Builds large tiled TIFFs in the current folder, from mirror images of the 12-megapixel inputs."""

import sys
from collections.abc import Iterator

import numpy as np
import tifffile
from PIL import Image

from histcli.kernels.arrays import Array
from histcli.kernels.grids import mirrored

_TILE = 256


def build(name: str) -> None:
    """The name says what to build: KIND_MEGAPIXELS_COMPRESSION.tif, where KIND is deep or colour."""
    kind, megapixels, compression = name.removesuffix(".tif").split("_")
    side = round((int(megapixels) * 1e6) ** 0.5)
    small = np.atleast_3d(np.asarray(Image.open("deep.pgm" if kind == "deep" else "colour.png")))
    small = small.astype(np.uint16 if kind == "deep" else np.uint8)

    def tiles() -> Iterator[Array]:
        for top in range(0, side, _TILE):
            band = np.dstack([mirrored(plane, top, top + _TILE, 0, side + _TILE) for plane in np.moveaxis(small, 2, 0)])
            yield from (band[:, left : left + _TILE] for left in range(0, side, _TILE))

    shape = (side, side) if kind == "deep" else (side, side, 3)
    options = {"compression": "zlib", "predictor": True} if compression == "deflate" else {}
    tifffile.imwrite(name, tiles(), shape=shape, dtype=small.dtype, tile=(_TILE, _TILE), bigtiff=True, **options)


if __name__ == "__main__":
    build(sys.argv[1])
