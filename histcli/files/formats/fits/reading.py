"""The first image of a FITS file to pages: one for each slice, read when it is needed."""

import math
from dataclasses import replace

from histcli.core.stack import Stack
from histcli.errors import HistError
from histcli.files import gzipped, lengths, slices
from histcli.files.content import Content
from histcli.files.document import Document, LazyPages, Metadata, Native, Page
from histcli.files.format import NODATA_LABEL, Header, PixelBudget
from histcli.files.formats.fits import tiles, units
from histcli.files.formats.fits.cards import Cards
from histcli.files.formats.fits.units import Options, Unit

_AXIS_NAMES = {"STOKES": "c", units.BANDS: "c", units.FRAMES: "t"}


def read_header(content: Content) -> Header:
    image = units.first_image(units.walk(gzipped.Forward(content).at))
    (width, height, *rest), bits = image.shape, 8 * image.dtype.itemsize
    pages = math.prod(rest) // image.channels
    return Header.of(width, height, image.channels, bits, pages=pages, streams=not image.is_tiled)


def read(content: Content, budget: PixelBudget) -> Document:
    claimed = read_header(content)
    budget.spend(claimed.axes["x"], claimed.axes["y"], claimed.pages)
    plain, after_gzip = gzipped.Forward(content).whole()
    found = list(units.walk(lambda offset, size: plain[offset : offset + size]))
    # Some writers leave out the last block's padding.
    if len(plain) < found[-1].end and len(plain) != found[-1].data_end:
        raise HistError(f"truncated FITS file: it has {len(plain):,} of its {found[-1].end:,} bytes")
    image = units.first_image(iter(found))
    options = Options(image, tuple(each for each in found if each is not image), plain, gzipped.is_gzipped(content))
    document = Document(_pages(image, plain, claimed.pages, options))
    document.stated_stack, document.spacing_unit = _stack(image)
    if others := sum(bool(each.shape) for each in options.others):
        name = image.header.text("EXTNAME")
        document.note(f"only the first of its {1 + others} images{f' ({name})' * bool(name)} was read")
    document.note_trailer(plain.pieces(found[-1].end))
    document.note_trailer(after_gzip)
    return document


def _pages(image: Unit, content: Content, count: int, options: Options) -> LazyPages:
    header, (width, height, *_), channels = image.header, image.shape, image.channels
    stored, blank = slices.Slices(image.data_start, height, width, image.dtype, image.is_bottom_up), header.get("BLANK")
    if image.is_tiled:
        (content, blank), stored = tiles.unpacked(image, content), stored._replace(start=0)
    blank = blank if type(blank) is int and stored.dtype.kind != "f" else None
    slope, intercept = _number(header, "BSCALE", 1) or 1, _number(header, "BZERO", 0)
    shift = units.shift_of(units.other_sign(stored.dtype)) if stored.dtype.kind != "f" else 0
    has_tables = any(each.data_end > each.data_start for each in options.others)
    labels = ["the FITS header", *["its other FITS extensions"] * has_tables, *[NODATA_LABEL] * (blank is not None)]
    metadata = Metadata(native=tuple(Native(label, label, None) for label in labels))

    def page_at(number: int) -> Page:
        raster = stored.raster(content, range(number * channels, (number + 1) * channels))
        page = Page(raster, nodata=blank, metadata=metadata, encoder_options=options)
        if shift and (slope, intercept) == (1, shift):
            return replace(page.recoloured(units.shifted), nodata=None if blank is None else blank + shift)
        return slices.calibrated(page, slope, intercept)

    return LazyPages(count, page_at)


def _number(header: Cards, key: str, default: float) -> float:
    value = header.get(key, default)
    if isinstance(value, str | bool) or not math.isfinite(value):
        raise HistError(f"damaged FITS file: its {key} is {value!r}")
    return value if isinstance(value, int) else float(value)


def _stack(image: Unit) -> tuple[Stack | None, str]:
    """Of the axes beyond the first two, one without a known type is z, the next is t, and any others are n."""
    header, axes, depth_axis = image.header, dict[str, int](), 0
    first = 3 if image.channels == 1 else 4
    for axis, length in enumerate(image.shape[first - 1 :], first):
        if length > 1:
            stated = _AXIS_NAMES.get(header.text(f"CTYPE{axis}"))
            free = [name for name in ([stated] if stated else "zt") if name not in axes and "n" not in axes]
            name = free[0] if free else "n"
            axes[name], depth_axis = axes.get(name, 1) * length, axis if name == "z" else depth_axis
    if not axes:
        return None, ""
    spacing, unit, sides = None, "", (depth_axis, 2, 1)
    names = [str(header.get(f"CUNIT{axis}", "")).strip() for axis in sides]
    # Without units, a step in the sky and one in frequency would pass for comparable.
    if depth_axis and (all(names) or not any(header.text(f"CTYPE{axis}") for axis in sides)):
        spacing, unit = lengths.spacing([header.get(f"CDELT{axis}", "") for axis in sides], names)
    return Stack(dict(reversed(axes.items())), spacing=spacing, is_volume="z" in axes), unit
