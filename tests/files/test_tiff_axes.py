"""What a TIFF's pages run along, read and written, and stacks that list only their first slice."""

import io
from pathlib import Path

import numpy as np
import pytest
import tifffile

from histcli.core.raster import Block
from histcli.core.stack import Stack
from histcli.files import convert, reading
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.files.formats import tiff
from histcli.files.formats.tiff import writing
from tests.files.builders import is_refused_as_damaged
from tests.support import IDENTITY, varied

GRAY = {"photometric": "minisblack"}


def written(pixels, **options):
    tifffile.imwrite(buffer := io.BytesIO(), pixels, **options)
    return buffer.getvalue()


def stack_of(data):
    return reading.read(Content(data)).stated_stack


def ome(pixels, planes, uuid="own"):
    """A description of two channels in three slices."""
    text = (
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="{uuid}"><Image ID="Image:0">'
        '<Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="6" SizeY="5" SizeC="2" SizeZ="3" SizeT="1">'
        f'<Channel Name="DAPI"/><Channel Name="GFP"/>{planes}</Pixels></Image></OME>'
    )
    return text if pixels is None else written(pixels, description=text, metadata=None, **GRAY)


def plane(page, z, c, uuid="own"):
    return f'<TiffData IFD="{page}" FirstZ="{z}" FirstC="{c}"><UUID FileName="{uuid}.tif">{uuid}</UUID></TiffData>'


@pytest.mark.parametrize(
    ("kind", "axes", "shape", "expected"),
    [
        ("imagej", "TZCYX", (2, 3, 4, 5, 6), [("t", 2), ("z", 3), ("c", 4)]),
        ("imagej", "ZYXS", (2, 5, 6, 3), [("z", 2)]),
        ("ome", "CTZYX", (2, 3, 4, 5, 6), [("c", 2), ("t", 3), ("z", 4)]),
        ("ome", "TYXS", (2, 5, 6, 3), [("t", 2)]),
        ("shaped", "ZTCYX", (2, 1, 4, 5, 6), [("z", 2), ("c", 4)]),
        ("shaped", "QRZYX", (2, 3, 4, 5, 6), [("n", 6), ("z", 4)]),
    ],
)
def test_axes_are_read_in_page_order(kind, axes, shape, expected):
    photometric = "rgb" if "S" in axes else "minisblack"
    stack = stack_of(written(varied(shape), metadata={"axes": axes}, photometric=photometric, **{kind: True}))
    assert list(stack.axes.items()) == expected
    assert (stack.spacing, stack.is_volume) == (None, False)


@pytest.mark.parametrize(
    "description",
    [
        "some words",
        "ImageJ=1.54\nimages=6\nchannels=2\nslices=3\n",
        "ImageJ=1.54\nimages=4\nslices=many\n",
        '{"shape": [4, 5, 6]}',
        '{"shape": [2, 5, 6], "axes": "ZYX"}',
        ome(None, "<TiffData IFD='3'/>"),
        ome(None, "<TiffData"),
    ],
)
def test_a_description_that_does_not_fit_states_nothing(description):
    assert stack_of(written(varied((4, 5, 6)), description=description, metadata=None, **GRAY)) is None


