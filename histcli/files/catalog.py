"""The formats: how to know them, and what each can hold. Imports no codec."""

import os
import re

from histcli.errors import HistError, UsageError
from histcli.frozen import frozen

SIGNATURE_BYTES = 256
DEFAULT_QUALITY = 92
DEFAULT_MAX_PIXELS = 1_000_000_000
USUAL_EXTENSIONS = ("png", "jpg", "tif", "webp", "avif", "gif", "bmp", "jp2", "pgm", "ppm")


@frozen
class Format:
    name: str
    module: str
    extensions: tuple[str, ...]
    signature: bytes
    """A pattern for the file's first bytes."""
    writable: bool = True
    deepest: int = 8
    """Bits per sample, for a picture that comes from another format."""
    alpha: bool = True
    gray: bool = True
    pages: bool = False
    animation: bool = False
    metadata: tuple[str, ...] = ("EXIF", "ICC", "XMP", "DPI")
    longest_side: int = 2**31 - 1


PNG = Format("PNG", "png", (".png", ".apng"), rb"\x89PNG\r\n\x1a\n", deepest=16, animation=True)
JPEG = Format(
    "JPEG", "jpeg", (".jpg", ".jpeg", ".jpe", ".jfif", ".mpo"), rb"\xff\xd8\xff", alpha=False, longest_side=65500
)
TIFF = Format("TIFF", "tiff", (".tif", ".tiff"), rb"II[*+]\x00|MM\x00[*+]", deepest=64, pages=True)
WEBP = Format(
    "WebP",
    "webp",
    (".webp",),
    rb"RIFF....WEBP",
    gray=False,
    animation=True,
    metadata=("EXIF", "ICC", "XMP"),
    longest_side=16383,
)
AVIF = Format(
    "AVIF",
    "avif",
    (".avif",),
    rb"....ftyp(....){0,8}avi[fs]",
    animation=True,
    metadata=("EXIF", "ICC", "XMP"),
    longest_side=32768,
)
GIF = Format(
    "GIF", "gif", (".gif",), rb"GIF8[79]a", gray=False, animation=True, metadata=("ICC", "XMP"), longest_side=65535
)
BMP = Format("BMP", "bmp", (".bmp",), rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\x00\x00\x00", metadata=("ICC", "DPI"))
JPEG2000 = Format("JPEG 2000", "jpeg2000", (".jp2", ".j2k"), rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51", deepest=16)
# A plain one may have been typed in an editor that adds a byte-order mark, or writes UTF-16.
_PNM_SIGNATURE = rb"P[1-6][\s#]|(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\x00]*P\x00?[1-3]\x00?[\s#]"
PNM = Format("PNM", "pnm", (".pnm", ".pgm", ".ppm", ".pbm"), _PNM_SIGNATURE, deepest=16, alpha=False, metadata=())
HEIC = Format("HEIC", "heic", (".heic", ".heif"), rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)", writable=False)
DICOM = Format("DICOM", "dicom", (".dcm", ".dicom"), rb".{128}DICM", writable=False)

# DICOM leads because its preamble may hold a TIFF signature, and AVIF precedes HEIC, whose brands it shares.
FORMATS = (DICOM, PNG, JPEG, TIFF, WEBP, AVIF, GIF, BMP, JPEG2000, PNM, HEIC)
_BY_EXTENSION = {extension: each for each in FORMATS for extension in each.extensions}
_REFUSED = {
    rb"SIMPLE  =": "FITS",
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


@frozen
class Encoding:
    """How the result is to be written."""

    quality: int | None = None
    depth: int | None = None
    strip: bool = False
    extension: str = ""
    """Some formats have a variant for each of their extensions."""

    @property
    def lossy_quality(self) -> int:
        return self.quality or DEFAULT_QUALITY


def extension_of(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def by_extension(path: str) -> Format | None:
    return _BY_EXTENSION.get(extension_of(path))


def for_writing(extension: str, flag: str) -> Format:
    found = _BY_EXTENSION.get(extension)
    if found is None or not found.writable:
        problem = f"{found.name} is read only" if found else f"'{extension}' is not a format that can be written"
        raise UsageError(f"{flag}: {problem}; use one of {', '.join(USUAL_EXTENSIONS)}")
    return found


def by_content(head: bytes) -> Format:
    if not head:
        raise HistError("the file is empty")
    for each in FORMATS:
        if re.match(each.signature, head, re.DOTALL):
            return each
    for signature, name in _REFUSED.items():
        if re.match(signature, head, re.DOTALL):
            raise HistError(f"{name} files are not supported; convert it to TIFF or PNG first")
    raise HistError(f"not an image in a supported format ({', '.join(each.name for each in FORMATS[1:])}, DICOM)")


class PixelBudget:
    """Counts pixels from the headers, before anything is allocated for them."""

    def __init__(self, limit: int) -> None:
        self.limit, self.spent = limit, 0

    def spend(self, width: int, height: int, pages: int = 1) -> None:
        if width < 1 or height < 1:
            raise HistError(f"damaged: its header gives a size of {width}x{height}")
        self.spent += width * height * pages
        if self.spent > self.limit:
            raise HistError(
                f"it claims {self.spent:,} pixels, more than --max-pixels {self.limit:,}; raise that if it is right"
            )
