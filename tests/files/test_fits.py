import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits

from histcli.core import raster
from histcli.files import reading
from histcli.files.content import Content
from histcli.kernels import grids
from tests.files.builders import is_refused_as_damaged
from tests.files.test_nifti import TYPES
from tests.support import IDENTITY, load, noise, save, varied


def unit(data=None, kind=fits.PrimaryHDU, **cards):
    made = kind(data)
    made.header.update(cards)
    return made


def table():
    return fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=[1.5, 2.5])], name="STARS")


def encoded(*units, checksum=False):
    fits.HDUList(list(units)).writeto(buffer := io.BytesIO(), checksum=checksum)
    return buffer.getvalue()


def result(path, number=0, **options):
    """A header and its data. A wrong checksum is a warning, which fails the test."""
    with fits.open(path, checksum=True, memmap=False, lazy_load_hdus=False, **options) as file:
        file.verify("exception")
        return file[number].header.copy(), file[number].data


@pytest.mark.parametrize("dtype", TYPES)
def test_an_unchanged_cube_keeps_every_byte(cli, dtype):
    data = encoded(unit(varied((3, 5, 7), dtype), BUNIT="Jy", DATAMAX=9, HISTORY="flat-fielded"), table())
    Path("in.fts").write_bytes(data)
    cli("stretch in.fts --strength 0 -o out.fits.gz")
    assert gzip.decompress(Path("out.fits.gz").read_bytes()) == data


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "f4"])
@pytest.mark.parametrize("streamed", [False, True])
def test_stale_cards_go_and_checksums_are_made_again(cli, monkeypatch, dtype, streamed):
    if streamed:
        monkeypatch.setattr(raster, "WHOLE_BYTES", 16)
        monkeypatch.setattr(grids, "STRIP_PIXELS", 16)
    cards = {"BUNIT": "long " * 30, "DATAMIN": 1, "DATAMAX": 9, "OBJECT": "M31", "CRVAL1": 10.5}
    cards |= {f"KEY{number}": number for number in range(23)}  # the header shrinks by a block
    pixels = varied((3, 5, 7), dtype)
    data = encoded(unit(pixels, **cards), table(), checksum=True)
    Path("in.fits").write_bytes(data)
    assert "BUNIT, DATAMIN, DATAMAX" in " ".join(cli(f"{IDENTITY} in.fits --in-place -q").err.split())
    header, after = result("in.fits")
    assert not {"BUNIT", "DATAMIN", "DATAMAX", "CONTINUE"} & set(header)
    assert (header["OBJECT"], header["CRVAL1"], after.dtype.name) == ("M31", 10.5, pixels.dtype.name)
    assert {"CHECKSUM", "DATASUM"} <= set(header)
    np.testing.assert_allclose(after, pixels, atol=1e-6)
    assert Path("in.fits").read_bytes().endswith(data[-2 * 2880 :])


@pytest.mark.parametrize("scale", [0.5, -0.5])
def test_bscale_and_blank_are_honoured(cli, scale):
    stored = np.array([[-32768, 0, 20], [-20, 40, -40]], np.int16)
    Path("in.fits").write_bytes(encoded(unit(stored, BSCALE=scale, BZERO=100, BLANK=-32768)))
    real = result("in.fits")[1]
    assert "BSCALE, BZERO" in cli("stretch in.fits --window-level 20 100 --to 0 20 -o out.fits").err
    np.testing.assert_array_equal(result("out.fits")[1], np.clip(real - 90, 0, 20))
    cli("stretch in.fits --strength 0 -o same.fits")
    np.testing.assert_array_equal(result("same.fits")[1], real)


