"""Sorts a TIFF directory's tags into layout and metadata, and back."""

import re
from fractions import Fraction

from histcli.core.validity import nodata_sample
from histcli.errors import HistError
from histcli.files import exif, ifd, photoshop
from histcli.files.content import Content
from histcli.files.document import Document, Metadata, Native, Page
from histcli.files.format import NODATA_LABEL
from histcli.files.formats.tiff import imagej, ome
from histcli.files.ifd import Directory, Layout, Tag

SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, DESCRIPTION = 254, 256, 257, 258, 259, 262, 270
STRIP_OFFSETS, SAMPLES, ROWS_PER_STRIP, STRIP_SIZES, PLANAR, PREDICTOR = 273, 277, 278, 279, 284, 317
COLOR_MAP, TILE_WIDTH, TILE_HEIGHT, TILE_OFFSETS, TILE_SIZES, SUB_DIRECTORIES = 320, 322, 323, 324, 325, 330
EXTRA_SAMPLES, SAMPLE_FORMAT, DEPTH, DNG_VERSION = 338, 339, 32997, 50706
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, CMYK, YCBCR, CIELAB, ICCLAB = 0, 1, 2, 3, 4, 5, 6, 8, 9
FILL_ORDER, JPEG_TABLES, SUBSAMPLING, REFERENCE_LEVELS = 266, 347, 530, 532
PREMULTIPLIED_ALPHA, STRAIGHT_ALPHA = 1, 2
IS_REDUCED, IS_MASK = 1, 4
UNCOMPRESSED, LZW, OLD_JPEG, JPEG, DEFLATE, PACKBITS, OLD_DEFLATE, LZMA, ZSTD = (
    1,
    5,
    6,
    7,
    8,
    32773,
    32946,
    34925,
    50000,
)
_NOTICE = b"GDAL_STRUCTURAL_METADATA_SIZE="
X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, _XMP, _ICC, NODATA = 282, 283, 296, 700, 34675, 42113
EXTREMES, _PHOTOSHOP, C2PA = (280, 281, 340, 341), 34377, 52545
SCANIMAGE_HEADER = -1
"""No tag, but it is kept, stripped and named as they are."""

# How the old samples were laid out or coded. The writer sets what it needs of these.
LAYOUT = {
    *(255, 256, 257, 258, 259, 262, 263, 266, 273, 277, 278, 279, 284, 288, 289, 292, 293, 317, 320),
    *(322, 323, 324, 325, 326, 327, 328, 330, 332, 333, 334, 336, 338, 339, 347, 400, 529, 530, 531, 532),
    *range(512, 522),
    *(32995, 32996, 32997, 32998, 50674),
}
_EXIF = {270, 271, 272, 274, 282, 283, 296, 305, 306, 315, 316, 33432, ifd.EXIF, ifd.GPS, *range(40091, 40096)}
_LABELS = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737, 42112, 50844), "GeoTIFF tags"),
    **dict.fromkeys((50838, 50839), "ImageJ tags"),
    **dict.fromkeys((SUBFILE_TYPE, 297, *EXTREMES), None),
    COLOR_MAP: "ImageJ's look-up table",
    33723: "IPTC",
    NODATA: NODATA_LABEL,
}
# Their data points elsewhere in the file, or holds a second copy of the old pixels.
_UNMOVABLE = {
    33560: "Olympus SIS",
    34412: "Zeiss LSM",
    33628: "MetaMorph",
    33629: "MetaMorph",
    33630: "MetaMorph",
    33631: "MetaMorph",
    37706: "TVIPS",
    37724: "Photoshop layer",
}


def text_of(tag: Tag | None) -> bytes:
    return tag.data.rstrip(b"\0") if tag else b""


def size_of(tags: Directory, layout: Layout) -> tuple[int, int]:
    return layout.number(tags, WIDTH), layout.number(tags, HEIGHT)


def segment_codes(tags: Directory) -> tuple[int, int]:
    """The tags that hold the offsets and the sizes of its strips or tiles."""
    is_tiled = TILE_OFFSETS in tags or (TILE_WIDTH in tags and STRIP_OFFSETS not in tags)
    return (TILE_OFFSETS, TILE_SIZES) if is_tiled else (STRIP_OFFSETS, STRIP_SIZES)


def is_geotiff(tags: Directory, content: Content) -> bool:
    return _NOTICE in content[:64] or any(_LABELS.get(code) == "GeoTIFF tags" for code in tags)


def cloud_optimized_notice(has_mask: bool) -> bytes:
    """What GDAL puts after the header, so that a reader can rely on the layout."""
    lines = ["LAYOUT=IFDS_BEFORE_DATA", "BLOCK_ORDER=ROW_MAJOR", "BLOCK_LEADER=SIZE_AS_UINT4"]
    lines += ["BLOCK_TRAILER=LAST_4_BYTES_REPEATED", "KNOWN_INCOMPATIBLE_EDITION=NO"]
    # GDAL overwrites NO with YES when it edits the file, and needs the spare byte for that.
    text = "\n".join(lines) + "\n " + "MASK_INTERLEAVED_WITH_IMAGERY=YES\n" * has_mask
    return _NOTICE + b"%06d bytes\n" % len(text) + text.encode()


