import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import histcli
from histcli.kernels.clahe import small, tiles
from tests import strategies, twins


def noise(shape, seed=0):
    return np.random.default_rng(seed).normal(100, 10, shape).round().astype(np.uint8)


def difference_from_opencv(image, grid, clip_limit):
    expected = cv2.createCLAHE(clip_limit, grid).apply(image)
    return np.abs(histcli.clahe(image, tiles=grid, clip_limit=clip_limit).astype(int) - expected)


@given(
    strategies.planes(depths=(256,), side=70),
    st.integers(1, 12),
    st.integers(1, 12),
    st.sampled_from([0, 0.5, 2, 3.7, 40]),
)
def test_within_one_level_of_opencv(plane, columns, rows, clip_limit):
    assert difference_from_opencv(plane[0], (columns, rows), clip_limit).max() <= 1


@pytest.mark.parametrize(
    ("shape", "grid"),
    [
        ((236, 1000), (12, 50)),
        ((101, 103), (8, 8)),
        ((5, 3), (8, 8)),
        ((17, 1), (8, 8)),
        ((512, 512), (8, 8)),
        ((700, 1603), (2, 2)),
        ((300, 2400), (8, 8)),
        ((400, 400), (100, 90)),
    ],
)
def test_nearly_every_pixel_equals_opencvs(shape, grid):
    difference = difference_from_opencv(noise(shape), grid, 2)
    assert difference.max() <= 1
    assert difference.mean() < 0.005


@given(strategies.planes(), st.sampled_from([0, 2, 30]), st.data())
def test_equals_its_twin_at_any_depth_under_masks_and_targets(plane, clip_limit, data):
    image, levels, valid = plane
    tile_size = tuple(data.draw(st.integers(1, side)) for side in image.shape[::-1])
    weights = data.draw(st.none() | strategies.weights(levels)) if levels <= 256 else None
    result = histcli.clahe(
        image, tile_size=tile_size, clip_limit=clip_limit, levels=levels, mask=valid, histogram=weights
    )
    # The twin rounds its tables from exact values, and OpenCV's arithmetic from float32.
    tolerance = 0.6 if weights or levels > 256 else 1.5
    assert np.abs(result - twins.clahe(image, levels, valid, tile_size, clip_limit, weights)).max() <= tolerance


@given(st.lists(st.integers(0, 300), min_size=2, max_size=40).filter(any), st.sampled_from([0.5, 1, 1.5, 3]))
def test_repeated_redistribution_keeps_the_area_and_the_limit(counts, clip_limit):
    counts = np.array(counts)
    limit = max(int(clip_limit * counts.mean()), int(np.ceil(counts.mean())))
    clipped = tiles.clip(counts, clip_limit, repeat=True)
    assert clipped.sum() == counts.sum()
    assert clipped.max() <= limit
    gained = (clipped - counts)[clipped < limit]
    assert gained.size == 0 or gained.max() - gained.min() <= 1


def test_the_two_redistributions_by_hand():
    counts = np.array([20, 8, 2, 2])  # the mean is 8, so the limit is 10 and the excess 10
    assert tiles.clip(counts, 1.25, repeat=False).tolist() == [13, 10, 5, 4]
    assert tiles.clip(counts, 1.25, repeat=True).tolist() == [10, 10, 6, 6]


def test_sixteen_bits_agree_with_eight():
    image = noise((512, 512))
    deep = histcli.clahe(image.astype(np.uint16) * 257, range="full")
    assert np.abs(deep / 257 - histcli.clahe(image)).mean() < 3


@pytest.mark.parametrize("method", [histcli.clahe, histcli.ahe, histcli.local])
def test_a_narrow_deep_band_is_spread_despite_a_hot_pixel(method):
    image = np.random.default_rng(0).normal(33000, 300, (128, 128)).astype(np.uint16)
    hot = image.copy()
    hot[5, 5] = 65535
    clean_result, hot_result = method(image, clip_limit=2), method(hot, clip_limit=2)
    assert np.ptp(np.percentile(hot_result, [2, 98])) > 40000
    assert np.abs(hot_result.astype(int) - clean_result).mean() < 300
    assert len(np.unique(hot_result)) > 2000


def test_a_tile_with_few_counted_pixels_leaves_no_halo():
    image = noise((128, 128))
    mask = np.zeros(image.shape, bool)
    mask[:, :64] = True
    alone = histcli.clahe(image, tiles=2, mask=mask)
    mask[10, 100] = mask[90, 100] = True
    image[10, 100] = image[90, 100] = 255
    assert np.abs(histcli.clahe(image, tiles=2, mask=mask)[:, :64].astype(int) - alone[:, :64]).max() <= 1


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize(("shape", "grid"), [((200, 310), (8, 8)), ((33, 2), (3, 5)), ((512, 512), (7, 4))])
def test_a_small_plane_gets_the_same_pixels_by_its_own_way(monkeypatch, dtype, shape, grid):
    image = noise(shape).astype(dtype) * dtype(1 if dtype == np.uint8 else 99)
    with monkeypatch.context() as patch:
        patch.setattr(small, "Interpolation", None)
        quick = histcli.clahe(image, tiles=grid)
    monkeypatch.setattr(small, "_MOST_PIXELS", 0)
    monkeypatch.setattr(tiles, "_SMALL_ROW", 0)
    assert np.array_equal(histcli.clahe(image, tiles=grid), quick)
