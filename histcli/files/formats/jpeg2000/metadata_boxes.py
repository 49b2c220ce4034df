"""Between a JP2 file's boxes and metadata."""

import re
import struct
from dataclasses import replace

from histcli.files import boxes, photoshop
from histcli.files.document import Document, Metadata, Native, Page

KEPT = (b"uuid", b"xml ", b"uinf", b"asoc", b"jp2i")
# Written anew, or about the old file's layout.
_TOP_LEVEL = (b"jP  ", b"ftyp", b"rreq", b"jp2h")
_IN_HEADER = (b"ihdr", b"bpcc", b"colr", b"pclr", b"cmap", b"cdef", b"res ")
_XMP, _EXIF = bytes.fromhex("be7acfcb97a942e89c71999491e3afac"), b"JpgTiffExif->JP2"
_PHOTOSHOP = bytes.fromhex("2c4c0100850440b9a03e562148d6dfeb")
_INCH = 0.0254
# GDAL's statements about sample values: in its XML box, and in the TIFF inside a GeoJP2 box.
_OLD_VALUES = re.compile(
    rb"""<(MDI|Item)\s(?:(?:key|name)="(?:STATISTICS_(?!VALID_PERCENT)|TIFFTAG_M..SAMPLEVALUE)"""
    rb"""|(?:key|name)="(?:scale_factor|add_offset|actual_range|valid_range|units)\""""
    rb"""|[^<>]*?role="(?:scale|offset|unittype)")[^<]*+</\1>"""
    rb"|<(Offset|Scale|UnitType)>[^<]*+</\2>"
    rb"|<Histograms>(?:[^<]++|<(?!/?Histograms>))*+</Histograms>"
)


def read(file: memoryview, document: Document) -> Metadata:
    space = bytes(boxes.find(file, b"jp2h", b"colr"))
    metadata = Metadata(icc=space[3:] if space[:1] in (b"\2", b"\3") else None)
    for kind in (b"resd", b"resc"):
        if len(resolution := boxes.find(file, b"jp2h", b"res ", kind)) == 10:
            down, per_down, across, per_across, down_power, across_power = struct.unpack(">4H2b", resolution)
            if down and per_down and across and per_across:
                dpi = (across / per_across * 10.0**across_power * _INCH, down / per_down * 10.0**down_power * _INCH)
                exact = Native(None, b"res ", bytes(boxes.find(file, b"jp2h", b"res ")))
                metadata = replace(metadata, dpi=dpi, native=(exact,))
    native, codestreams = list(metadata.native), 0
    for kind, payload in boxes.parse(file):
        if kind == b"uuid" and payload[:16] == _XMP and not metadata.xmp:
            metadata = replace(metadata, xmp=bytes(payload[16:]))
        elif kind == b"uuid" and payload[:16] == _EXIF and not metadata.exif:
            metadata = replace(metadata, exif=bytes(payload[16:]))
        elif kind == b"uuid" and payload[:16] == _PHOTOSHOP:
            native.append(Native("IPTC", kind, _PHOTOSHOP + photoshop.still_true(bytes(payload[16:]), document)))
        elif kind in KEPT and not boxes.is_signature(kind, payload):
            native.append(Native("XML or GeoJP2 boxes", kind, bytes(payload)))
        elif kind == b"jp2c":
            codestreams += 1
        elif kind not in _TOP_LEVEL and not (kind in (b"jpch", b"jplh") and not payload):
            boxes.note_dropped(kind, payload, document)
    if codestreams > 1:
        document.note("only the main image was kept, not its other codestreams", loses="its other codestreams")
    for kind, payload in boxes.parse(boxes.find(file, b"jp2h")):
        if kind not in _IN_HEADER:
            boxes.note_dropped(kind, payload, document)
    return replace(metadata, native=tuple(native))


def resolution(metadata: Metadata) -> list[bytes]:
    """The box for the header, if there is one."""
    exact = [boxes.pack(item.key, item.payload) for item in metadata.native if item.key == b"res "]
    if exact or not metadata.dpi:
        return exact
    across, down = (min(max(round(value), 1), 65535) for value in metadata.dpi)
    return [boxes.pack(b"res ", boxes.pack(b"resc", struct.pack(">4H2b", down, 254, across, 254, 4, 4)))]


def write(page: Page, document: Document) -> list[bytes]:
    metadata = page.metadata
    packed = [boxes.pack(b"uuid", key, data) for key, data in ((_EXIF, metadata.exif), (_XMP, metadata.xmp)) if data]
    for item in metadata.native:
        if item.key in KEPT:
            payload = item.payload
            if page.remapped and b"<GDALM" in payload:  # with spaces, since a TIFF points into itself by position
                payload = _OLD_VALUES.sub(lambda found: b" " * len(found[0]), payload)
            if payload != item.payload:
                document.notes.add("remark", "GDAL's statistics, scale or units of the old values were dropped")
            packed.append(boxes.pack(item.key, payload))
    return packed
