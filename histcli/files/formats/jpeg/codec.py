"""JPEG. Pillow codes 8-bit pixels and imagecodecs deeper ones; the metadata segments are copied."""

import struct
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from histcli.core.raster import Block
from histcli.errors import HistError
from histcli.files import exif, extras, pillow, samples
from histcli.files.content import Content
from histcli.files.document import Document, EncoderOptions, Metadata, Native, Page
from histcli.files.format import Encoding, Header, PixelBudget
from histcli.files.formats.jpeg import markers, strip_encoder
from histcli.files.formats.jpeg.markers import APP0, APP1, APP2, APP13, APP14, COMMENT, MAX_PAYLOAD, Head, Segment
from histcli.runtime import prefetch
from histcli.runtime.frozen import frozen

_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_ICC = b"ICC_PROFILE\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_PHOTOSHOP_THUMBNAILS = (1033, 1036)


@frozen
class Options(EncoderOptions):
    progressive: bool = False
    subsampling: str = "4:4:4"


def read_header(content: Content) -> Header:
    head = markers.parse(content)
    return Header.of(head.width, head.height, len(head.sampling), head.bits)


def read(content: Content, budget: PixelBudget) -> Document:
    data = content[:]
    header = markers.parse(data)
    budget.spend(header.width, header.height)
    document = Document([])
    metadata = _read_metadata(header, document)
    end = data.rfind(b"\xff\xd9", header.end)
    if header.bits == 8:
        color = pillow.to_array(prefetch.take(content.path) or markers.open_image(data))
    elif end < 0:
        raise HistError("truncated JPEG file: it has no end marker")
    else:
        color = np.atleast_3d(extras.require("imagecodecs", f"{header.bits}-bit JPEG").jpeg8_decode(data))
    if end >= 0 and (len(data[end + 2 :].strip(b"\0\xff")) > 32 or b"MotionPhoto" in (metadata.xmp or b"")):
        document.note(
            "data after the image (a motion photo's video, say) was dropped", loses="the data after its image"
        )
    if color.shape[2] == 4:
        color, metadata = samples.from_cmyk(color, metadata.icc, document), replace(metadata, icc=None)
    subsampling = "4:4:4"
    if len(header.sampling) == 3 and header.sampling[0] != header.sampling[1]:
        subsampling = {(2, 1): "4:2:2", (1, 2): "4:4:4"}.get(header.sampling[0], "4:2:0")
    options = Options(progressive=header.progressive, subsampling=subsampling)
    document.pages = [
        Page(
            Block(color),
            levels=None if header.bits == 8 else 1 << header.bits,
            metadata=metadata,
            encoder_options=options,
        )
    ]
    return document


def _read_metadata(header: Head, document: Document) -> Metadata:
    block = xmp = dpi = None
    profile, native = [], []
    for marker, payload in header.segments:
        if not markers.is_metadata(marker) or (marker == APP14 and payload.startswith(b"Adobe")):
            continue
        if marker == APP0 and payload.startswith((b"JFIF\0", b"JFXX\0")):
            if payload.startswith(b"JFIF") and len(payload) >= 12:
                unit, across, down = struct.unpack_from(">BHH", payload, 7)
                dpi = (
                    (across * 2.54 ** (unit - 1), down * 2.54 ** (unit - 1))
                    if unit in (1, 2) and across and down
                    else None
                )
                native.append(Native(None, APP0, payload[:12] + b"\0\0"))
        elif marker == APP1 and payload.startswith(exif.PREFIX) and block is None:
            block = payload
        elif marker == APP1 and payload.startswith(_XMP) and xmp is None:
            xmp = payload.removeprefix(_XMP)
        elif marker == APP2 and payload.startswith(_ICC):
            profile.append(payload.removeprefix(_ICC))
        elif marker == APP2 and payload.startswith((b"MPF\0", b"urn:iso:std:iso:ts:21496")):
            note = "only the main image was kept, not the second view, preview or gain map"
            document.note(note, loses="its second view, preview or gain map")
        elif marker == APP13:
            native.append(Native("IPTC", marker, _without_photoshop_thumbnail(payload)))
        else:
            native.append(Native("comment" if marker == COMMENT else f"APP{marker - APP0} segment", marker, payload))
    return Metadata(block, b"".join(part[2:] for part in sorted(profile)) or None, xmp, dpi, tuple(native))


def _without_photoshop_thumbnail(payload: bytes) -> bytes:
    kept, position = [payload[: len(_PHOTOSHOP)]], len(_PHOTOSHOP)
    while payload.startswith(b"8BIM", position) and position + 12 <= len(payload):
        size_at = position + 6 + (payload[position + 6] + 2) // 2 * 2
        end = size_at + 4 + (int.from_bytes(payload[size_at : size_at + 4]) + 1) // 2 * 2
        if end > len(payload) + 1:  # it goes on in the next segment
            break
        if int.from_bytes(payload[position + 4 : position + 6]) not in _PHOTOSHOP_THUMBNAILS:
            kept.append(payload[position:end])
        position = end
    return b"".join(kept) + payload[position:]


def write(file: BinaryIO, document: Document, encoding: Encoding) -> None:
    page = document.pages[0]
    options, quality = page.options(Options), encoding.lossy_quality
    if not page.levels:
        written, rest = strip_encoder.encode(
            page, quality, options.subsampling if page.is_rgb else "4:4:4", options.progressive
        )
    else:
        bits = samples.bits_of(page)
        coded = extras.require("imagecodecs", f"{bits}-bit JPEG").jpeg8_encode(
            np.ascontiguousarray(page.block.color if page.is_rgb else page.block.color[..., 0]),
            quality,
            bitspersample=bits,
            subsampling=options.subsampling.replace(":", "") if page.is_rgb else None,
            lossless=bits != 12,
        )
        header = markers.parse(bytes(coded))
        written, rest = header.segments, [memoryview(coded)[header.end :]]
    coding = [segment for segment in written if segment[0] != APP0]
    # JFIF declares YCbCr, so it must not be added to a stream that its encoder wrote without it.
    segments = [each for each in _metadata_segments(page.metadata, document) if each[0] != APP0 or coding != written]
    file.writelines([b"\xff\xd8", *(markers.pack(*segment) for segment in segments + coding), *rest])


def _metadata_segments(metadata: Metadata, document: Document) -> list[Segment]:
    native: list[Segment] = [(item.key, item.payload) for item in metadata.native]
    segments = [segment for segment in native if segment[0] == APP0]
    if not segments and (metadata.dpi or not metadata.exif):
        density = [min(max(round(value), 1), 65535) for value in metadata.dpi or (1, 1)]
        segments.append((APP0, b"JFIF\0\1\1" + struct.pack(">BHHH", bool(metadata.dpi), *density, 0)))
    for name, prefix, payload in (("EXIF", exif.PREFIX, metadata.exif), ("XMP", _XMP, metadata.xmp)):
        if payload and len(prefix + payload) > MAX_PAYLOAD:
            document.note(f"not kept in JPEG: {name} of more than 64 kB", loses=f"its {name}")
        elif payload:
            segments.append((APP1, prefix + payload))
    profile, step = metadata.icc or b"", MAX_PAYLOAD - len(_ICC) - 2
    parts = [profile[start : start + step] for start in range(0, len(profile), step)]
    segments += [(APP2, _ICC + bytes([number, len(parts)]) + part) for number, part in enumerate(parts, 1)]
    return segments + [segment for segment in native if segment[0] != APP0]
