"""`auto` as a command and a function. tests/test_exposure.py judges its kernel."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import histcli
from histcli.display.canvas import Canvas
from tests.files.test_streaming import both_ways
from tests.support import SAMPLES, load, on_terminal, process, save, tree
from tests.test_exposure import FAULTS, quantise, scene, spoiled

GOOD = quantise(scene())


@pytest.mark.parametrize("fault", FAULTS)
def test_it_says_what_it_found_and_hist_advises_it(cli, fault):
    (record,) = cli("auto --json", save("in.png", spoiled(fault))).records
    assert (record["changed"], record["faults"][0], record["summary"].split(":")[0].split(",")[0]) == (
        True,
        fault,
        fault,
    )
    assert "exposure_stops" in record["figures"]
    np.testing.assert_array_equal(load("in_auto.png"), histcli.auto(spoiled(fault)))
    assert record["summary"] in " ".join(cli("auto in.png -f").out.split())
    (seen,) = cli("hist in.png --json").records
    assert (seen["advice"], seen["faults"]) == ("histcli auto in.png", record["faults"])
    assert f"Seen  {fault}" in cli("hist in.png").out


@pytest.mark.parametrize("name", ["in.jpg", "in.png", "in.tif", "in.webp", "in.ppm"])
def test_a_good_picture_is_copied_and_never_replaced(cli, name):
    with open(save(name, GOOD, quality=95), "ab") as file:
        file.write(b"data that a new file would lose" * 9)
    before = os.stat(name)
    (record,) = cli(f"auto {name} -o out --json").records
    assert (record["status"], record["changed"], record["notes"]) == ("ok", False, [])
    assert Path("out", name).read_bytes() == Path(name).read_bytes()
    assert "left alone" in cli(f"auto {name} --in-place").out
    assert (os.stat(name).st_ino, os.stat(name).st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    assert sorted(tree()) == [name, f"out/{name}"]
    assert cli(f"hist {name} --json").records[0]["advice"] is None


def test_a_good_picture_is_still_converted_when_asked(cli):
    cli("auto -o out.tif", save("in.png", GOOD, dpi=(300, 300)))
    np.testing.assert_array_equal(load("out.tif"), GOOD)
    cli("auto in.png --strip -o bare.png")
    assert b"pHYs" not in Path("bare.png").read_bytes()
    assert process("auto -", input=Path("in.png").read_bytes()).stdout == Path("in.png").read_bytes()


def test_denoising_is_named_and_can_be_stopped(cli):
    assert "noise smoothed" in cli("auto --json", save("in.png", spoiled("dark"))).records[0]["summary"]
    assert "noise" not in cli("auto in.png --no-denoise -o grainy.png --json").records[0]["summary"]
    np.testing.assert_array_equal(load("grainy.png"), histcli.auto(spoiled("dark"), denoise=False))
    assert (load("grainy.png") != load("in_auto.png")).any()


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_it_streams(cli, fault, dtype):
    tifffile.imwrite("in.tif", spoiled(fault, dtype), photometric="rgb", tile=(64, 64))
    mask = save("mask.png", np.indices((200, 300))[1] > 9)
    (result,) = both_ways(cli, f"auto in.tif --mask {mask} --strength 0.9", "out.tif", 17 * 300)
    np.testing.assert_array_equal(result[:, :10], spoiled(fault, dtype)[:, :10])
    assert (result != spoiled(fault, dtype)).mean() > 0.5


def test_alpha_is_kept_and_strength_blends():
    image = spoiled("hazy")
    np.testing.assert_array_equal(histcli.auto(np.dstack([image, image[..., 0]]))[..., 3], image[..., 0])
    halfway = np.floor((image + histcli.auto(image).astype(int)) / 2 + 0.5)
    np.testing.assert_array_equal(histcli.auto(image, strength=0.5), halfway)


def blobs(low, high, dtype, channels=()):
    y, x = np.indices((90, 100))
    field = (np.sin(y / 9) * np.cos(x / 11) + 1) / 2 + np.random.default_rng(0).normal(0, 0.01, y.shape)
    return np.multiply.outer(low + (high - low) * field.clip(0, 1), np.ones(channels)).astype(dtype)


@pytest.mark.parametrize(
    "image",
    [
        blobs(100, 4000, "u2"),
        blobs(100, 4000, "u2", 3),
        blobs(33000, 34000, "u2"),
        blobs(-1000, 2000, "i2"),
        blobs(281, 288, "f4"),
        blobs(0.001, 0.002, "f8"),
        blobs(5, 9, "f4", 5),
        blobs(0, 10**6, "i4"),
    ],
    ids=lambda image: f"{image.dtype}{image.shape[2:]}{image.max():.3g}",
)
def test_measured_data_becomes_readable_and_keeps_its_order(image):
    result = histcli.auto(image)
    black, white = (0, 1) if image.dtype.kind == "f" else (np.iinfo(image.dtype).min, np.iinfo(image.dtype).max)
    assert np.ptp(np.percentile(result, [2, 98])) > 0.85 * (white - black)
    assert (np.diff(result.ravel()[np.argsort(image, axis=None)].astype(float)) >= 0).all()
    np.testing.assert_array_equal(histcli.auto(result), result)


@pytest.mark.parametrize("image", [blobs(10, 90, "u1"), blobs(100, 4000, "u2", 3), blobs(281, 288, "f4")], ids=range(3))
def test_one_curve_can_be_explained_and_saved(cli, image):
    tifffile.imwrite("in.tif", image)
    assert "new level" in cli("auto in.tif --no-denoise --explain --save-map map.json -o made.tif").out
    cli("apply in.tif --map map.json -o applied.tif")
    np.testing.assert_array_equal(tifffile.imread("applied.tif"), tifffile.imread("made.tif"))
    assert (tifffile.imread("made.tif") != image).any()


def test_a_result_that_is_more_than_a_curve_is_not_saved_as_one(cli):
    assert "shadows lifted" in cli("auto --save-map map.json", save("in.png", spoiled("backlit")), status=2).err
    assert list(tree()) == ["in.png"]
    assert "more than this curve" in cli("auto in.png --explain").out


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_shared_set_is_treated_alike(cli, dtype):
    frames = [(quantise(scene() * gain)[..., 1] * dtype(1 if dtype == np.uint8 else 9)) for gain in (0.25, 0.4)]
    names = [save(f"in/{number}.png", frame) for number, frame in enumerate(frames)]
    first, second = cli("auto --shared --no-denoise -j 2 -o out --json", *names).records
    assert first["figures"] == second["figures"]
    dim, lighter = (load(f"out/{number}.png").mean() for number in range(2))
    assert 1.5 * frames[0].mean() < dim < 0.8 * lighter


def test_a_stack_says_how_many_pages_changed(cli):
    save("in.tif", GOOD, save_all=True, append_images=[Image.fromarray(spoiled("dark"))])
    assert "1 of 2 pages changed" in cli("auto in.tif").out
    np.testing.assert_array_equal(tifffile.imread("in_auto.tif", key=0), GOOD)


def test_a_folder_gets_a_line_for_each_picture(here):
    for name, image in (("good", GOOD), ("hazy", spoiled("hazy"))):
        save(f"in/{name}.png", image)
    printed = on_terminal("auto in -o out", COLUMNS="60")
    assert "good picture: left alone" in printed
    assert "hazy:" in printed


@pytest.mark.parametrize("shape", [(1, 1), (1, 17, 3), (3, 5, 4), (9, 9, 2), (9, 9, 6)])
@pytest.mark.parametrize("dtype", ["?", "u1", "i1", ">u2", "i8", "f2", "f8"])
def test_any_array_comes_back_in_its_shape_and_type(shape, dtype):
    for image in (np.zeros(shape, dtype), (np.random.default_rng(0).random(shape) * 9).astype(dtype)):
        result = histcli.auto(image)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert not np.may_share_memory(result, image)


@pytest.mark.parametrize("wish", ["fix", "brighten", "enhance", "clean"])
def test_a_guessed_command_leads_to_auto(cli, wish):
    assert "histcli auto IMAGE" in cli(f"{wish} photo.jpg", status=2).err


def test_the_default_sheet_shows_auto_and_no_result_twice(cli, monkeypatch):
    labels = []
    monkeypatch.setattr(
        "histcli.display.sheets.comparison",
        lambda panels, is_crop: labels.append([each.label for each in panels]) or Canvas(9, 9),
    )
    shutil.copy(SAMPLES / "rocks.jpg", "dark.jpg")
    cli("compare dark.jpg -o dark.png")
    cli("compare -o sheet.png", save("good.png", GOOD))
    assert [label.split(" (")[0] for label in labels[0][1:3]] == ["auto", "auto --strength 0.5"]
    assert labels[1][1:] == ["auto (good picture)", "clahe"]
