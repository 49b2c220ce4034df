import numpy as np
import pytest
from skimage import color

import histcli
from histcli.color import cie, hsi, hsv, intensity, spaces, ycbcr
from histcli.kernels.arrays import round_half_up
from tests.support import varied

RGB = np.random.default_rng(0).random((3, 40, 40))
RGB[:, 0, :4] = [[0, 1, 1, 0], [0, 1, 0, 0], [0, 1, 0, 1]]


def last(planes):
    return np.moveaxis(planes, 0, -1)


def textbook_hsi(rgb):
    red, green, blue = np.moveaxis(rgb.astype(float), -1, 0)
    cosine = ((red - green) + (red - blue)) / (2 * np.sqrt((red - green) ** 2 + (red - blue) * (green - blue)))
    theta = np.degrees(np.arccos(np.clip(cosine, -1, 1)))
    mean = (red + green + blue) / 3
    return np.where(green < blue, 360 - theta, theta), 1 - rgb.min(axis=-1) / mean, mean


def textbook_rgb(hue, saturation, mean):
    sector, angle = int(hue // 120), np.radians(hue % 120)
    least = mean * (1 - saturation)
    leading = mean * (1 + saturation * np.cos(angle) / np.cos(np.pi / 3 - angle))
    return np.roll([leading, 3 * mean - least - leading, least], sector)


def test_conversions_agree_with_scikit_image():
    np.testing.assert_allclose(last(hsv.split(RGB)), color.rgb2hsv(last(RGB)), atol=1e-9)
    np.testing.assert_allclose(last(ycbcr.split(RGB)) - [0, 0.5, 0.5], color.rgb2ypbpr(last(RGB)), atol=1e-5)
    lab = last(cie.split_lab(RGB)) * [100, 255, 255] - [0, 128, 128]
    np.testing.assert_allclose(lab, color.rgb2lab(last(RGB)), atol=0.02)
    luv = last(cie.split_luv(RGB)) * [100, 360, 360] - [0, 180, 180]
    np.testing.assert_allclose(luv, color.rgb2luv(last(RGB)), atol=0.04)


def test_hsi_components_are_the_textbooks():
    colours = RGB[:, 1:]
    found = 360 * hsi.hue(colours), hsi.saturation(colours), hsi.intensity(colours)
    np.testing.assert_allclose(found, textbook_hsi(last(colours)), atol=1e-6)


@pytest.mark.parametrize("space", ["hsi", "hsv", "lab", "luv", "ycbcr"])
@pytest.mark.parametrize("component", range(3))
def test_a_component_written_back_changes_nothing_and_any_other_stays_in_gamut(space, component):
    own = spaces.read(RGB, space, component)
    np.testing.assert_allclose(spaces.write(RGB, space, component, own, 0), RGB, atol=1e-6)
    changed = spaces.write(RGB, space, component, np.random.default_rng(1).random(own.shape), 0)
    assert -1e-6 <= changed.min() <= changed.max() <= 1 + 1e-6


@pytest.mark.parametrize(("space", "component"), [("hsi", 2), ("hsv", 2), ("lab", 0), ("luv", 0), ("ycbcr", 0)])
def test_brightness_reaches_its_new_value_even_out_of_gamut(space, component):
    new = np.random.default_rng(1).random(RGB.shape[1:])
    np.testing.assert_allclose(
        spaces.read(spaces.write(RGB, space, component, new, 0), space, component), new, atol=1e-6
    )


@pytest.mark.parametrize("gamma", [0.6, 1.5])
def test_keep_is_the_trigonometric_hsi_of_the_textbook(gamma):
    image = varied((1, 1500, 3))
    (hue,), (saturation,), (mean,) = textbook_hsi(image)
    new_mean = histcli.curve(np.rint(mean).astype(np.uint8)[None], gamma=gamma)[0]
    expected = np.array([textbook_rgb(*pixel) for pixel in zip(hue, saturation, new_mean.tolist(), strict=True)])
    compared = (expected.max(axis=1) <= 255) & (new_mean != np.rint(mean))
    assert compared.sum() > 500
    assert np.abs(histcli.curve(image, gamma=gamma, saturation="keep")[0] - expected)[compared].max() <= 0.5 + 1e-6


@pytest.mark.parametrize("saturation", ["natural", "keep"])
def test_hue_is_kept_at_the_edge_of_the_gamut(saturation):
    image = varied((60, 60, 3), np.uint16)
    result = histcli.curve(image, gamma=3, saturation=saturation)
    assert (result == 65535).any(axis=2).mean() > 0.3
    turn = np.abs(textbook_hsi(result)[0] - textbook_hsi(image)[0])
    assert np.minimum(turn, 360 - turn).max() < 0.5


def test_natural_saturation_by_hand():
    pixels = np.uint8([[[24, 16, 8], [0, 0, 0]]])
    # I goes from 16 to 80, so k = (80 + 16) / (16 + 16) = 3; textbook HSI has k = 5. Black becomes gray.
    options = {"in_range": (0, 16), "out_range": (10, 80)}
    assert histcli.stretch(pixels, **options).tolist() == [[[104, 80, 56], [10, 10, 10]]]
    assert histcli.stretch(pixels, saturation="keep", **options).tolist() == [[[120, 80, 40], [10, 10, 10]]]
    assert histcli.stretch(pixels, out_range=(0, 8)).tolist() == [[[12, 8, 4], [0, 0, 0]]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("offset", [0, 1 / 16])
def test_the_integer_path_equals_the_general_one(dtype, offset):
    image, new, top = varied((300, 300, 3), dtype), varied((300, 300), dtype, seed=1), np.iinfo(dtype).max
    old, merged = intensity.split(image).astype(dtype), np.empty_like(image)
    intensity.merge(image, old, new, top + 1, offset * (top + 1), merged)
    general = top * last(hsi.with_intensity(np.moveaxis(image, 2, 0) / top, new / top, offset * (top + 1) / top))
    assert np.abs(merged - np.where((new == old)[..., None], image, general)).max() <= 0.501


@pytest.mark.parametrize("space", ["hsi", "hsv", "lab", "luv", "ycbcr", "rgb"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_pixel_whose_level_stays_is_unchanged(space, dtype):
    image = varied((30, 30, 3), dtype)
    np.testing.assert_array_equal(histcli.curve(image, gamma=1, space=space), image)


def general_levels(unit):
    return round_half_up(255 * unit.clip(0, 1))


@pytest.mark.parametrize("space", ["lab", "ycbcr"])
def test_every_8_bit_colour_has_the_brightness_of_the_general_path(space):
    planes = np.indices((1, 256, 256), np.uint8)[:, 0]
    light = cie.to_light(np.arange(256) / 255)
    for red in range(256):
        planes[0] = red
        if space == "lab":  # only Y is converted, which takes a tenth of the time
            expected = 1.16 * cie.compress(np.tensordot(cie.XYZ_D65[1] / cie.WHITE[1], light[planes], 1)) - 0.16
        else:
            expected = ycbcr.luma(planes / 255)
        assert np.array_equal(spaces.BYTE_TONES[space][0](planes), general_levels(expected))


@pytest.mark.parametrize(("space", "bound"), [("lab", 1), ("luv", 1), ("ycbcr", 0)])
@pytest.mark.parametrize("samples", [range(256), range(12), [0, 1, 2, 10, 11, 128, 253, 254, 255]], ids=str)
def test_the_8_bit_merge_is_within_its_bound_of_the_general_one(space, bound, samples):
    planes = np.random.default_rng(2).choice(np.uint8(samples), (3, 1000, 256))
    new = np.tile(np.arange(256, dtype=np.uint8), (1000, 1))
    split, merge = spaces.BYTE_TONES[space]
    np.testing.assert_array_equal(split(planes), general_levels(spaces.read(planes / 255, space, 0)))
    errors = np.abs(merge(planes, new) - general_levels(spaces.write(planes / 255, space, 0, new / 255, 0)))
    assert errors.max() <= bound
    assert errors.mean() < 0.01


@pytest.mark.parametrize("space", spaces.BYTE_TONES)
def test_an_8_bit_colour_is_merged_alike_wherever_it_lies_in_a_strip(space):
    planes, new = varied((3, 40, 67)), varied((40, 67), seed=1)
    merge = spaces.BYTE_TONES[space][1]
    by_column = [merge(planes[..., [x]], new[:, [x]]) for x in range(67)]
    np.testing.assert_array_equal(merge(planes, new), np.concatenate(by_column, axis=2))


@pytest.mark.parametrize(("space", "bound"), [("lab", 1), ("luv", 1), ("ycbcr", 0)])
@pytest.mark.parametrize("dtype", [np.uint8, np.int8])
def test_a_masked_8_bit_image_is_within_the_bound_of_the_general_path(monkeypatch, space, bound, dtype):
    image, valid = varied((90, 70, 3)).view(dtype), varied((90, 70), seed=1) > 50
    fast = histcli.clahe(image, space=space, mask=valid)
    monkeypatch.delitem(spaces.BYTE_TONES, space)
    assert np.abs(fast.astype(int) - histcli.clahe(image, space=space, mask=valid)).max() <= bound
    np.testing.assert_array_equal(fast[~valid], image[~valid])
