"""Values mean something: outliers and long tails decide no range, and matching gives the reference's values."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from histcli.kernels.clahe import tiles
from tests.files.test_streaming import both_ways
from tests.support import METHOD_FUNCTIONS, load, noise, save

SHAPE = (120, 130)
RANDOM = np.random.default_rng


def spread(low, high, dtype, seed=0, shape=SHAPE):
    return RANDOM(seed).uniform(low, high, shape).astype(dtype)


@pytest.mark.parametrize(
    ("image", "reference"),
    [
        (spread(281, 288, "f4"), spread(295, 300, "f4", 1)),
        (spread(-900, 900, "i2"), spread(500, 4500, "u2", 1)),
        (spread(0, 4000, "u2"), spread(500, 4500, "i2", 1)),
        (spread(0, 4000, "u2"), spread(500, 4500, "f8", 1)),
        (spread(0, 1, "f4"), spread(-1000, 3000, "i2", 1)),
        (spread(0, 1, "f4"), spread(0.001, 0.0011, "f4", 1)),
        (spread(5, 9, "f8"), spread(20, 220, "u1", 1)),
        (spread(0, 10**6, "i4"), spread(-(10**8), 10**8, "i4", 1)),
        (spread(281, 288, "f4", shape=(60, 70, 3)), spread(295, 300, "f4", 1, (50, 50, 3))),
    ],
    ids=lambda array: array.dtype.name,
)
@pytest.mark.parametrize(
    "method",
    [
        partial(histcli.match, space="rgb"),
        partial(histcli.match, space="rgb", method="exact"),
        partial(histcli.ahe, space="rgb", window=60),
        partial(histcli.clahe, space="rgb", tiles=2, clip_limit=0),
    ],
    ids=["match", "exact", "ahe", "clahe"],
)
def test_measurements_take_the_references_values(method, image, reference):
    result, percents = method(image, reference=reference), [2, 25, 50, 75, 98]
    assert result.dtype == image.dtype
    expected = np.percentile(reference, percents)
    np.testing.assert_allclose(np.percentile(result, percents), expected, atol=0.03 * np.ptp(expected))


def test_pictures_are_scaled_to_each_other():
    reference = spread(100, 200, "u1", 1)
    assert np.median(histcli.match(spread(0, 1, "f4"), reference=reference)) == pytest.approx(150 / 255, abs=0.01)
    assert np.median(histcli.match(spread(0, 999, "u2"), reference=reference)) == pytest.approx(150 * 257, rel=0.02)


def test_values_that_the_type_cannot_hold_are_scaled_with_a_note(cli):
    tifffile.imwrite("kelvin.tif", spread(295, 300, "f4"))
    assert "do not fit uint8" in cli("match --reference kelvin.tif -q -o out.png", save("in.png")).err
    assert np.ptp(load("out.png")) > 240


def test_the_pages_of_a_reference_are_pooled_by_value(cli):
    tifffile.imwrite("in.tif", spread(0, 5, "f4"))
    tifffile.imwrite("reference.tif", np.stack([spread(10, 20, "f4"), spread(20, 30, "f4")]))
    cli("match in.tif --reference reference.tif -o out.tif")
    np.testing.assert_allclose(np.percentile(tifffile.imread("out.tif"), [25, 75]), [15, 25], atol=0.3)


@pytest.mark.parametrize("method", [histcli.clahe, partial(histcli.ahe, clip_limit=2)], ids=["clahe", "ahe"])
@pytest.mark.parametrize("fraction", [0.001, 0.01])
@pytest.mark.parametrize(
    ("dtype", "outliers"),
    [
        ("u2", lambda count: [65535] * count),
        ("u2", lambda count: [0] * count),
        ("u2", lambda count: [33000] * count),
        ("u2", lambda count: RANDOM(2).integers(32000, 65535, count)),
        ("f4", lambda count: [40000] * count),
        ("f4", lambda count: [3e30] * count),
    ],
    ids=["hot", "dead", "near", "scattered", "float", "huge"],
)
def test_outliers_never_decide_the_range(method, fraction, dtype, outliers):
    clean = (30000 + np.indices((300, 300)).sum(axis=0) + RANDOM(0).normal(0, 30, (300, 300))).astype(dtype)
    places, spoiled = RANDOM(1).choice(clean.size, int(fraction * clean.size), replace=False), clean.copy()
    spoiled.flat[places] = outliers(len(places))

    def tones(image):
        result = np.delete(method(image), places).astype(float)
        return result / 65535 if dtype == "u2" else (result - image.min()) / np.ptp(image.astype(float))

    assert np.abs(tones(spoiled) - tones(clean)).mean() < 0.025


def long_tailed(kind):
    image = RANDOM(0).exponential(1, SHAPE) if kind == "target" else RANDOM(0).lognormal(0, 3, SHAPE)
    image[7, 7] = 1e7
    return image.astype(np.float32)


@pytest.mark.parametrize("kind", ["target", "lognormal"])
@pytest.mark.parametrize(
    "command",
    [
        "equalize",
        "equalize --shared",
        "match --shape uniform",
        "local --window 31",
        "ahe",
        "clahe --tiles 2 --clip-limit 9",
    ],
)
def test_a_long_tail_is_resolved(cli, kind, command):
    tifffile.imwrite("in.tif", long_tailed(kind))
    (result,) = both_ways(cli, f"{command} in.tif --depth 8", "out.tif", 1000)
    assert np.abs(np.percentile(result, [10, 30, 50, 70, 90]) / 255 - [0.1, 0.3, 0.5, 0.7, 0.9]).max() < 0.03
    assert len(np.unique(result)) > 240


def test_a_long_tailed_reference_is_resolved_too():
    result = histcli.match(spread(0, 5, "f4"), reference=long_tailed("lognormal"))
    percents = [5, 25, 50, 95]
    np.testing.assert_allclose(
        np.percentile(result, percents), np.percentile(long_tailed("lognormal"), percents), rtol=0.02
    )


def test_a_map_with_unequal_levels_is_saved_and_applied(cli):
    tifffile.imwrite("in.tif", long_tailed("target"))
    (record,) = cli("equalize in.tif --save-map map.json -o made.tif --json").records
    assert record["before"]["mean"] == pytest.approx(long_tailed("target").mean(), rel=0.01)
    assert json.loads(Path("map.json").read_text())["version"] == 2
    cli("apply in.tif --map map.json -o applied.tif")
    np.testing.assert_array_equal(tifffile.imread("applied.tif"), tifffile.imread("made.tif"))


def test_the_excess_is_spread_evenly_over_many_bins():
    counts = np.zeros(65536, np.int64)
    counts[30000] = 40000
    assert np.abs(np.cumsum(tiles.clip(counts, 1, repeat=False)) - np.linspace(0, 40000, 65536)).max() <= 2


def test_stretching_paper_into_noise_gets_a_note(cli):
    page = np.clip(RANDOM(0).normal(245, 1.5, (200, 200)), 0, 255).astype(np.uint8)
    page[:4, :9] = 20
    assert "noise" in cli("stretch --percentiles 0.5 99.5", save("page.png", page)).err
    assert "noise" not in cli("stretch page.png -f").err


@pytest.mark.parametrize("name", METHOD_FUNCTIONS)
@pytest.mark.parametrize("shape", [(64, 64), (64, 64, 3)])
def test_a_masked_array_is_honoured_and_comes_back(name, shape):
    method = partial(getattr(histcli, name), **{"match": {"shape": "gaussian"}, "curve": {"gamma": 2}}.get(name, {}))
    image = noise(shape) // 3
    image[:20] = 0
    result = method(np.ma.masked_equal(image, 0))
    np.testing.assert_array_equal(result.mask, image == 0)
    np.testing.assert_array_equal(result.data, method(image, mask=np.indices((64, 64))[0] >= 20))
    assert result.fill_value == 0


def test_a_window_and_level_without_units_are_in_sample_values():
    assert histcli.stretch(np.uint8([[0, 80, 100, 120, 200]]), window_level=(40, 100)).tolist() == [
        [0, 0, 128, 255, 255]
    ]
    with pytest.raises(ValueError, match="width first"):
        histcli.stretch(noise(), window_level=(-600, 1500))


def test_a_file_without_a_window_says_so(cli):
    assert "stores no window" in cli("stretch --file-window", save("in.png"), status=1).err
