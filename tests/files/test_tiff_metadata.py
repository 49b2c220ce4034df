"""What a TIFF says about its values is true of the result, or gone."""

import json
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from histcli.files import reading
from histcli.files.content import Content
from tests.files.test_pyramids import run  # noqa: F401
from tests.support import noise

UNCHANGED = "stretch --strength 0"
DEEP = noise().astype(np.uint16) * 9


def pages_of(path):
    return reading.read(Content.open(path)).pages


def tags_of(path, page=0):
    with tifffile.TiffFile(path) as file:
        return {tag.code: tag.value for tag in file.pages[page].tags}


def imagej_of(path):
    with tifffile.TiffFile(path) as file:
        return file.imagej_metadata


def gdal_tag(*items):
    """Each item is (name, value), with its other attributes in between if it has any."""
    lines = "".join(f'  <Item name="{name}"{"".join(more)}>{value}</Item>\n' for name, *more, value in items)
    return (42112, "s", 0, f"<GDALMetadata>\n{lines}</GDALMetadata>\n", True)


def scaled_by(scale, offset, band=0):
    return [
        ("SCALE", f' sample="{band}" role="scale"', scale),
        ("OFFSET", f' sample="{band}" role="offset"', offset),
    ]


@pytest.mark.parametrize("order", "<>")
def test_imagej_loses_its_ranges_and_calibration_and_nothing_else(run, order):  # noqa: F811
    colours = [np.tile(np.arange(256, dtype=np.uint8), (3, 1))] * 2
    true = {"unit": "um", "spacing": 0.5, "Labels": ["a", "b"], "Info": "stained", "mode": "composite"}
    false = {"min": 700.0, "max": 1100.0, "Ranges": (700.0, 1100.0, 5.0, 9.0), "cf": 0, "c0": 2, "c1": 3, "vunit": "K"}
    # The first page is flat, and so is left as it is. Its description still speaks for the second.
    stack, metadata = np.stack([DEEP * 0, DEEP]), {"axes": "CYX", "LUTs": colours, **true, **false}
    tifffile.imwrite("in.tif", stack, imagej=True, byteorder=order, metadata=metadata)
    assert "ImageJ's display range, ImageJ's value calibration" in run("stretch in.tif -o out.tif -q").err
    found = imagej_of("out.tif")
    assert not found.keys() & false.keys()
    assert {key: found[key] for key in true} == true
    np.testing.assert_array_equal(found["LUTs"], colours)
    assert run(f"{UNCHANGED} in.tif -o same.tif -q").err == ""
    assert {key: imagej_of("same.tif")[key] for key in false} == false


def test_an_imagej_range_does_not_come_back_through_another_format(cli):
    tifffile.imwrite("in.tif", DEEP, imagej=True, metadata={"min": 700, "max": 1100, "unit": "um"})
    cli("stretch in.tif -o out.png")
    cli(f"{UNCHANGED} out.png -o back.tif")
    assert "unit=um" in tags_of("back.tif")[270]
    assert "max=" not in tags_of("back.tif")[270]


def test_imagej_keeps_the_colours_of_deep_gray(cli):
    green = np.zeros((3, 256), np.uint16)
    green[1] = np.arange(256) << 8
    tifffile.imwrite("in.tif", DEEP, imagej=True, colormap=green)
    cli("stretch in.tif -o out.tif")
    np.testing.assert_array_equal(tags_of("out.tif")[320], green)


def test_calibration_and_display_range_are_read(here):
    metadata = {"axes": "ZCYX", "Ranges": (1, 2, 30, 40), "min": 1, "max": 2, "cf": 0, "c0": -1024, "c1": 0.5}
    tifffile.imwrite("stack.tif", np.zeros((2, 2, 8, 8), np.uint16), imagej=True, metadata=metadata)
    assert [page.display_range for page in pages_of("stack.tif")] == [(1, 2), (30, 40)] * 2
    assert {page.calibration for page in pages_of("stack.tif")} == {(0.5, -1024)}
    text = "ImageJ=1.54f\ncf=0\nc0=5\nc1=2\nvunit=K\nmin=10\nmax=55\n"
    tifffile.imwrite("white.tif", noise(), photometric="miniswhite", description=text, metadata=None)
    (page,) = pages_of("white.tif")
    assert page.display_range == (200, 245)
    np.testing.assert_array_equal(
        page.block.color[..., 0] * float(page.calibration[0]) + page.calibration[1], noise() * 2.0 + 5
    )
    tifffile.imwrite("curved.tif", noise(), description=text.replace("cf=0", "cf=4"), metadata=None)
    assert pages_of("curved.tif")[0].calibration == (1, 0)
    tifffile.imwrite("geo.tif", DEEP, extratags=[gdal_tag(*scaled_by(0.02, -273.15))])
    assert (pages_of("geo.tif")[0].calibration, pages_of("geo.tif")[0].display_range) == ((0.02, -273.15), None)


def test_gdal_keeps_only_what_is_still_true_at_every_level(run):  # noqa: F811
    true = [("AREA_OR_POINT", "Area"), ("DESCRIPTION", ' sample="0" role="description"', "red edge")]
    false = [
        *scaled_by(0.1, 5),
        ("STATISTICS_MEAN", ' sample="0"', 900),
        ("UNITTYPE", ' sample="0" role="unittype"', "K"),
        ("NBITS", ' domain="IMAGE_STRUCTURE"', 12),
        ("sst#valid_range", "{0,2000}"),
    ]
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(DEEP, extratags=[gdal_tag(*false, *true)])
        writer.write(DEEP[::2, ::2], subfiletype=1, extratags=[gdal_tag(*false)])
    assert "GDAL's statistics, GDAL's scale and offset, GDAL's unit" in run("stretch in.tif -o out.tif -q").err
    assert tags_of("out.tif")[42112] == gdal_tag(*true)[3].strip()
    assert 42112 not in tags_of("out.tif", 1)
    run(f"{UNCHANGED} in.tif -o same.tif")
    assert tags_of("same.tif")[42112] == tags_of("in.tif")[42112]


