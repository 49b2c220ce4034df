"""WebP. Frames are coded one by one and joined here, because libwebp's joiner merges equal frames."""

import io
import struct
from collections.abc import Iterator
from dataclasses import replace
from typing import BinaryIO

from PIL import WebPImagePlugin

from histcli.errors import HistError
from histcli.files import photoshop, pillow
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.runtime.frozen import frozen

_ICC, _ALPHA, _EXIF, _XMP, _ANIMATION = 0x20, 0x10, 0x08, 0x04, 0x02
_REPLACE_CANVAS = b"\2"
_PIXELS = (b"ALPH", b"VP8 ", b"VP8L")
_METADATA = {b"ICCP": "icc_profile", b"EXIF": "exif", b"XMP ": "xmp"}


def _chunks(data: bytes, position: int = 12) -> Iterator[tuple[bytes, bytes]]:
    while position + 8 <= len(data):
        kind, size = struct.unpack_from("<4sI", data, position)
        if position + 8 + size > len(data):
            raise HistError("truncated WebP file: it ends inside a chunk")
        yield kind, data[position + 8 : position + 8 + size]
        position += 8 + size + size % 2


def _pack(kind: bytes, payload: bytes) -> bytes:
    return struct.pack("<4sI", kind, len(payload)) + payload + bytes(len(payload) % 2)


@frozen
class Options(EncoderOptions):
    lossless: bool = False


def read_header(content: Content) -> Header:
    data = content[:]
    chunks = list(_chunks(data[: 8 + int.from_bytes(data[4:8], "little")]))
    kind, first = chunks[0]
    if kind == b"VP8X":
        width, height = (1 + int.from_bytes(first[at : at + 3], "little") for at in (4, 7))
    elif kind == b"VP8L":
        width, height = (1 + (int.from_bytes(first[1:5], "little") >> shift & 0x3FFF) for shift in (0, 14))
    else:
        width, height = (side & 0x3FFF for side in struct.unpack_from("<2H", first, 6))
    return Header.of(width, height, 4, frames=sum(kind == b"ANMF" for kind, _ in chunks))


def read(content: Content, budget: PixelBudget) -> Document:
    data, document = content[:], Document([])
    end = 8 + int.from_bytes(data[4:8], "little")
    if end > len(data):
        raise HistError(f"truncated WebP file: its last {end - len(data):,} bytes are missing")
    document.note_trailer([data[end:]])
    image = WebPImagePlugin.WebPImageFile(io.BytesIO(data[:end]))
    kinds, native = set(), []
    for kind, payload in _chunks(data[:end]):
        if kind == b"ANMF":
            inner = {each for each, _ in _chunks(payload, 16)}
            kinds |= inner
            if inner - set(_PIXELS):
                document.note_unknown("an unknown chunk inside a frame")
            continue
        if kind == b"ANIM":
            native.append(Native(None, kind, payload[:4], for_display=True))
        elif kind == b"C2PA":
            document.note_signature()
        elif kind in _METADATA:  # libwebp reads only the first of a kind, and only if the header announces it
            if payload and payload != image.info.get(_METADATA[kind]):
                document.note_unknown(f"a repeated or unannounced {kind.decode().strip()} chunk")
        elif kind not in (*_PIXELS, b"VP8X"):
            kept = photoshop.still_true(payload, document) if kind == b"PSAI" else payload
            native.append(Native("private chunks", kind, kept))
        kinds.add(kind)
    metadata, options = (
        replace(pillow.metadata_of(image.info), native=tuple(native)),
        Options(lossless=b"VP8L" in kinds),
    )
    document.pages = [pillow.to_page(image, metadata, options, duration) for duration in pillow.frames(image, budget)]
    document.loop = image.info.get("loop")
    return document


def _code(page: Page, encoding: Encoding) -> bytes:
    lossless = encoding.quality == 100 or (page.options(Options).lossless and encoding.quality is None)
    quality = 60 if lossless else encoding.lossy_quality  # without loss, it is the effort
    coded = pillow.encode(pillow.to_image(page, rgb=True), "WEBP", lossless=lossless, quality=quality, exact=True)
    return b"".join(_pack(kind, payload) for kind, payload in _chunks(bytes(coded)) if kind in _PIXELS)


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    pages, metadata = document.pages, document.pages[0].metadata
    size = b"".join((side - 1).to_bytes(3, "little") for side in pages[0].block.color.shape[1::-1])
    present = {_ICC: metadata.icc, _EXIF: metadata.exif, _XMP: metadata.xmp, _ANIMATION: document.animated}
    flags = sum(flag for flag, value in present.items() if value) + _ALPHA * any(
        page.block.alpha is not None for page in pages
    )
    private = [_pack(item.key, item.payload) for item in metadata.native if item.key != b"ANIM"]
    body = [_pack(b"VP8X", struct.pack("<I", flags) + size)] if flags or private else []
    body += [_pack(b"ICCP", metadata.icc)] if metadata.icc else []
    if document.animated:
        background = next((item.payload for item in metadata.native if item.key == b"ANIM"), bytes(4))
        body.append(_pack(b"ANIM", background + struct.pack("<H", min(document.loop or 0, 65535))))
        for page in pages:
            duration = min(round(page.duration or 0), (1 << 24) - 1).to_bytes(3, "little")
            body.append(_pack(b"ANMF", bytes(6) + size + duration + _REPLACE_CANVAS + _code(page, encoding)))
    else:
        body.append(_code(pages[0], encoding))
    body += [_pack(kind, payload) for kind, payload in ((b"EXIF", metadata.exif), (b"XMP ", metadata.xmp)) if payload]
    file.write(_pack(b"RIFF", b"".join([b"WEBP", *body, *private])))
