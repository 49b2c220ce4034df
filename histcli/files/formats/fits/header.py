"""The header of a result's image: the source's cards as far as they are still true, or else new ones."""

from typing import Any

import numpy as np

from histcli.core.checks import Range
from histcli.files import lengths
from histcli.files.document import Document
from histcli.files.formats.fits import tiles, units
from histcli.files.formats.fits.cards import Cards, Value
from histcli.files.formats.fits.units import Unit

_STRUCTURE = r"SIMPLE|XTENSION|BITPIX|NAXIS\d*|PCOUNT|GCOUNT"
_ABOUT_VALUES = (
    r"BUNIT|BTYPE|(DATA|GOOD|IRAF-)(MIN|MAX|MEAN|AVG|MEDN?|RMS|STD|SIG)|DATAP\d\d"  # the unit, and statistics
    r"|CBLACK|CWHITE|MIPS-(LO|HI)"  # display ranges
    r"|PEDESTAL|SATURATE|SATLEVEL|MAGZERO|MAGZPT?|ZEROPT|PHOT(FLAM|FNU|MJSR|UJA2)|FLUXMAG0"  # levels and photometry
)
_AXIS_TYPES = {"c": units.BANDS, "t": units.FRAMES}


def kept(image: Unit, channels: int, strip: bool) -> tuple[Cards, list[int]]:
    """The source's cards and shape, for pages of so many channels."""
    header, shape = Cards(image.header.all), image.shape
    if image.is_tiled:
        header.drop(tiles.KEYWORDS)
    if channels < image.channels:
        header.drop("CTYPE3")
        shape[2] = channels
    if strip:
        header.drop("(?!(ROWORDER|CTYPE3)$).*" if channels > 1 else "(?!ROWORDER$).*")
    return header, shape


def new(size: list[int], is_rgb: bool, axes: dict[str, int], document: Document) -> tuple[Cards, list[int]]:
    """The cards and shape for pages from another format. `axes` has the slowest first."""
    header, shape = Cards(), [*size, *[3] * is_rgb]
    if is_rgb:
        header.set("CTYPE3", units.COLOUR)
    for name, length in reversed(axes.items()):
        if length > 1:
            shape.append(length)
            if name in _AXIS_TYPES:
                header.set(f"CTYPE{len(shape)}", _AXIS_TYPES[name])
            elif name == "z" and (spacing := document.stack.spacing):
                for axis, side in zip((len(shape), 2, 1), spacing, strict=True):
                    unit = document.spacing_unit
                    header.set(f"CDELT{axis}", lengths.in_millimetres(side, unit) if unit else side)
                    if unit:
                        header.set(f"CUNIT{axis}", "mm")
    return header, shape


def structured(header: Cards, shape: list[int], stored: np.dtype[Any], is_primary: bool) -> Cards:
    """With the cards that must lead a plain image."""
    values: dict[str, Value] = {"SIMPLE": True} if is_primary else {"XTENSION": "IMAGE"}
    values |= {"BITPIX": 8 * stored.itemsize * (-1 if stored.kind == "f" else 1), "NAXIS": len(shape)}
    values |= {f"NAXIS{axis}": length for axis, length in enumerate(shape, 1)}
    values |= {} if is_primary else {"PCOUNT": 0, "GCOUNT": 1}
    rest = Cards(header.all)
    rest.drop(_STRUCTURE)
    return Cards([*(header.card(key, value) for key, value in values.items()), *rest.all])


def in_table(header: Cards, table: Cards) -> Cards:
    """With the cards that must lead an image in compressed tiles."""
    rest = Cards(header.all)
    rest.drop(f"{_STRUCTURE}|EXTEND")
    return Cards([*table.all, *rest.all])


def drop_values(header: Cards, source: Unit) -> list[str]:
    """Take out what describes the old values, and name it. The scale is left to `state_values`."""
    scale = {"BSCALE": (1,), "BZERO": (0, units.shift_of(units.other_sign(source.dtype)))}
    dropped = [key for key, plain in scale.items() if header.get(key, plain[0]) not in plain]
    return dropped + header.drop(_ABOUT_VALUES)


def state_values(header: Cards, dtype: np.dtype[Any], calibration: Range, blank: int | None) -> None:
    """For samples of that type, which may be stored in another."""
    shift, (slope, intercept) = units.shift_of(dtype), calibration
    zero = shift if calibration == (1, 0) else intercept + slope * shift
    for key, value, default in (("BSCALE", slope, 1), ("BZERO", zero, 0)):
        if value != default:
            header.set(key, value)
        elif header.get(key) != default:
            header.drop(key)
    if blank is None:
        header.drop("BLANK")
    else:
        header.set("BLANK", blank - shift)
