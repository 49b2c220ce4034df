"""Damage that the codecs pass over: the file looks whole, but some of its pixels are not there."""

import io
import itertools
import re
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
from PIL import Image

from histcli.core import raster
from tests.files.builders import animated, chunk, encoded, is_refused_as_damaged, result_of, rle_bmp
from tests.support import IDENTITY, load, noise, process, varied

JPEGS = {
    "baseline": lambda pixels: encoded("JPEG", pixels),
    "gray": lambda pixels: encoded("JPEG", pixels[..., 0], optimize=True),
    "progressive": lambda pixels: encoded("JPEG", pixels, progressive=True),
    "restarts": lambda pixels: encoded("JPEG", pixels, restart_marker_rows=1),
    "progressive restarts": lambda pixels: encoded("JPEG", pixels, progressive=True, restart_marker_rows=2),
    "12-bit": lambda pixels: imagecodecs.jpeg8_encode(pixels * np.uint16(16), 90, bitspersample=12),
    "lossless": lambda pixels: imagecodecs.jpeg8_encode(
        pixels[..., 0] * np.uint16(99), lossless=True, bitspersample=16
    ),
}
every_jpeg = pytest.mark.parametrize("kind", JPEGS)


def jpeg(kind, shape=(100, 150, 3)):
    return JPEGS[kind](varied(shape))


def markers_after_the_header(data):
    start = data.index(b"\xff\xda") + 2
    return [start + found.start() for found in re.finditer(rb"\xff[^\0]", data[start:])]


@every_jpeg
@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_a_jpeg_that_was_cut_and_closed_again(cli, kind, share):
    data = jpeg(kind)
    assert is_refused_as_damaged(cli, data[: int(share * len(data))] + b"\xff\xd9", "in.jpg")


@every_jpeg
def test_a_jpeg_with_a_hole_that_takes_no_marker_with_it(cli, kind):
    data = jpeg(kind)
    places = [data.index(b"\xff\xda"), *markers_after_the_header(data)]
    holes = [end for start, end in itertools.pairwise(places) if end - start > 400]
    assert holes
    for end in holes:
        assert is_refused_as_damaged(cli, data[: end - 300] + data[end - 50 :], "in.jpg"), end


@pytest.mark.parametrize("kind", ["baseline", "restarts", "progressive"])
def test_a_hole_in_a_large_jpeg_that_is_decoded_early(here, kind):
    data = jpeg(kind, (1030, 1030, 3))
    end = markers_after_the_header(data)[5 if kind == "restarts" else -1]
    Path("in.jpg").write_bytes(data[: end - 3000] + data[end - 1000 :])
    assert b"damaged" in process("stretch in.jpg --in-place", status=1).stderr


def test_a_large_jpeg_that_really_is_mid_gray_opens(cli):
    result, _ = result_of(cli, JPEGS["restarts"](np.full((1030, 1030, 3), 128, np.uint8)), "jpg", target="png")
    assert (load(io.BytesIO(result)) == 128).all()


def test_a_jpeg_without_some_restart_intervals_or_scans(cli):
    data = jpeg("restarts", (200, 40, 3))
    places = markers_after_the_header(data)
    assert is_refused_as_damaged(cli, data[: places[1]] + data[places[9] :], "in.jpg")  # the numbers go on rightly
    data = jpeg("progressive")
    for scan in list(re.finditer(rb"\xff\xda", data))[1:]:
        assert is_refused_as_damaged(cli, data[: scan.start()] + b"\xff\xd9", "in.jpg")


@every_jpeg
def test_a_jpeg_whose_tail_was_never_written(cli, kind):
    data = jpeg(kind)
    assert is_refused_as_damaged(cli, data[:-2000] + bytes(2000), "in.jpg")


@every_jpeg
@pytest.mark.parametrize("spare", [b"\xff\xff\xff", b"\1\2\3\4\5", bytes(100)])
def test_spare_bytes_before_a_marker_are_harmless(cli, kind, spare):
    data = quirky = jpeg(kind)
    for place in reversed([data.index(b"\xff\xda"), *markers_after_the_header(data)[-3:]]):
        quirky = quirky[:place] + spare + quirky[place:]
    assert result_of(cli, quirky + bytes(99), "jpg") == result_of(cli, data, "jpg")
    Path("in.jpg").write_bytes(quirky)
    cli("stretch in.jpg --in-place")


@pytest.mark.parametrize("kind", list(JPEGS)[:5])
@pytest.mark.parametrize("shape", [(1, 1, 3), (17, 33, 3), (100, 150, 3)])
def test_a_whole_jpeg_gives_the_pixels_that_pillow_does(cli, kind, shape):
    result, _ = result_of(cli, jpeg(kind, shape), "jpg", IDENTITY, "png")
    np.testing.assert_array_equal(load(io.BytesIO(result)), load("in.jpg"))


def test_a_spare_restart_marker_and_zeros_for_the_end_marker_are_harmless(cli):
    data = jpeg("restarts")
    expected = result_of(cli, data, "jpg")
    assert result_of(cli, data[:-2] + b"\xff\xd6\xff\xd9", "jpg") == expected
    assert result_of(cli, data[:-2] + bytes(50), "jpg") == expected


def with_rows(data, change, which=0):
    """A PNG in which the filtered rows of one frame are changed."""
    chunks = list(png.Reader(bytes=data).chunks())
    at = [number for number, (kind, _) in enumerate(chunks) if kind in (b"IDAT", b"fdAT")][which]
    kind, payload = chunks[at]
    skip = 4 * (kind == b"fdAT")
    chunks[at] = kind, payload[:skip] + zlib.compress(change(zlib.decompress(payload[skip:])))
    return data[:8] + b"".join(chunk(*each) for each in chunks)


