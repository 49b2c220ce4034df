"""AVIF. Pillow codes 8 bits, and imagecodecs 10 and 12."""

import io
from dataclasses import replace

import numpy as np
from PIL import AvifImagePlugin

from histcli.errors import HistError
from histcli.files import boxes, catalog, exif, extras, pillow, samples
from histcli.files.catalog import Encoding, PixelBudget
from histcli.files.document import Document, Native, Page, Pieces, Storage
from histcli.kernels import orientation
from histcli.methods.picture import join_alpha, split_alpha

_HIGH_DEPTH, _TWELVE_BITS, _MONOCHROME, _HALF_WIDTH, _HALF_HEIGHT = 0x40, 0x20, 0x10, 0x08, 0x04
_PLAIN_SRGB = (b"\0\1\0\x0d", b"\0\2\0\2")
_PROPERTIES = (b"meta", b"iprp", b"ipco")


def decode(data: bytes, budget: PixelBudget) -> Document:
    file = memoryview(data)
    properties = list(boxes.parse(boxes.find(file, *_PROPERTIES)))
    for kind, payload in properties:
        if kind == b"ispe":
            PixelBudget(budget.limit).spend(int.from_bytes(payload[4:8]), int.from_bytes(payload[8:12]))
    flags = data[data.index(b"av1C") + 6]
    image = AvifImagePlugin.AvifImageFile(io.BytesIO(data))
    # Primaries and transfer curve: what makes a picture wide-gamut or HDR without a profile.
    coding = [bytes(payload[4:8]) for kind, payload in properties if kind == b"colr" and bytes(payload[:4]) == b"nclx"]
    native = [Native(None if each in _PLAIN_SRGB else "colour description", "nclx", each, True) for each in coding[:1]]
    metadata = replace(pillow.metadata_of(image.info), native=tuple(native))
    storage = Storage(subsampling="4:2:0" if flags & _HALF_HEIGHT else "4:2:2" if flags & _HALF_WIDTH else "4:4:4")
    document = Document(catalog.AVIF, [], _loop_count(file))
    if b"tmap" in bytes(boxes.find(file, b"ftyp")):
        document.note("only the main image was kept, not its gain map", loses="its gain map")
    if any(kind == b"clap" for kind, _ in properties):
        document.note("its crop box was dropped: the whole coded image is kept", loses="its crop box")
    if not flags & _HIGH_DEPTH:
        for duration in pillow.frames(image, budget):
            page = pillow.to_page(image, metadata, storage, duration)
            document.pages.append(replace(page, color=page.color[..., :1]) if flags & _MONOCHROME else page)
        return document
    bits = 12 if flags & _TWELVE_BITS else 10
    budget.spend(*image.size)
    if image.n_frames > 1:
        raise HistError(f"animated {bits}-bit AVIF is not supported; convert it to a multi-page TIFF")
    pixels = extras.require("imagecodecs", f"{bits}-bit AVIF").avif_decode(data)
    document.pages = [Page(*split_alpha(pixels), levels=1 << bits, metadata=metadata, storage=storage)]
    return document


def _loop_count(file: memoryview) -> int:
    """A sequence repeats if its edit list says so, for as long as its track lasts."""
    edits, track = (boxes.find(file, b"moov", b"trak", b"edts", b"elst"), boxes.find(file, b"moov", b"trak", b"tkhd"))
    if len(edits) < 16 or len(track) < 36:
        return 0
    once = int.from_bytes(edits[8 : 16 if edits[0] else 12])
    whole = bytes(track[28:36] if track[0] else track[20:24])
    return 1 if not edits[3] & 1 else 0 if min(whole) == 0xFF else -(-int.from_bytes(whole) // max(1, once))


def encode(document: Document, encoding: Encoding) -> Pieces:
    page = document.pages[0]
    metadata = page.metadata
    if page.levels:
        coded = bytearray(_encode_deep(page, document, encoding))
    else:
        first, *rest = (pillow.to_image(each) for each in document.pages)
        options = {"exif": metadata.exif, "icc_profile": metadata.icc, "xmp": metadata.xmp, "append_images": rest}
        coded = bytearray(
            pillow.encode(
                first,
                "AVIF",
                save_all=True,
                quality=encoding.lossy_quality,
                subsampling=page.storage.subsampling if page.is_rgb else "4:0:0",
                duration=[round(each.duration or 0) for each in document.pages],
                max_threads=2,  # the coded bytes differ between one thread and several
                advanced={"alpha:lossless": "1"} if page.alpha is not None else None,
                **{name: value for name, value in options.items() if value},
            )
        )
    file = memoryview(coded)
    for kind, payload in boxes.parse(boxes.find(file, *_PROPERTIES)):
        if kind == b"colr" and bytes(payload[:4]) == b"nclx" and metadata.native:
            payload[4:8] = metadata.native[0].payload
    if document.animated and document.loop:
        _set_loop_count(file, document.loop)
    return [file]


def _set_loop_count(file: memoryview, loop: int) -> None:
    """Pillow's sequences loop for ever; a finite count is a finite duration of the movie and its tracks."""
    movie = boxes.find(file, b"moov")
    whole = (loop * int.from_bytes(boxes.find(movie, b"trak", b"edts", b"elst")[8:16])).to_bytes(8)
    boxes.find(movie, b"mvhd")[24:32] = whole
    for kind, track in boxes.parse(movie):
        if kind == b"trak":
            boxes.find(track, b"tkhd")[28:36] = whole


def _encode_deep(page: Page, document: Document, encoding: Encoding) -> bytes:
    bits, metadata = samples.bits_of(page), page.metadata
    only_turns = metadata.exif == exif.only_orientation(page.orientation)
    for name, value in (("EXIF", not only_turns and metadata.exif), ("ICC", metadata.icc), ("XMP", metadata.xmp)):
        if value:
            document.note(f"not kept in {bits}-bit AVIF: {name}; png or tif would keep it", loses=f"its {name}")
    pixels = np.ascontiguousarray(orientation.displayed(join_alpha(page.color, page.alpha), page.orientation))
    coded: bytes = extras.require("imagecodecs", f"{bits}-bit AVIF").avif_encode(
        pixels if pixels.shape[2] > 1 else pixels[..., 0],
        encoding.lossy_quality,
        bitspersample=bits,
        pixelformat="yuv" + page.storage.subsampling.replace(":", "") if page.is_rgb else None,
        speed=6,
        numthreads=2,
    )
    return coded
