import gzip
import sys
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile

from histcli.core import raster
from histcli.core.stack import Stack
from histcli.files import reading
from histcli.files.content import Content
from tests.files.builders import is_refused_as_damaged
from tests.support import IDENTITY, load, noise, save, tree, varied

AFFINE = np.array([[-0.5, 0, 0, 10], [0, 0.75, 0, -20], [0, 0, 2, 30], [0, 0, 0, 1]])
TYPES = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"]


def nifti(voxels, kind=nibabel.Nifti1Image, order="<", affine=AFFINE, extension=None, **fields):
    header = kind.header_class(endianness=order)
    image = kind(voxels, affine, header, dtype=voxels.dtype)
    if extension:
        image.header.extensions.append(nibabel.nifti1.Nifti1Extension(*extension))
    data = image.to_bytes()
    header = kind.header_class(data[: header.sizeof_hdr], check=False)
    for key, value in fields.items():  # afterwards, since nibabel chooses a slope of its own
        header[key] = value
    return header.binaryblock + data[header.sizeof_hdr :]


def stored(path):
    return np.asarray(nibabel.load(path, mmap=False).dataobj.get_unscaled())


def voxels(path):
    return nibabel.load(path, mmap=False).get_fdata()


@pytest.mark.parametrize("dtype", TYPES)
@pytest.mark.parametrize(("kind", "order"), [(nibabel.Nifti1Image, "<"), (nibabel.Nifti2Image, ">")])
def test_an_unchanged_volume_keeps_every_byte(cli, dtype, kind, order):
    fields = {"scl_slope": 2, "scl_inter": -5, "cal_max": 90, "descrip": b"T1"}
    data = nifti(varied((7, 6, 3, 2), dtype), kind, order, extension=("comment", b"words"), **fields)
    Path("in.nii").write_bytes(data)
    cli("stretch in.nii --strength 0 -o out.nii.gz")
    assert gzip.decompress(Path("out.nii.gz").read_bytes()) == data


def test_the_axes_and_spacing_are_stated():
    document = reading.read(Content(nifti(varied((7, 6, 3, 2)), xyzt_units=10)))
    assert document.stack == Stack({"t": 2, "z": 3}, spacing=(2, 0.75, 0.5), is_volume=True)
    assert (list(document.stack.axes), document.spacing_unit) == (["t", "z"], "mm")
    assert reading.read(Content(nifti(varied((7, 6))))).stated_stack is None


def test_what_describes_the_old_values_goes_and_the_rest_stays(cli):
    afni = b'<AFNI_atr ni_type="float" atr_name="BRICK_STATS" >\n 0 9\n</AFNI_atr><AFNI_atr atr_name="HISTORY_NOTE"/>'
    fields = {"scl_slope": 2, "scl_inter": 3, "cal_max": 9, "glmax": 9, "intent_code": 3, "intent_p1": 12}
    Path("in.nii").write_bytes(nifti(noise((9, 8, 3)), extension=("afni", afni), descrip=b"T1", **fields))
    notes = cli("stretch in.nii --in-place -q").err
    assert all(word in " ".join(notes.split()) for word in ("slope", "display range", "intent", "AFNI"))
    image = nibabel.load("in.nii", mmap=False)
    assert (image.get_fdata().min(), image.get_fdata().max(), image.get_data_dtype()) == (0, 255, np.uint8)
    assert not any(image.header[key] for key in ("cal_max", "glmax", "intent_code", "intent_p1"))
    (extension,) = image.header.extensions
    assert b"HISTORY_NOTE" in extension.content and b"BRICK_STATS" not in extension.content
    assert image.header["descrip"] == b"T1"
    np.testing.assert_array_equal(image.affine, AFFINE)


@pytest.mark.parametrize("slope", [2, -2])
@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_a_slope_gives_the_real_values(cli, slope, dtype):
    values = np.arange(100).reshape(10, 10).astype(dtype)
    Path("in.nii").write_bytes(nifti(values, scl_slope=slope, scl_inter=-50 * slope, cal_min=-20, cal_max=20))
    for window in ("--window-level 40 0", "--file-window"):
        cli(f"stretch in.nii {window} --to 0 40 -f -o out.nii")
        np.testing.assert_allclose(voxels("out.nii"), np.clip(voxels("in.nii") + 20, 0, 40), atol=1e-4)
    cli("stretch in.nii --strength 0 -o same.nii")
    np.testing.assert_array_equal(voxels("same.nii"), voxels("in.nii"))


def test_nan_does_not_count(cli):
    Path("in.nii").write_bytes(nifti(np.array([[np.nan, 10], [20, 30]], np.float32)))
    cli("stretch in.nii -o out.nii")
    np.testing.assert_array_equal(voxels("out.nii"), [[np.nan, 0], [0.5, 1]])


def test_double_extensions_stay_whole(cli):
    Path("scans").mkdir()
    for name in ("a.b.nii.gz", "C.NII.GZ", "notes.txt.gz"):
        Path("scans", name).write_bytes(gzip.compress(nifti(noise((9, 8, 3)))))
    Path("scans/a.b.bval").write_text("0")
    assert "a.b.bval" in cli("stretch scans/a.b.nii.gz").err
    Path("scans/a.b_stretch.nii.gz").unlink()
    cli("stretch scans -j 1 -o out")
    cli("stretch scans -j 1 -o out --format nii")
    cli("stretch out/C.nii --format nii.gz")
    is_gzipped = {name: data.startswith(b"\x1f\x8b") for name, data in tree("out").items()}
    assert is_gzipped == {"a.b.nii.gz": 1, "C.NII.GZ": 1, "a.b.nii": 0, "C.nii": 0, "C_stretch.nii.gz": 1}
    assert "does not suit" in cli("stretch out/a.b.nii.gz --in-place --format nii", status=2).err


