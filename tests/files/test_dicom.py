import io
from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import uid
from pydicom.dataset import Dataset

from histcli.files import reading
from histcli.files.content import Content
from tests.files.builders import encoded, result_of
from tests.support import IDENTITY, load, noise, varied


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def dicom(pixels, bits=16, photometric="MONOCHROME2", *, syntax=None, frames=(), elements=(), **attributes):
    dataset = item(SOPClassUID=uid.SecondaryCaptureImageStorage, SOPInstanceUID="1.2.3")
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize, generate_instance_uid=False)
    dataset.update({"BitsStored": bits, "HighBit": bits - 1} | attributes)
    for element in elements:
        dataset.add_new(*element)
    if syntax == uid.RLELossless:
        dataset.compress(syntax, generate_instance_uid=False)
    elif syntax:
        dataset.PixelData = pydicom.encaps.encapsulate([bytes(frame) for frame in frames])
        dataset["PixelData"].VR, dataset.file_meta.TransferSyntaxUID = "OB", syntax
    dataset.save_as(buffer := io.BytesIO(), enforce_file_format=True)
    return buffer.getvalue()


def pages(data):
    return reading.read(Content(data)).pages


def shown(cli, data, command="stretch"):
    return load(io.BytesIO(result_of(cli, data, "dcm", command, "png")[0]))


@pytest.mark.parametrize(
    ("bits", "padding", "elements"),
    [
        (16, [-2000, -2000], [("PixelPaddingValue", "SS", -2000)]),
        (16, [-2000, -2000], [("PixelPaddingValue", "US", 63536)]),
        (12, [-2000, -1500], [("PixelPaddingValue", "SS", -2000), ("PixelPaddingRangeLimit", "SS", -1500)]),
        (12, [-32768, -32768], [("PixelPaddingValue", "SS", -32768)]),
    ],
)
def test_padding_is_nodata(cli, bits, padding, elements):
    data = dicom(np.int16([[*padding, 0, 250, 1000]]), bits, elements=elements)
    assert shown(cli, data, "stretch --depth 8").tolist() == [[0, 0, 1, 64, 255]]
    for method in ("equalize", "clahe", "local"):
        assert (shown(cli, data, method) == 0).tolist() == [[True, True, False, False, False]]


def test_padding_of_monochrome1_is_inverted_with_it(cli):
    elements = [("PixelPaddingValue", "US", 4095), ("PixelPaddingRangeLimit", "US", 4000)]
    data = dicom(np.uint16([[4095, 4010, 1100, 850, 100]]), 12, "MONOCHROME1", elements=elements)
    assert shown(cli, data, "stretch --depth 8").tolist() == [[0, 0, 1, 64, 255]]


@pytest.mark.parametrize(
    ("pixels", "bits"), [(np.uint16([[0, 4095]]), 12), (np.int16([[-512, 511]]), 10), (np.uint16([[0, 255]]), 8)]
)
def test_bits_stored_declares_the_levels(cli, pixels, bits):
    assert shown(cli, dicom(pixels, bits), "curve --gamma 2.2").tolist() == [[0, 65535]]


def test_the_unused_bits_of_a_cell_are_left_out():
    assert pages(dicom(np.uint16([[0x8005, 0x0FFF]]), 12))[0].block.color.ravel().tolist() == [5, 4095]
    assert pages(dicom(np.int16([[0x0FFF, 5]]), 12))[0].block.color.ravel().tolist() == [-1, 5]
    assert pages(dicom(np.uint16([[0x0050, 0xFFF0]]), 12, HighBit=15))[0].block.color.ravel().tolist() == [5, 4095]


def lossless_jpeg(frame, bits):
    space = "RGB" if frame.ndim == 3 else None
    return imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=bits, colorspace=space, outcolorspace=space)


CODECS = {
    uid.JPEGLossless: lossless_jpeg,
    uid.JPEGLosslessSV1: lossless_jpeg,
    uid.JPEGLSLossless: lambda frame, bits: imagecodecs.jpegls_encode(frame),
    uid.JPEG2000Lossless: lambda frame, bits: imagecodecs.jpeg2k_encode(
        frame, 0, codecformat="j2k", bitspersample=bits
    ),
    uid.HTJ2KLossless: lambda frame, bits: imagecodecs.htj2k_encode(frame, reversible=True),
}
every_codec = pytest.mark.parametrize("syntax", CODECS, ids=lambda syntax: syntax.keyword)


