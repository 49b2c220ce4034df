import pkgutil
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import histcli
from histcli.kernels.arrays import accumulate_rows
from histcli.kernels.grids import mirrored
from histcli.kernels.window import ranks, sliding
from histcli.kernels.window.bit_sets import WindowSets
from histcli.kernels.window.geometry import WindowAxis
from histcli.runtime import parallel
from tests import strategies, twins
from tests.support import ROOT, varied

odd = st.integers(0, 16).map(lambda radius: 2 * radius + 1)


def maybe_weights(data, levels):
    return data.draw(st.none() | strategies.weights(levels)) if levels <= 256 else None


@given(strategies.planes(), odd, odd, st.sampled_from([0, 0, 0.5, 3, 40]), st.data())
def test_local_equals_its_twin(plane, width, height, clip_limit, data):
    image, levels, valid = plane
    weights = maybe_weights(data, levels)
    result = histcli.local(
        image, window=(width, height), clip_limit=clip_limit, levels=levels, mask=valid, histogram=weights
    )
    expected = twins.windowed(image, levels, valid, (width, height), clip_limit=clip_limit, weights=weights)
    np.testing.assert_array_equal(result, expected)


@given(
    strategies.planes(side=20),
    st.integers(1, 24),
    st.integers(1, 24),
    st.booleans(),
    st.sampled_from([0, 0, 2.5]),
    st.data(),
)
def test_ahe_equals_its_twin(plane, width, height, inside, clip_limit, data):
    image, levels, valid = plane
    stride, weights = data.draw(st.integers(1, min(width, height))), maybe_weights(data, levels)
    options = {"stride": stride, "clip_limit": clip_limit, "border": "inside" if inside else "mirror"}
    result = histcli.ahe(image, window=(width, height), levels=levels, mask=valid, histogram=weights, **options)
    expected = twins.windowed(image, levels, valid, (width, height), stride, inside, clip_limit, weights)
    np.testing.assert_array_equal(result, expected)


@pytest.mark.parametrize("counter", [ranks.by_comparing, ranks.by_columns, ranks.by_sorting, ranks.by_intersecting])
@given(plane=strategies.planes(depths=(8, 256)), width=odd, height=odd, data=st.data())
def test_every_way_of_counting_equals_the_twin(counter, plane, width, height, data):
    image, levels, valid = plane
    weights = maybe_weights(data, levels)
    target_cdf = None if weights is None else np.cumsum(weights) / sum(weights)
    axes = WindowAxis(image.shape[0], height), WindowAxis(image.shape[1], width)
    result = sliding.map_by_rank(image * valid, valid, levels, *axes, counter, target_cdf)
    expected = twins.windowed(image, levels, valid, (width, height), weights=weights)
    np.testing.assert_array_equal(result[valid], expected[valid])


@pytest.mark.parametrize(
    ("dtype", "shape", "window", "stride"),
    [
        (np.uint8, (420, 1500), (5, 5), 1),
        (np.uint8, (420, 1500), (63, 31), 1),
        (np.uint8, (300, 310), (301, 257), 1),
        (np.uint8, (30, 620), (1101, 3), 1),
        (np.uint8, (420, 700), (300, 300), 37),
        (np.uint8, (420, 700), (20, 20), 1),
        (np.uint16, (250, 410), (63, 63), 1),
        (np.uint16, (200, 210), (255, 255), 1),
        (np.uint16, (400, 720), (401, 301), 1),
        (np.uint16, (250, 410), (40, 40), 3),
        (np.uint16, (330, 340), (501, 501), 1),
        (np.uint16, (410, 90), (3, 801), 1),
        (np.uint16, (300, 700), (601, 5), 1),
        (np.uint16, (400, 410), (300, 300), 70),
        (np.uint16, (400, 1410), (300, 300), 280),
        (np.uint16, (200, 2600), (90, 90), 40),
        (np.uint16, (200, 2600), (120, 120), 60),
        (np.uint16, (300, 310), (192, 190), 4),
        (np.uint16, (420, 450), (760, 700), 16),
    ],
)
@pytest.mark.parametrize("masked", [False, True])
def test_large_windows_are_exact_across_region_borders(dtype, shape, window, stride, masked):
    rng = np.random.default_rng(1)
    levels = np.iinfo(dtype).max + 1
    image = rng.integers(0, levels, shape).astype(dtype)
    valid = rng.random(shape) < (0.8 if masked else 1)
    result = histcli.ahe(image, window=window, stride=stride, mask=valid)
    for y, x in zip(rng.integers(0, shape[0], 150), rng.integers(0, shape[1], 150), strict=True):
        if valid[y, x]:
            assert result[y, x] == twins.window_level(image, levels, valid, y, x, window, stride)