@pytest.mark.parametrize("forward", [1, -1])
def test_the_front_is_up_in_another_format(cli, forward):
    values = noise((9, 8))
    Path("in.nii").write_bytes(nifti(values, affine=np.diag([1, forward, 1, 1])))
    assert "NIfTI header" in cli(f"{IDENTITY} in.nii -o out.png").err
    np.testing.assert_array_equal(load("out.png"), values.T[::-forward])


@pytest.mark.parametrize("dtype", ["i2", "f4", "f8"])
def test_a_hyperstack_goes_there_and_back_unquantised(cli, dtype):
    pixels = varied((2, 3, 4, 5, 6), dtype)
    metadata = {"axes": "TZCYX", "PhysicalSizeZ": 2, "PhysicalSizeY": 0.5, "PhysicalSizeX": 0.25}
    tifffile.imwrite("in.tif", pixels, ome=True, metadata=metadata, photometric="minisblack")
    cli("stretch in.tif --strength 0 -o out.nii")
    header = nibabel.load("out.nii").header
    assert (header.get_zooms()[:3], header.get_xyzt_units()[0]) == ((0.25, 0.5, 2), "micron")
    np.testing.assert_array_equal(stored("out.nii"), pixels.transpose(4, 3, 1, 0, 2)[:, ::-1], strict=True)
    cli("stretch out.nii --strength 0 -o back.tif")
    np.testing.assert_array_equal(tifffile.imread("back.tif"), pixels.transpose(2, 0, 1, 3, 4), strict=True)


@pytest.mark.parametrize("channels", [3, 4])
def test_colour_is_kept_or_deepened(cli, channels):
    pixels = noise((8, 9, channels))
    cli(f"{IDENTITY} -o rgb.nii", save("in.png", pixels))
    np.testing.assert_array_equal(stored("rgb.nii")["G"], pixels[::-1, :, 1].T)
    cli(f"{IDENTITY} rgb.nii -o back.png")
    np.testing.assert_array_equal(load("back.png"), pixels)
    assert "fifth axis" in cli(f"{IDENTITY} rgb.nii --depth 16 -o deep.nii").err
    np.testing.assert_array_equal(stored("deep.nii")[:, ::-1, 0, 0].swapaxes(0, 1), pixels * np.uint16(257))


def test_strip_keeps_only_the_geometry(cli):
    Path("in.nii").write_bytes(nifti(noise((9, 8, 3)), extension=("comment", b"Smith"), descrip=b"Smith"))
    cli(f"{IDENTITY} in.nii --strip -o out.nii")
    assert b"Smith" not in Path("out.nii").read_bytes()
    np.testing.assert_array_equal(nibabel.load("out.nii").affine, AFFINE)
    np.testing.assert_array_equal(stored("out.nii"), noise((9, 8, 3)))


WHOLE = nifti(noise((20, 20, 3)))
PACKED = gzip.compress(WHOLE, mtime=0)


@pytest.mark.parametrize(
    "data",
    [WHOLE[:-1], WHOLE[:200], gzip.compress(WHOLE[:-1]), PACKED[:-1], PACKED[:30], PACKED[:-8] + bytes(8)],
    ids=range(6),
)
def test_damage_is_refused(cli, data):
    assert is_refused_as_damaged(cli, data, "in.nii.gz")


@pytest.mark.parametrize("data", [WHOLE + b"more", PACKED + b"more", PACKED + gzip.compress(b"more")], ids=range(3))
def test_trailing_bytes_are_named(cli, data):
    Path("in.nii").write_bytes(data)
    assert "after the image" in cli("stretch in.nii -o out.nii").err
    assert "would lose" in cli("stretch in.nii --in-place", status=1).err


def test_a_gzip_file_of_several_members_is_one_file(cli):
    Path("in.nii.gz").write_bytes(gzip.compress(WHOLE[:100]) + gzip.compress(WHOLE[100:]) + bytes(9))
    cli(f"{IDENTITY} in.nii.gz --in-place")
    np.testing.assert_array_equal(stored("in.nii.gz"), noise((20, 20, 3)))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (nifti(np.ones((2, 2), np.complex64)), "complex64"),
        (nifti(noise(), magic=b"ni1"), ".img"),
        (nifti(noise(), intent_code=3001), "CIFTI"),
        (gzip.compress(b"words"), "gzip"),
    ],
    ids=range(4),
)
def test_other_kinds_are_refused_by_name(cli, data, cause):
    Path("in.nii").write_bytes(data)
    assert cause in cli("stretch in.nii", status=1).err


def test_pages_of_two_sizes_are_refused(cli):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(noise((8, 8)))
        file.write(noise((8, 9)))
    assert "differ in size" in cli("stretch in.tif -o out.nii", status=1).err


def test_without_nibabel_the_extra_is_named(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "nibabel", None)
    Path("in.nii").write_bytes(WHOLE)
    assert "histcli[science]" in cli("stretch in.nii", status=1).err
    assert "histcli[science]" in cli("stretch -o out.nii", save("in.png"), status=1).err


def test_a_large_volume_is_never_in_memory(cli, monkeypatch):
    monkeypatch.setattr(raster, "WHOLE_BYTES", 1 << 20)
    values = varied((256, 256, 400), np.uint8)
    Path("in.nii").write_bytes(nifti(values))
    cli(f"{IDENTITY} -o first.nii", save("first.png"))  # so that no import is counted
    tracemalloc.start()
    try:
        cli(f"{IDENTITY} in.nii -o out.nii")
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 3
    np.testing.assert_array_equal(stored("out.nii"), values)
