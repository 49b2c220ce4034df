"""TIFF pages to pictures. Pillow decodes the layouts that it is known to get right, and tifffile the rest."""

import io
import re
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from PIL import TiffImagePlugin

from histcli.errors import HistError
from histcli.files import catalog, exif, extras, ifd, pillow, samples
from histcli.files import tiff_tags as t
from histcli.files.catalog import PixelBudget
from histcli.files.document import Document, Page, Storage
from histcli.files.ifd import Directory
from histcli.kernels import orientation
from histcli.kernels.arrays import Array
from histcli.methods.picture import nodata_sample

_JPEG, _LERC = 7, 34887
_PILLOW_COMPRESSIONS = (1, 2, 3, 4, 5, _JPEG, 8, 32773, 32946)
# (photometric, bits per sample, sample format, extra samples)
_PILLOW_LAYOUTS = {
    *((photometric, (bits,), 1, ()) for photometric in (t.MIN_IS_WHITE, t.MIN_IS_BLACK) for bits in (1, 8)),
    *((t.PALETTE, (bits,), 1, ()) for bits in (1, 2, 4, 8)),
    (t.MIN_IS_BLACK, (8, 8), 1, (t.STRAIGHT_ALPHA,)),
    (t.MIN_IS_BLACK, (16,), 1, ()),
    (t.RGB, (8, 8, 8), 1, ()),
    (t.RGB, (8, 8, 8, 8), 1, (t.STRAIGHT_ALPHA,)),
    (t.CMYK, (8, 8, 8, 8), 1, ()),
}
_PILLOW_LITTLE_ENDIAN = {(t.MIN_IS_BLACK, (32,), 3, ()), (t.MIN_IS_BLACK, (32,), 2, ()), (t.MIN_IS_BLACK, (16,), 2, ())}
_REDUCED, _MASK = 1, 4


def decode(data: bytes, budget: PixelBudget) -> Document:
    source = _Source(data)
    layout, document = source.layout, Document(catalog.TIFF, [])
    if not source.directories:
        return document
    first = source.directories[0]
    if (
        t.DNG_VERSION in first
        or data[8:10] == b"CR"
        or (layout.number(first, t.SUBFILE_TYPE) & _REDUCED and t.SUB_DIRECTORIES in first)
    ):
        raise HistError("camera raw files are not supported; develop it to a TIFF first")
    kinds = [layout.number(tags, t.SUBFILE_TYPE) for tags in source.directories]
    kept = [index for index, kind in enumerate(kinds) if not kind & _REDUCED] or [0]
    if len(kept) < len(kinds) or any(t.SUB_DIRECTORIES in tags for tags in source.directories):
        document.note("only the full-size image was kept, not its overviews", loses="its overviews")
    stack = re.match(rb"ImageJ=.*?\nimages=(\d+)", t.text_of(first.get(t.DESCRIPTION)), re.DOTALL)
    if (
        stack
        and int(stack[1]) > 1 == len(kept) == layout.number(first, t.SAMPLES, 1)
        and len(data) > 1.9 * sum(layout.numbers(first.get(t.STRIP_SIZES)))
    ):
        raise HistError("this ImageJ stack lists only its first slice; save it again as OME-TIFF")
    if re.match(rb'\{"shape".*"truncated": true', t.text_of(first.get(t.DESCRIPTION))):
        raise HistError("this stack lists only its first slice; save it again without truncate=True")
    for index in kept:
        source.check(index, budget if not kinds[index] & _MASK else PixelBudget(budget.limit))
    for index in kept:
        pixels = source.pixels(index)
        if kinds[index] & _MASK and document.pages and pixels.shape[:2] == document.pages[-1].color.shape[:2]:
            document.pages[-1] = replace(document.pages[-1], coverage=pixels[..., 0] != 0)
        else:
            document.pages.append(_page(pixels, source.directories[index], layout, document))
    if source.skipped:
        document.note(
            f"damaged tags were dropped: {', '.join(map(str, sorted(set(source.skipped))))}", loses="its damaged tags"
        )
    return document


