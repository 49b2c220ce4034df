from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms

import histcli
from tests import readers
from tests.support import IDENTITY, SIX_METHODS, load, noise, save, varied


@pytest.mark.parametrize("extension", ["png", "tif", "webp", "avif", "bmp", "jp2"])
def test_alpha_comes_out_identical(cli, extension):
    image = np.dstack([noise((64, 64, 3)), varied((64, 64))])
    cli(f"clahe -o first.{extension}", save("in.png", image))
    cli(f"equalize first.{extension} -o second.{extension}")
    np.testing.assert_array_equal(load(f"second.{extension}")[..., 3], image[..., 3])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_premultiplied_colours_are_enhanced_as_they_look(cli, dtype):
    top = np.iinfo(dtype).max
    stored = np.array([[[top // 5] * 3 + [top], [top // 15] * 3 + [top // 3], [0, 0, 0, 0]]], dtype)
    tifffile.imwrite("in.tif", stored, photometric="rgb", extrasamples=["assocalpha"])
    cli("curve --power 1 --gain 2 in.tif -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), stored * [2, 2, 2, 1])
    assert readers.read("out.tif").facts == readers.read("in.tif").facts


def test_a_format_without_alpha_gets_the_picture_over_white(cli):
    save("in.png", np.uint8([[[0, 0, 0, 255], [0, 0, 0, 51], [9, 9, 9, 0]]]))
    assert "over white" in cli(f"{IDENTITY} in.png -o out.ppm -q").err
    assert load("out.ppm")[0, :, 0].tolist() == [0, 204, 255]


@pytest.mark.parametrize("extension", ["png", "gif", "tif", "bmp"])
def test_a_palettes_colours_are_enhanced_not_its_indices(cli, extension):
    image = Image.fromarray(varied((20, 20)) % 16)
    image.putpalette(noise((16, 3)).tobytes())
    transparent = extension in ("png", "gif")
    image.save(f"in.{extension}", **({"transparency": 3} if transparent else {}))
    cli(f"equalize in.{extension} -o out.{extension}")
    np.testing.assert_array_equal(load(f"out.{extension}", "RGBA"), histcli.equalize(load(f"in.{extension}", "RGBA")))


@pytest.mark.parametrize(("bits", "bands"), [(2, 1), (4, 1), (8, 1), (16, 1), (8, 3), (16, 3)])
def test_a_colour_key_marks_the_same_pixels_afterwards(cli, bits, bands):
    top = (1 << bits) - 1
    image = np.repeat([[[0], [1], [2], [top]]], bands, axis=2)
    with open("in.png", "wb") as file:
        writer = png.Writer(4, 1, greyscale=bands == 1, bitdepth=bits, transparent=(top,) * bands)
        writer.write(file, image.reshape(1, -1).tolist())
    cli("stretch in.png -o out.png")
    result = readers.read("out.png")
    assert (result.facts["bits"], result.facts["key"]) == (bits, (top,) * bands)
    assert (result.pages[0][0] == top).all(axis=1).tolist() == [False, False, False, True]
    assert result.pages[0][0, 2].min() == top - 1


@pytest.mark.parametrize("extension", ["jpg", "tif"])
def test_cmyk_becomes_srgb_and_is_not_replaced_in_place(cli, extension):
    Image.new("CMYK", (16, 16), (0, 255, 255, 51)).save(f"in.{extension}")
    original = Path(f"in.{extension}").read_bytes()
    assert "CMYK" in cli(f"{IDENTITY} in.{extension} -o out.png -q").err
    assert np.abs(load("out.png").astype(int) - (204, 0, 0)).max() <= 2
    assert "would lose its CMYK" in cli(f"{IDENTITY} in.{extension} --in-place", status=1).err
    assert Path(f"in.{extension}").read_bytes() == original


def test_cielab_becomes_srgb(cli):
    lab = np.array([[[40, 0, 0], [60, 60, 40], [80, -30, -20]]])
    tifffile.imwrite("in.tif", np.rint(lab * [2.55, 1, 1]).astype(int).astype(np.uint8), photometric="cielab")
    assert "CIELAB was converted" in cli(f"{IDENTITY} in.tif -o out.tif").err
    with Image.open("in.tif") as image:
        to_srgb = ImageCms.buildTransform(ImageCms.createProfile("LAB"), ImageCms.createProfile("sRGB"), "LAB", "RGB")
        assert np.abs(load("out.tif").astype(int) - np.asarray(to_srgb.apply(image))).max() <= 3


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_min_is_white_looks_the_same_way_round(cli, dtype):
    image = varied((9, 9), dtype)
    tifffile.imwrite("in.tif", image, photometric="miniswhite")
    cli("curve --gamma 2 in.tif -o out.tif")
    cli("curve --gamma 2 in.tif -o out.png")
    np.testing.assert_array_equal(load("out.png"), histcli.curve(~image, gamma=2))
    np.testing.assert_array_equal(tifffile.imread("out.tif"), ~load("out.png"))


@pytest.mark.parametrize("compression", ["raw", "group4"])
@pytest.mark.parametrize("extension", ["tif", "png", "bmp", "pbm", "gif"])
def test_one_bit_looks_the_same_way_round(cli, compression, extension):
    save("in.tif", noise() > 100, compression=compression, tiffinfo={262: 0})
    assert "1-bit" in cli(f"equalize in.tif -o out.{extension}").err
    np.testing.assert_array_equal(load(f"out.{extension}", "L"), load("in.tif", "L"))


@pytest.mark.parametrize("bands", [2, 4, 7])
@pytest.mark.parametrize("planar", ["contig", "separate"])
def test_bands_that_are_not_rgba_are_each_on_their_own(cli, bands, planar):
    image = varied((20, 30, bands), np.uint16) >> np.arange(bands, dtype=np.uint16)
    stored = image if planar == "contig" else np.moveaxis(image, 2, 0)
    tifffile.imwrite("in.tif", stored, photometric="minisblack", planarconfig=planar, metadata=None)
    cli("clahe in.tif -o out.tif")
    expected = np.dstack([histcli.clahe(image[..., band]) for band in range(bands)])
    np.testing.assert_array_equal(readers.read("out.tif").pages[0], expected)
    assert f"{bands} bands" in cli("clahe in.tif -o out.png", status=1).err


def test_a_planar_tiffs_description_still_fits_its_pixels(cli):
    image = varied((3, 20, 30), np.uint16)
    tifffile.imwrite("in.tif", image, photometric="rgb", planarconfig="separate")
    cli(f"{IDENTITY} in.tif -o out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif"), image)


@pytest.mark.parametrize("method", SIX_METHODS)
@pytest.mark.parametrize(("dtype", "nodata"), [(np.uint8, 0), (np.int16, -9999), (np.float32, -3.4e38)])
def test_the_geotiff_nodata_tag_acts_as_the_flag(cli, method, dtype, nodata):
    image = np.pad(noise().astype(dtype), 9, constant_values=nodata)
    tifffile.imwrite("tagged.tif", image, extratags=[(42113, "s", 0, str(nodata), True)])
    tifffile.imwrite("plain.tif", image)
    cli(f"{method} tagged.tif -o one.tif")
    cli(f"{method} plain.tif -o other.tif --nodata {nodata}")
    result = tifffile.imread("one.tif")
    np.testing.assert_array_equal(result, tifffile.imread("other.tif"))
    np.testing.assert_array_equal(result == dtype(nodata), image == dtype(nodata))
    assert readers.read("one.tif").facts == readers.read("tagged.tif").facts


@pytest.mark.parametrize(("dtype", "missing"), [(np.int16, -9999), (np.float32, np.nan)])
def test_a_gap_in_one_band_is_left_out_of_that_band_alone(cli, dtype, missing):
    image = noise((9, 9, 5)).astype(dtype)
    image[:4, :, 2] = missing
    options = {"photometric": "minisblack", "planarconfig": "contig"}
    tifffile.imwrite("in.tif", image, extratags=[(42113, "s", 0, "-9999", True)], **options)
    cli("stretch in.tif -o out.tif")
    expected = np.dstack([histcli.stretch(image[..., band], nodata=-9999) for band in range(5)])
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_absent_tiles_hold_nodata(cli):
    lowest = np.finfo(np.float32).min
    options = {"tile": (16, 16), "extratags": [(42113, "s", 0, "-3.4028234663852886e+38", True)]}
    tifffile.imwrite("in.tif", iter([varied((16, 16), np.float32), None]), shape=(16, 32), dtype="f4", **options)
    cli("stretch in.tif -o out.tif")
    assert (load("out.tif")[:, 16:] == lowest).all()


def test_a_palettes_nodata_index_becomes_a_mask(cli):
    colours = np.tile(np.arange(256, dtype=np.uint16)[::-1] * 257, (3, 1))
    tifffile.imwrite("in.tif", np.uint8([[0, 9, 255]]), colormap=colours, extratags=[(42113, "s", 0, "255", True)])
    cli(f"{IDENTITY} in.tif -o out.tif")
    result = readers.read("out.tif")
    assert result.pages[1].tolist() == [[True, True, False]]
    assert not {(0, "GDAL_NODATA"), (0, "ImageDescription")} & result.facts.keys()


def test_nan_and_nodata_in_a_mask_are_outside_it(cli):
    tifffile.imwrite("mask.tif", np.float32([[1, 1, np.nan, -9999]]), extratags=[(42113, "s", 0, "-9999", True)])
    cli("stretch --mask mask.tif -o out.png", save("in.png", np.uint8([[10, 20, 30, 40]])))
    assert load("out.png").tolist() == [[0, 255, 30, 40]]


def test_four_gray_bands_of_jpeg_2000_are_not_rgba(cli):
    image = varied((20, 30, 4), np.uint16)
    Path("in.jp2").write_bytes(imagecodecs.jpeg2k_encode(image, colorspace=imagecodecs.JPEG2K.CLRSPC.GRAY))
    cli("stretch in.jp2 -o middle.jp2")
    cli("equalize middle.jp2 -o out.tif")
    expected = np.dstack([histcli.equalize(histcli.stretch(image[..., band])) for band in range(4)])
    np.testing.assert_array_equal(tifffile.imread("out.tif"), expected)


def test_an_old_bmps_fourth_byte_is_alpha(cli):
    image = varied((5, 7, 4))
    cli(f"{IDENTITY} -o out.png", save("in.bmp", image))
    np.testing.assert_array_equal(load("out.png"), image)


def test_one_bit_with_alpha_is_refused(cli):
    image = varied((5, 8, 2)) > 99
    tifffile.imwrite("in.tif", image, photometric="minisblack", planarconfig="contig", extrasamples=["unassalpha"])
    assert "1-bit TIFF with alpha" in cli("equalize in.tif -o out.png", status=1).err


def test_gray_drops_a_description_of_colour_and_does_not_replace_its_source(cli):
    tifffile.imwrite("in.tif", varied((3, 8, 9)), photometric="rgb", planarconfig="separate")
    assert "description" in cli("clahe in.tif --space gray -o out.tif").err
    assert tifffile.imread("out.tif").shape == (8, 9)
    assert "would lose its colour" in cli("clahe in.tif --space gray --in-place", status=1).err


def test_a_loss_on_every_page_is_named_once(cli):
    tifffile.imwrite("in.tif", varied((3, 8, 9, 3)), photometric="rgb", metadata=None)
    assert "would lose its colour;" in cli("clahe in.tif --space gray --in-place", status=1).err


def test_space_gray_writes_gray(cli):
    cli(f"{IDENTITY} --space gray -o out.png", save("in.png", np.uint8([[[255, 0, 0], [0, 255, 0], [0, 0, 255]]])))
    assert load("out.png").tolist() == [[76, 150, 29]]
