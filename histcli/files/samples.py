"""Sample layouts and colour models that several formats share."""

import io
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from histcli.color import cie
from histcli.core.picture import Picture
from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import extras, pillow
from histcli.files.document import Document, Page
from histcli.kernels.arrays import Array, map_strips, round_half_up


def bits_of(picture: Picture) -> int:
    if picture.dtype.kind == "b":
        return 1
    return (picture.levels - 1).bit_length() if picture.levels else 8 * picture.dtype.itemsize


def interleave(channels: list[Array]) -> Array:
    """A new (rows, columns, channels) array in C order."""
    block = np.empty((*channels[0].shape, len(channels)), channels[0].dtype)
    for number, channel in enumerate(channels):
        block[..., number] = channel
    return block


def pack_rows(samples: Array, bits: int, order: str = ">") -> Array:
    """Each row as bytes; samples that do not fill whole bytes go most significant bit first."""
    rows = samples.reshape(len(samples), -1)
    if bits == 8 * samples.itemsize:
        return np.ascontiguousarray(rows, samples.dtype.newbyteorder(order)).view(np.uint8)
    if bits == 1:
        return np.packbits(rows, axis=1)
    wide = np.ascontiguousarray(rows, ">u2")[..., None].view(np.uint8)
    return np.packbits(np.unpackbits(wide, axis=2)[..., 16 - bits :].reshape(len(rows), -1), axis=1)


def unpack_rows(rows: Array, bits: int, count: int, dtype: np.dtype[Any]) -> Array:
    """The inverse of `pack_rows`, for up to 8 bits or whole bytes: (rows, count). `dtype` has the stored byte order."""
    if bits >= 8:
        return rows.view(dtype).astype(dtype.newbyteorder("="), copy=False)
    if bits == 1:
        return np.unpackbits(rows, axis=1, count=count).view(dtype)
    shifts = np.arange(8 - bits, -1, -bits, dtype=np.uint8)
    return (rows[..., None] >> shifts & (1 << bits) - 1).reshape(len(rows), -1)[:, :count]


def _color_codes(samples: Array) -> Array:
    codes = np.zeros(samples.shape[:2], np.uint32)
    for channel in range(samples.shape[2]):
        codes |= samples[..., channel].astype(np.uint32) << 8 * channel
    return codes


def palette_of(strips: Iterable[Array], most: int = 256) -> Array | None:
    """The (colours, channels) in use in strips of 8-bit (rows, columns, channels), or None if they are too many."""
    distinct, channels = np.empty(0, np.uint32), 0
    for strip in strips:
        ordered, channels = np.sort(np.append(distinct, _color_codes(strip))), strip.shape[2]
        distinct = ordered[np.append(True, ordered[1:] != ordered[:-1])]
        if len(distinct) > most:
            return None
    return distinct.astype("<u4")[:, None].view(np.uint8)[:, :channels]


def indices_in(palette: Array, samples: Array) -> Array:
    """(rows, columns), in a palette from `palette_of`."""
    return np.searchsorted(_color_codes(palette[None])[0], _color_codes(samples)).astype(np.uint8)


def from_cmyk(inks: Array, profile: bytes | None, document: Document) -> Array:
    """sRGB, through the profile if it is one for CMYK."""
    if inks.dtype not in (np.uint8, np.uint16) or inks.shape[2] != 4:
        raise HistError("only 8- and 16-bit CMYK of four inks is supported; convert it to RGB first")
    if profile and profile[16:20] == b"CMYK":
        document.note("CMYK was converted to sRGB through its profile", loses="its CMYK colour model")
        return _through_profile(inks, profile)
    document.note("CMYK without a profile was converted to sRGB by the plain formula", loses="its CMYK colour model")
    top = np.iinfo(inks.dtype).max

    def convert(rows: slice) -> Array:
        paper = top - inks[rows].astype(np.float64)
        return round_half_up(paper[..., :3] * paper[..., 3:] / top)

    return map_strips(convert, (*inks.shape[:2], 3), inks.dtype)


def _through_profile(inks: Array, profile: bytes) -> Array:
    inks = np.ascontiguousarray(inks)
    if inks.dtype == np.uint16:
        codecs = extras.require("imagecodecs", "16-bit CMYK with a profile")
        rgb: Array = codecs.cms_transform(
            inks, profile, codecs.cms_profile("srgb"), colorspace="cmyk", outcolorspace="rgb"
        )
        return rgb
    from PIL import Image, ImageCms

    image = Image.frombytes("CMYK", inks.shape[1::-1], inks.tobytes())
    source = ImageCms.ImageCmsProfile(io.BytesIO(profile))
    converted = ImageCms.profileToProfile(image, source, ImageCms.createProfile("sRGB"), outputMode="RGB")
    assert converted is not None
    return pillow.to_array(converted)


def from_lab(lab: Array, signed: bool, document: Document) -> Array:
    """sRGB of TIFF's CIELAB, whose a* and b* are signed, or ICCLAB, whose are offset."""
    if lab.dtype not in (np.uint8, np.uint16) or lab.shape[2] != 3:
        raise HistError("only 8- and 16-bit CIELAB of three samples is supported; convert it to RGB first")
    document.note("CIELAB was converted to sRGB", loses="its CIELAB colour model")
    top = int(np.iinfo(lab.dtype).max)
    half = (top + 1) // 2

    def convert(rows: slice) -> Array:
        strip = np.moveaxis(lab[rows], 2, 0)
        chroma = (strip[1:] ^ half if signed else strip[1:]) * (128 / half) / 255
        rgb = cie.merge_lab(np.concatenate([strip[:1] / top, chroma]), d50=True)
        return round_half_up(np.moveaxis(rgb, 0, 2) * top)

    return map_strips(convert, lab.shape, lab.dtype)


def inverted(page: Page) -> Page:
    """Between min-is-white and min-is-black, either way."""
    if page.dtype.kind == "f":
        raise HistError("min-is-white float samples are not supported; convert it to min-is-black first")
    ends = -1 if page.dtype.kind == "i" else int(opaque_value(page))
    flipped = page.recoloured(lambda color: ends - color if page.levels else ~color)
    return replace(flipped, nodata=None if page.nodata is None else ends - page.nodata)


def opaque_value(picture: Picture) -> float:
    dtype = picture.dtype
    return 1 if dtype.kind in "fb" else picture.levels - 1 if picture.levels else int(np.iinfo(dtype).max)


def unpremultiply(stored: Block, opaque: float) -> Block:
    color, alpha = stored.parts[:2]

    def divide(rows: slice) -> Array:
        straight: Array = color[rows] / np.where(alpha[rows] > 0, alpha[rows] / opaque, 1)[..., None]
        return straight if color.dtype.kind == "f" else np.minimum(round_half_up(straight), opaque)

    return Block(map_strips(divide, color.shape, color.dtype), alpha, stored.mask)


def premultiply(block: Block, stored: Block, opaque: float) -> Block:
    """The colours times alpha. Those that did not change go back exactly as they were `stored`."""
    color, alpha = block.parts[:2]
    product = color * (alpha / opaque)[..., None]
    product = (product if color.dtype.kind == "f" else round_half_up(product)).astype(color.dtype)
    return Block(np.where(color == unpremultiply(stored, opaque).color, stored.color, product), alpha, block.mask)