def test_blank_and_nodata_stand_for_each_other(cli):
    pixels = np.array([[65535, 10], [20, 30]], np.uint16)
    Path("in.fits").write_bytes(encoded(unit(pixels, BLANK=32767)))
    assert "nodata" not in cli("stretch in.fits -o out.tif").err
    with tifffile.TiffFile("out.tif") as file:
        assert (file.pages[0].nodata, file.asarray().tolist()) == (65535, [[32768, 65534], [65535, 0]])
    assert "nodata" not in cli(f"{IDENTITY} out.tif -o back.fits").err
    assert result("back.fits")[0]["BLANK"] == 32767
    assert "nodata" in cli("stretch in.fits -o out.png").err


def test_floats_have_nan_for_nodata(cli):
    tifffile.imwrite("in.tif", np.array([[-9999, 10], [20, 30]], "f4"), extratags=[(42113, "s", 0, "-9999", True)])
    cli("stretch in.tif -o out.fits")
    np.testing.assert_array_equal(result("out.fits")[1], [[0.5, 1], [np.nan, 0]])
    cli("stretch out.fits --depth 8 -o bytes.fits")
    header, stored = result("bytes.fits", do_not_scale_image_data=True)
    assert (header["BLANK"], stored.tolist()) == (0, [[128, 255], [0, 1]])


def test_only_the_first_image_is_enhanced(cli):
    images = [unit(noise(seed=seed), fits.ImageHDU, EXTNAME=name) for seed, name in enumerate(("SCI", "ERR"))]
    Path("in.fits").write_bytes(encoded(unit(OBJECT="M31"), table(), *images, checksum=True))
    assert "first of its 2 images (SCI)" in cli("stretch in.fits --in-place").err
    assert (result("in.fits")[0]["OBJECT"], result("in.fits", "SCI")[1].max()) == ("M31", 255)
    np.testing.assert_array_equal(result("in.fits", "ERR")[1], noise(seed=1))
    assert "would lose" in cli("stretch in.fits --in-place --strip", status=1).err
    cli("stretch in.fits --strip -o bare.fits")
    assert list(result("bare.fits")[0]) == ["SIMPLE", "BITPIX", "NAXIS", "NAXIS1", "NAXIS2"]


@pytest.mark.parametrize(("cards", "step"), [({}, -1), ({"ROWORDER": "TOP-DOWN"}, 1)])
def test_it_is_the_right_way_up_in_another_format(cli, cards, step):
    Path("in.fit").write_bytes(encoded(unit(noise(), **cards)))
    cli(f"{IDENTITY} in.fit -o out.png")
    np.testing.assert_array_equal(load("out.png"), noise()[::step])
    cli(f"{IDENTITY} in.fit")
    np.testing.assert_array_equal(result("in_curve.fit")[1], noise())


def test_colour_goes_there_and_back(cli):
    pixels = noise((8, 9, 3))
    cli(f"{IDENTITY} -o rgb.fits", save("in.png", pixels))
    np.testing.assert_array_equal(result("rgb.fits")[1], np.moveaxis(pixels[::-1], 2, 0))
    cli(f"{IDENTITY} rgb.fits -o back.png")
    np.testing.assert_array_equal(load("back.png"), pixels)
    cli(f"{IDENTITY} rgb.fits --space gray -o gray.fits")
    assert result("gray.fits")[1].shape == (1, 8, 9)


@pytest.mark.parametrize(
    ("shape", "cards", "axes", "spacing"),
    [
        ((3, 5, 7), {"CDELT1": -1, "CDELT2": 1, "CDELT3": 4}, [("z", 3)], (4, 1, 1)),
        ((3, 5, 7), {"CDELT1": -1, "CDELT2": 1, "CDELT3": 4e6, "CTYPE3": "FREQ"}, [("z", 3)], None),
        ((3, 1, 5, 7), {"CTYPE3": "STOKES"}, [("z", 3)], None),
        ((3, 4, 5, 7), {"CTYPE3": "STOKES"}, [("z", 3), ("c", 4)], None),
        ((2, 2, 2, 3, 5, 7), {}, [("n", 4), ("t", 2), ("z", 3)], None),
    ],
)
def test_a_cube_is_a_volume(shape, cards, axes, spacing):
    stack = reading.read(Content(encoded(unit(varied(shape), **cards)))).stack
    assert (list(stack.axes.items()), stack.spacing, stack.is_volume) == (axes, spacing, True)


