"""Pages to a FITS file, slice by slice: in the place of the source's image if it had one."""

import io
from math import prod
from typing import BinaryIO

import numpy as np

from histcli.core.validity import nodata_sample
from histcli.files import slices
from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.files.formats.fits import cards, checksum, header, tiles, units
from histcli.files.formats.fits.cards import Cards
from histcli.files.formats.fits.units import Options, Unit

_VALUE_CARDS, _BLANKS = ("BSCALE", "BZERO", "BLANK"), ("BLANK", "ZBLANK")


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    pages = slices.Uniform(document, "FITS")
    extension = encoding.extension if encoding.extension.startswith((".fit", ".fts")) else ""
    output = _Output(pages, document, encoding, extension)
    slices.write_as_named(file, output.write, extension, pages.first.options(Options).gzipped, document.is_in_memory)


class _Output:
    def __init__(self, pages: slices.Uniform, document: Document, encoding: Encoding, extension: str) -> None:
        first = pages.first
        self._pages, self._document, self._options = pages, document, first.options(Options)
        self._strip, source, count = encoding.strip, self._options.image, len(document.pages)
        self._dtype = dtype = slices.storable(first.dtype)
        stored = (units.other_sign(dtype) if units.shift_of(dtype) else dtype).newbyteorder(">")
        self._slices = slices.Slices(0, *first.info[:2], stored, not source or source.is_bottom_up)
        if source:
            self._header, self._shape = header.kept(source, first.channels, encoding.strip)
            self._numbers = np.arange(count * first.channels).reshape(count, -1)
        else:
            axes, numbers = slices.arranged(document, 1 if first.is_rgb else first.channels, "nctz")
            self._header, self._shape = header.new([first.info.width, first.info.height], first.is_rgb, axes, document)
            self._numbers = 3 * numbers + np.arange(3) if first.is_rgb else numbers
        # An image stays in tiles unless its name loses the ending that says so.
        is_renamed = bool(extension and encoding.paths and encoding.paths.source.lower().endswith(tiles.EXTENSION))
        self._is_tiled = extension.endswith(tiles.EXTENSION) or bool(source and source.is_tiled and not is_renamed)

    def write(self, file: BinaryIO) -> None:
        source, others = self._options.image, self._options.others
        if self._strip:
            if any(each.data_end > each.data_start for each in others):
                self._document.note("--strip dropped its other FITS extensions", loses="its other FITS extensions")
            others = ()
        before = [each for each in others if source and each.start < source.start]
        for each in before:
            self._copy(each, file)
        if self._is_tiled:
            self._write_tiled(file, is_primary=not before)
        else:
            self._write_plain(file, is_primary=not before)
        for each in others[len(before) :]:
            self._copy(each, file)

    def _copy(self, unit: Unit, file: BinaryIO) -> None:
        content = self._options.content
        assert content is not None
        file.writelines(content.pieces(unit.start, unit.end))
        file.write((b" " if unit.header.text("XTENSION") == "TABLE" else b"\0") * max(0, unit.end - len(content)))

    def _write_plain(self, file: BinaryIO, is_primary: bool) -> None:
        """The header comes last, since only the pages tell which of its cards are still true."""
        self._header = header.structured(self._header, self._shape, self._slices.dtype, is_primary)
        added = Cards(self._header.all)
        for key in _VALUE_CARDS:
            added.set(key, 0)
        start, room = file.tell(), len(added.packed())
        data_sum = self._write_samples(file, start + room)
        size = prod(self._shape) * self._slices.dtype.itemsize
        file.seek(start)
        file.write(checksum.sealed(self._true_header(), data_sum, room))
        file.seek(start + room + size)
        file.write(bytes(cards.padded(size) - size))

    def _write_tiled(self, file: BinaryIO, is_primary: bool) -> None:
        tiles.require_memory(prod(self._shape) * self._slices.dtype.itemsize)
        self._write_samples(buffer := io.BytesIO(), 0)
        source = self._options.image
        was_primary = is_primary or bool(source and source.header.get("ZSIMPLE"))
        samples = np.frombuffer(buffer.getbuffer(), self._slices.dtype).reshape(self._shape[::-1])
        table, data = tiles.packed(samples, was_primary)
        file.write(tiles.empty_primary() * is_primary)
        file.write(checksum.sealed(header.in_table(self._true_header(), table), checksum.add(0, data)))
        file.write(data)

    def _write_samples(self, file: BinaryIO, start: int) -> int:
        """Gives their sum, if the header has a use for it."""
        data_sum, is_summed = 0, any(self._header.get(key) is not None for key in ("CHECKSUM", "DATASUM"))
        for page, numbers in zip(self._pages, self._numbers, strict=True):
            for offset, piece in self._slices.pieces(self._as_stored(page), numbers.tolist()):
                file.seek(start + offset)
                file.write(piece.data)
                data_sum = checksum.add(data_sum, piece.tobytes(), offset) if is_summed else 0
        return data_sum

    def _as_stored(self, page: Page) -> Page:
        if units.shift_of(page.dtype):
            return page.recoloured(units.shifted)
        gap = nodata_sample(page.nodata, page.dtype)
        if page.dtype.kind == "f" and gap is not None and not self._options.image:
            self._document.note(f"its nodata value, {gap:g}, became NaN")
            return page.recoloured(lambda color: np.where(color == gap, np.nan, color))
        return page

    def _true_header(self) -> Cards:
        pages, source, result = self._pages, self._options.image, self._header
        if pages.is_remapped and source:
            slices.note_dropped(header.drop_values(result, source), self._document)
        # A value that only --nodata gave is not the file's own.
        has_blank = not source or self._options.rescaled or any(source.header.get(key) is not None for key in _BLANKS)
        blank = nodata_sample(pages.nodata, self._dtype) if has_blank and self._dtype.kind != "f" else None
        header.state_values(result, self._dtype, pages.calibration, None if blank is None else blank.item())
        return result
