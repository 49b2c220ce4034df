"""Finds the parts of a FITS file, each a header with its data, and says what an image's header means."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from histcli.errors import HistError
from histcli.files.content import Content
from histcli.files.document import EncoderOptions
from histcli.files.formats.fits import cards
from histcli.files.formats.fits.cards import BLOCK_BYTES, Cards
from histcli.kernels.arrays import Array
from histcli.runtime.frozen import frozen

TYPES = {8: ">u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
COLOUR, BANDS, FRAMES = "RGB", "BAND", "FRAME"
"""Types of an axis."""
_EXTENSION = b"XTENSION"
_MOST_AXES, _MOST_CARDS = 999, 1 << 20


class Unit(NamedTuple):
    header: Cards
    start: int
    data_start: int
    data_end: int

    @property
    def end(self) -> int:
        return cards.padded(self.data_end)

    @property
    def is_tiled(self) -> bool:
        return self.header.text("XTENSION") == "BINTABLE" and self.header.get("ZIMAGE") is True

    @property
    def shape(self) -> list[int]:
        """Of its image, from x on. Empty if it holds none."""
        if self.start and not self.is_tiled and self.header.text("XTENSION") not in ("IMAGE", "IUEIMAGE"):
            return []
        shape = _shape(self.header, "Z" * self.is_tiled)
        return shape if len(shape) > 1 and min(shape) > 0 else []

    @property
    def dtype(self) -> np.dtype[Any]:
        """As its image's samples are stored."""
        return _dtype(self.header, "Z" * self.is_tiled)

    @property
    def channels(self) -> int:
        return 3 if self.shape[2:3] == [3] and self.header.text("CTYPE3") == COLOUR else 1

    @property
    def is_bottom_up(self) -> bool:
        return self.header.text("ROWORDER") != "TOP-DOWN"


@frozen
class Options(EncoderOptions):
    image: Unit | None = None
    others: tuple[Unit, ...] = ()
    content: Content | None = None
    """What they lie in."""
    gzipped: bool = False
    rescaled: bool = False

    def for_new_samples(self, *, rescaled: bool) -> Self:
        return replace(self, rescaled=self.rescaled or rescaled)


def walk(read: Callable[[int, int], bytes]) -> Iterator[Unit]:
    """`read` takes an offset and a size. It is never asked to go back."""
    start = 0
    while (block := read(start, BLOCK_BYTES)) and (not start or _EXTENSION.startswith(block[:8])):
        found, position = list[bytes](), start
        while True:
            if len(block) < BLOCK_BYTES:
                raise HistError("truncated FITS file: it ends inside a header")
            position, some = position + BLOCK_BYTES, list(cards.split(block))
            keywords = [cards.keyword(card).rstrip("\0") for card in some]
            if "END" in keywords:
                break
            found += some
            if len(found) > _MOST_CARDS:
                raise HistError("damaged FITS file: a header has no end")
            block = read(position, BLOCK_BYTES)
        header = Cards(found + some[: keywords.index("END")])
        yield (unit := Unit(header, start, position, position + _data_bytes(header, is_primary=not start)))
        start = unit.end


def first_image(units: Iterator[Unit]) -> Unit:
    image = next((unit for unit in units if unit.shape), None)
    if image is None:
        raise HistError("this FITS file holds no image of two or more axes, or is truncated")
    return image


def _data_bytes(header: Cards, is_primary: bool) -> int:
    shape, size = _shape(header), _dtype(header).itemsize
    if is_primary and header.get("GROUPS") is True and shape[:1] == [0]:
        shape = shape[1:]
    elif is_primary or not shape:
        return size * math.prod(shape) * bool(shape)
    return size * _count(header, "GCOUNT", 1) * (_count(header, "PCOUNT", 0) + math.prod(shape))


def _count(header: Cards, key: str, default: int | None = None, most: float = math.inf) -> int:
    value = header.get(key, default)
    if type(value) is not int or not 0 <= value <= most:
        raise HistError(f"damaged FITS file: its {key} is {'missing' if value is None else repr(value)}")
    return value


def _shape(header: Cards, prefix: str = "") -> list[int]:
    count = _count(header, f"{prefix}NAXIS", most=_MOST_AXES)
    return [_count(header, f"{prefix}NAXIS{axis}") for axis in range(1, count + 1)]


def _dtype(header: Cards, prefix: str = "") -> np.dtype[Any]:
    if (bits := header.get(f"{prefix}BITPIX")) not in TYPES:
        raise HistError(f"damaged FITS file: its {prefix}BITPIX is {'missing' if bits is None else repr(bits)}")
    return np.dtype(TYPES[bits])


def shift_of(dtype: np.dtype[Any]) -> int:
    """The BZERO by which FITS stores such samples in the type of the other sign; 0 if it has the type itself."""
    if dtype.kind == "u" and dtype.itemsize > 1:
        return 1 << 8 * dtype.itemsize - 1
    return -128 if dtype == np.int8 else 0


def other_sign(dtype: np.dtype[Any]) -> np.dtype[Any]:
    return np.dtype(f"{'u' if dtype.kind == 'i' else 'i'}{dtype.itemsize}")


def shifted(samples: Array) -> Array:
    """Between the signed and the unsigned type, either way, by half their range."""
    unsigned = samples.view(f"u{samples.itemsize}")
    flipped: Array = unsigned ^ unsigned.dtype.type(1 << 8 * samples.itemsize - 1)
    return flipped.view(other_sign(samples.dtype))
