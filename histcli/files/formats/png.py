"""PNG and APNG, at every depth. Pillow reads all but 16-bit colour; the writer is ours (`png_deflate`)."""

import struct
import zlib
from fractions import Fraction

import numpy as np

from histcli.errors import HistError
from histcli.files import catalog, extras, head_start, pillow, png_chunks, png_deflate, samples
from histcli.files.catalog import Encoding, PixelBudget
from histcli.files.document import Document, Metadata, Native, Page, Pieces, Storage
from histcli.files.png_chunks import Chunk, pack
from histcli.kernels.arrays import Array
from histcli.methods.picture import join_alpha, split_alpha

_GRAY, _RGB, _PALETTE, _ALPHA = 0, 2, 3, 4
_XMP = b"XML:com.adobe.xmp\0"
_INCH = 0.0254
_FOR_DISPLAY = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"sRGB": None,
    b"cICP": "colour description",
    b"mDCV": "HDR data",
    b"cLLI": "HDR data",
}
_LABELS = {
    b"tEXt": "text",
    b"zTXt": "text",
    b"iTXt": "text",
    b"tIME": "time",
    b"pHYs": None,
    b"orNT": None,
    b"sCAL": "scale",
    b"sTER": "stereo layout",
    b"bKGD": "background colour",
}
# These describe the old samples or their layout in the old file, and say nothing of the new.
_OUTDATED = (b"sBIT", b"hIST", b"sPLT", b"iDOT")


def decode(data: bytes, budget: PixelBudget) -> Document:
    chunks = png_chunks.parse(data)
    first = dict(reversed(chunks))
    width, height, bits, color_type = struct.unpack_from(">IIBB", first[b"IHDR"])
    document = Document(catalog.PNG, [])
    metadata = _read_metadata(chunks, first, document)
    key = None
    if b"tRNS" in first and color_type in (_GRAY, _RGB):
        key = tuple(value & (1 << bits) - 1 for value in struct.unpack(">3H" if color_type else ">H", first[b"tRNS"]))
    storage = Storage(palette=color_type == _PALETTE, color_key=key)

    def still(parts: list[Chunk]) -> Page:
        if bits == 16 and color_type != _GRAY:
            decoded = extras.require("imagecodecs", "16-bit colour PNG").png_decode(png_chunks.pixels_only(parts))
            color, alpha = split_alpha(decoded[..., : {2: 3, 4: 2, 6: 4}[color_type]])
        elif color_type == _PALETTE:
            return pillow.to_page(head_start.take(data) or head_start.open_png(parts), metadata, storage)
        else:
            color, alpha = split_alpha(pillow.to_array(head_start.take(data) or head_start.open_png(parts)))
        levels = 1 << bits if bits in (2, 4) else None
        if levels:
            color = color // (255 // (levels - 1))  # Pillow scales these up to 8 bits
        if key is not None:
            alpha = (color != key).any(axis=2) * np.array((1 << bits) - 1, color.dtype)
        return Page(color, alpha, levels=levels, metadata=metadata, storage=storage)

    if b"acTL" in first:
        from histcli.files import apng

        document.pages, document.loop = apng.pages(chunks, still, budget), int.from_bytes(first[b"acTL"][4:8])
    else:
        budget.spend(width, height)
        document.pages = [still(chunks)]
    return document


def _read_metadata(chunks: list[Chunk], first: dict[bytes, memoryview], document: Document) -> Metadata:
    icc = xmp = dpi = None
    native = []
    for kind, view in chunks:
        if kind in png_chunks.PIXEL_CHUNKS or kind in _OUTDATED or kind == b"eXIf":
            continue
        payload = bytes(view)
        if kind == b"iCCP":
            icc = png_chunks.inflate(payload.partition(b"\0")[2][1:])
            if icc is None:
                document.note("its damaged ICC profile was dropped", loses="its ICC profile")
        elif kind == b"iTXt" and payload.startswith(_XMP) and (xmp := _international_text(payload[len(_XMP) :])):
            pass
        elif kind == b"bKGD":
            native.append(Native(_LABELS[kind], kind, _background(payload, first)))
        elif kind in _FOR_DISPLAY:
            native.append(Native(_FOR_DISPLAY[kind], kind, payload, for_display=True))
        elif kind in _LABELS or kind[3:].islower():  # a last letter in lower case marks a chunk as safe to copy
            native.append(Native(_LABELS.get(kind, f"{kind.decode()} chunk"), kind, payload))
        elif kind[:1].isupper():
            raise HistError(f"this PNG needs the unknown chunk {kind.decode()} to be read rightly")
        else:
            name = f"{kind.decode()} chunk"
            document.note(f"the {name} depends on the old pixels, and was dropped", loses=f"its {name}")
        if kind == b"pHYs" and len(payload) == 9 and payload[8] == 1:
            across, down = struct.unpack_from(">II", payload)
            dpi = (across * _INCH, down * _INCH) if across and down else None
    return Metadata(bytes(first.get(b"eXIf", b"")) or None, icc, xmp, dpi, tuple(native))


def _international_text(fields: bytes) -> bytes | None:
    text = fields[2:].split(b"\0", 2)[-1]
    return png_chunks.inflate(text) if fields[:1] == b"\1" else text