def test_stretched_heights_have_no_vertical_datum(cli):
    flat, vertical = (1024, 0, 1, 1, 3072, 0, 1, 32633), (4096, 0, 1, 5773, 4099, 0, 1, 9001)
    tifffile.imwrite("in.tif", DEEP, extratags=[(34735, "H", 20, (1, 1, 1, 4, *flat, *vertical), True)])
    assert "vertical datum" in cli("stretch in.tif -o out.tif").err
    assert tags_of("out.tif")[34735][:12] == (1, 1, 1, 2, *flat)


def test_sample_extremes_stay_only_while_they_are_true(cli):
    extremes = {280: 600, 281: 1200, 340: 600, 341: 1200}
    tifffile.imwrite("in.tif", DEEP, extratags=[(code, "H", 1, value, True) for code, value in extremes.items()])
    assert "sample extremes" in cli("stretch in.tif -o out.tif").err
    assert not tags_of("out.tif").keys() & extremes.keys()
    cli(f"{UNCHANGED} in.tif -o same.tif")
    assert tags_of("same.tif").items() >= extremes.items()


def test_microscope_settings_lose_only_their_ranges(cli):
    plane = json.dumps({"BitDepth": 12, "Exposure-ms": 50, "ChContrastMin": [0, 1], "ChContrastMax": [9, 9]})
    kept = '<prop id="stage-position-x" type="float" value="3"/>'
    text = f'<MetaData><prop id="scale-max" type="int" value="1200"/>{kept}</MetaData>'
    tifffile.imwrite("in.tif", DEEP, description=text, metadata=None, extratags=[(51123, "s", 0, plane, True)])
    assert "Micro-Manager's bit depth" in cli("stretch in.tif -o out.tif").err
    assert f"<MetaData>{kept}</MetaData>".encode() in Path("out.tif").read_bytes()
    assert b'{"Exposure-ms": 50}\0' in Path("out.tif").read_bytes()


def test_both_descriptions_are_kept(cli):
    tifffile.imwrite("in.tif", DEEP, description="well B7", metadata={"dose": 3})
    cli("stretch in.tif --in-place")
    with tifffile.TiffFile("in.tif") as file:
        assert (file.pages[0].description, file.shaped_metadata[0]["dose"]) == ("well B7", 3)


@pytest.mark.parametrize("own_directory", [False, True])
def test_a_c2pa_signature_is_dropped(cli, own_directory):
    manifest = b"jumb signed manifest"
    tifffile.imwrite("in.tif", DEEP, extratags=[(52545, 7, len(manifest), manifest, True)] * (not own_directory))
    if own_directory:
        data = bytearray(Path("in.tif").read_bytes())
        struct.pack_into("<I", data, 10 + 12 * data[8], len(data))
        Path("in.tif").write_bytes(data + struct.pack("<HHHIII", 1, 52545, 7, 20, len(data) + 18, 0) + manifest)
    assert "C2PA" in cli("stretch in.tif -o out.tif -q").err
    assert manifest not in Path("out.tif").read_bytes()
    assert "C2PA" in cli("stretch in.tif --in-place", status=1).err


def test_nodata_values_are_left_out_and_no_other_pixel_takes_them(run):  # noqa: F811
    image, gap = noise((40, 40, 3)), (0, 0, 255)
    image[:10], image[20, 20] = gap, (20, 20, 200)
    with tifffile.TiffWriter("in.tif") as writer:
        writer.write(image, extratags=[gdal_tag(("NODATA_VALUES", "0 0 255"))])
        writer.write(image[::2, ::2], subfiletype=1)
    run("stretch in.tif -o out.tif --space rgb")
    counts = (image != gap).any(axis=2)
    expected = histcli.stretch(image, mask=counts, space="rgb")
    assert tuple(expected[20, 20]) == gap
    expected[20, 20, 0] = 1
    with tifffile.TiffFile("out.tif") as file:
        full, half = (page.asarray() for page in file.pages)
    np.testing.assert_array_equal(full, expected)
    np.testing.assert_array_equal((half != gap).any(axis=2), counts[::2, ::2])


@pytest.mark.parametrize("option", ["--depth 16", "--space gray", "--strip"])
def test_a_mask_replaces_nodata_values_that_no_longer_fit(cli, option):
    image = noise((40, 40, 3))
    image[:10] = 255, 0, 9
    tifffile.imwrite("in.tif", image, extratags=[gdal_tag(("NODATA_VALUES", "255 0 9"))])
    cli(f"stretch in.tif -o out.tif {option}")
    assert 42112 not in tags_of("out.tif")
    np.testing.assert_array_equal(tifffile.imread("out.tif", key=1), image[..., 0] != 255)


def test_photoshop_resources_lose_only_their_thumbnail(cli):
    resources = (1028, b"IPTC"), (1036, b"JFIF")
    caption, thumbnail = (b"8BIM" + code.to_bytes(2) + b"\0\0\0\0\0\4" + text for code, text in resources)
    tifffile.imwrite("in.tif", DEEP, extratags=[(34377, 1, 32, thumbnail + caption, True)])
    assert "Photoshop thumbnail" in cli("stretch in.tif --in-place").err
    with tifffile.TiffFile("in.tif") as file:
        assert file.pages[0].tags[34377].value == caption
