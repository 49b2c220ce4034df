"""The list of formats, and how a file's is found. Imports no codec."""

import os
import re
from contextlib import suppress
from typing import TYPE_CHECKING

from histcli.errors import HistError, UsageError
from histcli.files import gzipped
from histcli.files.content import Content
from histcli.files.format import Format
from histcli.files.formats import (
    avif,
    bmp,
    dicom,
    fits,
    gif,
    heic,
    jpeg,
    jpeg2000,
    nifti,
    npy,
    png,
    pnm,
    tiff,
    webp,
    y4m,
)
from histcli.files.formats.dicom import sop_class

if TYPE_CHECKING:
    from PIL.ImageFile import ImageFile

_SIGNATURE_BYTES = 256
_MAX_PIXELS, _MAX_PIXELS_PER_BYTE = 1_000_000_000, 1000
USUAL_EXTENSIONS = ("png", "jpg", "tif", "webp", "avif", "gif", "bmp", "jp2", "pgm", "ppm")

# DICOM leads because its preamble may hold a TIFF signature, and AVIF precedes HEIC, whose brands it shares.
FORMATS: tuple[Format, ...] = tuple(
    each.FORMAT for each in (dicom, png, jpeg, tiff, webp, avif, gif, bmp, jpeg2000, pnm, heic, nifti, fits, npy, y4m)
)
DEFAULT = png.FORMAT
"""For a result whose input's format cannot be written, and for our own pictures."""
DEFAULT_FOR_PAGES = tiff.FORMAT
"""Instead of that, for several pages."""
# The formats whose files go by any name, and how each tells those of its files that are not images.
_ANY_NAME = {dicom.FORMAT: sop_class.holds_no_image}
_BY_EXTENSION = {extension: each for each in FORMATS for extension in each.extensions}
_COMPRESSED_VIDEO = rb"....ftyp(?:isom|iso2|mp4|qt  |M4V|avc1|3gp)|\x1aE\xdf\xa3|RIFF....AVI "
_REFUSED = {
    rb"%!PS|\xc5\xd0\xd3\xc6": "PostScript",
    rb"%PDF": "PDF",
    rb"8BPS": "Photoshop",
    rb"\xff\x0a|\x00\x00\x00\x0cJXL ": "JPEG XL",
    rb"\x76\x2f\x31\x01": "OpenEXR",
    rb"#\?RADIANCE|#\?RGBE": "Radiance HDR",
    rb"P[7Ff]\s": "PAM or PFM",
    rb".*<svg": "SVG",
    rb"FUJIFILMCCD|IIRO|IIU\x00|....ftypcrx": "camera raw",
}


def default_max_pixels(streamed_bytes: int = 0) -> int:
    """A streamed file may claim more, as long as its size bears that out."""
    return max(_MAX_PIXELS, _MAX_PIXELS_PER_BYTE * streamed_bytes)


def split_extension(path: str) -> tuple[str, str]:
    """As os.path.splitext, but a format's double extension, such as .nii.gz, stays whole."""
    stem, last = os.path.splitext(path)
    shorter, first = os.path.splitext(stem)
    return (shorter, first + last) if (first + last).lower() in _BY_EXTENSION else (stem, last)


def extension_of(path: str) -> str:
    """The last part of a dotted UID, such as 1.2.840.5, is none."""
    stem, extension = split_extension(path)
    is_uid = extension[1:].isdecimal() and re.search(r"\d\.\d+$", stem)
    return "" if is_uid else extension.lower()


def by_extension(path: str) -> Format | None:
    return _BY_EXTENSION.get(extension_of(path))


def is_data(path: str) -> bool:
    return by_extension(path) in (npy.FORMAT, nifti.FORMAT, fits.FORMAT, y4m.FORMAT)


def is_image(path: str) -> bool:
    """Whether a file that lies in a folder is one to work on. If it is named as one, damage does not matter here."""
    named = by_extension(path)
    if named is None or named in _ANY_NAME:
        with suppress(OSError, HistError):
            content = Content.open(path)
            if holds_no_image := _ANY_NAME.get(by_content(content)):
                return not holds_no_image(content)
    return named is not None


def for_writing(extension: str, flag: str) -> Format:
    found = _BY_EXTENSION.get(extension)
    if found is None or not found.writer:
        problem = f"{found.name} is read only" if found else f"'{extension}' is not a format that can be written"
        raise UsageError(f"{flag}: {problem}; use one of {', '.join(USUAL_EXTENSIONS)}")
    return found


def by_content(content: Content) -> Format:
    head = content[:_SIGNATURE_BYTES]
    if not head:
        raise HistError("the file is empty")
    for each in FORMATS:
        if re.match(each.signature, head, re.DOTALL):
            return each
    if gzipped.is_gzipped(content):
        inner = gzipped.head(content, _SIGNATURE_BYTES)
        for each in FORMATS:
            if each.extensions[0] + gzipped.EXTENSION in each.extensions and re.match(each.signature, inner, re.DOTALL):
                return each
        raise HistError("it is a gzip file that holds no NIfTI or FITS image; unpack it first")
    if re.match(_COMPRESSED_VIDEO, head, re.DOTALL):
        recipe = "ffmpeg -i IN -f yuv4mpegpipe - | histcli COMMAND - | ffmpeg -i - OUT"
        raise HistError(f"compressed video must go through ffmpeg: {recipe} (docs/video.md keeps the sound too)")
    for signature, name in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise HistError(f"{name} files are not supported; convert it to TIFF or PNG first")
    raise HistError(f"not an image in a supported format ({', '.join(each.name for each in FORMATS[1:])}, DICOM)")


def open_early(path: str, max_pixels: int | None) -> "ImageFile | None":
    """The file as an image that can be decoded without NumPy, if its format has a way."""
    if not os.path.isfile(path):
        return None
    content = Content.open(path)
    prefetch = by_content(content).prefetch
    return prefetch(content, max_pixels or _MAX_PIXELS) if prefetch else None
