import socket
from pathlib import Path

import imagecodecs
import numpy as np
import pillow_heif
import png
import pydicom
import pytest
import tifffile
from PIL import Image
from pydicom.dataset import Dataset

import histcli
from tests import readers
from tests.support import IDENTITY, load, noise, patched, process, save, varied

SHAPES = {"gray": (20, 30), "gray+alpha": (20, 30, 2), "rgb": (20, 30, 3), "rgba": (20, 30, 4)}


def smooth(bits, shape=(48, 64, 3)):
    return (np.indices(shape).sum(axis=0) * ((1 << bits) // 2 // sum(shape)) + (1 << bits) // 4).astype(np.uint16)


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("extension", "codec"), [("png", "png"), ("jp2", "jpeg2k")])
def test_png_and_jpeg_2000_keep_their_depth(cli, shape, dtype, extension, codec):
    image = varied(shape, dtype)
    Path(f"in.{extension}").write_bytes(getattr(imagecodecs, f"{codec}_encode")(image))
    cli(f"equalize in.{extension}")
    result = getattr(imagecodecs, f"{codec}_decode")(Path(f"in_equalize.{extension}").read_bytes())
    np.testing.assert_array_equal(result, histcli.equalize(image), strict=True)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "f2", "f4", "f8"])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("shape", [(20, 30), (20, 30, 3)])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_tiff_keeps_its_sample_type(cli, dtype, order, shape, compression):
    image = varied(shape, dtype)
    photometric = "rgb" if shape[2:] else "minisblack"
    options = {"compression": compression, "predictor": bool(compression)}
    tifffile.imwrite("in.tif", image, byteorder=order, photometric=photometric, **options)
    cli("equalize in.tif -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), histcli.equalize(image), strict=True)
    assert readers.read("out.tif").facts == readers.read("in.tif").facts


@pytest.mark.parametrize("compression", ["lzw", "packbits", "deflate", "adobe_deflate", "lzma", "zstd"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("layout", [{}, {"tile": (64, 48)}, {"bigtiff": True}])
def test_tiff_keeps_its_lossless_compression(cli, compression, dtype, layout):
    image = varied((300, 330, 3), dtype)
    tifffile.imwrite("in.tif", image, compression=compression, **layout)
    cli(f"{IDENTITY} in.tif -o out.tif")
    result = readers.read("out.tif")
    np.testing.assert_array_equal(result.pages[0], image)
    assert result.facts == readers.read("in.tif").facts


@pytest.mark.parametrize("bits", [4, 12])
def test_packed_tiff_keeps_its_depth_and_is_scaled_only_for_another_format(cli, bits):
    top = (1 << bits) - 1
    image = (varied((9, 11), np.uint16) % (top + 1)).astype(np.min_scalar_type(top))
    tifffile.imwrite("in.tif", image, bitspersample=bits)
    cli("equalize in.tif -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), histcli.equalize(image, levels=top + 1))
    assert readers.read("out.tif").facts[0, "BitsPerSample"] == str(bits)
    assert "scaled" in cli("equalize in.tif -o out.png").err
    assert load("out.png").max() == np.iinfo(image.dtype).max


@pytest.mark.parametrize(
    ("extension", "codec", "bits"), [("jpg", "jpeg8", 12), ("avif", "avif", 10), ("avif", "avif", 12)]
)
def test_deep_lossy_formats_keep_their_depth(cli, extension, codec, bits):
    Path(f"in.{extension}").write_bytes(getattr(imagecodecs, f"{codec}_encode")(smooth(bits), 95, bitspersample=bits))
    cli(f"stretch in.{extension}")
    result = getattr(imagecodecs, f"{codec}_decode")(Path(f"in_stretch.{extension}").read_bytes())
    assert np.abs(result.astype(int) - histcli.stretch(smooth(bits), levels=1 << bits)).mean() < 0.01 * (1 << bits)


@pytest.mark.parametrize("maxval", [7, 15, 255, 4095, 65535])
@pytest.mark.parametrize("kind", ["P2", "P3", "P5", "P6"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_pnm_keeps_its_maxval(cli, maxval, kind, newline):
    shape = (5, 6, 3 if kind in ("P3", "P6") else 1)
    image = (varied(shape, np.uint32) % (maxval + 1)).astype(np.min_scalar_type(maxval))
    header = newline.join([kind, "# by hand", "6 5", str(maxval), ""]).encode()

    def body(samples):
        if kind in ("P2", "P3"):
            return [str(value).encode() for value in samples.ravel()]
        return samples.astype(samples.dtype.newbyteorder(">")).tobytes()

    Path("in.pnm").write_bytes(header + (b" ".join(body(image)) if kind in ("P2", "P3") else body(image)))
    cli("equalize in.pnm -o out.pnm")
    *fields, samples = Path("out.pnm").read_bytes().split(b"\n", 4)
    assert fields == header.splitlines()
    assert (samples.split() if kind in ("P2", "P3") else samples) == body(histcli.equalize(image, levels=maxval + 1))


def test_sixteen_bits_are_scaled_for_jpeg_as_a_reference_and_as_a_mask(cli):
    save("deep.png", noise().astype(np.uint16) * 257)
    assert "scaled to 8 bits" in cli(f"{IDENTITY} deep.png -o out.jpg -q").err
    assert load("out.jpg").mean() == pytest.approx(100, abs=1)
    assert "scaled" in cli("match --reference deep.png -o out.png", save("in.png", varied((64, 64)))).err
    assert load("out.png").mean() == pytest.approx(100, abs=1)
    mask = (np.arange(64) < 32) * np.full((64, 1), 256, np.uint16)
    cli("equalize in.png -o masked.png --mask", save("mask.png", mask))
    np.testing.assert_array_equal(load("masked.png"), histcli.equalize(load("in.png"), mask=mask))


def test_levels_say_what_white_is_when_the_depth_changes(cli):
    cli("stretch --levels 4096 --depth 8 -o out.png", save("in.tif", np.uint16([[100, 200, 300]])))
    assert load("out.png").tolist() == [[0, 128, 255]]


@pytest.mark.parametrize(("dtype", "nodata"), [(np.float32, -3.4e38), (np.uint16, 0), (np.float32, np.nan)])
def test_nodata_stays_apart_when_the_depth_changes(cli, dtype, nodata):
    tifffile.imwrite("in.tif", np.array([[nodata, 100, 200, 300]], dtype))
    assert "without data are now 0" in cli(f"stretch in.tif --nodata {nodata} --depth 8 -o out.png").err
    assert load("out.png").tolist() == [[0, 1, 128, 255]]


def test_floats_stay_comparable_when_the_depth_changes(cli):
    pages = np.float32([[[0, 10]], [[20, 51]]])
    tifffile.imwrite("stack.tif", pages)
    cli(f"{IDENTITY} stack.tif --depth 8 -o out.tif")
    assert tifffile.imread("out.tif").tolist() == [[[0, 50]], [[100, 255]]]
    cli("equalize --shared --format png --depth 8 -j 1 -o out", save("a.tif", pages[0]), save("b.tif", pages[1]))
    assert [load(f"out/{name}.png").tolist() for name in "ab"] == [[[64, 128]], [[191, 255]]]


@pytest.mark.parametrize(
    ("dtype", "options", "words"),
    [
        (np.float32, {"compression": "lerc"}, "LERC"),
        (np.uint32, {"bitspersample": 24}, "24 bits"),
    ],
)
def test_a_tiff_that_would_be_misread_is_refused(cli, dtype, options, words):
    tifffile.imwrite("in.tif", noise((5, 16, 16)).astype(dtype), **options)
    assert words in cli("equalize in.tif --in-place", status=1).err


def test_depth_converts_both_ways(cli):
    cli(f"{IDENTITY} --depth 16 -o deep.png", save("in.png"))
    np.testing.assert_array_equal(load("deep.png"), noise().astype(np.uint16) * 257)
    cli(f"{IDENTITY} --depth 8 deep.png -o back.tif")
    np.testing.assert_array_equal(load("back.tif"), noise(), strict=True)
    assert "cannot hold --depth 16" in cli(f"{IDENTITY} --depth 16 in.png -o out.jpg", status=1).err


@pytest.mark.parametrize("bits", [8, 10])
def test_heic_comes_out_as_png(cli, bits):
    image = smooth(8).astype(np.uint8) if bits == 8 else smooth(16)
    heif = pillow_heif.from_bytes("RGB" if bits == 8 else "RGB;16", (64, 48), image.tobytes())
    heif.save("in.HEIC", quality=95)
    cli(f"{IDENTITY} in.HEIC")
    (result,) = readers.read("in_curve.png").pages
    assert result.dtype == image.dtype
    assert np.abs(result.astype(int) - image).mean() < 0.01 * image.max()
    assert "would lose its format" in cli("clahe in.HEIC --in-place", status=1).err


@pytest.mark.parametrize(("photometric", "expected"), [("MONOCHROME2", [160, 64015]), ("MONOCHROME1", [65375, 1520])])
def test_dicom_comes_out_the_right_way_round_without_patient_data(cli, photometric, expected):
    dataset = Dataset()
    dataset.PatientName, dataset.SOPClassUID = "Confidential", pydicom.uid.SecondaryCaptureImageStorage
    dataset.set_pixel_data(np.uint16([[10, 4000]]), photometric, 12)
    dataset.preamble = b"II*\0".ljust(128, b"\0")
    dataset.save_as("in.dcm", enforce_file_format=True)
    cli(f"{IDENTITY} in.dcm")
    assert load("in_curve.png").tolist() == [expected]
    assert b"Confidential" not in Path("in_curve.png").read_bytes()


@pytest.mark.parametrize("bits", [1, 2, 4])
def test_shallow_png_keeps_its_depth(cli, bits):
    image = varied((7, 9)) >> 8 - bits
    png.from_array(image.tolist(), f"L;{bits}").save("in.png")
    cli("equalize in.png -o out.png")
    result = readers.read("out.png")
    assert result.facts["bits"] == bits
    np.testing.assert_array_equal(
        result.pages[0][..., 0], histcli.equalize(image, levels=1 << bits) if bits > 1 else image
    )


def test_without_the_extras_a_deep_file_is_refused_and_a_plain_one_works(here):
    hidden = ["imagecodecs", "tifffile", "pi_heif", "pydicom", "distributed"]
    base = patched(f"import sys; sys.modules.update(dict.fromkeys({hidden}))")
    Path("deep.png").write_bytes(imagecodecs.png_encode(varied((9, 9, 3), np.uint16)))
    tifffile.imwrite("deep.tif", varied((9, 9, 3), np.uint16), compression="lzw")
    tifffile.imwrite("signed.tif", varied((9, 9), np.int8), compression="zstd")
    refused = process("clahe deep.png deep.tif signed.tif -o out", status=1, prefix=base).stderr
    assert refused.count(b"histcli[formats]") == 3
    assert not Path("out").exists()
    names = [f"plain.{extension}" for extension in ("png", "jpg", "tif", "webp", "avif", "gif", "bmp", "jp2", "ppm")]
    for name in names:
        Image.fromarray(noise((32, 32, 3))).save(name)
    tifffile.imwrite(
        "deflated.tif", varied((9, 9, 3), np.float64), photometric="rgb", compression="zlib", predictor=True
    )
    process("clahe -o out deflated.tif", *names, save("gray16.tif", varied((9, 9), np.uint16)), prefix=base)
    with socket.create_server(("127.0.0.1", 0)) as ours:
        command = f"clahe plain.png --cluster 127.0.0.1:{ours.getsockname()[1]}"
        assert b"histcli[cluster]" in process(command, status=2, prefix=base).stderr
