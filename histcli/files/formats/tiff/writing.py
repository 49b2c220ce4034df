"""Pages to a TIFF file: any sample type, in the source's byte order and layout, with its overviews made again."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain
from typing import BinaryIO

import numpy as np

from histcli.core import raster
from histcli.core.raster import Block, Info
from histcli.files import ifd, samples
from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.files.formats.tiff import gdal, imagej, pyramid
from histcli.files.formats.tiff import tags as t
from histcli.files.formats.tiff.encoding import Encoder, Store, chosen_options
from histcli.files.formats.tiff.options import Companion, Options, Overview
from histcli.files.formats.tiff.stale import Stale
from histcli.files.ifd import Directory, Layout, Tag
from histcli.kernels.arrays import Array
from histcli.runtime.spool import Spool

# Beyond this, 32-bit offsets might not reach the directories that follow.
_CLASSIC_BYTES = (1 << 32) - (1 << 26)
_LAYOUT_BYTES = 1 << 12


@dataclass(slots=True)
class _Image:
    """One directory."""

    tags: Directory
    segments: list[list[tuple[int, int]]]
    """For each plane, its segments' offsets and sizes."""
    mask: "_Image | None" = None
    nested: "list[_Image]" = field(default_factory=list)

    def directory(self, layout: Layout) -> Directory:
        tags = dict(self.tags)
        for code, values in zip(t.segment_codes(tags), zip(*chain(*self.segments), strict=True), strict=True):
            tags[code] = layout.tag(ifd.LONG8 if layout.big else ifd.LONG, values)
        if self.nested:
            tags[t.SUB_DIRECTORIES] = Tag(ifd.LONG, b"", sub_directories=tuple(_directories(self.nested, layout)))
        return tags


def _directories(images: list[_Image], layout: Layout) -> Iterator[Directory]:
    for image in images:
        yield image.directory(layout)
        if image.mask:
            yield image.mask.directory(layout)


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    output = None
    for page in document.pages:
        output = output or _Output(file, page, document, encoding)
        output.add(page)
        del page  # or it would be held while the next is made
    assert output is not None
    output.finish()


