"""What holds for every method, because the pipeline does it once."""

import inspect
from functools import partial

import numpy as np
import pytest
from PIL import Image

import histcli
from histcli.cli import commands
from histcli.core.channel_options import COMPONENTS
from histcli.runtime import parallel
from tests.support import METHOD_FUNCTIONS, noise, varied

METHODS = {
    "stretch": histcli.stretch,
    "equalize": histcli.equalize,
    "dither": partial(histcli.equalize, method="dither"),
    "exact": partial(histcli.equalize, method="exact"),
    "match": partial(histcli.match, shape="gaussian"),
    "local": partial(histcli.local, window=7),
    "sliding clahe": partial(histcli.local, window=7, clip_limit=3),
    "ahe": histcli.ahe,
    "clahe": histcli.clahe,
    "curve": partial(histcli.curve, gamma=2),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
DISC = np.hypot(*(np.indices((64, 64)) - 30)) < 22


@every_method
@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", ">u2", "i2", "u4", "i4", "i8", "f2", "f4", "f8"])
def test_the_result_is_a_new_array_of_the_same_shape_and_type(method, dtype):
    for shape in [(9, 11), (9, 11, 1), (9, 11, 2), (9, 11, 3), (9, 11, 4), (9, 11, 5)]:
        image = (noise(shape) / (200 if "f" in dtype else 2)).astype(dtype)
        image.flags.writeable = False
        result = method(image)
        assert (result.shape, result.dtype, result.flags.writeable) == (shape, image.dtype, True)
        assert (result != image).any()
        if shape[2:] in ((2,), (4,)):
            np.testing.assert_array_equal(result[..., -1], image[..., -1])


@every_method
def test_signed_samples_are_offset_by_their_minimum(method):
    unsigned = varied((20, 20, 3), np.uint16)
    signed = (unsigned.astype(int) - 32768).astype(np.int16)
    np.testing.assert_array_equal(method(signed).astype(int) + 32768, method(unsigned))


@every_method
@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1), (3, 5)])
def test_tiny_images_work(method, shape):
    assert method(noise(shape)).shape == shape


@pytest.mark.parametrize("name", sorted(set(METHODS) - {"match", "curve"}))
@pytest.mark.parametrize("level", [0, 77, 255])
def test_a_single_level_is_unchanged(name, level):
    assert (METHODS[name](np.full((9, 9, 3), level, np.uint8)) == level).all()


@every_method
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_what_lies_outside_a_mask_neither_counts_nor_changes(method, dtype):
    on_black, on_white = (np.where(DISC[..., None], noise((64, 64, 3)), level).astype(dtype) for level in (0, 255))
    first, second = method(on_black, mask=DISC), method(on_white, mask=DISC)
    np.testing.assert_array_equal(first[DISC], second[DISC])
    assert (first[~DISC] == 0).all()
    assert (second[~DISC] == 255).all()
    np.testing.assert_array_equal(method(on_white, mask=np.zeros_like(DISC)), on_white)


@every_method
def test_transparency_nan_and_nodata_act_as_a_mask(method):
    image = noise()
    with_alpha = np.dstack([image, DISC * np.uint8(3)])
    np.testing.assert_array_equal(method(with_alpha)[..., 0], method(image, mask=DISC))
    floats = image.astype(np.float32)
    expected = method(floats, mask=DISC)[DISC]
    for filler, nodata in ((np.nan, None), (-np.inf, None), (-3.4e38, -3.4e38)):
        filled = np.where(DISC, floats, np.float32(filler))
        result = method(filled, nodata=nodata)
        np.testing.assert_array_equal(result[DISC], expected)
        np.testing.assert_array_equal(result[~DISC], filled[~DISC])


@every_method
@pytest.mark.parametrize("nodata", [0, 255])
@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_counted_pixel_never_becomes_nodata(method, nodata, dtype):
    image = np.where(DISC, noise(), nodata).astype(dtype)
    np.testing.assert_array_equal(method(image, nodata=nodata) != nodata, DISC)


