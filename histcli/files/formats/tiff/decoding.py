"""The samples of one TIFF directory, for any rows.

Plain layouts are decoded here, with no copy to spare. For the others, the segments that hold those rows are wrapped
as a small TIFF file for libtiff, Pillow or tifffile, since the last two cannot decode a part of one.
"""

import io
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np

from histcli.core import raster
from histcli.core.validity import nodata_sample
from histcli.errors import HistError
from histcli.files import extras, ifd, pillow, sequential
from histcli.files.content import Content
from histcli.files.formats.tiff import compression as codecs
from histcli.files.formats.tiff import tags as t
from histcli.files.ifd import Directory, Layout
from histcli.kernels.arrays import Array
from histcli.runtime import parallel

_LERC = 34887
_PILLOW_COMPRESSIONS = (t.UNCOMPRESSED, *codecs.FAX, t.LZW, t.JPEG, *codecs.DEFLATES, t.PACKBITS)
# Those that Pillow is known to get right: (photometric, bits per sample, sample format, extra samples).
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


class Samples:
    """Making one checks the directory. It reads (rows, columns, samples) as stored, but JPEG's YCbCr as RGB."""

    def __init__(self, content: Content, layout: Layout, offset: int, tags: Directory) -> None:
        self._content, self._layout, self._offset, self._tags = content, layout, offset, tags
        self.width, self.height = t.size_of(tags, layout)
        self.count, self.compression = layout.number(tags, t.SAMPLES, 1), layout.number(tags, t.COMPRESSION, 1)
        self._predictor = layout.number(tags, t.PREDICTOR, 1)
        self._planes = self.count if layout.number(tags, t.PLANAR, 1) == 2 else 1
        self._is_tiled = bool(layout.number(tags, t.TILE_WIDTH))
        if self._is_tiled:
            self._segment = layout.number(tags, t.TILE_WIDTH), layout.number(tags, t.TILE_HEIGHT)
        else:
            self._segment = self.width, min(layout.number(tags, t.ROWS_PER_STRIP) or self.height, self.height)
        self.bits, self.dtype = self._sample_type()
        self._row_bytes = -(-self._segment[0] * self.count // self._planes * self.bits // 8)
        self._offsets, self._sizes = self._segment_places()
        self._decompress = self._own_decompressor()
        self._band: tuple[int, Array] | None = None
        self._long_strips: dict[int, sequential.Rewindable] = {}
        # Such segments are read in parts, so that even a page of one strip is never in memory whole.
        is_long = self._segment[1] * self._row_bytes > raster.WHOLE_BYTES and self.compression in codecs.DEFLATES
        self._splits = bool(self._decompress) and (
            self.compression == t.UNCOMPRESSED or (is_long and not self._is_tiled)
        )
        if not self._splits:
            size = min(self._segment[1], self.height) * self.width * self.count * self.dtype.itemsize
            raster.require_memory(size, "a TIFF of such tall strips", "save it in tiles, as with tiffcp -t")

    def _sample_type(self) -> tuple[int, np.dtype[Any]]:
        layout, tags = self._layout, self._tags
        depths, form = set(layout.numbers(tags.get(t.BITS))) or {1}, layout.number(tags, t.SAMPLE_FORMAT, 1)
        bits, kind = max(depths), {1: "u", 2: "i", 3: "f", 4: "u"}.get(form, "complex")
        usable = {"u": (*range(1, 17), 32, 64), "i": (8, 16, 32, 64), "f": (16, 24, 32, 64)}.get(kind, ())
        if len(depths) > 1 or bits not in usable:
            name = {"u": "unsigned", "i": "signed", "f": "float"}.get(kind, kind)
            raise HistError(f"TIFF samples of this type ({name}, {bits} bits) are not supported")
        if bits == 1 and self.count > 1:
            raise HistError("1-bit TIFF with alpha or several bands is not supported; convert it to 8 bits first")
        return bits, np.dtype(bool if bits == 1 else f"{kind}{1 << (-(-bits // 8) - 1).bit_length()}")

    def _segment_places(self) -> tuple[Array, Array]:
        """Offsets and sizes in bytes, each as (planes, segments down, segments across)."""
        layout, tags, (across, down) = self._layout, self._tags, self._segment
        if min(across, down, self.count) < 1 or across * down > max(1 << 24, 4 * self.width * self.height):
            raise HistError(f"damaged TIFF file: it claims tiles of {across}x{down} and {self.count} samples")
        if layout.number(tags, t.DEPTH, 1) != 1:
            raise HistError("volume TIFF is not supported; save it with one page per slice")
        if self.compression == _LERC and (self.dtype.kind == "f" or any(layout.numbers(tags.get(t.EXTRA_SAMPLES)))):
            # Its decoder drops the mask that holds these.
            raise HistError("LERC with floats or alpha is not supported; use gdal_translate -co COMPRESS=DEFLATE first")
        shape = self._planes, -(-self.height // down), -(-self.width // across)
        count = shape[0] * shape[1] * shape[2]
        offsets, sizes = (layout.numbers(tags.get(code))[:count] for code in t.segment_codes(tags))
        if not sizes and self.compression == t.UNCOMPRESSED:
            sizes = tuple(min(down * self._row_bytes, max(1, len(self._content) - offset)) for offset in offsets)
        if min(len(offsets), len(sizes)) < count or any(
            not 0 <= offset <= offset + size <= len(self._content) for offset, size in zip(offsets, sizes, strict=True)
        ):
            raise HistError("truncated TIFF file: some of its pixels are missing")
        return np.array(offsets, np.int64).reshape(shape), np.array(sizes, np.int64).reshape(shape)

    def _own_decompressor(self) -> Callable[[bytes, int], bytes] | None:
        layout, tags = self._layout, self._tags
        predictors = (1, 3 if self.dtype.kind == "f" else 2) if self.compression != t.UNCOMPRESSED else (1,)
        is_plain = (
            (self.bits == 8 * self.dtype.itemsize or (self.bits == 1 and self._predictor == 1))
            and self._predictor in predictors
            and layout.number(tags, t.FILL_ORDER, 1) == 1
            and layout.number(tags, t.PHOTOMETRIC) != t.YCBCR
        )
        return codecs.decompressor(self.compression) if is_plain else None

    def read(self, rows: slice) -> Array:
        if self._splits or rows == slice(0, self.height):
            return self._decode(rows.start, rows.stop)
        found, top = self._allocate(rows.stop - rows.start), rows.start
        while top < rows.stop:
            if self._band is None or not 0 <= top - self._band[0] < len(self._band[1]):
                down = self.height if self.compression == t.OLD_JPEG else self._segment[1]
                start, stop = top // down * down, min(-(-rows.stop // down) * down, self.height)
                self._band = None  # freed before the next is decoded
                self._band = start, self._decode(start, stop)
            count = min(rows.stop, self._band[0] + len(self._band[1])) - top
            found[top - rows.start :][:count] = self._band[1][top - self._band[0] :][:count]
            top += count
        return found

    def _allocate(self, rows: int) -> Array:
        """Each channel is contiguous, which is how the kernels read fastest."""
        return np.moveaxis(np.empty((self.count, rows, self.width), self.dtype), 0, 2)

    def _decode(self, top: int, bottom: int) -> Array:
        across, down = self._segment
        segment_rows = range(top // down, -(-bottom // down))
        if self._decompress is None:
            return self._by_library(segment_rows, bottom - top)
        found, samples = self._allocate(bottom - top), self.count // self._planes
        stored_type = self.dtype.newbyteorder("<" if self._layout.order == "<" else ">")

        def decode_run(job: tuple[int, int, slice]) -> None:
            """Neighbouring tiles go together, since threads gain nothing from short calls."""
            plane, row, columns = job
            first, last = max(top, row * down), min(bottom, (row + 1) * down)
            rows, places = slice(first - row * down, last - row * down), range(columns.start, columns.stop)
            data = [self._segment_rows((plane, row, at), rows) for at in places if self._sizes[plane, row, at]]
            joined = np.frombuffer(data[0] if len(data) == 1 else b"".join(data), np.uint8).reshape(-1, self._row_bytes)
            tiles = np.empty((0, last - first, across, samples), self.dtype)
            if data:
                tiles = codecs.unpredict(joined, (across, samples), self.bits, self._predictor, stored_type)
                tiles = tiles.reshape(len(data), last - first, across, samples)
            if len(data) < len(places):
                absent = nodata_sample(t.nodata_of(self._tags), self.dtype) or 0
                tiles, present = np.full((len(places), *tiles.shape[1:]), absent, self.dtype), tiles
                tiles[self._sizes[plane, row, columns] > 0] = present
            for sample in range(samples):
                out = found[
                    first - top : last - top, columns.start * across : columns.stop * across, plane * samples + sample
                ]
                whole, rest = divmod(out.shape[1], across)
                out[:, : whole * across].reshape(len(out), whole, across)[...] = tiles[:whole, ..., sample].swapaxes(
                    0, 1
                )
                out[:, whole * across :] = tiles[-1, :, :rest, sample]

        runs = parallel.even_spans(self._offsets.shape[2], parallel.STRIP_PIXELS // (across * min(down, bottom - top)))
        jobs = list(product(range(self._planes), segment_rows, runs))

        def decode_batch(batch: slice) -> None:
            for job in jobs[batch]:
                decode_run(job)

        parallel.run(decode_batch, parallel.spans(len(jobs), parallel.STRIP_PIXELS // (self.width * down)))
        return found

    def _segment_rows(self, place: tuple[int, int, int], rows: slice) -> bytes:
        """Decompressed."""
        assert self._decompress is not None
        offset, size, row_bytes = int(self._offsets[place]), int(self._sizes[place]), self._row_bytes
        start, stop = rows.start * row_bytes, rows.stop * row_bytes
        if self.compression == t.UNCOMPRESSED:
            data = self._content[offset + start : offset + stop]
        elif self._splits:
            if offset not in self._long_strips:
                cursor = _LongStrip(self._content, offset, offset + size, row_bytes)
                self._long_strips[offset] = sequential.Rewindable(cursor, self._segment[1], row_bytes)
            return self._long_strips[offset].read(rows).tobytes()
        else:
            data = self._decompress(self._content[offset : offset + size], self._segment[1] * row_bytes)[start:stop]
        if len(data) < stop - start:
            raise HistError("damaged or truncated TIFF file: a strip or tile ends early")
        return data

    def _by_library(self, segment_rows: range, height: int) -> Array:
        from histcli.files.formats.tiff import libtiff

        file = self._wrapped(segment_rows, height)
        if (decoded := self._by_libtiff(file, height)) is not None:
            return decoded
        if self.compression == t.JPEG and not libtiff.is_in_reach():
            self._verify_jpeg(segment_rows)
        if self._suits_pillow():
            from PIL.TiffImagePlugin import TiffImageFile

            pixels = pillow.to_array(TiffImageFile(file))
            is_inverted = self._layout.number(self._tags, t.PHOTOMETRIC) == t.MIN_IS_WHITE
            return (~pixels if is_inverted else pixels).astype(self.dtype, copy=False)
        extras.require("imagecodecs", "this kind of TIFF")
        page = extras.require("tifffile", "this kind of TIFF").TiffFile(file).pages[0]
        page.nodata = nodata_sample(t.nodata_of(self._tags), self.dtype) or 0
        stored = page.asarray(squeeze=False)[:, 0].astype(self.dtype, copy=False)
        found: Array = np.moveaxis(stored[..., 0], 0, 2) if len(stored) > 1 else stored[0]
        if found.shape != (height, self.width, self.count):
            raise HistError("damaged TIFF file: its pixels do not have the size that it states")
        return found

    def _verify_jpeg(self, segment_rows: range) -> None:
        """It costs a second decode, so it is only for where libtiff's warnings cannot be heard."""
        from histcli.files.codestreams import strict_jpeg

        shared = self._tags.get(t.JPEG_TABLES)
        tables = shared.data.rstrip(b"\0")[2:-2] if shared else b""
        some = np.s_[:, segment_rows.start : segment_rows.stop]
        for offset, size in zip(self._offsets[some].ravel().tolist(), self._sizes[some].ravel().tolist(), strict=True):
            if segment := self._content[offset : offset + size]:
                strict_jpeg.verify(segment[:2] + tables + segment[2:])

    def _by_libtiff(self, file: io.BytesIO, height: int) -> Array | None:
        """None leaves it to another library. As they all pass over a damaged JPEG, it has at least been checked."""
        from histcli.files.formats.tiff import libtiff

        is_ycbcr = self._layout.number(self._tags, t.PHOTOMETRIC) == t.YCBCR
        suits = self._suits_pillow() and not (is_ycbcr and self._planes > 1)
        if self.compression == t.UNCOMPRESSED or not (suits or self.compression == t.JPEG):
            return None
        (across, down), samples = self._segment, self.count // self._planes
        places = list(product(range(self._planes), range(0, height, down), range(0, self.width, across)))
        sizes = [self._row_bytes * (down if self._is_tiled else min(down, height - top)) for _, top, _ in places]
        raster.require_memory(sum(sizes) // 3, "a TIFF of such large tiles", "save it in smaller ones")
        segments = libtiff.decode(file.getvalue(), sizes, self._is_tiled, is_ycbcr, must=suits)
        if segments is None or not suits:
            return None
        found = self._allocate(height)
        for (plane, top, left), data in zip(places, segments, strict=True):
            out = found[top : top + down, left : left + across, plane * samples : (plane + 1) * samples]
            segment = codecs.unpredict(data.reshape(-1, self._row_bytes), (across, samples), self.bits, 1, self.dtype)
            for sample in range(samples):
                out[..., sample] = segment[: len(out), : out.shape[1], sample]
        return found

    def _wrapped(self, segment_rows: range, height: int) -> io.BytesIO:
        """A TIFF file of just these segments, with the tags that decoding needs."""
        if self.compression == t.OLD_JPEG:  # its tags point into the file, so all of it is needed
            header = self._layout.header(self._offset)
            return io.BytesIO(header + self._content[len(header) :])
        layout, file = Layout(self._layout.order, self._layout.big and self._layout.order == "<"), io.BytesIO()
        writer, some = ifd.Writer(file, layout), np.s_[:, segment_rows.start : segment_rows.stop]
        offsets, sizes = self._offsets[some].ravel().tolist(), self._sizes[some].ravel().tolist()
        offsets = [size and writer.add(self._content[at : at + size]) for at, size in zip(offsets, sizes, strict=True)]
        tags = {code: tag for code, tag in self._tags.items() if code in t.LAYOUT and code != t.SUB_DIRECTORIES}
        tags[t.HEIGHT] = layout.tag(ifd.LONG, [height])
        if layout.number(tags, t.PHOTOMETRIC) == t.MASK:
            tags[t.PHOTOMETRIC] = layout.tag(ifd.SHORT, [t.MIN_IS_BLACK])
        for code, values in zip(t.segment_codes(tags), (offsets, sizes), strict=True):
            tags[code] = layout.tag(ifd.LONG8 if layout.big else ifd.LONG, values)
        writer.finish([tags])
        file.seek(0)
        return file

    def _suits_pillow(self) -> bool:
        layout, tags = self._layout, self._tags
        photometric = layout.number(tags, t.PHOTOMETRIC, -1)
        photometric = t.RGB if (photometric, self.compression) == (t.YCBCR, t.JPEG) else photometric
        photometric = t.MIN_IS_BLACK if photometric == t.MASK else photometric
        extra = layout.numbers(tags.get(t.EXTRA_SAMPLES))
        key = (photometric, (self.bits,) * self.count, layout.number(tags, t.SAMPLE_FORMAT, 1), extra)
        return (
            self.compression in _PILLOW_COMPRESSIONS
            and (key in _PILLOW_LAYOUTS or (key in _PILLOW_LITTLE_ENDIAN and layout.order == "<"))
            and not (layout.number(tags, t.PLANAR) == 2 and key[:2] not in ((t.RGB, (8, 8, 8)), (t.MIN_IS_BLACK, (8,))))
            and bool(self._sizes.all())
            and not (self.compression in (t.UNCOMPRESSED, t.PACKBITS) and self._predictor != 1)
        )


class _LongStrip(sequential.Inflater):
    def __init__(self, content: Content, start: int, end: int, row_bytes: int) -> None:
        super().__init__()
        self._content, self._position, self._end, self._row_bytes = content, start, end, row_bytes

    def _next_piece(self) -> bytes:
        piece = self._content[self._position : min(self._position + sequential.PIECE_BYTES, self._end)]
        self._position += len(piece)
        return piece

    def take(self, rows: int) -> Array:
        return np.frombuffer(self.inflate(rows * self._row_bytes), np.uint8).reshape(rows, -1)