def test_a_hyperstack_keeps_its_axes(cli):
    pixels, metadata = varied((2, 3, 4, 5, 6), "f4"), {"axes": "TZCYX", "spacing": 2, "unit": "mm"}
    tifffile.imwrite("in.tif", pixels, imagej=True, metadata=metadata, resolution=(4, 2))
    cli("stretch in.tif --strength 0 -o out.fits")
    np.testing.assert_array_equal(result("out.fits")[1], pixels.transpose(2, 0, 1, 3, 4)[..., ::-1, :])
    stack = reading.read(Content.open("out.fits")).stack
    assert (list(stack.axes.items()), stack.spacing) == ([("c", 4), ("t", 2), ("z", 3)], (2, 0.5, 0.25))


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "i4", "f4", "f8"])
def test_compressed_tiles_are_read_and_written_without_loss(cli, dtype):
    image = unit(varied((3, 20, 30), dtype), fits.CompImageHDU, EXTNAME="SCI", OBJECT="M31")
    Path("in.fits.fz").write_bytes(encoded(unit(), image, table(), checksum=True))
    pixels = result("in.fits.fz", "SCI")[1]
    cli("stretch in.fits.fz --strength 0")
    cli("stretch in.fits.fz --strength 0 -o plain.fits")
    cli("stretch plain.fits --strength 0 --format fits.fz")
    for name in ("in_stretch.fits.fz", "plain.fits", "plain_stretch.fits.fz"):
        header, after = result(name, "SCI")
        assert (header["OBJECT"], after.dtype.name) == ("M31", pixels.dtype.name)
        np.testing.assert_array_equal(after, pixels)
        assert ("ZIMAGE" in result(name, 1, disable_image_compression=True)[0]) == name.endswith(".fz")
        assert len(result(name, "STARS")[1]) == 2


def test_a_primary_image_is_packed_with_its_scale_and_blank(cli):
    Path("in.fits").write_bytes(encoded(unit(np.array([[-1, 2], [4, 6]], "i2"), BSCALE=0.5, BLANK=-1), table()))
    cli("stretch in.fits --strength 0 -o out.fits.fz")
    cli("stretch out.fits.fz --strength 0 --in-place")
    np.testing.assert_array_equal(result("out.fits.fz", 1)[1], [[np.nan, 1], [2, 3]])


WHOLE = encoded(unit(noise()), table())


@pytest.mark.parametrize("size", [100, 2880, 5000, 8000, 8644, 9000, 11520, 11524, len(WHOLE) - 1])
def test_a_file_that_ends_early_is_damaged(cli, size):
    assert is_refused_as_damaged(cli, WHOLE[:size], "in.fits")


def test_padding_that_was_left_out_is_made_good(cli):
    Path("in.fits").write_bytes(WHOLE[: 11520 + 8])
    cli("stretch in.fits --strength 0 --in-place")
    assert Path("in.fits").read_bytes() == WHOLE


def test_trailing_bytes_are_named(cli):
    Path("in.fits").write_bytes(WHOLE + b"more")
    assert "after the image" in cli("stretch in.fits -o out.fits").err
    assert "would lose" in cli("stretch in.fits --in-place", status=1).err


def test_a_file_of_tables_is_refused(cli):
    Path("in.fits").write_bytes(encoded(unit(np.arange(9)), table()))
    assert "holds no image" in cli("stretch in.fits", status=1).err


def test_without_astropy_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "astropy.io.fits", None)
    Path("in.fits").write_bytes(WHOLE)
    assert "histcli[science]" in cli("stretch in.fits", status=1).err
    assert "histcli[science]" in cli("stretch -o out.fits", save("in.png"), status=1).err