class _Source(ifd.Reader):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        self.directories = [self.directory(offset) for offset in self.offsets()]

    @cached_property
    def _pillow(self) -> TiffImagePlugin.TiffImageFile:
        return TiffImagePlugin.TiffImageFile(io.BytesIO(self.data))

    @cached_property
    def _tifffile(self) -> Any:
        extras.require("imagecodecs", "this kind of TIFF")
        return extras.require("tifffile", "this kind of TIFF").TiffFile(io.BytesIO(self.data))

    @cached_property
    def _pillow_opens(self) -> bool:
        return self._suits_pillow(self.directories[0])

    def check(self, index: int, budget: PixelBudget) -> None:
        tags, layout = self.directories[index], self.layout
        width, height, tile_width, tile_height = (
            layout.number(tags, code) for code in (t.WIDTH, t.HEIGHT, t.TILE_WIDTH, t.TILE_HEIGHT)
        )
        budget.spend(width, height, max(1, layout.number(tags, t.SAMPLES) // 4))
        if tile_width * tile_height > max(1 << 24, 4 * width * height):
            raise HistError(f"damaged TIFF file: it claims tiles of {tile_width}x{tile_height}")
        if layout.number(tags, t.DEPTH, 1) != 1:
            raise HistError("volume TIFF is not supported; save it with one page per slice")
        if layout.number(tags, t.COMPRESSION) == _LERC and (
            layout.number(tags, t.SAMPLE_FORMAT) == 3 or any(layout.numbers(tags.get(t.EXTRA_SAMPLES)))
        ):  # its decoder drops the mask that holds these
            raise HistError("LERC with floats or alpha is not supported; use gdal_translate -co COMPRESS=DEFLATE first")
        offsets = layout.numbers(tags.get(t.TILE_OFFSETS) or tags.get(t.STRIP_OFFSETS))
        sizes = layout.numbers(tags.get(t.TILE_SIZES) or tags.get(t.STRIP_SIZES))
        across, down = (
            (tile_width, tile_height) if tile_width else (width, layout.number(tags, t.ROWS_PER_STRIP) or height)
        )
        if len(offsets) < -(-width // across) * -(-height // max(1, down)) or any(
            offset + size > len(self.data) for offset, size in zip(offsets, sizes, strict=False)
        ):
            raise HistError(f"truncated TIFF file: pixels of page {index + 1} are missing")

    def _suits_pillow(self, tags: Directory) -> bool:
        layout = self.layout
        photometric, compression = (layout.number(tags, t.PHOTOMETRIC, -1), layout.number(tags, t.COMPRESSION, 1))
        bits = layout.numbers(tags.get(t.BITS)) or (1,)
        bits *= layout.number(tags, t.SAMPLES, 1) if len(bits) == 1 else 1
        photometric = t.RGB if (photometric, compression) == (t.YCBCR, _JPEG) else photometric
        key = (photometric, bits, layout.number(tags, t.SAMPLE_FORMAT, 1), layout.numbers(tags.get(t.EXTRA_SAMPLES)))
        planar = layout.number(tags, t.PLANAR, 1) == 2
        sparse = 0 in layout.numbers(tags.get(t.TILE_SIZES) or tags.get(t.STRIP_SIZES))
        return (
            compression in _PILLOW_COMPRESSIONS
            and (key in _PILLOW_LAYOUTS or (key in _PILLOW_LITTLE_ENDIAN and layout.order == "<"))
            and not (planar and key[:2] not in ((t.RGB, (8, 8, 8)), (t.MIN_IS_BLACK, (8,))))
            and not (sparse or (layout.big and layout.order == ">"))
            and not (compression in (1, 32773) and layout.number(tags, t.PREDICTOR, 1) != 1)
        )

    def pixels(self, index: int) -> Array:
        """The samples as stored, (height, width, samples), except that JPEG's YCbCr is already RGB."""
        tags, layout = self.directories[index], self.layout
        if not (self._pillow_opens and self._suits_pillow(tags)):
            page = self._tifffile.pages[index]
            if page.dtype is not None and (nodata := nodata_sample(t.nodata_of(tags), page.dtype)) is not None:
                page.nodata = nodata  # what absent tiles hold
            stored = page.asarray(squeeze=False)[:, 0]
            return np.moveaxis(stored[..., 0], 0, 2) if len(stored) > 1 else np.asarray(stored[0])
        image = self._pillow
        image.seek(index)
        turn = image.getexif().get(exif.ORIENTATION, 1)  # Pillow applies this as it loads
        pixels = orientation.stored(pillow.to_array(image), turn)
        if layout.number(tags, t.PHOTOMETRIC) == t.MIN_IS_WHITE:
            return ~pixels
        return pixels.astype(np.int16) if image.mode == "I" and layout.number(tags, t.BITS) == 16 else pixels


def _page(pixels: Array, tags: Directory, layout: ifd.Layout, document: Document) -> Page:
    photometric, compression = (
        layout.number(tags, t.PHOTOMETRIC, t.MIN_IS_BLACK),
        layout.number(tags, t.COMPRESSION, 1),
    )
    depths = set(layout.numbers(tags.get(t.BITS))) or {1}
    bits = max(depths)
    packed = 1 < bits < 8 * pixels.itemsize and pixels.dtype.kind != "f"
    if pixels.dtype.kind not in "buif" or len(depths) > 1 or (packed and pixels.dtype not in ("u1", "u2")):
        raise HistError(f"TIFF samples of this type ({pixels.dtype}, {bits} bits) are not supported")
    if bits == 1 and pixels.shape[2] > 1:  # tifffile unpacks these wrongly
        raise HistError("1-bit TIFF with alpha or several bands is not supported; convert it to 8 bits first")
    if photometric == t.YCBCR and compression in (6, _JPEG):
        photometric = t.RGB
    model_samples = {
        t.MIN_IS_WHITE: 1,
        t.MIN_IS_BLACK: 1,
        t.PALETTE: 1,
        t.RGB: 3,
        t.CMYK: 4,
        t.CIELAB: 3,
        t.ICCLAB: 3,
    }.get(photometric)
    if model_samples is None or pixels.shape[2] < model_samples:
        name = {t.YCBCR: "YCbCr without JPEG", 32803: "camera raw"}.get(photometric, f"photometric {photometric}")
        raise HistError(f"this TIFF's colour model ({name}) is not supported; convert it to RGB first")

    extra_count = pixels.shape[2] - model_samples
    extra = (*layout.numbers(tags.get(t.EXTRA_SAMPLES)), *[0] * extra_count)[:extra_count]
    if photometric == t.RGB and extra_count == 1 and t.EXTRA_SAMPLES not in tags:
        extra = (t.STRAIGHT_ALPHA,)
    alpha_at = next((at for at, kind in enumerate(extra) if kind in (t.PREMULTIPLIED_ALPHA, t.STRAIGHT_ALPHA)), None)
    color, alpha = pixels, None
    if alpha_at is not None:
        color, alpha = (
            np.delete(pixels, model_samples + alpha_at, axis=2),
            pixels[..., model_samples + alpha_at].copy(),
        )
    metadata = t.read(tags, layout, document)
    tile = layout.number(tags, t.TILE_WIDTH), layout.number(tags, t.TILE_HEIGHT)
    storage = Storage(
        compression=compression,
        predictor=layout.number(tags, t.PREDICTOR, 1),
        byte_order=layout.order,
        big=layout.big,
        planar=layout.number(tags, t.PLANAR, 1) == 2,
        tile=tile if all(side > 0 and side % 16 == 0 for side in tile) else None,
        min_is_white=photometric == t.MIN_IS_WHITE,
        samples=pixels.shape[2],
        extra_samples=extra,
        rgb_bands=photometric == t.RGB,
    )
    page = Page(
        color,
        alpha,
        photometric != t.RGB,
        1 << bits if packed else None,
        t.nodata_of(tags),
        metadata=metadata,
        storage=storage,
    )
    if alpha_at is not None and extra[alpha_at] == t.PREMULTIPLIED_ALPHA:
        page = replace(page, color=samples.unpremultiply(page, color), storage=replace(storage, premultiplied=color))
    if photometric == t.MIN_IS_WHITE:
        return samples.inverted(page)
    if photometric in (t.MIN_IS_BLACK, t.RGB):
        return page
    return _as_rgb(page, photometric, layout.numbers(tags.get(t.COLOR_MAP)), document)


def _as_rgb(page: Page, photometric: int, color_map: tuple[int, ...], document: Document) -> Page:
    # A nodata value of the old colour model means nothing in RGB: a mask takes its place.
    metadata = replace(page.metadata, native=tuple(item for item in page.metadata.native if item.key != t.NODATA))
    alpha, coverage = page.alpha, None if page.nodata is None else (page.color != page.nodata).any(axis=2)
    if photometric == t.PALETTE:
        if page.bands > 1:
            raise HistError("a palette TIFF with extra bands is not supported; convert it to RGB first")
        palette = np.array(color_map, np.uint16).reshape(3, -1).T
        if (
            palette.max() < 256
            or (alpha is not None and alpha.itemsize == 1)
            or not ((palette % 257) * (palette % 256)).any()
        ):
            palette = (palette if palette.max() < 256 else palette >> 8).astype(np.uint8)
        color = palette[page.color[..., 0].astype(np.intp)]
        document.note("its palette was expanded to RGB")
    else:
        if page.levels:
            raise HistError("packed CMYK or CIELAB TIFF is not supported; convert it to RGB first")
        is_cmyk = photometric == t.CMYK
        color = (
            samples.from_cmyk(page.color, metadata.icc, document)
            if is_cmyk
            else samples.from_lab(page.color, photometric == t.CIELAB, document)
        )
        metadata = replace(metadata, icc=None)
    storage = replace(page.storage, premultiplied=None, extra_samples=())
    return Page(color, alpha, coverage=coverage, metadata=metadata, storage=storage)