@every_codec
@pytest.mark.parametrize(("dtype", "bits", "color"), [("u2", 12, ()), ("i2", 12, ()), ("i2", 16, ()), ("u1", 8, (3,))])
def test_compressed_frames_are_read(syntax, dtype, bits, color):
    pixels = varied((2, 40, 50, *color), dtype) >> 8 * int(dtype[1]) - bits
    codes_signs = syntax in (uid.JPEG2000Lossless, uid.HTJ2KLossless)
    cells = pixels if codes_signs else pixels.view(f"u{dtype[1]}") & (1 << bits) - 1
    frames = [CODECS[syntax](frame, bits) for frame in cells]
    found = pages(dicom(pixels, bits, "RGB" if color else "MONOCHROME2", syntax=syntax, frames=frames))
    np.testing.assert_array_equal(np.squeeze([page.block.color for page in found]), pixels, strict=True)


def test_lossy_jpeg_frames_are_read():
    gray, color = noise() * np.uint16(16), np.full((64, 64, 3), (200, 90, 40), np.uint8)
    frame = imagecodecs.jpeg8_encode(gray, 100, bitspersample=12)
    (page,) = pages(dicom(gray, 12, syntax=uid.JPEGExtended12Bit, frames=[frame]))
    assert np.abs(page.block.color[..., 0] - gray.astype(int)).max() <= 2
    (page,) = pages(dicom(color, 8, "YBR_FULL", syntax=uid.JPEGBaseline8Bit, frames=[encoded("JPEG", color)]))
    assert np.abs(page.block.color - color.astype(int)).max() <= 2


def test_a_jpeg_2000_frame_in_boxes_is_read():
    pixels = noise((40, 50, 3))
    (page,) = pages(dicom(pixels, 8, "RGB", syntax=uid.JPEG2000Lossless, frames=[encoded("JPEG2000", pixels)]))
    np.testing.assert_array_equal(page.block.color, pixels)


def fails_as_damaged(cli, data):
    Path("in.dcm").write_bytes(data)
    return "truncated" in cli("stretch in.dcm -o out.tif", status=1).err


@pytest.mark.filterwarnings("ignore")
@every_codec
def test_a_cut_file_or_frame_or_a_missing_frame_is_refused(cli, syntax):
    pixels = varied((2, 40, 50), np.uint16) >> 4
    first, second = (bytes(CODECS[syntax](frame, 12)) for frame in pixels)
    assert fails_as_damaged(cli, dicom(pixels, 12, syntax=syntax, frames=[first, second])[:-500])
    assert fails_as_damaged(cli, dicom(pixels, 12, syntax=syntax, frames=[first, second[:-500] + b"\xff\xd9"]))
    assert fails_as_damaged(cli, dicom(pixels, 12, syntax=syntax, frames=[first]))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("syntax", [None, uid.RLELossless])
def test_plain_and_run_length_frames_are_whole_or_refused(cli, syntax):
    pixels = varied((2, 40, 50), np.uint16)
    data = dicom(pixels, syntax=syntax)
    np.testing.assert_array_equal(pages(data)[1].block.color[..., 0], pixels[1])
    assert fails_as_damaged(cli, data[:-4000])
    assert fails_as_damaged(cli, data.replace(b"IS\2\x002 ", b"IS\2\x003 "))


def test_burned_in_text_is_warned_of(cli):
    Path("in.dcm").write_bytes(dicom(noise(), 8, BurnedInAnnotation="YES"))
    warning = cli(f"{IDENTITY} -q in.dcm").err
    assert "identify the patient" in warning and "no patient data" not in warning
    assert "no patient data" in result_of(cli, dicom(noise(), 8, BurnedInAnnotation="NO"), "dcm", target="png")[1]


