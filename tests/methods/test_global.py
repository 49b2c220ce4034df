import math
from fractions import Fraction

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import histcli
from histcli.kernels import histogram, lut
from histcli.runtime import parallel
from tests import strategies, twins
from tests.support import noise, varied


def row(*values, dtype=np.uint8):
    return np.array([values], dtype)


@pytest.mark.parametrize("shape", [(1, 1), (333, 501), (1201, 1001)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_counting_is_bincount(shape, dtype):
    image, levels = varied(shape, dtype), np.iinfo(dtype).max + 1
    np.testing.assert_array_equal(histogram.count(image, levels), np.bincount(image.ravel(), minlength=levels))


def test_huge_counts_do_not_overflow():
    counts = np.zeros(65536, np.int64)
    counts[[10, 20, 30]] = 2**32, 2**32, 2**33
    assert lut.equalize(counts)[[10, 20, 30]].tolist() == [16384, 32768, 65535]
    flat = lut.cdf_of(np.ones(65536))
    assert lut.match(counts, flat, "midpoint")[[10, 20, 30]].tolist() == [8191, 24575, 49151]


@given(strategies.planes(), st.data())
def test_stretch_equals_its_twin(plane, data):
    image, levels, valid = plane
    ends = st.lists(st.integers(0, levels - 1), min_size=2, max_size=2, unique=True).map(sorted)
    given_range, (black, white) = data.draw(st.none() | ends), data.draw(ends)
    low, high = given_range or (int(image[valid].min()), int(image[valid].max()))
    result = histcli.stretch(image, in_range=given_range, out_range=(black, white), levels=levels, mask=valid)
    exact = [Fraction((white - black) * (level - low), high - low) + black for level in image[valid].tolist()]
    assert result[valid].tolist() == [min(max(twins.half_up(value), black), white) for value in exact]


def test_percentiles_are_the_smallest_levels_that_reach_them():
    image = row(10, 20, 30, 40, 50, 60, 70, 80, 90, 100)
    result = histcli.stretch(image, percentiles=(20, 71), out_range=(0, 6))
    assert result.tolist() == [[0, 0, 1, 2, 3, 4, 5, 6, 6, 6]]
    nearly_flat = row(0, *[5] * 98, 9)
    np.testing.assert_array_equal(histcli.stretch(nearly_flat, percentiles=(5, 95)), nearly_flat)


@given(strategies.planes())
def test_equalize_equals_its_twin(plane):
    image, levels, valid = plane
    np.testing.assert_array_equal(histcli.equalize(image, levels=levels, mask=valid), twins.equalize(*plane))


@given(strategies.planes(depths=(256,), side=60))
def test_full_range_is_opencvs(plane):
    np.testing.assert_array_equal(histcli.equalize(plane[0], method="full-range"), cv2.equalizeHist(plane[0]))


@given(strategies.planes(depths=(8, 40)), st.sampled_from(["midpoint", "nearest", "ceiling"]), st.booleans(), st.data())
def test_match_equals_its_twin(plane, rule, as_probabilities, data):
    image, levels, valid = plane
    weights = data.draw(strategies.weights(levels))
    table = np.array(twins.match_table(np.bincount(image[valid], minlength=levels).tolist(), weights, rule))
    target = np.divide(weights, sum(weights) if as_probabilities else 1)
    result = histcli.match(image, histogram=target, method=rule, levels=levels, mask=valid)
    np.testing.assert_array_equal(result, np.where(valid, table[image], image))


@given(st.sampled_from([2, 40, 256, 4096]).flatmap(strategies.weights), st.sampled_from([0, 1e-9, 1e9]))
def test_guessing_finds_the_level_that_searching_does(weights, spike):
    """A spike crowds the other levels into a few guesses. The shares lie on and beside each level's own."""
    target_cdf = lut.cdf_of(np.array([*weights[:-1], weights[-1] * (spike or 1)]))
    edges = np.concatenate([target_cdf, np.arange(1025) / 1024])
    shares = edges + np.array([-1e-9, -1e-12, 0, 1e-12, 2e-12, 1e-9])[:, None]
    find = lut.level_finder(len(target_cdf), target_cdf, pixels=10**7)
    np.testing.assert_array_equal(find(shares.T), lut.level_for_fraction(shares.T, len(target_cdf), target_cdf))


@given(strategies.planes())
def test_an_image_matched_to_itself_is_unchanged(plane):
    np.testing.assert_array_equal(histcli.match(plane[0], reference=plane[0]), plane[0])


def test_a_reference_of_another_depth_is_scaled():
    reference = noise(seed=1) + 50
    shallow = histcli.match(noise(), reference=reference)
    np.testing.assert_array_equal(histcli.match(noise(), reference=reference.astype(np.uint16) * 257), shallow)
    deep = histcli.match(varied((64, 64), np.uint16), reference=reference)
    assert len(np.unique(deep)) > 3000
    assert abs(deep.mean() / 256 - reference.mean()) < 1


def test_levels_apply_to_a_reference_only_if_it_fits_them():
    image = row(0, 1, 2, 3)
    assert histcli.match(image, reference=row(4, 5, 6, 7), levels=8).tolist() == [[4, 5, 6, 7]]
    assert histcli.match(image, reference=row(0, 73, 146, 255), levels=8).tolist() == [[0, 2, 4, 7]]


def test_few_weights_are_spread_over_equal_bins():
    result = histcli.match(np.arange(256, dtype=np.uint8)[None], histogram=[0, 1, 0, 0])
    assert np.unique(result).tolist() == list(range(64, 128))


@pytest.mark.parametrize(
    ("shape", "mean", "deviation"),
    [
        ("uniform", 0.5, 12**-0.5),
        ("gaussian:0.4,0.1", 0.4, 0.1),
        ("rayleigh:0.2", 0.2 * math.sqrt(math.pi / 2), 0.2 * math.sqrt(2 - math.pi / 2)),
        ("exponential:12", 1 / 12, 1 / 12),
    ],
)
def test_shapes_have_their_moments(shape, mean, deviation):
    result = histcli.match(varied((200, 200), np.uint16), shape=shape) / 65535
    assert (result.mean(), result.std()) == pytest.approx((mean, deviation), abs=0.002)


@given(strategies.planes(depths=(8, 256), side=30), st.sampled_from(["dither", "exact"]), st.booleans(), st.data())
def test_gapless_methods_keep_the_order(plane, method, matching, data):
    image, levels, valid = plane
    weights = np.array(data.draw(strategies.weights(levels)) if matching else [1] * levels)
    options = {"method": method, "levels": levels, "mask": valid}
    result = histcli.match(image, histogram=weights, **options) if matching else histcli.equalize(image, **options)
    old, new = image[valid], result[valid].astype(int)
    assert (np.diff(new[np.lexsort((new, old))]) >= 0).all()
    assert weights[new].all()
    if method == "exact":
        assert np.abs(np.bincount(new, minlength=levels) - weights / weights.sum() * new.size).max() <= 1


def test_exact_breaks_ties_by_the_neighbourhood():
    assert histcli.equalize(row(0, 3, 3, 3, 3, 3, 3, 7), method="exact", levels=8)[0, [0, 1, 2, 5, 6, 7]].tolist() == [
        *(0, 1, 2),
        *(5, 6, 7),
    ]


def test_dither_fills_the_gaps_and_follows_its_seed_alone():
    image = noise((900, 900))
    with parallel.using(1):
        alone = histcli.equalize(image, method="dither")
    with parallel.using(3):
        np.testing.assert_array_equal(histcli.equalize(image, method="dither"), alone)
    assert np.bincount(alone.ravel())[1:-1] == pytest.approx(image.size / 255, rel=0.1)
    assert (histcli.equalize(image, method="dither", seed=1) != alone).any()


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"gamma": 2}, [0, 62, 128, 255]),
        ({"power": 2}, [0, 1, 16, 255]),
        ({"power": 1, "gain": 2.5}, [0, 38, 160, 255]),
        ({"log": True}, [0, 128, 192, 255]),
        ({"exp": True}, [0, 0, 3, 255]),
        ({"gamma": 2, "strength": 0.5}, [0, 39, 96, 255]),
        ({"gamma": 2, "strength": 0}, [0, 15, 64, 255]),
    ],
)
def test_curves_by_hand(options, expected):
    assert histcli.curve(row(0, 15, 64, 255), **options).tolist() == [expected]


def test_floats_are_stretched_and_curved_unquantised():
    image = row(-5, 1e-7, 15, dtype=np.float64)
    assert histcli.stretch(image)[0] == pytest.approx([0, 0.25 + 5e-9, 1], abs=1e-15)
    assert histcli.stretch(image, out_range=(10, 30))[0] == pytest.approx([10, 15 + 1e-7, 30], abs=1e-13)
    assert histcli.curve(row(0.1, 1e-7, 0.5, dtype=np.float64), power=2)[0] == pytest.approx([0.01, 1e-14, 0.25])


def test_floats_come_out_in_the_unit_range_or_their_own_span():
    assert histcli.equalize(row(0.2, 0.3, dtype=np.float32))[0] == pytest.approx([0.5, 1], abs=1e-4)
    assert histcli.equalize(row(-200, 600, dtype=np.float32))[0] == pytest.approx([200, 600], abs=0.01)
