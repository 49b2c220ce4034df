"""Reads image files without histcli's code: pypng, tifffile, imagecodecs and OpenCV, and Pillow for metadata."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import cv2
import imagecodecs
import numpy as np
import png
import tifffile
from PIL import Image, ImageSequence

# Where the old pixels lay, how they were coded, and summaries of them. The arrays show what these mean.
_TIFF_LAYOUT = {
    254,
    255,
    263,
    266,
    273,
    277,
    278,
    279,
    280,
    281,
    284,
    292,
    293,
    317,
    324,
    325,
    326,
    327,
    328,
    339,
    340,
    341,
}
_PNG_KEPT = (b"tEXt", b"zTXt", b"iTXt", b"gAMA", b"cHRM", b"sRGB", b"cICP", b"pHYs", b"tIME")


@dataclass
class Seen:
    pages: list
    facts: dict = field(default_factory=dict)


def read(path):
    suffix = Path(path).suffix.lower()
    if suffix in (".tif", ".tiff"):
        return _tiff(path)
    if suffix in (".pgm", ".ppm"):
        return _pnm(path)
    data = Path(path).read_bytes()
    if data[2] == 0xFF and re.search(rb"\xff\xc1\x00.\x0c", data):  # 12 bits, which Pillow cannot open
        return Seen([imagecodecs.jpeg8_decode(data)], {"bits": 12})
    with Image.open(path) as image:
        facts = _pillow_facts(image)
        if getattr(image, "n_frames", 1) > 1 and image.format != "MPO":
            frames = [(np.array(each.convert("RGBA")), each.info["duration"]) for each in ImageSequence.Iterator(image)]
            pages, durations = zip(*frames, strict=True)
            if image.format == "PNG" and image.mode == "RGBA":  # Pillow 13 restores the wrong previous frame
                pages = imagecodecs.apng_decode(data)
            return Seen(list(pages), {**facts, "durations": durations})
        kind = image.format
    if kind == "PNG":
        return _png(data, facts)
    decoders = {"JPEG": "jpeg8", "MPO": "jpeg8", "JPEG2000": "jpeg2k"}
    return Seen([getattr(imagecodecs, f"{decoders.get(kind, kind.lower())}_decode")(data)], facts)


def _pillow_facts(image):
    exif = image.getexif()
    nested = {code: dict(exif.get_ifd(code)) for code in (0x8769, 0x8825) if code in exif}
    for tags in nested.values():
        tags.pop(0xA005, None)  # an offset
    facts = {name: image.info.get(name) for name in ("icc_profile", "xmp", "dpi", "loop", "comment")}
    return {**facts, "exif": repr({**exif, **nested})}


def _png(data, facts):
    width, height, rows, info = png.Reader(bytes=data).read()
    pixels = np.array(list(rows), np.uint16 if info["bitdepth"] > 8 else np.uint8).reshape(height, width, -1)
    indexed = not info["greyscale"] and info["planes"] == 1
    if indexed:
        pixels = np.array(info["palette"], np.uint8)[pixels[..., 0]]
    chunks = sorted(chunk for chunk in png.Reader(bytes=data).chunks() if chunk[0] in _PNG_KEPT)
    chunks = [chunk for chunk in chunks if not chunk[1].startswith(b"XML:com.adobe.xmp")]
    kind = {"bits": None if indexed else info["bitdepth"], "key": info.get("transparent")}
    return Seen([pixels], {**facts, **kind, "chunks": chunks})


def _tiff(path):
    with tifffile.TiffFile(path) as file:
        pages = [page.aspage() for page in file.pages if not page.aspage().is_reduced]
        tags = {
            (number, tag.name): repr(tag.value)
            for number, page in enumerate(pages)
            for tag in page.tags
            if tag.code not in _TIFF_LAYOUT
        }
        tags = {key: value for key, value in tags.items() if not pages[key[0]].is_mask}
        layout = {"order": file.byteorder, "big": file.is_bigtiff, "planar": ["SY" in page.axes for page in pages]}
        return Seen([_tiff_pixels(page) for page in pages], tags | layout)


def _tiff_pixels(page):
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return (page.colormap.T >> 8).astype(np.uint8)[page.asarray().astype(int)]
    return np.moveaxis(page.asarray(), 0, 2) if page.axes == "SYX" else page.asarray()


def _pnm(path):
    data = Path(path).read_bytes()
    kind, width, height, maxval = re.sub(rb"#.*", b"", data[:500]).split()[:4]
    shape = int(height), int(width), 3 if kind in (b"P3", b"P6") else 1
    if kind in (b"P2", b"P3"):
        pixels = cv2.imread(str(path), cv2.IMREAD_UNCHANGED)
    else:
        pixels = np.frombuffer(
            data[-np.prod(shape) * (1 + (int(maxval) > 255)) :], ">u2" if int(maxval) > 255 else "u1"
        )
    return Seen([pixels.reshape(shape)], {"kind": kind, "maxval": maxval})