@pytest.mark.parametrize("top", [1, 3, 65535])
@pytest.mark.parametrize(("shape", "window"), [((9, 40), (33, 3)), ((130, 131), (67, 97)), ((64, 63), (1, 65))])
def test_sorting_counts_every_pixel_as_comparing_does(shape, window, top):
    """With few levels, a run of equal pixels spans many chunks, and the brightest ends at the region's end."""
    image = np.random.default_rng(7).integers(0, top, shape, np.uint16, endpoint=True)
    axes = WindowAxis(shape[0], window[1]), WindowAxis(shape[1], window[0])
    by_sorting, by_comparing = (
        sliding.map_by_rank(image, None, 65536, *axes, counter, None)
        for counter in (ranks.by_sorting, ranks.by_comparing)
    )
    np.testing.assert_array_equal(by_sorting, by_comparing)


@pytest.mark.parametrize("top", [2, 65535])
@pytest.mark.parametrize("inside", [False, True])
@pytest.mark.parametrize(
    ("shape", "window", "stride"),
    [((260, 255), (191, 150), 4), ((300, 290), (33, 64), 5), ((400, 90), (7, 300), 7), ((16, 16), (16, 16), 16)],
)
def test_intersecting_counts_every_pixel_as_sorting_does(shape, window, stride, inside, top):
    """The last region fills its words exactly, so the brightest pixel's prefix ends beyond them."""
    rng = np.random.default_rng(10)
    valid = rng.random(shape) < 0.9
    image = rng.integers(0, top, shape, np.uint16, endpoint=True) * valid
    axes = WindowAxis(shape[0], window[1], stride, inside), WindowAxis(shape[1], window[0], stride, inside)
    target_cdf = np.cumsum([1, 3] * 32768) / 131072
    for mask, target in ((None, None), (valid, target_cdf)):
        by_intersecting, by_sorting = (
            sliding.map_by_rank(image, mask, 65536, *axes, counter, target)
            for counter in (ranks.by_intersecting, ranks.by_sorting)
        )
        np.testing.assert_array_equal(by_intersecting, by_sorting)


@pytest.mark.parametrize(("stride", "clip_limit"), [(1, 0), (1, 3), (3, 0), (3, 3), (9, 0)])
def test_a_target_is_matched_beside_windows_in_which_nothing_counts(stride, clip_limit):
    rng = np.random.default_rng(11)
    image, valid = rng.integers(0, 256, (70, 80), np.uint8), np.ones((70, 80), bool)
    valid[10:50, 20:60] = False
    weights = rng.integers(0, 3, 256).tolist()
    result = histcli.ahe(image, window=9, stride=stride, clip_limit=clip_limit, mask=valid, histogram=weights)
    for y, x in rng.choice(np.argwhere(valid), 60):
        assert result[y, x] == twins.window_level(image, 256, valid, y, x, (9, 9), stride, False, clip_limit, weights)


def test_ranking_leaves_numpys_buffer_size_as_it_was():
    before = np.getbufsize()
    with parallel.using(1):
        histcli.local(np.arange(6400, dtype=np.uint16).reshape(80, 80), window=63)
    assert np.getbufsize() == before


@given(st.integers(1, 300), st.integers(1, 400), st.integers(0, 99))
def test_a_windows_bit_set_holds_the_positions_that_it_reaches(length, windows, seed):
    positions = np.random.default_rng(seed).integers(0, windows + length + 40, 128)
    starts = np.arange(windows)
    sets = WindowSets(length, starts)
    found = np.unpackbits(sets.table(positions).reshape(-1, 2)[sets.rows].view(np.uint8), axis=1, bitorder="little")
    np.testing.assert_array_equal(found, (starts[:, None] <= positions) & (positions < starts[:, None] + length))


@pytest.mark.parametrize("present", [9001, 9002])
@pytest.mark.parametrize("border", ["mirror", "inside"])
def test_long_histograms_give_every_pixel_its_rank_on_any_number_of_threads(present, border):
    image = np.random.default_rng(8).permutation(np.arange(150 * 1100) % present).reshape(150, 1100).astype(np.uint16)
    axes = [WindowAxis(size, 70, 20, border == "inside") for size in image.shape]
    expected = sliding.map_by_rank(image, None, 65536, *axes, ranks.by_sorting, None)
    for threads in (1, 3):
        with parallel.using(threads):
            np.testing.assert_array_equal(histcli.ahe(image, window=70, stride=20, border=border), expected)


@pytest.mark.parametrize(("shape", "side"), [((90, 4200), 9), ((140, 150), 255), ((140, 150), 257)])
@pytest.mark.parametrize("clip_limit", [3, 300])
@pytest.mark.parametrize("counted", [1, 0.8])
def test_sliding_clahe_is_exact_across_job_borders_and_in_large_windows(shape, side, clip_limit, counted):
    rng = np.random.default_rng(2)
    image, valid = rng.normal(100, 12, shape).astype(np.uint8), rng.random(shape) < counted
    result = histcli.local(image, window=side, clip_limit=clip_limit, mask=valid)
    for y, x in rng.choice(np.argwhere(valid), 100):
        assert result[y, x] == twins.window_level(image, 256, valid, y, x, (side, side), clip_limit=clip_limit)