def _background(payload: bytes, first: dict[bytes, memoryview]) -> tuple[float, ...]:
    """In 0..1, so that it outlives a change of depth or palette."""
    if len(payload) == 1:
        return tuple(value / 255 for value in first.get(b"PLTE", b"")[3 * payload[0] : 3 * payload[0] + 3])
    return tuple(
        min(1, value / ((1 << first[b"IHDR"][8]) - 1))
        for value in struct.unpack_from(f">{len(payload) // 2}H", payload)
    )


def encode(document: Document, encoding: Encoding) -> Pieces:
    pages = document.pages
    page = pages[0]
    height, width = page.color.shape[:2]
    bits, color_type = samples.bits_of(page), _RGB if page.bands == 3 else _GRAY
    background = next((item.payload for item in page.metadata.native if item.key == b"bKGD"), ())
    color_chunks: Pieces = []
    frames = [(each.color, each.alpha) for each in pages]
    if page.storage.color_key is not None:
        frames = [(_off_key(each), None) for each in pages]
        color_chunks += pack(b"tRNS", struct.pack(f">{page.bands}H", *page.storage.color_key))
    elif page.storage.palette and (indexed := _with_palette(pages, background, document)):
        frames, color_chunks, bits, color_type, background = *indexed, _PALETTE, ()
    elif any(each.alpha is not None for each in pages):
        frames, bits, color_type = [_with_alpha(each, bits) for each in pages], max(bits, 8), color_type + _ALPHA
    if background:
        values = [round(value * ((1 << bits) - 1)) for value in (background * 3)[: page.bands]]
        color_chunks += pack(b"bKGD", struct.pack(f">{page.bands}H", *values))

    pieces: Pieces = [png_chunks.SIGNATURE, *pack(b"IHDR", struct.pack(">IIBB3x", width, height, bits, color_type))]
    pieces += _metadata_chunks(page.metadata) + color_chunks
    if document.animated:
        pieces += pack(
            b"acTL", struct.pack(">II", sum(each.duration is not None for each in pages), document.loop or 0)
        )
    sequence = 0
    for each, (color, alpha) in zip(pages, frames, strict=True):
        if document.animated and each.duration is not None:
            delay = Fraction(each.duration / 1000).limit_denominator(max(1, int(65535 / max(1, each.duration / 1000))))
            control = struct.pack(">III8xHH2x", sequence, width, height, min(delay.numerator, 65535), delay.denominator)
            pieces += pack(b"fcTL", control)
            sequence += 1
        stream = _compress(color, alpha, bits)
        for start in range(0, len(stream), 256):
            if each is page:
                pieces += pack(b"IDAT", *stream[start : start + 256])
            else:
                pieces += pack(b"fdAT", sequence.to_bytes(4), *stream[start : start + 256])
                sequence += 1
    return pieces + pack(b"IEND")


def _compress(color: Array, alpha: Array | None, bits: int) -> list[bytes]:
    channels = [color[..., band] for band in range(color.shape[2])] + ([] if alpha is None else [alpha])

    def rows_of(rows: slice) -> Array:
        return samples.pack_rows(samples.interleave([channel[rows] for channel in channels]), bits)

    return png_deflate.compress(rows_of, len(color), max(1, bits * len(channels) // 8))


def _with_alpha(page: Page, bits: int) -> tuple[Array, Array | None]:
    """Alpha needs samples of 8 bits or more."""
    top = (1 << bits) - 1
    alpha = np.full(page.color.shape[:2], top, page.color.dtype) if page.alpha is None else page.alpha
    return (page.color, alpha) if bits >= 8 else (page.color * np.uint8(255 // top), alpha * np.uint8(255 // top))


def _off_key(page: Page) -> Array:
    """The colours, with opaque pixels that landed on the transparent colour moved one level off it."""
    landed = (page.color == page.storage.color_key).all(axis=2) & (page.alpha != 0)
    color = page.color.copy()
    color[landed, -1] ^= color.dtype.type(1)
    return color


def _with_palette(
    pages: list[Page], background: tuple[float, ...], document: Document
) -> tuple[list[tuple[Array, Array | None]], Pieces, int] | None:
    indexed = samples.index_colors(np.concatenate([join_alpha(page.color, page.alpha) for page in pages]))
    if indexed is None:
        document.note("the new colours do not fit a palette: written as full colour")
        return None
    palette, indices = indexed
    colors = [bytes(entry) for entry in palette[:, :3]]
    behind = bytes(round(255 * value) for value in background)
    if len(behind) == 3 and behind not in colors and len(colors) < 256:
        colors.append(behind)
    chunks = pack(b"PLTE", *colors)
    if palette.shape[1] == 4:
        chunks += pack(b"tRNS", palette[:, 3].tobytes())
    if behind in colors:
        chunks += pack(b"bKGD", bytes([colors.index(behind)]))
    bits = next(bits for bits in (1, 2, 4, 8) if len(colors) <= 1 << bits)
    return [(frame[..., None], None) for frame in np.split(indices, len(pages))], chunks, bits


def _metadata_chunks(metadata: Metadata) -> Pieces:
    chunks = [(item.key, item.payload) for item in metadata.native if item.key != b"bKGD"]
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi and b"pHYs" not in dict(chunks):
        chunks.append(
            (b"pHYs", struct.pack(">IIB", *(min(round(value / _INCH), 2**31 - 1) for value in metadata.dpi), 1))
        )
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", _XMP + b"\0\0\0\0" + metadata.xmp))
    return [piece for chunk in chunks for piece in pack(*chunk)]
