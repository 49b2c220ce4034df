"""Drops and corrects an XMP packet's properties. The rest stays byte for byte, even if it is not well-formed XML.

A property is an attribute or an element, under whichever prefix the packet gives its namespace.
"""

import re
from collections.abc import Iterator

from histcli.files.document import Document

_ADOBE, _GOOGLE = b"http://ns.adobe.com/", b"http://ns.google.com/photos/"
_NAMESPACES = {
    "xmp": _ADOBE + b"xap/1.0/",
    "xmpGImg": _ADOBE + b"xap/1.0/g/img/",
    "xmpNote": _ADOBE + b"xmp/note/",
    "tiff": _ADOBE + b"tiff/1.0/",
    "exif": _ADOBE + b"exif/1.0/",
    "photoshop": _ADOBE + b"photoshop/1.0/",
    "hdrgm": _ADOBE + b"hdr-gain-map/1.0/",
    "GCamera": _GOOGLE + b"1.0/camera/",
    "Container": _GOOGLE + b"1.0/container/",
    "Item": _GOOGLE + b"1.0/container/item/",
    "GDepth": _GOOGLE + b"1.0/depthmap/",
    "GImage": _GOOGLE + b"1.0/image/",
    "GAudio": _GOOGLE + b"1.0/audio/",
    "Device": _GOOGLE + b"dd/1.0/device/",
    "HDRGainMap": b"http://ns.apple.com/HDRGainMap/1.0/",
    "apdi": b"http://ns.apple.com/pixeldatainfo/1.0/",
    "dc": b"http://purl.org/dc/elements/1.1/",
    "dcterms": b"http://purl.org/dc/terms/",
    "mwg-rs": b"http://www.metadataworkinggroup.com/schemas/regions/",
    "MP": b"http://ns.microsoft.com/photo/1.2/",
    "Iptc4xmpExt": b"http://iptc.org/std/Iptc4xmpExt/2008-02-29/",
}
_DECLARATION = re.compile(rb"""xmlns:([\w.-]++)\s*+=\s*+["']([^"'<]*+)["']""")
_QUOTED = rb"""\s*+=\s*+(?:"[^"]*+"|'[^']*+')"""
# These describe what is appended to the file or stored beside its picture, and no writer carries that over.
_ATTACHMENTS = {
    "a motion video": ("GCamera:MotionPhoto*", "GCamera:MicroVideo*"),
    "a gain map": ("hdrgm:*", "HDRGainMap:*", "apdi:*"),
    "a depth map": ("Device:*",),
    "appended files": ("Container:*", "Item:*"),
}
_REGIONS = ("mwg-rs:Regions", "MP:RegionInfo", "Iptc4xmpExt:ImageRegion")
_EXTENSION = "xmpNote:HasExtendedXMP"


def _spellings(packet: bytes, name: str) -> Iterator[bytes]:
    """A pattern for the name under each prefix that it occurs with. A * at its end stands for any letters."""
    usual, local = name.split(":")
    declared = _DECLARATION.findall(packet) if _NAMESPACES[usual][:-1] in packet else []
    prefixes = {prefix for prefix, uri in declared if uri.rstrip(b"/") == _NAMESPACES[usual][:-1]}
    if not prefixes and f"xmlns:{usual}=".encode() not in packet:
        prefixes = {usual.encode()}
    for prefix in sorted(prefixes):
        if prefix + b":" + local.rstrip("*").encode() in packet:
            yield re.escape(prefix) + b":" + local.encode().replace(b"*", rb"[\w.-]*+")


def without(packet: bytes, *names: str) -> bytes:
    for name in names:
        for pattern in list(_spellings(packet, name)):
            packet = re.sub(rb"\s" + pattern + _QUOTED, b"", _without_elements(packet, pattern))
    return packet


def _without_elements(packet: bytes, pattern: bytes) -> bytes:
    kept, position, depth = [], 0, 0
    for tag in re.finditer(rb"<(/?)" + pattern + rb"""(?=[\s/>])(?:[^<>"']++|"[^"<]*+"|'[^'<]*+')*+>""", packet):
        if not depth:
            kept.append(packet[position : tag.start()])
            position = tag.start()
        depth = max(0, depth + (-1 if tag[1] else 0 if tag[0].endswith(b"/>") else 1))
        if not depth:
            position = tag.end()
    return b"".join(kept) + packet[position:]


def _without_declarations(packet: bytes, *names: str) -> bytes:
    """Some readers take a namespace's mere declaration for the feature."""
    uris = {_NAMESPACES[name.split(":")[0]][:-1] for name in names}
    for prefix, uri in dict.fromkeys(_DECLARATION.findall(packet)):
        if uri.rstrip(b"/") in uris and prefix + b":" not in packet:
            packet = re.sub(rb"\sxmlns:" + re.escape(prefix) + _QUOTED, b"", packet)
    return packet