class _Output:
    """A page's first plane goes straight to the file. Whatever is coded beside it waits in a spool for its turn."""

    def __init__(self, file: BinaryIO, first: Page, document: Document, encoding: Encoding) -> None:
        self._file, self._document, self._encoding = file, document, encoding
        options = first.options(Options)
        self._order = t.byte_order(first, options.byte_order)
        self._big, self._cloud_optimized = options.big, options.cloud_optimized and options.tile is not None
        self._images: list[_Image] = []
        self._known_tags: dict[tuple[int, bytes], Tag] = {}
        self._writer: ifd.Writer | None = None
        self._header: Tag | None = None
        self._stale = Stale(Layout(self._order), encoding, document)
        self._is_foreign, self._is_rgb = options.is_foreign, first.is_rgb
        self._infos: set[Info] = set()
        self._lists_only_first = False

    @cached_property
    def _spool(self) -> Spool:
        return Spool()

    def _to_spool(self, segment: bytes | memoryview) -> int:
        return self._spool.append(segment)

    def add(self, page: Page) -> None:
        options, bits = page.options(Options), samples.bits_of(page)
        options = chosen_options(options, page.info, bits, self._encoding, self._document)
        if options.compression == t.JPEG and page.nodata is not None:
            self._document.note("JPEG is lossy, so pixels near the edge of the data may gain or lose the nodata value")
        page = _as_stored(page, options)
        tags = t.write(page, Layout(self._order), options.rescaled, options.is_foreign, self._document)
        self._stale.drop_from_page(tags, page, options)
        pinned = ifd.maker_note(tags, 1 << 20)
        if header := tags.pop(t.SCANIMAGE_HEADER, None):
            pinned, self._header, self._cloud_optimized = header, header, False
        if self._writer is None and not self._cloud_optimized:
            self._writer = ifd.Writer(self._file, Layout(self._order, True), pinned)
            self._lists_only_first = not pinned and self._is_large_imagej_stack(page, options, tags)
            if self._lists_only_first:
                self._writer.add(bytes(_room_for(tags, page.info.height, Layout(self._order))))
        self._infos.add(page.info)
        gap = _nodata_values(page, options, tags)
        store = self._writer.add if self._writer else self._to_spool
        main, base = self._image(page, page.info, options, tags, store, gap)
        top, attached = pyramid.Level(page, *page.info[:2], base), {}
        overviews = [(number, each) for number, each in enumerate(options.attached) if isinstance(each, Overview)]
        for number, overview in sorted(overviews, key=lambda each: -each[1].width):
            info = page.info._replace(height=overview.height, width=overview.width)
            tile = overview.tile or (options.tile if options.compression == t.JPEG and overview.width > 65500 else None)
            own_tags = self._overview_tags(overview, tags)
            self._stale.drop_from_page(own_tags, page, options)
            attached[number], take = self._image(page, info, replace(options, tile=tile), own_tags, self._to_spool, gap)
            top.add_below(overview.height, overview.width, take)
        for rows in raster.strips(page.raster):
            top.add(page.raster.read(rows))
        for number, each in enumerate(options.attached):
            if isinstance(each, Companion) and not self._encoding.strip:
                attached[number] = self._copy(each)
        smaller = [attached[number] for number in sorted(attached)]
        if self._writer:
            self._unspool([main, *smaller], self._writer, main.segments[0])
        if options.nests_overviews:
            main.nested, smaller = smaller, []
        self._images += [main, *smaller]

    def _is_large_imagej_stack(self, page: Page, options: Options, tags: Directory) -> bool:
        """ImageJ reads no BigTIFF. It takes the slices that follow the first without their directories."""
        return (
            options.was_unlisted
            and options.compression == t.UNCOMPRESSED
            and not (options.big or options.planar or options.attached or page.info.has_mask)
            and len(self._document.pages) * page.info.nbytes > _CLASSIC_BYTES
            and any(map(imagej.is_description, ifd.descriptions(tags)))
        )

    def _image(
        self, page: Page, info: Info, options: Options, tags: Directory, store: Store, gap: Array | None
    ) -> tuple[_Image, pyramid.Take]:
        """A directory, and the function that takes its strips. The pixel `gap` stands in for a mask."""
        is_rgb, layout = page.is_rgb or (options.starts_with_rgb and page.channels >= 3), Layout(self._order)
        quality, stores = self._encoding.lossy_quality, (store, self._to_spool)
        encoder = Encoder(info, samples.bits_of(page), is_rgb, options, self._order, quality, stores)
        image = _Image({code: self._shared(tag) for code, tag in (tags | encoder.tags()).items()}, encoder.segments)
        if not info.has_mask:
            return image, encoder.add
        if gap is not None:
            return image, lambda block: encoder.add(gdal.with_nodata_values(block, gap))
        mask_info, stores = Info(*info[:2], 1, np.dtype(bool)), (self._to_spool, self._to_spool)
        mask_encoder = Encoder(mask_info, 1, False, Options(tile=options.tile), self._order, quality, stores)
        kind = layout.number(tags, t.SUBFILE_TYPE) & t.IS_REDUCED | t.IS_MASK
        roles = {t.SUBFILE_TYPE: layout.tag(ifd.LONG, [kind]), t.PHOTOMETRIC: layout.tag(ifd.SHORT, [t.MASK])}
        image.mask = _Image(mask_encoder.tags() | roles, mask_encoder.segments)

        def take(block: Block) -> None:
            encoder.add(block)
            mask_encoder.add(Block.of(block.parts[-1]))

        return image, take

    def _shared(self, tag: Tag) -> Tag:
        """Thousands of pages have nearly the same tags."""
        is_plain = tag.directory is None and tag.second is None
        return self._known_tags.setdefault((tag.kind, tag.data), tag) if is_plain else tag

    def _overview_tags(self, overview: Overview, page_tags: Directory) -> Directory:
        tags: Directory = {t.SUBFILE_TYPE: Layout(self._order).tag(ifd.LONG, [t.IS_REDUCED])}
        if not self._encoding.strip:
            tags = {item.key: item.payload for item in overview.tags if item.key != t.NODATA}
        return tags | {code: page_tags[code] for code in (t.NODATA,) if code in page_tags}

    def _copy(self, companion: Companion) -> _Image:
        tags, layout = companion.tags, Layout(self._order)
        places = zip(*(layout.numbers(tags.get(code)) for code in t.segment_codes(tags)), strict=False)
        segments = [companion.content[offset : offset + size] for offset, size in places]
        return _Image(dict(tags), [[(self._to_spool(segment), len(segment)) for segment in segments]])

    def _unspool(self, images: list[_Image], writer: ifd.Writer, in_place: list[tuple[int, int]]) -> None:
        for image in images:
            for segments in [*image.segments, *(image.mask.segments if image.mask else [])]:
                if segments is not in_place:
                    segments[:] = [(writer.add(self._spool.read(offset, size)), size) for offset, size in segments]
        vars(self).pop("_spool", None)

    def finish(self) -> None:
        if self._writer and self._header:
            self._writer.overwrite(self._header.offset, self._stale.scanimage_header(self._header.data))
        self._stale.drop_from_file([each.tags for image in self._images for each in (image, *image.nested)])
        self._describe_axes()
        if self._lists_only_first:
            self._file.seek(0)
            ifd.Writer(self._file, Layout(self._order)).finish([self._images[0].directory(Layout(self._order))])
            return
        # All pixels lie together, ahead of the directories: ImageJ reads a stack's slices as one block.
        if self._writer is None:
            self._finish_cloud_optimized()
            return
        self._writer.layout = layout = Layout(self._order, self._big or self._writer.size > _CLASSIC_BYTES)
        self._writer.finish(list(_directories(self._images, layout)))

    def _describe_axes(self) -> None:
        stack, (info, *others) = self._document.stated_stack, self._infos
        if self._is_foreign and stack and stack.pages == len(self._images) and not (others or self._encoding.strip):
            from histcli.files.formats.tiff import describing

            unit = self._document.spacing_unit
            describing.add_axes(self._images[0].tags, stack, unit, info, self._is_rgb, Layout(self._order))

    def _finish_cloud_optimized(self) -> None:
        """The directories come first, and then the tiles from the smallest level up, each followed by its mask's."""
        layout, images = Layout(self._order, self._big or self._spool.size > _CLASSIC_BYTES), self._images
        levels = [level for image in images for level in (image, *image.nested)]
        order: list[tuple[list[tuple[int, int]], int]] = []
        for level in sorted(levels, key=lambda each: t.size_of(each.tags, layout)):
            planes = [*level.segments, *(level.mask.segments if level.mask else [])]
            order += [(plane, number) for number in range(len(planes[0])) for plane in planes]
        spooled = [plane[number] for plane, number in order]
        notice = t.cloud_optimized_notice(images[0].mask is not None) if len(images[0].segments) == 1 else b""

        def lead(file: BinaryIO) -> ifd.Writer:
            writer = ifd.Writer(file, layout)
            writer.add(notice)
            writer.finish(list(_directories(images, layout)))
            return writer

        position = lead(io.BytesIO()).size  # the offsets' values do not change the room that they take
        for (plane, number), (_, size) in zip(order, spooled, strict=True):
            plane[number], position = (position + 4, size), position + size + 8
        writer = lead(self._file)
        for offset, size in spooled:
            segment = self._spool.read(offset, size)
            writer.add(size.to_bytes(4, "little") + segment + segment[-4:].rjust(4, b"\0"))


def _room_for(tags: Directory, height: int, layout: Layout) -> int:
    """For a directory ahead of the pixels: its metadata, its layout, and the places of up to a strip a row."""
    writer = ifd.Writer(io.BytesIO(), layout)
    writer.finish([tags])
    return writer.size + _LAYOUT_BYTES + 8 * height


def _nodata_values(page: Page, options: Options, tags: Directory) -> Array | None:
    """GDAL's NODATA_VALUES, if the page's mask came from them and they can still stand for it."""
    if not (options.masks_by_value and page.info.has_mask) or options.compression == t.JPEG or page.info.has_alpha:
        return None
    return gdal.nodata_values(tags, page.channels, page.dtype)


def _as_stored(page: Page, options: Options) -> Page:
    page = samples.inverted(page) if options.min_is_white else page
    if (stored := options.premultiplied) is None:
        return page
    straight, opaque = page.raster, samples.opaque_value(page)

    def multiply(rows: slice) -> Block:
        return samples.premultiply(straight.read(rows), stored.read(rows), opaque)

    return replace(page, raster=raster.derived(straight, page.info, multiply))
