"""Images that are compressed in tiles, as by fpack, and lie in a table. astropy codes them, whole in memory."""

import io

import numpy as np

from histcli.core import raster
from histcli.files.content import Content
from histcli.files.formats.fits import cards, units
from histcli.files.formats.fits.cards import Cards
from histcli.files.formats.fits.units import Unit
from histcli.kernels.arrays import Array

EXTENSION = ".fz"
KEYWORDS = (
    r"TFIELDS|T(TYPE|FORM|UNIT|SCAL|ZERO|NULL|DIM|DISP)\d+|THEAP|Z(NAXIS|TILE|NAME|VAL)\d+"
    r"|Z(IMAGE|CMPTYPE|BITPIX|NAXIS|MASKCMP|QUANTIZ|DITHER0|SCALE|ZERO|BLANK|HECKSUM|DATASUM)"
    r"|Z(SIMPLE|EXTEND|BLOCKED|TENSION|PCOUNT|GCOUNT)"
)
"""Those that describe the table and its coding."""


def empty_primary() -> bytes:
    structure = {"SIMPLE": True, "BITPIX": 8, "NAXIS": 0, "EXTEND": True}
    return Cards(Cards().card(key, value) for key, value in structure.items()).packed()


def unpacked(image: Unit, content: Content) -> tuple[Content, int | None]:
    """The data as a plain image stores it, and its BLANK."""
    table = content[image.start : image.end].ljust(image.end - image.start, b"\0")
    with cards.library().open(io.BytesIO(empty_primary() + table), do_not_scale_image_data=True) as file:
        data = np.asarray(file[1].data, image.dtype).reshape(image.shape[::-1])
        return Content(data.tobytes()), file[1].header.get("BLANK")


def require_memory(size: int) -> None:
    raster.require_memory(size, "writing a FITS image in compressed tiles", "write it as .fits or .fits.gz")


def packed(samples: Array, was_primary: bool) -> tuple[Cards, bytes]:
    """The table's own cards, and its padded data. Nothing is lost: floats are not quantised."""
    fits, buffer = cards.library(), io.BytesIO()
    coding = "RICE_1" if samples.dtype.kind != "f" and samples.itemsize < 8 else "GZIP_2"
    header = fits.PrimaryHDU(samples).header if was_primary else None
    table = fits.CompImageHDU(samples, header, compression_type=coding, quantize_level=0.0)
    fits.HDUList([fits.PrimaryHDU(), table]).writeto(buffer)
    data = buffer.getvalue()
    _, unit = units.walk(lambda offset, size: data[offset : offset + size])
    unit.header.drop("EXTNAME|BSCALE|BZERO|")
    return unit.header, data[unit.data_start :]