@pytest.mark.parametrize("photometric", ["MONOCHROME1", "MONOCHROME2"])
@pytest.mark.parametrize("dtype", [np.uint16, np.int16])
@pytest.mark.parametrize("function", ["LINEAR", "LINEAR_EXACT"])
def test_the_rescale_and_window_are_pydicoms(photometric, dtype, function):
    window = {"WindowCenter": [40, 300], "WindowWidth": [400, 1500], "VOILUTFunction": function}
    data = dicom(np.arange(2000, dtype=dtype)[None], 12, photometric, RescaleSlope=2, RescaleIntercept=-1024, **window)
    (page,), dataset = pages(data), pydicom.dcmread(io.BytesIO(data))
    samples, real = page.block.color[..., 0], pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)
    np.testing.assert_allclose(samples * page.calibration[0] + page.calibration[1], real)
    expected = pydicom.pixels.apply_windowing(real, dataset)
    expected = (expected - expected.min()) / np.ptp(expected)
    expected = 1 - expected if photometric == "MONOCHROME1" else expected
    np.testing.assert_allclose(np.interp(samples, page.display_range, (0, 1)), expected, atol=1e-9)


def test_functional_groups_give_each_frame_its_own():
    own = [item(PixelValueTransformationSequence=[item(RescaleSlope=slope, RescaleIntercept=-10)]) for slope in (1, 2)]
    shared = [item(FrameVOILUTSequence=[item(WindowCenter=50.5, WindowWidth=41)])]
    data = dicom(noise((2, 4, 4)), 8, PerFrameFunctionalGroupsSequence=own, SharedFunctionalGroupsSequence=shared)
    assert [(page.calibration, page.display_range) for page in pages(data)] == [
        ((1, -10), (40, 80)),
        ((2, -10), (20, 40)),
    ]


def test_empty_attributes_say_nothing():
    (page,) = pages(dicom(noise(), 8, RescaleSlope=None, WindowCenter=None, WindowWidth=0))
    assert (page.calibration, page.display_range, page.nodata, page.levels) == ((1, 0), None, None, None)


SAGITTAL = {"ImageOrientationPatient": [0, 1, 0, 0, 0, -1], "ImagePositionPatient": [12.5, 3, 4]}
IN_GROUPS = item(
    PlanePositionSequence=[item(ImagePositionPatient=[1, 2, 3])],
    PlaneOrientationSequence=[item(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
    PixelMeasuresSequence=[item(PixelSpacing=[1, 2], SliceThickness=3)],
)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        (SAGITTAL | {"InstanceNumber": 7, "PixelSpacing": [0.5, 0.25], "SliceThickness": 2}, (-12.5, (2, 0.5, 0.25))),
        (SAGITTAL | {"PixelSpacing": [1, 1], "SliceThickness": 2, "SpacingBetweenSlices": -3}, (-12.5, (3, 1, 1))),
        ({"InstanceNumber": 0, "ImagePositionPatient": [1, 2, 3], "PixelSpacing": [1, 1]}, (0, None)),
        ({"SharedFunctionalGroupsSequence": [IN_GROUPS]}, (3, (3, 1, 2))),
        ({"InstanceNumber": None}, None),
    ],
)
def test_a_slice_is_placed_from_its_header_alone(attributes, expected):
    data = dicom(varied((8, 8), np.uint16), SeriesInstanceUID="1.2.4", **attributes)
    assert reading.place(Content(data[:-100])) == (expected and ("1.2.4", *expected))


def test_a_file_of_another_format_has_no_place():
    assert reading.place(Content(encoded("PNG"))) is None


def test_padding_becomes_the_nodata_value_of_a_tiff(cli):
    data = dicom(np.array([[-2000, 0], [10, 20]], np.int16), elements=[("PixelPaddingValue", "SS", -2000)])
    (page,) = pages(result_of(cli, data, "dcm", "stretch", "tif")[0])
    assert page.nodata == page.block.color[0, 0, 0] == -2000


def test_clahe_follows_data_that_uses_few_of_the_stored_bits(cli):
    data = dicom(np.random.default_rng(0).integers(0, 300, (64, 64), np.uint16), 12)
    assert np.array_equal(found := shown(cli, data, "clahe"), shown(cli, data, "clahe --range data -f"))
    assert np.mean(found) > 0.4 * np.max(found)
