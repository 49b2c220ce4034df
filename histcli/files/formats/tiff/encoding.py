"""Codes one TIFF directory's pixels as they come, in bands of whole strips or tiles."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from histcli.core.raster import Block, Info
from histcli.errors import HistError
from histcli.files import ifd
from histcli.files.document import Document
from histcli.files.format import Encoding
from histcli.files.formats.tiff import compression as codecs
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff.options import Options
from histcli.files.ifd import Directory, Layout
from histcli.kernels.arrays import Array
from histcli.runtime import parallel

_STRIP_BYTES, _BAND_BYTES = 1 << 18, 3 << 20
_JPEG_BLOCK, _LONGEST_JPEG_SIDE = 16, 65500

Store = Callable[[bytes | memoryview], int]
"""Keeps a segment, and gives its offset."""


def chosen_options(options: Options, info: Info, bits: int, encoding: Encoding, document: Document) -> Options:
    """With the compression that was asked for, or else the source's if that is lossless and can be written."""
    compression = codecs.BY_NAME[encoding.compression] if encoding.compression else options.compression
    if encoding.compression == "jpeg":
        if bits != 8 or info.dtype.kind != "u" or info.channels not in (1, 3) or info.has_alpha:
            raise HistError(
                "--compression jpeg holds only 8-bit gray or RGB without alpha; add --depth 8, or use deflate"
            )
        tile = options.tile or ((256, 256) if info.width > _LONGEST_JPEG_SIDE else None)
        return replace(options, compression=t.JPEG, predictor=1, planar=False, tile=tile)
    if compression not in (t.UNCOMPRESSED, t.PACKBITS, *codecs.PREDICTABLE) and not (
        compression in codecs.FAX and bits == 1
    ):
        name = "JPEG" if compression in (t.OLD_JPEG, t.JPEG) else f"its compression ({compression})"
        document.note(f"{name} was replaced by Deflate, which is lossless but larger; --compression chooses another")
        compression = t.DEFLATE
    wants_predictor = options.predictor != 1 or (encoding.compression and compression != options.compression)
    predictable = wants_predictor and compression in codecs.PREDICTABLE and bits == 8 * info.dtype.itemsize
    return replace(
        options, compression=compression, predictor=(3 if info.dtype.kind == "f" else 2) if predictable else 1
    )


