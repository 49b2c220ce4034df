"""PNG's text chunks, in which ImageMagick, exiv2 and GDAL also keep whole profiles and facts about the samples."""

import re
import zlib

from histcli.files import exif, photoshop, xmp
from histcli.files.document import Document, Page
from histcli.files.formats.png import container

KINDS = (b"tEXt", b"zTXt", b"iTXt")
_RAW_PROFILE = b"raw profile type "
_HEX_DUMP = re.compile(rb"(\s*+[^\n]*+\n)\s*+\d++\s([0-9a-fA-F\s]*+)")
_OLD_VALUES = re.compile(rb"STATISTICS_(?!VALID_PERCENT)|TIFFTAG_M..SAMPLEVALUE")
_PIXEL_DIGEST = re.compile(rb"[sS]ignature\0[0-9a-f]{64}")


def content(kind: bytes, payload: bytes) -> bytes | None:
    """The text; None if it is damaged."""
    fields = payload.partition(b"\0")[2]
    if kind == b"iTXt":
        text = fields[2:].split(b"\0", 2)[-1]
        return container.inflate(text) if fields[:1] == b"\1" else text
    return container.inflate(fields[1:]) if kind == b"zTXt" else fields


def _packed(kind: bytes, keyword: bytes, text: bytes) -> bytes:
    if kind == b"zTXt":
        return keyword + b"\0\0" + zlib.compress(text)
    return keyword + bytes(5 if kind == b"iTXt" else 1) + text


def still_true(kind: bytes, payload: bytes, page: Page, remapped: bool, document: Document) -> bytes | None:
    """The chunk's payload without what has become false; None if that is all of it."""
    keyword = payload.partition(b"\0")[0]
    if remapped and (_OLD_VALUES.match(keyword) or _PIXEL_DIGEST.fullmatch(payload)):
        document.notes.add("remark", "text that gave statistics or a digest of the old pixels was dropped")
        return None
    if keyword.startswith(b"exif:thumbnail:"):
        return None
    is_xmp = payload.startswith(container.XMP)
    if not (is_xmp or keyword.lower().startswith(_RAW_PROFILE)) or not (text := content(kind, payload)):
        return payload
    if is_xmp:
        packet = xmp.still_true(text, document)
        return payload if packet == text else _packed(kind, keyword, packet)
    if not (dump := _HEX_DUMP.match(text)) or len(digits := b"".join(dump[2].split())) % 2:
        return payload
    old = bytes.fromhex(digits.decode())
    new = _true_profile(keyword[len(_RAW_PROFILE) :].lower(), old, page, document)
    if new == old or not new:
        return payload if new == old else None
    return _packed(kind, keyword, b"%b%8d\n%b\n" % (dump[1], len(new), new.hex("\n", -36).encode()))


def _true_profile(name: bytes, profile: bytes, page: Page, document: Document) -> bytes | None:
    if name == b"xmp" or (name == b"app1" and profile.startswith(b"http:")):
        return xmp.without_extension(xmp.still_true(profile, document))
    if name in (b"exif", b"app1"):
        block = profile.removeprefix(exif.PREFIX)
        return profile[: len(profile) - len(block)] + exif.without_thumbnail(block, document)
    if name in (b"8bim", b"iptc"):
        return photoshop.still_true(profile, document)
    if name in (b"icc", b"icm") and profile[16:20] == b"RGB " and page.channels == 1:
        document.note("the colour ICC profile does not fit a gray image, and was dropped")
        return None
    if b"jumdc2pa" in profile[:48]:
        document.note_signature()
        return None
    return profile
