import gzip
import io
import re
import resource
import struct
import zlib
from functools import cache
from pathlib import Path

import numpy as np
import pillow_heif
import pydicom
import pytest
from astropy.io import fits
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from histcli.errors import HistError
from histcli.files import catalog, convert, reading
from histcli.files.content import Content
from histcli.files.format import Encoding
from histcli.files.formats import tiff
from tests.files.test_metadata import PROFILE, XMP, exif
from tests.files.test_nifti import nifti
from tests.support import SIX_METHODS, load, noise, process, save, tree

KINDS = ["PNG", "JPEG", "TIFF", "WEBP", "AVIF", "GIF", "BMP", "JPEG2000", "PPM", "APNG", "HEIC", "DICOM"]
KINDS += ["NIFTI", "NIFTI.GZ", "FITS", "FITS.GZ"]


@cache
def sample(kind):
    buffer = io.BytesIO()
    options = {"exif": exif(6).tobytes(), "icc_profile": PROFILE[:140], "xmp": XMP, "dpi": (72, 72)}
    if kind.endswith(".GZ"):
        return gzip.compress(sample(kind.removesuffix(".GZ")), mtime=0)
    if kind == "NIFTI":
        return nifti(noise((24, 32, 2)), extension=("comment", b"words"), scl_slope=2)
    if kind == "FITS":
        image = fits.PrimaryHDU(noise((2, 48, 64)).astype(np.uint16))
        image.writeto(buffer)
    elif kind == "APNG":
        first, *rest = (Image.fromarray(noise((4, 5, 4), seed)) for seed in range(3))
        first.save(buffer, "PNG", save_all=True, append_images=rest, blend=1)
    elif kind == "HEIC":
        pillow_heif.from_pillow(Image.fromarray(noise((64, 64, 3)))).save(buffer)
    elif kind == "DICOM":
        dataset = pydicom.Dataset()
        dataset.SOPClassUID, dataset.SOPInstanceUID = pydicom.uid.SecondaryCaptureImageStorage, "1.2.3"
        dataset.set_pixel_data(noise((64, 64)), "MONOCHROME2", 8, generate_instance_uid=False)
        dataset.save_as(buffer, enforce_file_format=True)
    else:
        Image.fromarray(noise((24, 32, 3))).save(buffer, kind, **options)
    return buffer.getvalue()


def with_right_checksums(data):
    """Or a damaged PNG would never get past its first check."""
    position = 8
    while position + 12 <= len(data) and (end := position + 8 + int.from_bytes(data[position : position + 4])) < len(
        data
    ):
        data[end : end + 4] = zlib.crc32(data[position + 4 : end]).to_bytes(4)
        position = end + 4
    return data


def under_a_memory_cap():
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("share", [0.05, 0.5, 0.9])
def test_a_truncated_file_fails_by_name(cli, kind, share):
    Path("cut.png").write_bytes(sample(kind)[: int(share * len(sample(kind)))])
    error = cli("clahe cut.png", status=1).err
    assert error.startswith("error: cut.png: ")
    assert "truncated" in error
    assert list(tree()) == ["cut.png"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"some words", "not an image"),
        (b"8BPS\0\1", "Photoshop"),
        (b"%!PS-Adobe-3.0 EPSF-3.0", "PostScript"),
        (b"P2 2 1 7 3 9", "above its maxval"),
    ],
)
def test_a_foreign_file_fails_by_name(cli, content, cause):
    Path("in.png").write_bytes(content)
    assert cause in cli("clahe in.png", status=1).err


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=250)
@given(edits=st.lists(st.tuples(st.integers(2, 700), st.integers(0, 255)), min_size=1, max_size=5))
def test_a_damaged_file_is_read_or_refused_and_never_crashes(kind, edits):
    data = bytearray(sample(kind))
    for position, value in edits:
        data[position % len(data)] = value
    content = Content(bytes(with_right_checksums(data) if "PNG" in kind else data))
    for keeps_format in (True, False):
        file = io.BytesIO()
        try:
            document, own = reading.read(content, 1 << 20), catalog.by_content(content)
            convert.write(file, document, own, own if keeps_format and own.writer else tiff.FORMAT, Encoding())
        except HistError:
            continue
        assert len(reading.read(Content(file.getvalue())).pages) == len(document.pages)