class Encoder:
    """The first of the `stores` keeps the segments of the first plane, and the second those of any others."""

    def __init__(
        self,
        info: Info,
        bits: int,
        is_rgb: bool,
        options: Options,
        order: str,
        quality: int,
        stores: tuple[Store, Store],
    ) -> None:
        self._info, self._bits, self._is_rgb, self._options = info, bits, is_rgb, options
        self._order, self._quality, self._stores = order, quality, stores
        self._extra = [0] * (info.channels - (3 if is_rgb else 1))
        if info.has_alpha:
            at = min(
                next((at for at, kind in enumerate(options.extra_samples) if kind), info.channels), len(self._extra)
            )
            self._alpha_at = info.channels - len(self._extra) + at
            self._extra.insert(at, t.STRAIGHT_ALPHA if options.premultiplied is None else t.PREMULTIPLIED_ALPHA)
        count = info.channels + info.has_alpha
        planes, samples = (count, 1) if options.planar else (1, count)
        strip_rows = max(1, _STRIP_BYTES // -(-info.width * samples * bits // 8))
        if options.compression == t.JPEG:
            strip_rows = min(-(-strip_rows // _JPEG_BLOCK), _LONGEST_JPEG_SIDE // _JPEG_BLOCK) * _JPEG_BLOCK
        self._across, self._down = options.tile or (info.width, min(info.height, strip_rows))
        band_rows = self._down * max(1, _BAND_BYTES // (self._down * info.width * count * info.dtype.itemsize))
        self._band = np.empty((planes, min(band_rows, info.height), info.width, samples), info.dtype)
        self._filled, self._rows_left = 0, info.height
        self.segments: list[list[tuple[int, int]]] = [[] for _ in range(planes)]
        """For each plane, each segment's offset in its store, and its size."""

    def add(self, block: Block) -> None:
        """Take the next rows."""
        channels = list(np.moveaxis(block.color, 2, 0))
        if block.alpha is not None:
            channels.insert(self._alpha_at, block.alpha)
        while len(channels[0]):
            count = min(len(channels[0]), self._band.shape[1] - self._filled)
            self._fill([channel[:count] for channel in channels])
            channels = [channel[count:] for channel in channels]
            self._filled, self._rows_left = self._filled + count, self._rows_left - count
            if self._filled == self._band.shape[1] or not self._rows_left:
                self._flush()

    def _fill(self, channels: list[Array]) -> None:
        def copy(rows: slice) -> None:
            for number, channel in enumerate(channels):
                plane, sample = divmod(number, self._band.shape[3])
                self._band[plane, self._filled :][rows, :, sample] = channel[rows]

        parallel.run(copy, parallel.strips(channels[0].shape))

    def _flush(self) -> None:
        band, across, down = self._band[:, : self._filled], self._across, self._down
        places = list(
            product(range(len(band)), parallel.spans(self._filled, down), parallel.spans(band.shape[2], across))
        )
        batch = max(4 * parallel.threads(), _BAND_BYTES // (across * down * band.shape[3] * band.itemsize))
        for some in parallel.spans(len(places), batch):
            coded = parallel.run(lambda place: self._code(band[place]), places[some])
            for (plane, _, _), segment in zip(places[some], coded, strict=True):
                self.segments[plane].append((self._stores[plane > 0](segment), len(segment)))
        self._filled = 0

    def _code(self, segment: Array) -> bytes | memoryview:
        options = self._options
        if options.tile and segment.shape[:2] != (self._down, self._across):
            padding = (0, self._down - segment.shape[0]), (0, self._across - segment.shape[1]), (0, 0)
            # JPEG would ring at an edge to black.
            segment = np.pad(segment, padding, "edge") if options.compression == t.JPEG else np.pad(segment, padding)
        if options.compression == t.JPEG:
            return codecs.as_jpeg(segment, self._quality)
        rows = codecs.predict(segment, self._bits, options.predictor, self._order)
        return codecs.compress(rows, options.compression, self._across)

    def tags(self) -> Directory:
        """The layout, but for where the segments lie."""
        info, options, layout = self._info, self._options, Layout(self._order)
        count, is_ycbcr = info.channels + info.has_alpha, self._is_rgb and options.compression == t.JPEG
        gray = t.MIN_IS_WHITE if options.min_is_white else t.MIN_IS_BLACK
        shorts = {
            t.BITS: [self._bits] * count,
            t.COMPRESSION: [options.compression],
            t.PHOTOMETRIC: [t.YCBCR if is_ycbcr else t.RGB if self._is_rgb else gray],
            t.SAMPLES: [count],
            t.PLANAR: [1 + options.planar],
            t.PREDICTOR: [options.predictor] * (options.predictor != 1),
            t.EXTRA_SAMPLES: self._extra,
            t.SAMPLE_FORMAT: [{"i": 2, "f": 3}[info.dtype.kind]] * count if info.dtype.kind in "if" else [],
            t.SUBSAMPLING: [2, 2] * is_ycbcr,
        }
        longs = {t.WIDTH: info.width, t.HEIGHT: info.height}
        longs |= (
            {t.TILE_WIDTH: self._across, t.TILE_HEIGHT: self._down} if options.tile else {t.ROWS_PER_STRIP: self._down}
        )
        tags = {code: layout.tag(ifd.SHORT, values) for code, values in shorts.items() if values}
        if is_ycbcr:
            tags[t.REFERENCE_LEVELS] = layout.tag(ifd.RATIONAL, [0, 1, 255, 1, *[128, 1, 255, 1] * 2])
        return tags | {code: layout.tag(ifd.LONG, [value]) for code, value in longs.items()}
