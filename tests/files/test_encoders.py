"""The writers that work in strips, against one-pass codecs."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image

from histcli.core.raster import Block
from histcli.files import convert, pillow
from histcli.files.document import Document, EncoderOptions, Page
from histcli.files.format import Encoding
from histcli.files.formats import jpeg, png, tiff
from histcli.files.formats.jpeg.codec import Options
from histcli.runtime import parallel
from tests.support import load, noise, varied


def encoded(pixels, target, options=None):
    page, file = Page(Block.of(pixels), encoder_options=options or EncoderOptions()), io.BytesIO()
    convert.write(file, Document([page]), target, target, Encoding())
    return file.getvalue()


@pytest.mark.parametrize("shape", [(1301, 1003, 3), (1301, 1003), (700, 9001, 3), (40001, 19, 3)])
@pytest.mark.parametrize("subsampling", ["4:4:4", "4:2:2", "4:2:0"])
def test_a_jpeg_coded_in_strips_decodes_as_one_coded_whole(shape, subsampling):
    pixels, whole = noise(shape), io.BytesIO()
    Image.fromarray(pixels).save(whole, "JPEG", quality=92, subsampling=subsampling)
    in_strips = encoded(pixels, jpeg.FORMAT, Options(subsampling=subsampling))
    assert b"\xff\xd0" in in_strips
    np.testing.assert_array_equal(load(io.BytesIO(in_strips)), load(whole))


def test_a_grainy_progressive_jpeg_fits_the_encoders_buffer():
    pixels = varied((400, 500, 3))
    assert load(io.BytesIO(encoded(pixels, jpeg.FORMAT, Options(progressive=True)))).shape == pixels.shape


PICTURES = {
    "noise": lambda: noise((900, 801, 3)),
    "gradient": lambda: (np.indices((900, 801, 3)).sum(axis=0) // 7).astype(np.uint8),
    "blocks": lambda: noise((30, 27, 3)).repeat(30, axis=0).repeat(30, axis=1),
    "pattern": lambda: np.tile(noise((90, 89, 3)), (10, 9, 1)),
}


@pytest.mark.parametrize("picture", PICTURES.values(), ids=PICTURES)
def test_a_png_coded_in_strips_is_exact_and_small(picture):
    pixels, whole = picture(), io.BytesIO()
    Image.fromarray(pixels).save(whole, "PNG")
    in_strips = encoded(pixels, png.FORMAT)
    np.testing.assert_array_equal(imagecodecs.png_decode(in_strips), pixels)
    assert len(in_strips) <= 1.25 * whole.tell()


@pytest.mark.parametrize("target", [png.FORMAT, jpeg.FORMAT, tiff.FORMAT])
def test_the_bytes_do_not_depend_on_the_threads(target):
    with parallel.using(1):
        alone = encoded(PICTURES["noise"](), target)
    with parallel.using(3):
        assert encoded(PICTURES["noise"](), target) == alone


@pytest.mark.parametrize("shape", [(1, 1, 3), (37, 501, 3), (1024, 1024, 3), (1025, 1024, 3)])
def test_colour_comes_back_from_pillow_unchanged_whole_or_in_strips(shape):
    pixels = noise(shape)
    np.testing.assert_array_equal(pillow.to_array(Image.fromarray(pixels)), pixels, strict=True)
