"""Between a PNG file's ancillary chunks and metadata."""

import struct
import zlib

from histcli.errors import HistError
from histcli.files.document import Buffers, Document, Metadata, Native, Page
from histcli.files.formats.png import container, text
from histcli.files.formats.png.container import INCH, XMP, Chunk, pack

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


def read(chunks: list[Chunk], first: dict[bytes, memoryview], document: Document) -> Metadata:
    icc = xmp = dpi = None
    native = []
    for kind, view in chunks:
        if kind in (b"eXIf", b"iCCP") and view != first[kind]:
            document.note_unknown(f"its second {kind.decode()} chunk")
            continue
        if kind in container.PIXEL_CHUNKS or kind in _OUTDATED or kind == b"eXIf":
            continue
        payload = bytes(view)
        if kind == b"iCCP":
            icc = container.inflate(payload.partition(b"\0")[2][1:])
            if icc is None:
                document.note("its damaged ICC profile was dropped", loses="its ICC profile")
        elif kind == b"iTXt" and payload.startswith(XMP) and not xmp and (xmp := text.content(kind, payload)):
            pass
        elif kind == b"caBX":
            document.note_signature()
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
            dpi = (across * INCH, down * INCH) if across and down else None
    return Metadata(bytes(first.get(b"eXIf", b"")) or None, icc, xmp, dpi, tuple(native))


def _background(payload: bytes, first: dict[bytes, memoryview]) -> tuple[float, ...]:
    """In 0..1, so that it outlives a change of depth or palette."""
    if len(payload) == 1:
        return tuple(value / 255 for value in first.get(b"PLTE", b"")[3 * payload[0] : 3 * payload[0] + 3])
    return tuple(
        min(1, value / ((1 << first[b"IHDR"][8]) - 1))
        for value in struct.unpack_from(f">{len(payload) // 2}H", payload)
    )


def _still_true(page: Page, remapped: bool, document: Document) -> list[tuple[bytes, bytes]]:
    chunks = []
    for item in page.metadata.native:
        kind, payload = item.key, item.payload
        if kind in text.KINDS:
            payload = text.still_true(kind, payload, page, remapped, document)
        elif kind == b"cLLI" and remapped:
            payload = None
            document.notes.add("remark", "its content light levels were those of the old tones, and were dropped")
        elif kind == b"cICP" and remapped and payload[3:] == b"\0":
            payload = payload[:3] + b"\1"
            document.note("its samples were marked as narrow-range, and are now marked as full-range")
        if payload is not None and kind != b"bKGD":
            chunks.append((kind, payload))
    return chunks


def write(document: Document) -> Buffers:
    """All but the background colour, which depends on how the pixels are stored."""
    page = document.pages[0]
    metadata, chunks = page.metadata, _still_true(page, any(each.remapped for each in document.pages), document)
    if metadata.icc:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc)))
    if metadata.dpi and b"pHYs" not in dict(chunks):
        chunks.append(
            (b"pHYs", struct.pack(">IIB", *(min(round(value / INCH), 2**31 - 1) for value in metadata.dpi), 1))
        )
    if metadata.exif:
        chunks.append((b"eXIf", metadata.exif))
    if metadata.xmp:
        chunks.append((b"iTXt", XMP + b"\0\0\0\0" + metadata.xmp))
    return [piece for chunk in chunks for piece in pack(*chunk)]