@pytest.mark.parametrize("mode", ["L;1", "L;4", "L", "L;16", "LA", "RGB", "RGBA", "RGB;16"])
@pytest.mark.parametrize(("interlace", "height"), [(False, 32), (True, 32), (True, 33)])
def test_a_png_without_its_last_row(cli, mode, interlace, height):
    name, _, bits = mode.partition(";")
    buffer, bits = io.BytesIO(), int(bits or 8)
    rows = varied((height, 32 * len(name)), np.uint16) >> 16 - bits
    png.from_array(rows.tolist(), mode, {"interlace": interlace}).write(buffer)
    assert is_refused_as_damaged(cli, with_rows(buffer.getvalue(), lambda rows: rows[: -1 - 4 * len(name) * bits]))
    assert "dropped" not in result_of(cli, buffer.getvalue(), "png")[1]


def test_half_a_png_decoded_early_or_as_a_frame(cli):
    assert is_refused_as_damaged(cli, with_rows(animated("PNG"), lambda rows: rows[: len(rows) // 2], 1))
    Path("in.png").write_bytes(with_rows(encoded("PNG"), lambda rows: rows[: len(rows) // 2]))
    assert b"before its last row" in process("stretch in.png", status=1).stderr


def test_a_png_of_any_one_colour_opens(cli):
    for level in range(80, 100):
        assert "dropped" not in result_of(cli, encoded("PNG", np.full((4, 4), level, np.uint8)), "png")[1]


@pytest.mark.parametrize("streamed", [False, True])
def test_a_png_with_more_rows_than_its_header_says(cli, monkeypatch, streamed):
    if streamed:
        monkeypatch.setattr(raster, "WHOLE_BYTES", 0)
    Path("in.png").write_bytes(with_rows(encoded("PNG"), lambda rows: rows * 2))
    assert "after its last row" in cli("stretch in.png --in-place", status=1).err


def test_a_gif_cut_between_frames(cli):
    data = animated("GIF")
    assert is_refused_as_damaged(cli, data[: data.rindex(b"!\xf9\4")], "in.gif")


@pytest.mark.parametrize("frame", range(3))
def test_a_gif_frame_with_too_few_rows(cli, frame):
    def image(rows):
        data = encoded("GIF", noise((rows, 64)), optimize=False, interlace=False)[781:-1]
        return data[:7] + struct.pack("<H", 64) + data[9:]

    start = encoded("GIF", noise(), optimize=False)[:781]
    assert is_refused_as_damaged(cli, start + b"".join(image(64 - 4 * (n == frame)) for n in range(3)) + b";", "in.gif")
    assert "dropped" not in result_of(cli, start + image(64) * 3 + b";", "gif")[1]


@pytest.mark.parametrize("data", [rle_bmp(4), rle_bmp(4, b""), rle_bmp()[:-5], rle_bmp()[:-2]], ids=range(4))
def test_a_bmp_with_too_few_runs(cli, data):
    assert is_refused_as_damaged(cli, data, "in.bmp")


def test_a_webp_cut_between_frames(cli):
    data = animated("WEBP")
    assert is_refused_as_damaged(cli, data[: data.rindex(b"ANMF")], "in.webp")


@pytest.mark.parametrize("lossless", [False, True])
def test_a_webp_whose_sizes_were_fitted_to_half_its_data(cli, lossless):
    data = encoded("WEBP", varied((64, 64, 3)), lossless=lossless)
    half = data[20 : len(data) // 4 * 2]
    cut = b"RIFF" + struct.pack("<I", len(half) + 12) + data[8:16] + struct.pack("<I", len(half)) + half
    assert is_refused_as_damaged(cli, cut, "in.webp")


@pytest.mark.parametrize("make", [encoded, animated])
def test_an_avif_whose_last_box_was_fitted_to_what_is_left(cli, make):
    data = make("AVIF")
    at = data.index(b"mdat") - 4
    assert is_refused_as_damaged(cli, data[:at] + bytes(4) + data[at + 4 : -100], "in.avif")


@pytest.mark.parametrize("missing", [(0, 1), (1, 2), (3, 4), (2, 4)])
def test_a_jpeg_2000_without_some_tiles(cli, missing):
    data = encoded("JPEG2000", tile_size=(32, 32), no_jp2=True)
    places = [*(found.start() for found in re.finditer(rb"\xff\x90\0\x0a", data)), len(data) - 2]
    assert is_refused_as_damaged(cli, data[: places[missing[0]]] + data[places[missing[1]] :], "in.j2k")
    with Image.open(io.BytesIO(result_of(cli, data, "j2k", IDENTITY)[0])) as image:
        np.testing.assert_array_equal(image, noise((64, 64, 3)))


@pytest.mark.parametrize("states_its_length", [False, True])
def test_a_jpeg_2000_tile_that_was_cut_and_closed_again(cli, states_its_length):
    data = encoded("JPEG2000", no_jp2=True)
    at = data.index(b"\xff\x90\0\x0a") + 6
    data = data if states_its_length else data[:at] + bytes(4) + data[at + 4 :]
    assert is_refused_as_damaged(cli, data[: len(data) // 2] + b"\xff\xd9", "in.j2k")
    assert result_of(cli, data, "j2k")[0].endswith(b"\xff\xd9")


@pytest.mark.parametrize("data", [b"P2 2 2 9 1 2 3", b"P5 2 1 255 abP5 2 1 255 a", b"P5 2 1 255 abP5 2", b"P4 9 2 abc"])
def test_a_pnm_with_too_few_values(cli, data):
    assert is_refused_as_damaged(cli, data, "in.pnm")
