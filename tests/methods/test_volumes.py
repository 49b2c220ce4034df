import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import histcli
from histcli.core import raster
from tests import twins
from tests.support import varied

SIDES = st.tuples(st.integers(2, 7), st.integers(2, 7), st.integers(2, 7))


@given(SIDES, SIDES, st.sampled_from([8, 256, 65536]), st.sampled_from([0, 1.5, 40]), st.sampled_from([1, 0.6]))
def test_3d_clahe_is_its_slow_twin(shape, tile, levels, clip_limit, share):
    rng, tile = np.random.default_rng(shape), tuple(map(min, tile, shape[::-1]))
    volume = rng.choice(rng.integers(0, levels, 30), shape).astype(np.uint8 if levels <= 256 else np.uint16)
    valid = rng.random(shape) < share
    volume.flat[:2], valid.flat[:2] = (0, levels - 1), True
    options = {"tile_size": tile, "clip_limit": clip_limit, "levels": levels, "range": "full"}
    found = histcli.clahe(volume, axes="zyx", mask=valid, **options)
    difference = np.abs(found - twins.clahe_3d(volume, levels, valid, tile, clip_limit))
    # As in 2-D, an 8-bit table is rounded from float32, and the twin's from exact values.
    assert difference.max() <= (0.6 if levels > 256 else 1.5)
    assert difference.mean() < 0.5


def test_equal_slices_give_the_2d_result():
    image = varied((40, 48)) // 3
    found = histcli.clahe(np.stack([image] * 6), axes="zyx", tiles=(4, 4, 2), clip_limit=0)
    assert np.abs(found.astype(int) - histcli.clahe(image, tiles=4, clip_limit=0)).max() <= 1


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.float32])
def test_a_stack_gives_the_same_streamed_and_from_python(cli, monkeypatch, dtype):
    volume = varied((9, 30, 40), dtype)
    tifffile.imwrite("in.tif", volume)
    tifffile.imwrite("mask.tif", mask := np.uint8(varied(volume.shape, seed=1) > 60) * 255)
    cli("clahe in.tif --tiles 3x2x3 --mask mask.tif -o whole.tif")
    monkeypatch.setattr(raster, "WHOLE_BYTES", 500)
    cli("clahe in.tif --tiles 3x2x3 --mask mask.tif -o streamed.tif")
    expected = histcli.clahe(volume, axes="zyx", tiles=(3, 2, 3), mask=mask)
    assert np.array_equal(tifffile.imread("whole.tif"), expected)
    assert np.array_equal(tifffile.imread("streamed.tif"), expected)


def test_without_a_third_number_a_tiff_is_mapped_page_by_page(cli):
    tifffile.imwrite("in.tif", volume := varied((5, 30, 40)), imagej=True, metadata={"axes": "ZYX"})
    cli("clahe in.tif --tiles 3")
    assert np.array_equal(tifffile.imread("in_clahe.tif"), [histcli.clahe(page, tiles=3) for page in volume])


def test_a_third_number_needs_a_third_axis(cli):
    tifffile.imwrite("in.tif", varied((30, 40)))
    assert "image has none" in cli("clahe in.tif --tiles 2x2x2", status=2).err


def test_a_global_method_makes_one_table_for_a_volume_and_one_for_each_image_of_a_batch():
    volume = np.stack([varied((8, 9), seed=z) // (z + 1) for z in range(5)])
    assert np.array_equal(histcli.equalize(volume, axes="zyx").reshape(-1, 9), histcli.equalize(volume.reshape(-1, 9)))
    assert np.array_equal(histcli.equalize(volume, axes="nyx"), list(map(histcli.equalize, volume)))


@pytest.mark.parametrize("axes", ["cyx", "ycx", "yxc", "cxy"])
def test_three_channels_are_rgb_on_any_axis(axes):
    image = varied((20, 30, 3)) // 2
    order = ["yxc".index(letter) for letter in axes]
    assert np.array_equal(histcli.clahe(image.transpose(order), axes=axes), histcli.clahe(image).transpose(order))


def test_other_channels_are_each_their_own():
    batch = varied((2, 4, 12, 14)) // np.uint8([1, 2, 3, 4])[:, None, None]
    mask = varied((2, 12, 14)) > 50
    expected = [[histcli.stretch(plane, mask=own) for plane in image] for image, own in zip(batch, mask, strict=True)]
    assert np.array_equal(histcli.stretch(batch, axes="ncyx", mask=mask), expected)
    picked = histcli.stretch(batch, axes="ncyx", channel=2)
    assert (picked != batch).any(axis=(0, 2, 3)).tolist() == [False, True, False, False]


def test_channels_first_without_axes_warns_the_caller():
    with pytest.warns(UserWarning, match='axes="cyx"') as caught:
        histcli.equalize(varied((3, 32, 48)))
    assert caught[0].filename == __file__
    histcli.equalize(varied((32, 48, 7)))


@pytest.mark.parametrize(("axes", "cause"), [("zyx", "does not fit"), ("ab", "letters from"), ("yy", "letters from")])
def test_wrong_axes_are_named(axes, cause):
    with pytest.raises(ValueError, match=cause):
        histcli.equalize(varied((4, 5)), axes=axes)


@pytest.mark.parametrize(
    ("axes", "kept", "keeps_dimensions"),
    [("xy", "xy", False), ("xyz", "xy", False), ("xyzt", "xyz", False), ("ncyx", "nyx", True), ("nzyx", "nyx", True)],
)
def test_a_mask_is_spread_along_the_axes_that_it_lacks(axes, kept, keeps_dimensions):
    random = np.random.default_rng(0)
    image = random.integers(0, 99, [8 if axis in "yx" else 2 for axis in axes], np.uint8)
    mask = random.random([length if axis in kept else 1 for axis, length in zip(axes, image.shape, strict=True)]) > 0.5
    found = histcli.equalize(image, axes=axes, mask=mask if keeps_dimensions else mask.squeeze())
    whole = np.ma.array(image, mask=~np.broadcast_to(mask, image.shape))
    assert np.array_equal(found, histcli.equalize(whole, axes=axes).data)


def test_a_mask_along_other_axes_is_refused():
    with pytest.raises(ValueError, match="does not fit"):
        histcli.equalize(np.ones((2, 4, 8, 8)), axes="tzyx", mask=np.ones((4, 2, 8, 8)))
