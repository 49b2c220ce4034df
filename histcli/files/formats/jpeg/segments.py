"""Between a JPEG file's application segments and metadata."""

import struct

from histcli.files import exif, photoshop, xmp
from histcli.files.codestreams import markers
from histcli.files.codestreams.markers import APP0, APP1, APP2, APP10, APP11, APP13, APP14, COMMENT, Segment
from histcli.files.document import Document, Metadata, Native

_XMP, _EXTENDED_XMP = b"http://ns.adobe.com/xap/1.0/\0", b"http://ns.adobe.com/xmp/extension/\0"
_ICC, _PHOTOSHOP = b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_MORE_IMAGES = (b"MPF\0", b"urn:iso:std:iso:ts:21496")
_JFIF_BYTES, _DIGEST_BYTES = 12, 32


def lists_more_images(segments: list[Segment]) -> bool:
    return any(marker == APP2 and payload.startswith(_MORE_IMAGES) for marker, payload in segments)


def read(segments: list[Segment], document: Document) -> Metadata:
    block = packet = dpi = None
    profile, resources, extension, native = [], [], [], []
    for marker, payload in _still_true([each for each in segments if markers.is_metadata(each[0])], document):
        if marker == APP0 and payload.startswith((b"JFIF\0", b"JFXX\0")):
            if payload.startswith(b"JFXX") or any(payload[_JFIF_BYTES : _JFIF_BYTES + 2]):
                document.note_thumbnail("JFIF")
            if payload.startswith(b"JFIF") and len(payload) >= _JFIF_BYTES:
                dpi = _dpi(*struct.unpack_from(">BHH", payload, 7))
                native.append(Native(None, APP0, payload[:_JFIF_BYTES] + b"\0\0"))
        elif marker == APP1 and payload.startswith(exif.PREFIX) and block is None:
            block = payload
        elif marker == APP1 and payload.startswith(_XMP) and packet is None:
            packet = payload.removeprefix(_XMP)
        elif marker == APP1 and payload.startswith(_EXTENDED_XMP):
            extension.append(payload.removeprefix(_EXTENDED_XMP))
        elif marker == APP2 and payload.startswith(_ICC):
            profile.append(payload.removeprefix(_ICC))
        elif marker == APP13 and payload.startswith(_PHOTOSHOP):
            resources.append(payload.removeprefix(_PHOTOSHOP))
        elif not (marker == APP14 and payload.startswith(b"Adobe")):
            label = "comment" if marker == COMMENT else f"APP{marker - APP0} segment"
            native.append(Native(label, marker, _repeated(payload, document) if marker == APP1 else payload))
    kept = photoshop.still_true(b"".join(resources), document)  # a resource may go on in the next segment
    native += [Native("IPTC", APP13, _PHOTOSHOP + part) for _, part in _split(kept, len(_PHOTOSHOP))]
    icc = b"".join(part[2:] for part in sorted(profile)) or None
    return Metadata(block, icc, packet, dpi, tuple(native), _joined(extension, packet or b"", document))


def _dpi(unit: int, across: int, down: int) -> tuple[float, float] | None:
    factor = 2.54 ** (unit - 1) if unit in (1, 2) else 0
    return (across * factor, down * factor) if factor and across and down else None


def _repeated(payload: bytes, document: Document) -> bytes:
    """Some editors add their own EXIF or XMP segment, and leave the old one."""
    if payload.startswith(exif.PREFIX):
        return exif.PREFIX + exif.without_thumbnail(payload.removeprefix(exif.PREFIX), document)
    if payload.startswith(_XMP):
        return _XMP + xmp.still_true(payload.removeprefix(_XMP), document)
    return payload