def test_spacing_and_names_are_read():
    metadata = {"axes": "ZYX", "spacing": 500, "unit": "\\u00B5m", "zunit": "nm"}
    document = reading.read(Content(written(varied((2, 5, 6)), imagej=True, resolution=(4, 5), metadata=metadata)))
    assert (document.stack.spacing, document.spacing_unit) == (pytest.approx((0.5, 0.2, 0.25)), "um")
    metadata = {"axes": "ZCYX", "Channel": {"Name": ["DAPI", "GFP"]}, "PhysicalSizeZUnit": "mm"}
    metadata |= {"PhysicalSizeZ": 0.002, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
    stack = stack_of(written(varied((2, 2, 5, 6)), ome=True, metadata=metadata))
    assert (stack.channel_names, stack.spacing) == (("DAPI", "GFP"), pytest.approx((2, 0.5, 0.25)))


def test_ome_planes_decide_over_the_dimension_order():
    planes = "".join(plane(3 * c + z, z, c) for z in range(3) for c in range(2))
    assert list(stack_of(ome(varied((6, 5, 6)), planes)).axes.items()) == [("c", 2), ("z", 3)]


def test_a_file_of_an_ome_set_has_only_its_own_axes(here):
    planes = "".join(plane(z, z, c, ["other", "own"][c]) for z in range(3) for c in range(2))
    assert stack_of(ome(varied((3, 5, 6)), planes)) == Stack({"z": 3})
    Path("set.companion.ome").write_text(ome(None, planes, "companion"))
    pointer = '<OME UUID="own"><BinaryOnly MetadataFile="set.companion.ome" UUID="companion"/></OME>'
    Path("own.tif").write_bytes(written(varied((3, 5, 6)), description=pointer, metadata=None, **GRAY))
    assert reading.read(Content.open("own.tif")).stated_stack == Stack({"z": 3})


def test_several_ome_images_are_a_batch():
    with tifffile.TiffWriter(buffer := io.BytesIO(), ome=True) as file:
        for seed in range(3):
            file.write(varied((2, 5, 6), seed=seed), metadata={"axes": "CYX"})
    assert list(stack_of(buffer.getvalue()).axes.items()) == [("n", 3), ("c", 2)]


@pytest.mark.parametrize(
    ("axes", "dtype", "names", "kind"),
    [
        ({"t": 2, "z": 3}, np.int16, (), "imagej"),
        ({"z": 3, "c": 2}, np.float32, (), "imagej"),
        ({"c": 2, "z": 3}, np.uint8, (), "ome"),
        ({"z": 3, "c": 2}, np.uint8, ("R&D", "\u00b5"), "ome"),
        ({"z": 6}, np.float64, (), "ome"),
        ({"z": 6}, np.int64, (), "shaped"),
        ({"n": 2, "z": 3}, np.uint8, (), "shaped"),
    ],
)
def test_a_stack_from_another_format_is_written_with_its_axes(axes, dtype, names, kind):
    pixels, stack = varied((6, 5, 7), dtype), Stack(axes, names, (2.5, 0.5, 0.25))
    document = Document([Page(Block.of(each)) for each in pixels], stated_stack=stack, spacing_unit="um")
    convert.write(file := io.BytesIO(), document, None, tiff.FORMAT, Encoding())
    with tifffile.TiffFile(io.BytesIO(file.getvalue())) as result:
        (series,) = result.series
        assert (series.kind, series.axes) == (kind, "".join(axes).upper().replace("N", "I") + "YX")
        np.testing.assert_array_equal(series.asarray(), pixels.reshape(*axes.values(), 5, 7))
    assert stack_of(file.getvalue()) == (stack._replace(spacing=None) if kind == "shaped" else stack)


@pytest.mark.parametrize("options", [{"imagej": True, "byteorder": ">"}, {}])
@pytest.mark.parametrize("compression", ["", "--compression deflate"])
def test_a_stack_that_lists_only_its_first_slice_is_read(cli, options, compression):
    pixels = varied((5, 2, 20, 30), np.uint16)
    data = written(pixels, truncate=True, metadata={"axes": "ZCYX"}, **options)
    assert stack_of(data).axes == {"z": 5, "c": 2}
    assert is_refused_as_damaged(cli, data[:-1500], "in.tif")
    Path("in.tif").write_bytes(data)
    cli(f"{IDENTITY} in.tif --in-place {compression}")
    np.testing.assert_array_equal(tifffile.imread("in.tif"), pixels)


def test_an_imagej_stack_too_large_for_directories_lists_only_its_first_slice_again(cli, monkeypatch):
    monkeypatch.setattr(writing, "_CLASSIC_BYTES", 1000)
    pixels = varied((5, 600, 300), np.uint16)
    tifffile.imwrite("in.tif", pixels, truncate=True, imagej=True, metadata={"axes": "ZYX", "Info": "word " * 5000})
    cli(f"{IDENTITY} in.tif -o out.tif")
    cli(f"{IDENTITY} out.tif --in-place")
    with tifffile.TiffFile("out.tif") as result:
        assert (len(result.pages), result.is_bigtiff) == (1, False)
        assert result.imagej_metadata["Info"] == "word " * 5000
        np.testing.assert_array_equal(result.asarray(), pixels)


def test_one_slice_with_the_description_of_its_stack_is_one_page():
    data = written(varied((20, 30)), description="ImageJ=1.54\nimages=9\nslices=9\n", metadata=None)
    assert len(reading.read(Content(data)).pages) == 1
