"""The kernel of `auto`, on seeded synthetic pictures."""

import json
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from histcli.exposure.measured import readable_curve
from histcli.exposure.plan import plan
from histcli.exposure.render import Renderer
from histcli.exposure.survey import Surveyor


def enhance(array, denoise=True, valid=None, strip=None):
    """The result and its plan, `strip` rows at a time."""
    samples = np.atleast_3d(array)
    height, width, channels = samples.shape
    strip = strip or max(1, 260_000 // width)
    strips = [slice(top, min(top + strip, height)) for top in range(0, height, strip)]

    surveyor = Surveyor(height, width, channels, 1.0 if array.dtype.kind == "f" else np.iinfo(array.dtype).max)
    for rows in strips:
        surveyor.add(rows.start, samples[rows], None if valid is None else valid[rows])
    survey = surveyor.finish()
    chosen = plan([survey], denoise)
    if not chosen.changed:
        return array.copy(), chosen

    renderer, result = Renderer(chosen, survey), np.empty_like(samples)
    for rows in strips:
        context = slice(max(0, rows.start - renderer.halo), rows.stop + renderer.halo)
        result[rows] = renderer.render(samples[context], None if valid is None else valid[context], context.start, rows)
    if valid is not None:
        result[~valid] = samples[~valid]
    return result.reshape(array.shape), chosen


def scene(height=200, width=300):
    """A well-exposed picture in 0..1: coloured patches from black to white, with fine texture."""
    rng = np.random.default_rng(1)
    patches = rng.random((20, 30, 1)) ** 1.3 + rng.normal(0, 0.06, (20, 30, 3))
    picture = patches[np.arange(height) * 20 // height][:, np.arange(width) * 30 // width]
    return (picture * rng.normal(1, 0.03, (height, width, 1))).clip(0, 1)


def quantise(picture, dtype=np.uint8, noise=0.0):
    picture = (picture + np.random.default_rng(2).normal(0, noise, picture.shape)).clip(0, 1)
    return picture.astype(dtype) if dtype == np.float32 else np.rint(picture * np.iinfo(dtype).max).astype(dtype)


def backlit(picture):
    window = np.arange(picture.shape[1])[:, None] > 0.65 * picture.shape[1]
    return np.where(window, 0.7 + 0.3 * picture, 0.02 + 0.15 * picture)


FAULTS = {
    "dark": lambda picture: picture * 0.1,
    "under-exposed": lambda picture: picture * 0.4,
    "over-exposed": lambda picture: (picture * 1.2 + 0.05) ** 0.35,
    "hazy": lambda picture: picture * 0.3 + 0.5,
    "faded": lambda picture: picture * 0.5 + 0.14,
    "backlit": backlit,
}


def spoiled(fault, dtype=np.uint8, size=(200, 300)):
    return quantise(FAULTS[fault](scene(*size)), dtype, noise=0.006)


def survey_of(samples):
    surveyor = Surveyor(*samples.shape, 255)
    surveyor.add(0, samples, None)
    return surveyor.finish()


def page(paper, ink):
    picture = np.full((400, 300, 3), paper)
    marks = np.random.default_rng(3).random((400, 300)) < 0.3
    picture[marks & (np.arange(400)[:, None] % 16 < 4) & (abs(np.arange(300) - 150) < 120)] = ink
    return picture


def night():
    picture = scene() * 0.1
    picture[40:60, 50:110] = scene(20, 60) * 0.4 + 0.6
    return picture


def moonlit():
    picture = np.full((200, 300, 3), (0.04, 0.05, 0.1))
    picture[30:35, 50:55] = 0.95
    return picture


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_and_mended_once(fault):
    before = spoiled(fault)
    after, chosen = enhance(before)
    assert fault in chosen.faults and chosen.summary.startswith(chosen.faults[0])
    if fault == "backlit":
        assert after[:, :180].mean() > 2 * before[:, :180].mean()
        assert after[:, 220:].std() > 0.8 * before[:, 220:].std()
    else:
        assert np.abs(after / 255 - scene()).mean() < 0.7 * np.abs(before / 255 - scene()).mean()
    assert np.abs(enhance(after)[0].astype(int) - after).mean() < 2
    assert pickle.loads(pickle.dumps(chosen)) == chosen
    json.dumps(chosen.figures, allow_nan=False)
    assert (np.diff(chosen.curve(np.linspace(0, 1, 1000))) >= 0).all()


@pytest.mark.parametrize(
    ("picture", "noise", "reason"),
    [
        (scene(), 0, "good picture"),
        (night(), 0.005, "night scene"),
        (moonlit(), 0.005, "night scene"),
        (page(0.92, 0.15), 0.008, "document"),
        (page(0.5, 0.1), 0.008, "document"),
        (np.pad(page(0.92, 0.15), ((40, 40), (40, 40), (0, 0)), constant_values=0.5), 0.008, "document"),
        (page(0.12, 0.6), 0, "graphic"),
        (page(1.0, 0.0), 0, "graphic"),
        (np.pad(scene() * 0.5 + 0.4, ((30, 30), (30, 30), (0, 0)), constant_values=0.97), 0.004, "plain backdrop"),
    ],
)
def test_what_needs_nothing_is_left_alone(picture, noise, reason):
    chosen = enhance(quantise(picture, noise=noise))[1]
    assert (chosen.changed, chosen.left_alone) == (False, reason)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("fault", ["dark", "hazy", "backlit", "over-exposed"])
def test_strip_height_and_layout_do_not_matter(fault, dtype):
    picture = spoiled(fault, dtype, (300, 240))
    planar = np.ascontiguousarray(picture.transpose(2, 0, 1)).transpose(1, 2, 0)
    whole, chosen = enhance(picture)
    assert whole.dtype == dtype and chosen.changed
    for strip in (1, 290):
        result, again = enhance(planar, strip=strip)
        assert again == chosen and np.array_equal(result, whole)


@pytest.mark.parametrize("fault", ["dark", "hazy", "backlit"])
def test_invalid_pixels_have_no_influence(fault):
    picture, valid = spoiled(fault), np.ones((200, 300), bool)
    assert np.array_equal(enhance(picture, valid=valid)[0], enhance(picture)[0])
    valid[:70, :90] = valid[120, ::7] = False
    black, white = (np.where(valid[..., None], picture, np.uint8(level)) for level in (0, 255))
    assert np.array_equal(enhance(black, valid=valid)[0][valid], enhance(white, valid=valid, strip=9)[0][valid])


@pytest.mark.parametrize("shape", [(1, 1), (1, 17), (17, 1, 3), (2, 2, 3), (3, 700), (40, 40, 3)])
def test_degenerate_pictures(shape):
    for level in (0, 255):
        assert not enhance(np.full(shape, level, np.uint8))[1].changed
    for low, high in [(0, 20), (100, 140), (200, 256)]:
        picture = np.random.default_rng(4).integers(low, high, shape, np.uint8)
        assert enhance(picture)[0].shape == shape
        assert not enhance(picture, valid=np.zeros(shape[:2], bool))[1].changed


@pytest.mark.parametrize("fault", ["dark", "over-exposed", "hazy", "faded"])
def test_a_gray_picture_gets_exactly_its_curve(fault):
    picture = spoiled(fault)[..., 1]
    result, chosen = enhance(picture, denoise=False)
    assert chosen.changed and chosen.is_one_curve
    assert np.array_equal(result, np.rint(chosen.curve(picture / 255) * 255))


@pytest.mark.parametrize("fault", FAULTS)
def test_size_and_orientation_hardly_matter(fault):
    picture = spoiled(fault)
    result = enhance(picture)[0].astype(int)
    assert np.abs(np.rot90(enhance(np.rot90(picture))[0], -1) - result).mean() < 1
    large = picture.repeat(4, axis=0).repeat(4, axis=1)
    assert abs(enhance(large)[0].mean() - result.mean()) < 2


def test_a_gray_sky_over_a_hazy_field_stays_gray_and_light():
    picture = scene() * (0.6, 0.8, 0.3)
    picture[:30] = 1
    before = quantise(picture * 0.15 + 0.5, noise=0.002)
    after, chosen = enhance(before)
    sky = after[:15].mean(axis=(0, 1))
    assert chosen.veil and np.ptp(sky) < 3 and sky.mean() >= before[:15].mean() - 2


def test_milky_blacks_under_a_clear_picture_need_no_veil_removed():
    picture = scene()
    picture[::8] = 0
    after, chosen = enhance(quantise(picture * 0.65 + 0.25))
    assert not chosen.veil and np.percentile(after, 1) < 15


def test_a_black_frame_in_a_hazy_set_stays_black():
    frame = np.zeros((200, 300, 3), np.uint8)
    renderer = Renderer(plan([survey_of(spoiled("hazy"))], True), survey_of(frame))
    assert not renderer.render(frame, None, 0, slice(0, 200)).any()


def test_a_brightened_pale_room_does_not_pass_for_hazy():
    after, chosen = enhance(quantise((scene() * 0.6 + 0.3) * 0.1, noise=0.003))
    assert chosen.faults == ("dark",)
    assert np.abs(enhance(after)[0].astype(int) - after).mean() < 2


@pytest.mark.parametrize("fault", FAULTS)
def test_twelve_megapixels_get_the_look_of_their_thumbnail(fault):
    small = spoiled(fault)
    grain = np.random.default_rng(6).integers(-2, 3, (2800, 4200, 1), np.int16)
    large = (small.repeat(14, axis=0).repeat(14, axis=1) + grain).clip(0, 255).astype(np.uint8)
    wanted, chosen = plan([survey_of(small)], False), plan([survey_of(large)], False)
    assert chosen.faults == wanted.faults
    assert chosen.figures == pytest.approx(wanted.figures, rel=0.05, abs=0.02)


@pytest.mark.parametrize("light", ["dim", "gray", "warm", "shaded"])
@pytest.mark.parametrize("written", [True, False])
def test_paper_in_poor_light_gets_no_darker_and_no_more_colourful(light, written):
    picture = page(0.92, 0.15)
    if not written:
        picture[20:], picture[:, 60:] = 0.92, 0.92
    shade = 0.75 + 0.15 * np.tanh((np.arange(300)[:, None] - 150) / 15)
    lighting = {"dim": 0.3, "gray": 0.6, "warm": (0.62, 0.52, 0.38), "shaded": shade}[light]
    before = quantise(picture * lighting, noise=0.005)
    after, chosen = enhance(before)
    assert chosen.faults == (("under-exposed",) if light == "dim" else ())
    assert (after >= before).all() and not enhance(after)[1].changed


def test_denoising_is_reported_and_optional():
    (smooth, chosen), (rough, plain) = enhance(spoiled("dark")), enhance(spoiled("dark"), denoise=False)
    assert "noise smoothed" in chosen.summary and "noise" not in plain.summary
    left, kept = ((result[3::10, 3::10].astype(int) - result[6::10, 6::10]).std() for result in (smooth, rough))
    assert left < 0.6 * kept


def test_sixteen_bits_are_not_posterised():
    assert len(np.unique(enhance(spoiled("hazy", np.uint16))[0])) > 10_000


def test_a_set_gets_one_treatment_between_its_members():
    surveys = [survey_of(quantise(scene() * gain)) for gain in (0.2, 0.4)]
    darker, lighter = (plan([survey], False).figures["exposure_stops"] for survey in surveys)
    assert lighter < plan(surveys, False).figures["exposure_stops"] < darker


def test_threads_may_share_a_renderer():
    picture = spoiled("dark")
    survey = survey_of(picture)
    renderer = Renderer(plan([survey], True), survey)
    with ThreadPoolExecutor(2) as pool:
        strips = pool.map(lambda top: renderer.render(picture, None, 0, slice(top, top + 20)), range(0, 200, 20))
    assert np.array_equal(np.concatenate(list(strips)), enhance(picture)[0])


def measured(kind):
    rng = np.random.default_rng(5)
    data = rng.normal(0.03, 0.002, 50_000)
    if kind == "outliers":
        data[:500], data[-500:] = 0, 1
    elif kind == "stars":
        data[:2500] += np.minimum(rng.pareto(0.8, 2500) * 0.004, 0.9)
    elif kind == "kelvin":
        data += 280
    return data


@pytest.mark.parametrize(("kind", "median"), [("band", 0.5), ("outliers", 0.5), ("kelvin", 0.5), ("stars", 0.16)])
def test_measured_data_becomes_readable_once(kind, median):
    data = measured(kind)
    knots, outputs = readable_curve(*np.unique(data, return_counts=True))
    assert (np.diff(knots) > 0).all() and (np.diff(outputs) > 0).all()
    result = np.interp(data, knots, outputs)
    assert np.median(result) == pytest.approx(median, abs=0.06)
    assert readable_curve(*np.unique(result, return_counts=True)) is None


def test_constant_data_has_no_curve():
    assert readable_curve(np.array([0.1, 0.2]), np.array([5, 0])) is None
