"""Pictures to TIFF pages: any sample type, in the source's byte order, layout and lossless compression."""

import zlib
from dataclasses import replace
from itertools import product

import numpy as np
from PIL import Image, TiffImagePlugin

from histcli.files import extras, ifd, pillow, samples
from histcli.files import tiff_tags as t
from histcli.files.catalog import Encoding
from histcli.files.document import Document, Page, Pieces, Storage
from histcli.files.ifd import Directory, Layout
from histcli.kernels import parallel
from histcli.kernels.arrays import Array

_NONE, _LZW, _DEFLATE, _PACKBITS, _OLD_DEFLATE, _LZMA, _ZSTD = 1, 5, 8, 32773, 32946, 34925, 50000
_FAX = (2, 3, 4)
_PREDICTABLE = (_LZW, _DEFLATE, _OLD_DEFLATE, _LZMA, _ZSTD)
_STRIP_BYTES = 1 << 18


def encode(document: Document, encoding: Encoding) -> Pieces:
    first = document.pages[0]
    layout = Layout(
        t.byte_order(first), first.storage.big or sum(2 * page.color.nbytes for page in document.pages) > 3 << 30
    )
    parts = []
    for page in document.pages:
        stored = samples.inverted(page) if page.storage.min_is_white else page
        tags, strips = _code(stored, layout, document)
        parts.append((t.write(stored, layout, document) | tags, strips))
        if page.coverage is not None:
            mask = Page(page.coverage[..., None], storage=Storage(tile=page.storage.tile))
            tags, strips = _code(mask, layout, document)
            tags |= {t.SUBFILE_TYPE: layout.tag(ifd.LONG, [4]), t.PHOTOMETRIC: layout.tag(ifd.SHORT, [t.MASK])}
            parts.append((tags, strips))
    # All pixels lie together, ahead of the directories: ImageJ reads a stack's slices as one block.
    writer = ifd.Writer(layout, ifd.maker_note(parts[0][0], 1 << 20))
    kind = ifd.LONG8 if layout.big else ifd.LONG
    for tags, strips in parts:
        offsets, sizes = (t.TILE_OFFSETS, t.TILE_SIZES) if t.TILE_WIDTH in tags else (t.STRIP_OFFSETS, t.STRIP_SIZES)
        tags[offsets] = layout.tag(kind, [writer.add(strip) for strip in strips])
        tags[sizes] = layout.tag(kind, map(len, strips))
    return writer.finish([tags for tags, _ in parts])


def _code(page: Page, layout: Layout, document: Document) -> tuple[Directory, Pieces]:
    """A page's layout tags, and its strips or tiles."""
    (height, width), dtype = page.color.shape[:2], page.color.dtype
    bits, storage = samples.bits_of(page), _writable(page, document)
    color = page.color if storage.premultiplied is None else samples.premultiply(page, storage.premultiplied)
    is_rgb = page.is_rgb or (storage.rgb_bands and page.bands >= 3)
    channels = [color[..., band] for band in range(page.bands)]
    model_samples = 3 if is_rgb else 1
    extra = [0] * (page.bands - model_samples)
    if page.alpha is not None:
        at = min(next((at for at, kind in enumerate(storage.extra_samples) if kind), len(extra)), len(extra))
        extra.insert(at, t.STRAIGHT_ALPHA if storage.premultiplied is None else t.PREMULTIPLIED_ALPHA)
        channels.insert(model_samples + at, page.alpha)
    groups = [[channel] for channel in channels] if storage.planar else [channels]
    strip_rows = max(1, _STRIP_BYTES // -(-width * len(groups[0]) * bits // 8))
    across, down = storage.tile or (width, min(height, strip_rows))

    def code_block(where: tuple[list[Array], slice, slice]) -> bytes | memoryview:
        block = samples.interleave([channel[where[1:]] for channel in where[0]])
        if storage.tile:
            block = np.pad(block, ((0, down - block.shape[0]), (0, across - block.shape[1]), (0, 0)))
        return _compress(_predict(block, bits, storage.predictor, layout.order), storage.compression, across)

    shorts = {
        t.BITS: [bits] * len(channels),
        t.COMPRESSION: [storage.compression],
        t.PHOTOMETRIC: [t.RGB if is_rgb else t.MIN_IS_WHITE if storage.min_is_white else t.MIN_IS_BLACK],
        t.SAMPLES: [len(channels)],
        t.PLANAR: [1 + storage.planar],
        t.PREDICTOR: [storage.predictor] * (storage.predictor != 1),
        t.EXTRA_SAMPLES: extra,
        t.SAMPLE_FORMAT: [{"i": 2, "f": 3}[dtype.kind]] * len(channels) if dtype.kind in "if" else [],
    }
    longs = {t.WIDTH: width, t.HEIGHT: height}
    longs |= {t.TILE_WIDTH: across, t.TILE_HEIGHT: down} if storage.tile else {t.ROWS_PER_STRIP: down}
    tags = {code: layout.tag(ifd.SHORT, values) for code, values in shorts.items() if values}
    tags |= {code: layout.tag(ifd.LONG, [value]) for code, value in longs.items()}
    blocks = product(groups, parallel.spans(height, down), parallel.spans(width, across))
    return tags, parallel.run(code_block, list(blocks))


def _writable(page: Page, document: Document) -> Storage:
    storage, dtype = page.storage, page.color.dtype
    compression = storage.compression
    if compression not in (_NONE, _PACKBITS, *_PREDICTABLE) and not (compression in _FAX and dtype.kind == "b"):
        name = "JPEG" if compression in (6, 7) else f"its compression ({compression})"
        document.note(f"{name} was replaced by Deflate, which is lossless")
        compression = _DEFLATE
    predictable = storage.predictor != 1 and compression in _PREDICTABLE and samples.bits_of(page) == 8 * dtype.itemsize
    return replace(storage, compression=compression, predictor=(3 if dtype.kind == "f" else 2) if predictable else 1)


def _predict(block: Array, bits: int, predictor: int, order: str) -> Array:
    """A strip's rows as bytes, each sample less its left neighbour if there is a predictor."""
    if predictor == 3:  # floats are first sorted into planes of bytes, most significant first
        planes = samples.pack_rows(block, bits).reshape(len(block), -1, block.itemsize).swapaxes(1, 2)
        block, bits = planes.reshape(len(block), -1, block.shape[2]).copy(), 8
    if predictor != 1:
        block[:, 1:] -= block[:, :-1].copy()
    return samples.pack_rows(block, bits, order)


def _compress(rows: Array, compression: int, width: int) -> bytes | memoryview:
    if compression == _NONE:
        return rows.reshape(-1).data
    if compression in (_DEFLATE, _OLD_DEFLATE):
        return zlib.compress(rows.data, 4)
    if compression in (_LZMA, _ZSTD):
        codecs = extras.require("imagecodecs", "this TIFF compression")
        return bytes((codecs.lzma_encode if compression == _LZMA else codecs.zstd_encode)(rows))
    # Pillow's libtiff codes the bytes as a one-strip image of their own, from which the strip is lifted.
    mode, size = ("1", (width, len(rows))) if compression in _FAX else ("L", rows.shape[::-1])
    name = TiffImagePlugin.COMPRESSION_INFO[compression]
    reader = ifd.Reader(
        bytes(pillow.encode(Image.frombytes(mode, size, rows.tobytes()), "TIFF", compression=name, strip_size=1 << 30))
    )
    tags = reader.directory(next(reader.offsets()))
    start = reader.layout.number(tags, t.STRIP_OFFSETS)
    return reader.data[start : start + reader.layout.number(tags, t.STRIP_SIZES)]
