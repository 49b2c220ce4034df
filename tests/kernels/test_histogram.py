import numpy as np
import pytest

from histcli.kernels import histogram


def plane_of(shape, levels):
    return np.random.default_rng(0).integers(0, levels, shape, np.uint8)


@pytest.mark.parametrize("shape", [(1, 1), (181, 181), (256, 128), (1, 32769), (2, 16385), (1, 32771), (1100, 1001)])
@pytest.mark.parametrize("levels", [7, 256])
def test_bytes_are_counted_as_bincount_counts_them(shape, levels):
    plane = plane_of(shape, levels)
    plane.flags.writeable = False
    for view in (plane, plane.T, plane[::-1, ::2]):
        np.testing.assert_array_equal(histogram.count(view, levels), np.bincount(view.ravel(), minlength=levels))
    valid = plane % 3 > 0
    np.testing.assert_array_equal(histogram.count(plane, levels, valid), np.bincount(plane[valid], minlength=levels))


def test_a_block_too_long_for_one_call_is_counted_whole(monkeypatch):
    monkeypatch.setattr(histogram, "_PILLOW_CHUNK", 10_001)
    block = plane_of((1, 50_007), 256)
    np.testing.assert_array_equal(histogram.count_block(block, 256), np.bincount(block[0]))


@pytest.mark.parametrize("dtype", [np.uint8, np.int8, np.uint16, np.float32])
@pytest.mark.parametrize("levels", [7, 256])
def test_a_look_up_is_indexing_and_levels_beyond_the_table_take_its_last(dtype, levels):
    plane, table = plane_of((700, 501), 256), np.random.default_rng(1).permutation(levels).astype(dtype)
    for view in (plane, plane.T, plane[::-1, ::2]):
        result = histogram.look_up(table, view)
        np.testing.assert_array_equal(result, table[np.minimum(view, levels - 1)], strict=True)
        assert result.flags.writeable
