"""Every byte is kept, or named in a note that stops --in-place."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from PIL import Image, JpegImagePlugin

from histcli.files import reading
from histcli.files.content import Content
from tests.files.builders import (
    animated,
    box,
    chunk,
    encoded,
    gif_with,
    jpeg_with,
    png_with,
    result_of,
    rle_bmp,
    segment,
    webp_with,
)
from tests.support import IDENTITY, load, noise

WHOLE = {
    "jpg": encoded("JPEG"),
    "progressive.jpg": encoded("JPEG", progressive=True),
    "png": encoded("PNG"),
    "apng": animated("PNG"),
    "gif": animated("GIF"),
    "bmp": encoded("BMP", noise((9, 9, 3))),
    "gray.bmp": encoded("BMP", noise((9, 9))),
    "rle.bmp": rle_bmp(),
    "webp": encoded("WEBP"),
    "animated.webp": animated("WEBP", xmp=b"<a/>"),
    "avif": encoded("AVIF", noise((64, 64, 4)), xmp=b"<a/>"),
    "animated.avif": animated("AVIF"),
    "jp2": encoded("JPEG2000"),
    "j2k": encoded("JPEG2000", no_jp2=True),
    "ppm": encoded("PPM"),
}
SECRET = b"a note that only the original holds; " * 4


def stops_in_place(cli, data, extension, words):
    notes = result_of(cli, data, extension)[1]
    error = cli(f"stretch in.{extension} --in-place", status=1).err
    return words in notes and "--in-place would lose" in error and Path(f"in.{extension}").read_bytes() == data


@pytest.mark.parametrize("extension", WHOLE)
def test_a_plain_file_is_replaced_without_a_word(cli, extension):
    Path(f"in.{extension}").write_bytes(WHOLE[extension])
    assert cli(f"stretch -q in.{extension} --in-place").err == ""
    assert cli(f"stretch -q in.{extension} --in-place").err == ""


@pytest.mark.parametrize("extension", WHOLE)
@pytest.mark.parametrize("trailer", [b"x", SECRET, WHOLE["jpg"], bytes(99) + b"x"], ids=range(4))
def test_a_trailer_is_named(cli, extension, trailer):
    assert stops_in_place(cli, WHOLE[extension] + trailer, extension, "data after the image")


@pytest.mark.parametrize("extension", sorted(WHOLE.keys() - {"ppm"}))
def test_padding_holds_nothing(cli, extension):
    assert result_of(cli, WHOLE[extension] + bytes(64), extension) == result_of(cli, WHOLE[extension], extension)


def bmp_with_a_gap():
    data = WHOLE["bmp"]
    return data[:10] + struct.pack("<I", 54 + len(SECRET)) + data[14:54] + SECRET + data[54:]


UNKNOWN = {
    "between segments": ("jpg", jpeg_with(SECRET), "spare data"),
    "after the scan": ("jpg", WHOLE["jpg"][:-2] + SECRET + b"\xff\xd9", "spare data"),
    "after a progressive scan": ("jpg", WHOLE["progressive.jpg"][:-2] + SECRET + b"\xff\xd9", "spare data"),
    "unsafe chunk": ("png", png_with(chunk(b"prIV", SECRET)), "prIV"),
    "unknown extension": ("gif", gif_with(b"!\x77\3abc\0"), "unknown extension"),
    "plain text": ("gif", gif_with(b"!\1\x0c" + bytes(12) + b"\2hi\0"), "plain text"),
    "between blocks": ("gif", gif_with(b"stray"), "between its blocks"),
    "gap": ("bmp", bmp_with_a_gap(), "between its header"),
    "second chunk": ("webp", webp_with(b"XMP ", SECRET), "repeated"),
    "motion video": ("avif", WHOLE["avif"] + box(b"mpvd", SECRET), "'mpvd' box"),
    "spare media": ("avif", WHOLE["avif"] + box(b"mdat", SECRET), "none of its items"),
    "unknown item": ("avif", WHOLE["avif"].replace(b"rdf+xml", b"unknown"), "'mime' item"),
    "depth map": ("avif", WHOLE["avif"].replace(b"auxiliary:alpha", b"auxiliary:depth"), "depth map"),
    "unknown box": ("jp2", WHOLE["jp2"] + box(b"priv", SECRET), "'priv' box"),
    "used free box": ("jp2", WHOLE["jp2"] + box(b"free", SECRET), "'free' box"),
    "second codestream": ("jp2", WHOLE["jp2"] + box(b"jp2c", WHOLE["j2k"]), "other codestreams"),
}


@pytest.mark.parametrize("case", UNKNOWN)
def test_what_cannot_be_kept_is_named(cli, case):
    extension, data, words = UNKNOWN[case]
    assert stops_in_place(cli, data, extension, words)


KEPT = {
    "segment": ("jpg", jpeg_with(segment(0xE7, SECRET))),
    "comment after the scan": ("jpg", WHOLE["jpg"][:-2] + segment(0xFE, SECRET) + b"\xff\xd9"),
    "safe chunk": ("png", png_with(chunk(b"prIv", SECRET))),
    "application": ("gif", gif_with(b"!\xff\x0bPRIVATE 1.0" + bytes([len(SECRET)]) + SECRET + b"\0")),
    "chunk": ("webp", webp_with(b"priv", SECRET)),
    "uuid": ("jp2", WHOLE["jp2"] + box(b"uuid", SECRET)),
    "comment among the values": ("pgm", b"P2 2 1 9\n1 #" + SECRET + b"\n2\n"),
}


@pytest.mark.parametrize("case", KEPT)
def test_what_can_be_kept_is(cli, case):
    extension, data = KEPT[case]
    Path(f"in.{extension}").write_bytes(data)
    cli(f"stretch in.{extension} --in-place")
    assert SECRET in Path(f"in.{extension}").read_bytes()


def with_sampling(luma, chroma):
    """Flat blocks are coded alike in any order, so the header of a large enough gray picture can say anything."""
    data = bytearray(encoded("JPEG", np.full((32, 32, 3), 128, np.uint8), subsampling="4:4:4"))
    at, blocks = data.index(b"\xff\xc0") + 11, [(each >> 4) * (each & 15) for each in (luma, chroma)]
    data[at : at + 7 : 3] = luma, chroma, chroma
    bits = ("001010" * blocks[0] + "0000" * 2 * blocks[1]) * (16 // blocks[0])
    return bytes(data[: data.index(b"\xff\xda") + 14]) + int(bits, 2).to_bytes(len(bits) // 8) + b"\xff\xd9"


@pytest.mark.parametrize(
    ("luma", "chroma", "note", "written"),
    [(0x12, 0x11, "4:4:0", 0), (0x41, 0x11, "4:1:1", 1), (0x22, 0x12, None, 1), (0x22, 0x11, None, 2)],
)
def test_jpeg_chroma_is_kept_or_named(cli, luma, chroma, note, written):
    result, notes = result_of(cli, with_sampling(luma, chroma), "jpg")
    assert JpegImagePlugin.get_sampling(Image.open(io.BytesIO(result))) == written
    assert f"its {note} chroma" in notes if note else "chroma" not in notes


def with_properties_reversed(data):
    """The same AVIF, with the alpha's properties first."""
    start = position = data.index(b"ipco") + 4
    end, properties = start - 8 + int.from_bytes(data[start - 8 : start - 4]), []
    while position < end:
        properties.append(data[position : position + int.from_bytes(data[position : position + 4])])
        position += len(properties[-1])
    edited, position = bytearray(data[:start] + b"".join(properties[::-1]) + data[end:]), end + 16
    for _ in range(data[end + 15]):
        for at in range(position + 3, position + 3 + data[position + 2]):
            edited[at] = data[at] & 0x80 | len(properties) + 1 - (data[at] & 0x7F)
        position += 3 + data[position + 2]
    return bytes(edited)


@pytest.mark.parametrize("bits", [8, 10])
def test_avif_is_read_by_item(cli, bits):
    pixels = np.full((32, 32, 4), (200, 90, 40, 128), np.uint8)
    data = imagecodecs.avif_encode(pixels * np.uint16(4), 90, bitspersample=10) if bits > 8 else encoded("AVIF", pixels)
    reordered = with_properties_reversed(bytes(data))
    assert reordered[reordered.index(b"av1C") + 6] & 0x10  # monochrome
    assert reading.read_header(Content(reordered)).axes["c"] == 3
    result, _ = result_of(cli, reordered, "avif", f"{IDENTITY} --depth 8", "png")
    assert np.abs(load(io.BytesIO(result)) - pixels.astype(int)).max() <= 3