def notice_extent(content: Content) -> tuple[int, int]:
    """The offset and size of that notice, or zeros."""
    found = re.search(_NOTICE + rb"(\d{6}) bytes\n", content[:64])
    return (found.start(), len(found[0]) + int(found[1])) if found else (0, 0)


def nodata_of(tags: Directory) -> float | None:
    try:
        return float(text_of(tags.get(NODATA)).replace(b",", b"."))
    except ValueError:
        return None


def read(tags: Directory, layout: Layout, document: Document) -> Metadata:
    native, texts = [], ifd.descriptions(tags)
    is_ome = any(map(ome.is_description, texts))
    # ImageJ colours deep gray samples by a map that spans whatever range is displayed.
    has_colours = layout.number(tags, PHOTOMETRIC) == MIN_IS_BLACK and any(map(imagej.is_description, texts))
    for code, tag in tags.items():
        if code in _UNMOVABLE or (tag.kind in (13, 18) and code != SUB_DIRECTORIES):
            name = f"{_UNMOVABLE.get(code, f'tag {code}')} data"
            document.note(f"its {name} cannot be carried over", loses=f"its {name}")
        elif code == C2PA:
            document.note_signature()
        elif code == _PHOTOSHOP and tag.kind in (ifd.BYTE, ifd.UNDEFINED):
            if resources := photoshop.still_true(tag.data, document):
                native.append(Native("TIFF tags", code, Tag(tag.kind, resources)))
        elif code == DESCRIPTION and is_ome:
            native.append(Native("the OME description", code, tag))
        elif (code not in LAYOUT and code not in (_XMP, _ICC)) or (code == COLOR_MAP and has_colours):
            label = None if code in _EXIF else _LABELS.get(code, "TIFF tags")
            native.append(Native(label, code, tag, for_display=code in (exif.ORIENTATION, NODATA)))
    described = {code: tag for code, tag in tags.items() if code in _EXIF}
    # In another format these would stay uncorrected, and come to life again in a TIFF made from it.
    if is_ome:
        del described[DESCRIPTION]
    elif texts:
        text = imagej.description_without_values(texts[0], []) if imagej.is_description(texts[0]) else texts[0]
        described[DESCRIPTION] = Tag(tags[DESCRIPTION].kind, text)
    block = (
        exif.block_of(described, layout.order)
        if described.keys() - {X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT}
        else None
    )
    resolution = [layout.numbers(tags.get(code)) for code in (X_RESOLUTION, Y_RESOLUTION)]
    per_inch = {2: 1.0, 3: 2.54}.get(layout.number(tags, RESOLUTION_UNIT, 2))
    dpi = None
    if per_inch and all(len(ratio) == 2 and min(ratio) > 0 for ratio in resolution):
        dpi = resolution[0][0] / resolution[0][1] * per_inch, resolution[1][0] / resolution[1][1] * per_inch
    icc, xmp = (tags[code].data if code in tags else None for code in (_ICC, _XMP))
    return Metadata(block, icc, xmp, dpi, tuple(native))


def byte_order(page: Page, stored: str) -> str:
    """Tags stay as bytes, so EXIF that comes from another format decides the file's order."""
    block = page.metadata.exif
    return stored if page.metadata.native or not block else ">" if block[:2] == b"MM" else "<"


def write(page: Page, layout: Layout, rescaled: bool, is_foreign: bool, document: Document) -> Directory:
    """The metadata of a page that may have been `rescaled` to another depth, or come from another format."""
    metadata = page.metadata
    tags: Directory = {item.key: item.payload for item in metadata.native}
    if not tags and metadata.exif:
        try:
            reader = ifd.Reader(metadata.exif)
            found = reader.directory(next(reader.offsets()))
            tags = {code: tag for code, tag in found.items() if code not in (*LAYOUT, *EXTREMES, SUBFILE_TYPE)}
        except (HistError, StopIteration):
            document.note("its damaged EXIF was dropped")
    if metadata.dpi and not metadata.native:
        for code, value in zip((X_RESOLUTION, Y_RESOLUTION), metadata.dpi, strict=True):
            tags[code] = layout.tag(
                ifd.RATIONAL, Fraction(min(value, 400_000)).limit_denominator(10_000).as_integer_ratio()
            )
        tags[RESOLUTION_UNIT] = layout.tag(ifd.SHORT, [2])
    if metadata.icc:
        tags[_ICC] = Tag(ifd.UNDEFINED, metadata.icc)
    if metadata.xmp:
        tags[_XMP] = Tag(ifd.BYTE, metadata.xmp)
    if nodata_sample(page.nodata, page.dtype) is not None and (is_foreign or (rescaled and NODATA in tags)):
        tags[NODATA] = Tag(ifd.ASCII, (b"%.17g\0" if page.dtype.kind == "f" else b"%d\0") % page.nodata)
    return tags
