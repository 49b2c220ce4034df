import json
import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from tests.support import load, process, save, varied


@pytest.fixture
def stack(here):
    """Three frames of a dim channel and a bright one."""
    frames = varied((3, 2, 20, 24), np.uint16) // np.uint16([200, 2])[:, None, None]
    tifffile.imwrite("in.ome.tif", frames, metadata={"axes": "TCYX", "Channel": {"Name": ["DAPI", "GFP"]}})
    return frames


def test_a_stack_matched_to_itself_keeps_its_channels_apart(cli, stack):
    cli("match in.ome.tif --reference in.ome.tif --shared -o out.ome.tif")
    assert np.array_equal(tifffile.imread("out.ome.tif"), stack)


def test_shared_makes_a_table_for_each_channel_and_a_saved_map_keeps_them(cli, stack):
    cli("equalize in.ome.tif --shared --save-map map.json -o out.ome.tif")
    cli("apply in.ome.tif --map map.json -o again.ome.tif")
    expected = histcli.equalize(stack, axes="zcyx")
    assert np.array_equal(tifffile.imread("out.ome.tif"), expected)
    assert np.array_equal(tifffile.imread("again.ome.tif"), expected)
    assert json.loads(Path("map.json").read_text())["version"] == 2


@pytest.mark.parametrize("name", ["2", "GFP", "gfp"])
def test_a_channel_is_picked_by_number_or_name(cli, stack, name):
    cli(f"stretch in.ome.tif --channel {name} -o out.tif")
    assert (tifffile.imread("out.tif") != stack).any(axis=(0, 2, 3)).tolist() == [False, True]
    assert list(cli(f"hist in.ome.tif --json --channel {name}").records[0]["channels"]) == ["channel2"]


def test_hist_shows_and_gates_each_channel(cli, stack):
    assert "Channel 1 (DAPI)" in cli("hist in.ome.tif").out
    (record,) = cli("hist in.ome.tif --json").records
    assert [each["max"] for each in record["channels"].values()] == stack.max(axis=(0, 2, 3)).tolist()
    assert "in channel 1 (DAPI), max is" in cli("hist in.ome.tif --fail-if max<1000", status=3).err
    assert "1 (DAPI), 2 (GFP)" in cli("stretch in.ome.tif --channel RFP", status=2).err
    assert "--channel" in cli("hist in.ome.tif --csv", status=2).err


def test_axes_name_what_a_file_does_not(cli, stack):
    for page in stack.reshape(-1, 20, 24):
        tifffile.imwrite("plain.tif", page, append=True, metadata=None)
    assert "give lengths" in cli("stretch plain.tif --shared --axes tcyx", status=2).err
    cli("stretch plain.tif --shared --axes tc2yx -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif").reshape(stack.shape), histcli.stretch(stack, axes="zcyx"))


def test_a_shaped_tiff_knows_the_lengths_of_its_axes(cli, stack):
    tifffile.imwrite("shaped.tif", stack)
    cli("stretch shaped.tif --shared --axes tcyx -o out.tif")
    assert np.array_equal(tifffile.imread("out.tif"), histcli.stretch(stack, axes="zcyx"))


def test_a_sequence_is_one_stack_in_natural_order(cli):
    volume = np.stack([varied((20, 24), seed=z) // (z + 1) for z in range(12)])
    for z, page in enumerate(volume):
        save(f"in/slice{z}.png", page)
    cli("clahe in --sequence --tiles 2x2x3 -o out")
    cli("clahe in --sequence --tiles 2x2x3 --in-place")
    for folder in ("out", "in"):
        found = [load(f"{folder}/slice{z}.png") for z in range(12)]
        assert np.array_equal(found, histcli.clahe(volume, axes="zyx", tiles=(2, 2, 3)))


def test_a_sequence_of_mixed_sizes_names_the_files(cli):
    save("in/a.png"), save("in/b.png"), save("in/odd.png", varied((5, 5)))
    assert "in/odd.png (5x5" in cli("clahe in --sequence -o out", status=2).err
    assert not os.path.exists("out")


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "i8", "f2", "f8"])
@pytest.mark.parametrize(
    ("shape", "axes"), [((9, 11), None), ((9, 11, 3), None), ((5, 9, 11), "zyx"), ((9, 2, 11), "ycx")]
)
def test_npy_keeps_its_type_and_shape(cli, dtype, shape, axes):
    np.save("in.npy", array := np.asfortranarray(varied(shape) // 2).astype(dtype))
    cli("equalize in.npy" + f" --axes {axes}" * bool(axes))
    found = np.load("in_equalize.npy")
    assert found.dtype == array.dtype
    assert np.array_equal(found, histcli.equalize(array, axes=axes))


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_npy_never_unpickles(here):
    np.save("in.npy", np.array([[Trap()] * 2] * 2))
    assert b"in.npy" in process("equalize in.npy", status=1).stderr
    assert os.listdir() == ["in.npy"]


def test_arrays_beside_pictures_are_left_alone_unless_there_are_only_arrays(cli):
    save("in/a.png"), np.save("in/labels.npy", varied((4, 4)) // 9)
    before = Path("in/labels.npy").read_bytes()
    assert "in/labels.npy: passed over" in cli("stretch in --in-place").err
    assert Path("in/labels.npy").read_bytes() == before
    cli("stretch in --exclude *.png -o out")
    assert os.listdir("out") == ["labels.npy"]


def test_a_mask_for_times_and_slices_serves_every_channel(cli):
    stack, mask = varied((2, 3, 2, 9, 8)) // 2, varied((2, 3, 9, 8), seed=1) > 99
    tifffile.imwrite("in.tif", stack, imagej=True)
    tifffile.imwrite("mask.tif", np.uint8(mask), imagej=True)
    cli("stretch in.tif --mask mask.tif -o out.tif")
    expected = histcli.stretch(stack, axes="ntcyx", mask=mask)
    assert np.array_equal(tifffile.imread("out.tif"), expected)


def test_the_files_of_an_ome_set_are_not_pooled_across_channels(cli):
    blocks = "".join(
        f'<TiffData FirstC="{c}" IFD="0" PlaneCount="1"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
        for c in (0, 1)
    )
    planes = [varied((9, 8)) // 9, varied((9, 8)) // 2]
    for c, plane in enumerate(planes):
        description = (
            f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{c}">'
            '<Image><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="8" SizeY="9" SizeC="2" SizeZ="1" SizeT="1">'
            f"<Channel/><Channel/>{blocks}</Pixels></Image></OME>"
        )
        tifffile.imwrite(f"c{c}.ome.tif", plane, description=description, metadata=None)
    cli("stretch c0.ome.tif c1.ome.tif --shared --save-map map.json -o out")
    cli("apply c0.ome.tif c1.ome.tif --map map.json -o again")
    for folder in ("out", "again"):
        assert np.array_equal([load(f"{folder}/c{c}.ome.tif") for c in (0, 1)], list(map(histcli.stretch, planes)))


def test_auto_says_how_to_keep_slices_comparable(cli):
    tifffile.imwrite("in.tif", varied((4, 40, 40), np.uint16) // 99, imagej=True, metadata={"axes": "ZYX"})
    assert "--shared" in cli("auto in.tif").err
    assert "--shared" not in cli("auto in.tif -f --shared").err