def claiming(kind, side):
    if kind.endswith(".GZ"):
        return gzip.compress(claiming(kind.removesuffix(".GZ"), side))
    data = bytearray(sample(kind))
    if kind == "FITS":
        return re.sub(rb"(NAXIS[12]  =) +\d+", rb"\1%21d" % side, data)
    if kind == "NIFTI":
        struct.pack_into("<hh", data, 42, side // 2, side // 2)
        return data
    if "PNG" in kind:
        struct.pack_into(">II", data, 16, side, side)
        return with_right_checksums(data)
    place, form = {
        "JPEG": (data.find(b"\xff\xc0") + 5, ">HH"),
        "GIF": (6, "<HH"),
        "BMP": (18, "<II"),
        "JPEG2000": (data.find(b"\xff\x4f\xff\x51") + 8, ">II"),
        "AVIF": (data.find(b"ispe") + 8, ">II"),
        "HEIC": (data.find(b"ispe") + 8, ">II"),
        "DICOM": (data.find(b"\x28\0\x10\0US") + 8, "<H"),
        "WEBP": (24, "<HxH"),
        "TIFF": (18, "<I8xI"),
    }[kind]
    if kind == "TIFF":
        data[18:22] = data[30:34] = side.to_bytes(4, "little")
    elif kind == "DICOM":
        data[place : place + 2] = data[place + 10 : place + 12] = struct.pack(form, side)
    else:
        struct.pack_into(form, data, place, side, side)
    return data


def test_a_header_that_claims_too_much_is_refused_before_any_allocation(here):
    for kind in KINDS:
        Path(kind).write_bytes(b"P6 60000 60000 255 " if kind == "PPM" else claiming(kind, 60000))
    errors = process("clahe -j 1 -o out", *KINDS, status=1, preexec_fn=under_a_memory_cap).stderr.decode()
    assert errors.count("more than --max-pixels") == len(KINDS), errors
    assert not Path("out").exists()


def test_max_pixels_sums_the_pages(cli):
    save("in.tif", save_all=True, append_images=[Image.fromarray(noise())])
    cli("clahe in.tif --max-pixels 8192")
    assert "8,192 pixels" in cli("clahe in.tif -f --max-pixels 8191", status=1).err


def test_a_scan_beyond_pillows_own_limit_works_without_a_warning(here):
    scan = np.zeros((14200, 14200), np.uint8)
    scan[:, 7000:] = 90
    assert process("stretch -q -o out.pgm", save("scan.png", scan, compress_level=1)).stderr == b""
    assert Path("out.pgm").read_bytes()[-14200::7100] == bytes([0, 255])


@pytest.mark.parametrize(
    "command",
    [
        "clahe --tiles 100000",
        "clahe --tile-size 99999",
        "local --window 99999",
        "local --window 99999 --clip-limit 2",
        "ahe --window 99999 --stride 1",
    ],
)
def test_absurd_options_are_fitted_with_a_note(here, command):
    assert b"fitted" in process(command, "-o", "out.png", save("in.png"), preexec_fn=under_a_memory_cap).stderr
    assert load("out.png").shape == (64, 64)


@pytest.mark.parametrize("method", sorted(set(SIX_METHODS) - {"match --shape gaussian"}))
def test_degenerate_images_are_unchanged_with_a_note(cli, method):
    flat = np.full((9, 9), 255, np.uint8)
    assert "single level" in cli(f"{method} -o out.png", save("flat.png", flat)).err
    np.testing.assert_array_equal(load("out.png"), flat)
    (record,) = cli(f"{method} -o none.png --json --mask", save("mask.png", noise() * 0), save("in.png")).records
    assert "no pixel counts" in record["notes"][0]
    np.testing.assert_array_equal(load("none.png"), noise())