def _purged(packet: bytes, *names: str) -> bytes:
    kept = without(packet, *names)
    return packet if kept == packet else _without_declarations(kept, *names)


def _simple(packet: bytes, name: str) -> Iterator[re.Pattern[bytes]]:
    """Patterns for what precedes a property's text, or that of its first item, and for the text."""
    for pattern in _spellings(packet, name):
        yield re.compile(rb"""(\s%b\s*+=\s*+["']|<%b\s*+>\s*+(?:<rdf:\w++>\s*+)*+)([^"'<\s]*+)""" % (pattern, pattern))


def value(packet: bytes, name: str) -> bytes | None:
    return next((found[2] for each in _simple(packet, name) if (found := each.search(packet))), None)


def _with_value(packet: bytes, name: str, text: bytes) -> bytes:
    for pattern in list(_simple(packet, name)):
        packet = pattern.sub(lambda found: found[1] + text, packet)
    return packet


def still_true(packet: bytes, document: Document) -> bytes:
    """Without what shows or signs the old pixels, or describes an attachment."""
    if (kept := _purged(packet, "xmp:Thumbnails", "xmpGImg:*")) != packet:
        document.note_thumbnail("XMP")
    if (packet := _purged(kept, "dcterms:provenance")) != kept:
        document.note_signature()
    if (kept := _purged(packet, "GImage:*")) != packet:
        document.note("the second picture in its XMP would be stale, and was dropped", loses="its second picture")
    for what, names in _ATTACHMENTS.items():
        packet, kept = kept, _purged(kept, *names)
        if kept != packet:
            document.notes.add("remark", f"the XMP that described {what} was dropped")
    return kept


def extension_digest(packet: bytes) -> bytes:
    return value(packet, _EXTENSION) or b""


def with_new_extension(packet: bytes, extension: bytes) -> bytes:
    from hashlib import md5

    return _with_value(packet, _EXTENSION, md5(extension, usedforsecurity=False).hexdigest().upper().encode())


def without_extension(packet: bytes) -> bytes:
    """A depth map or a sound is described in the main packet, but its data seldom fits there."""
    absent = [f"{prefix}:*" for prefix in ("GDepth", "GAudio") if value(packet, f"{prefix}:Data") is None]
    return _purged(packet, _EXTENSION, *absent)


def upright(packet: bytes, orientation: int) -> bytes:
    packet = _with_value(packet, "tiff:Orientation", b"1")
    for pattern in ("tiff:{}Resolution", "exif:FocalPlane{}Resolution") if orientation > 4 else ():
        across, down = pattern.format("X"), pattern.format("Y")
        if (old_across := value(packet, across)) and (old_down := value(packet, down)):
            packet = _with_value(_with_value(packet, across, old_down), down, old_across)
    return without(packet, "exif:SubjectArea", "exif:SubjectLocation") if orientation != 1 else packet


def without_places(packet: bytes, document: Document) -> bytes:
    """For pixels that were turned: regions and depth maps are laid over the stored ones."""
    if (kept := _purged(packet, *_REGIONS, "GDepth:*")) != packet:
        document.note("the regions or depth map in its XMP do not fit the turned picture, and were dropped")
    return kept


def for_another_format(packet: bytes, width: int, height: int) -> bytes:
    sizes = {"tiff:ImageWidth": width, "tiff:ImageLength": height, "tiff:ImageHeight": height}
    for name, size in (sizes | {"exif:PixelXDimension": width, "exif:PixelYDimension": height}).items():
        packet = _with_value(packet, name, b"%d" % size)
    return without(packet, "dc:format", "tiff:Compression", "tiff:YCbCrSubSampling")


def for_samples(packet: bytes, bits: int, channels: int, has_alpha: bool) -> bytes:
    """Without the properties that give another depth or colour model."""
    counts = (None, b"%d" % channels, b"%d" % (channels + has_alpha))
    if value(packet, "tiff:SamplesPerPixel") not in counts:
        packet = without(packet, "tiff:SamplesPerPixel", "tiff:PhotometricInterpretation", "tiff:BitsPerSample")
    if value(packet, "tiff:BitsPerSample") not in (None, b"%d" % bits):
        packet = without(packet, "tiff:BitsPerSample")
    rgb, cmyk, lab = b"3", b"4", b"9"
    if value(packet, "photoshop:ColorMode") in ((rgb, cmyk, lab) if channels == 1 else (cmyk, lab)):
        packet = without(packet, "photoshop:ColorMode", "photoshop:ICCProfile")
    return packet