@every_method
def test_strength_blends_the_new_plane_with_the_old(method):
    image = noise()
    expected = np.floor(image + 0.25 * (method(image).astype(int) - image) + 0.5)
    np.testing.assert_array_equal(method(image, strength=0.25), expected)


@every_method
def test_separate_channels_each_get_their_own_mapping(method):
    image = noise((32, 32, 3)) + np.uint8([0, 30, 60])
    apart = np.dstack([method(image[..., channel]) for channel in range(3)])
    np.testing.assert_array_equal(method(image, space="rgb"), apart)
    np.testing.assert_array_equal(method(image, space="rgb", channel="g"), np.where([0, 1, 0], apart, image))
    np.testing.assert_array_equal(method(np.dstack([image, image]))[..., 3:], apart)


@every_method
def test_gray_stored_as_colour_gives_the_gray_result(method):
    np.testing.assert_array_equal(method(np.dstack([noise()] * 3)), np.dstack([method(noise())] * 3))


@every_method
def test_every_component_of_every_space_can_be_worked_on(method):
    image = noise((16, 16, 3))
    for space, channels in COMPONENTS.items():
        for channel in channels:
            assert (method(image, space=space, channel=channel) != image).any(), (space, channel)


@every_method
def test_the_number_of_threads_changes_nothing(method):
    image = noise((700, 800, 3))
    with parallel.using(1):
        alone = method(image)
    with parallel.using(3):
        np.testing.assert_array_equal(method(image), alone)


@pytest.mark.parametrize("shape", [(101, 103), (55, 67)])
@pytest.mark.parametrize("method", [partial(histcli.clahe, tiles=(7, 5)), partial(histcli.ahe, window=20, stride=6)])
def test_the_last_row_and_column_are_mapped_like_their_neighbours(method, shape):
    result = method(noise(shape)).astype(float)
    assert result[-1].std() == pytest.approx(result[-8:-1].std(), rel=0.25)
    assert result[:, -1].std() == pytest.approx(result[:, -8:-1].std(), rel=0.25)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: histcli.equalize(noise(), levels=8), f"largest value is {noise().max()}"),
        (lambda: histcli.local(noise(), window=4), "window must be odd"),
        (lambda: histcli.ahe(noise(), window=4, stride=5), "stride 5 is larger than window 4"),
        (lambda: histcli.clahe(noise(), clip_limit=-1), "clip_limit must be 0 or more"),
        (lambda: histcli.clahe(noise(), clip_limit=float("nan")), "finite"),
        (lambda: histcli.clahe(noise(), tiles=2, tile_size=8), "tiles and tile_size cannot"),
        (lambda: histcli.stretch(noise(), in_range=(9, 3)), "in_range needs"),
        (lambda: histcli.match(noise()), "reference, histogram or shape"),
        (lambda: histcli.match(noise(), histogram=[1, -1]), "not negative"),
        (lambda: histcli.curve(noise()), "give one of gamma"),
        (lambda: histcli.clahe(noise(), mask=np.ones((3, 4))), "mask is 4x3, but the image is 64x64"),
        (lambda: histcli.clahe(noise(), space="lab", channel="s"), "one of l, a, b"),
        (lambda: histcli.clahe(Image.new("P", (9, 9))), "convert it to RGB"),
        (lambda: histcli.clahe(np.zeros(5)), "H×W"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("name", METHOD_FUNCTIONS)
def test_each_function_takes_its_commands_options_by_keyword(name):
    _, *keywords = inspect.signature(getattr(histcli, name)).parameters.values()
    sections = ("Method", "Pixels")
    flags = {each.name for each in commands.histcli.commands[name].params if getattr(each, "section", "") in sections}
    assert {keyword.name for keyword in keywords} == flags - {"max_pixels", "file_window", "then"} | {"axes", "jobs"}
    assert {keyword.kind for keyword in keywords} == {inspect.Parameter.KEYWORD_ONLY}