def _still_true(segments: list[Segment], document: Document) -> list[Segment]:
    """Without those that sign, extend or show the old pixels."""
    # A box is split over APP11 segments that share their first four bytes, and repeats its type in each.
    boxes = [payload for marker, payload in segments if marker == APP11 and payload.startswith(b"JP")]
    signed = {payload[:4] for payload in boxes if payload[12:16] == b"jumb" and b"jumdc2pa" in payload[16:40]}
    kept, unfinished_preview = [], None
    for marker, payload in segments:
        is_box = marker == APP11 and payload.startswith(b"JP")
        if is_box and payload[:4] in signed:
            document.note_signature()
        elif (is_box and payload[12:16] != b"jumb") or (marker == APP11 and payload.startswith(b"HDR_RI")):
            document.note("its JPEG XT layers extend the old pixels, and were dropped", loses="its JPEG XT layers")
        elif lists_more_images([(marker, payload)]):
            note = "only the main image was kept, not the second view, preview or gain map"
            document.note(note, loses="its second view, preview or gain map")
        elif marker == APP10 and payload.startswith(b"AROT\0"):
            document.notes.add("remark", "its HDR gain curve was made for the old tones, and was dropped")
        elif marker == unfinished_preview or _starts_preview(marker, payload):
            document.note("its camera's preview would be stale, and was dropped", loses="its preview")
            unfinished_preview = None if b"\xff\xd9" in payload else marker
        else:
            kept.append((marker, payload))
    return kept


def _starts_preview(marker: int, payload: bytes) -> bool:
    is_known = marker in (APP0, APP1, APP11, APP13, COMMENT) or payload.startswith(_ICC)
    return not is_known and any(b"\xff\xd8\xff" + each in payload[:64] for each in (b"\xdb", b"\xe0", b"\xe1", b"\xc4"))


def _joined(parts: list[bytes], packet: bytes, document: Document) -> bytes | None:
    """Each part of extended XMP starts with the digest that the main packet names, the whole length and its offset."""
    own = sorted(part for part in parts if part[:_DIGEST_BYTES] in packet)
    whole = b"".join(part[_DIGEST_BYTES + 8 :] for part in own)
    is_whole = own and len(whole) == int.from_bytes(own[0][_DIGEST_BYTES : _DIGEST_BYTES + 4])
    if parts and not (is_whole and own == sorted(parts)):
        document.note_unknown("extended XMP that is incomplete or belongs to no packet")
    return whole if is_whole else None


def _split(data: bytes, prefix_bytes: int) -> list[tuple[int, bytes]]:
    step = markers.MAX_PAYLOAD - prefix_bytes
    return [(start, data[start : start + step]) for start in range(0, len(data), step)]


def write(metadata: Metadata, document: Document) -> list[Segment]:
    native: list[Segment] = [(item.key, item.payload) for item in metadata.native]
    segments = [segment for segment in native if segment[0] == APP0]
    if not segments and (metadata.dpi or not metadata.exif):
        density = [min(max(round(value), 1), 65535) for value in metadata.dpi or (1, 1)]
        segments.append((APP0, b"JFIF\0\1\1" + struct.pack(">BHHH", bool(metadata.dpi), *density, 0)))
    for name, prefix, payload in (("EXIF", exif.PREFIX, metadata.exif), ("XMP", _XMP, metadata.xmp)):
        if payload and len(prefix + payload) > markers.MAX_PAYLOAD:
            document.note(f"not kept in JPEG: {name} of more than 64 kB", loses=f"its {name}")
        elif payload:
            segments.append((APP1, prefix + payload))
    if metadata.xmp and (extension := metadata.extended_xmp):
        prefix = _EXTENDED_XMP + xmp.extension_digest(metadata.xmp) + len(extension).to_bytes(4)
        segments += [(APP1, prefix + start.to_bytes(4) + part) for start, part in _split(extension, len(prefix) + 4)]
    parts = _split(metadata.icc or b"", len(_ICC) + 2)
    segments += [(APP2, _ICC + bytes([number, len(parts)]) + part) for number, (_, part) in enumerate(parts, 1)]
    return segments + [segment for segment in native if segment[0] != APP0]