@pytest.mark.parametrize("window", [(63, 65), (65, 65)], ids=str)
@pytest.mark.parametrize("clip_limit", [0.01, 3, 255.99, 256])
@pytest.mark.parametrize("present", [2, 15, 16, 30, 150])
def test_sliding_clahe_is_exact_where_its_packed_counts_are_fullest(window, clip_limit, present):
    """4,095 pixels are the most that fit 16 bits. The flat half fills one bin, and the other has every bin cut."""
    rng = np.random.default_rng(3)
    image, valid = rng.integers(100, 100 + present, (70, 160), np.uint8), np.ones((70, 160), bool)
    image[:, :80] = 100
    result = histcli.local(image, window=window, clip_limit=clip_limit)
    for y, x in zip(rng.integers(0, 70, 20), range(0, 160, 8), strict=True):
        assert result[y, x] == twins.window_level(image, 256, valid, y, x, window, clip_limit=clip_limit)


@pytest.mark.parametrize("bins", [2, 3, 7, 37, 100])
def test_sliding_clahe_takes_any_number_of_bins(bins):
    image = np.random.default_rng(4).integers(0, bins, (12, 13), np.uint8)
    expected = twins.windowed(image, bins, np.ones(image.shape, bool), (5, 7), clip_limit=1.5)
    np.testing.assert_array_equal(histcli.local(image, window=(5, 7), clip_limit=1.5, levels=bins), expected)


@pytest.mark.parametrize("border", ["mirror", "inside"])
def test_long_histograms_are_exact_under_a_target(border):
    image = np.random.default_rng(5).integers(0, 65536, (150, 170), np.uint16)
    weights, valid = [1, 3] * 32768, image % 7 > 0
    result = histcli.ahe(image, window=100, stride=35, border=border, histogram=weights, mask=valid)
    for y, x in np.random.default_rng(6).choice(np.argwhere(valid), 12):
        expected = twins.window_level(image, 65536, valid, y, x, (100, 100), 35, border == "inside", weights=weights)
        assert result[y, x] == expected


@pytest.mark.parametrize(
    ("shape", "window", "stride"), [((1500, 1500), (3001, 3001), 500), ((6000, 32), (32, 6000), 16)], ids=str
)
def test_long_histograms_take_little_memory_however_large_the_window(shape, window, stride):
    image = np.random.default_rng(9).integers(0, 65536, shape, np.uint16)
    valid = image % 9 > 0
    tracemalloc.start()
    with parallel.using(1):
        result = histcli.ahe(image, window=window, stride=stride, mask=valid)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40e6
    for y, x in np.random.default_rng(9).choice(np.argwhere(valid), 4):
        assert result[y, x] == twins.window_level(image, 65536, valid, y, x, window, stride)


def test_a_stride_as_wide_as_the_window_equalizes_each_block_alone():
    image = np.random.default_rng(3).integers(0, 256, (32, 48), np.uint8)
    np.testing.assert_array_equal(histcli.ahe(image, window=16, stride=16)[16:, 32:], histcli.equalize(image[16:, 32:]))


@given(st.integers(1, 6), st.integers(1, 6), st.lists(st.integers(-20, 20), min_size=4, max_size=4, unique=True))
def test_mirroring_is_numpys_reflect(height, width, edges):
    plane = np.arange(height * width).reshape(height, width)
    (top, bottom), (left, right) = sorted(edges[:2]), sorted(edges[2:])
    expected = np.pad(plane, 20, mode="reflect")[top + 20 : bottom + 20, left + 20 : right + 20]
    np.testing.assert_array_equal(mirrored(plane, top, bottom, left, right), expected)


@given(st.integers(1, 70), st.sampled_from([1, 5, 9000]))
def test_accumulating_rows_is_cumsum(rows, columns):
    values = np.random.default_rng(rows).integers(0, 60000, (rows, columns), np.uint16)
    np.testing.assert_array_equal(accumulate_rows(values.copy()), np.cumsum(values, axis=0, dtype=np.uint16))


@pytest.mark.parametrize(
    ("algorithm", "dtype", "options"),
    [
        ("ranks.by_comparing", np.uint8, {"window": 15, "stride": 1}),
        ("ranks.by_columns", np.uint8, {"window": 63, "stride": 1}),
        ("ranks.by_sorting", np.uint16, {"window": 63, "stride": 1}),
        ("ranks.by_intersecting", np.uint16, {"window": 64, "stride": 4}),
        ("clipped.map_pixels", np.uint8, {"window": 15, "stride": 1, "clip_limit": 3}),
        ("block_counts.by_cells", np.uint8, {"window": 64, "stride": 4}),
        ("block_counts.by_differences", np.uint16, {"window": 128, "stride": 32}),
    ],
)
def test_each_algorithm_is_reached_and_is_in_the_docs(monkeypatch, algorithm, dtype, options):
    path, calls = f"histcli.kernels.window.{algorithm}", []
    real = pkgutil.resolve_name(path)
    monkeypatch.setattr(path, lambda *arguments: calls.append(1) or real(*arguments))
    histcli.ahe(varied((150, 150), dtype), **options)
    assert calls
    assert f"`{algorithm}`" in (ROOT / "docs" / "windows.md").read_text()
