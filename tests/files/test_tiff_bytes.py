"""Each byte of a TIFF is kept, harmless or named, and a strip that ends early is damage."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import histcli
from histcli.files.formats.tiff import libtiff
from tests.files.builders import encoded, is_refused_as_damaged
from tests.files.test_pyramids import GEO_KEYS, _lead_directories
from tests.support import IDENTITY, load, noise, patched, process, save, tree, varied

WITHOUT_IMAGECODECS = patched("import sys; sys.modules['imagecodecs'] = None")


def with_block(block, pixels, big=False):
    """A TIFF whose header is followed by the block, then the pixels, and then the directory."""
    start, (height, width) = (16 if big else 8) + len(block), pixels.shape
    tags = {256: width, 257: height, 258: 8, 259: 1, 262: 1, 273: start, 277: 1, 278: height, 279: pixels.size}
    entries = b"".join(struct.pack("<HHQQ" if big else "<HHII", code, 4, 1, value) for code, value in tags.items())
    header = b"II+\0\x08\0\0\0" if big else b"II*\0"
    pointer, count = ("<Q", "<Q") if big else ("<I", "<H")
    directory = struct.pack(count, len(tags)) + entries + struct.pack(pointer, 0)
    return header + struct.pack(pointer, start + pixels.size) + block + pixels.tobytes() + directory


@pytest.mark.parametrize(
    ("content", "named"),
    [
        (with_block(b"gain=3;laser=488", noise()), "16 bytes of unknown data"),
        (with_block(b"", noise()) + b"SIGNED", "6 bytes of unknown data"),
        (with_block(b"", noise()) + with_block(b"", noise(seed=1)), "bytes of unknown data"),
        (with_block(struct.pack("<II", 54773648, 99), noise()), "Micro-Manager"),
    ],
    ids=["after the header", "at the end", "a second file", "Micro-Manager"],
)
def test_unknown_bytes_are_named_and_stop_in_place(cli, content, named):
    Path("in.tif").write_bytes(content)
    assert named in cli("stretch in.tif --in-place", status=1).err
    assert tree() == {"in.tif": content}
    assert named in cli("stretch in.tif -o out.tif -q").err


def test_scanimage_keeps_its_header_less_the_display_ranges(cli):
    settings, regions = b"SI.hChannels.channelLUT = {[0 100]}\nSI.zoom = 2\n\0", b'{"RoiGroups": 1}\0'
    block = struct.pack("<IIII", 0x07030301, 3, len(settings), len(regions)) + settings + regions
    Path("in.tif").write_bytes(with_block(block, noise(), big=True))
    cli("stretch in.tif --strength 0 -o same.tif")
    assert Path("same.tif").read_bytes()[16:].startswith(block)
    assert "display ranges" in cli("stretch in.tif --in-place").err
    assert cli("stretch in.tif --in-place -q").err == ""
    with tifffile.FileHandle("in.tif") as file:
        assert tifffile.read_scanimage_metadata(file) == ({"SI.zoom": 2}, {"RoiGroups": 1}, 3)
    np.testing.assert_array_equal(tifffile.imread("in.tif"), histcli.stretch(noise()))
    assert "ScanImage's header" in cli("stretch in.tif -o out.png").err


def rewritten_directory():
    """As libtiff leaves a file whose tags it has edited."""
    save("in.tif", description="a title that is no longer wanted")
    data = bytearray(Path("in.tif").read_bytes())
    table = data[8 : 14 + 12 * data[8]]
    struct.pack_into("<HHI4s", table, table.index(b"\x0e\x01\x02\0"), 270, 2, 4, b"new")
    struct.pack_into("<I", data, 4, len(data))
    Path("in.tif").write_bytes(data + table)


HARMLESS = {
    "padding": lambda: Path("in.tif").write_bytes(with_block(bytes(5000), noise()) + bytes(3 << 20)),
    "a stack of Pillow's": lambda: save("in.tif", save_all=True, append_images=[Image.fromarray(noise())] * 2),
    "a stack of tifffile's": lambda: tifffile.imwrite(
        "in.tif", noise((5, 17, 19, 3)), rowsperstrip=3, resolution=(7, 2)
    ),
    "a rewritten directory": rewritten_directory,
    "a replaced description": lambda: Path("in.tif").write_bytes(with_block(b"ImageJ=\nimages=1\0\0", noise())),
    "tiles in planes": lambda: tifffile.imwrite(
        "in.tif", noise((3, 40, 40)), photometric="rgb", tile=(16, 16), bigtiff=True, byteorder=">"
    ),
}


@pytest.mark.parametrize("kind", HARMLESS)
def test_harmless_bytes_and_our_own_results_are_not_refused(cli, kind):
    HARMLESS[kind]()
    assert [cli("stretch in.tif --in-place -q").err for _ in range(2)] == ["", ""]


@pytest.mark.parametrize("shape", [(40, 40), (3, 40, 40)])
def test_the_frames_of_a_cloud_optimized_geotiff_are_not_refused(cli, monkeypatch, shape):
    photometric = "rgb" if len(shape) == 3 else None
    tifffile.imwrite("in.tif", noise(shape), photometric=photometric, tile=(16, 16), extratags=[GEO_KEYS])
    with monkeypatch.context() as patch:
        patch.setattr("histcli.files.formats.tiff.structure.Structure.__setattr__", _lead_directories)
        cli(f"{IDENTITY} in.tif --in-place")
    assert cli("stretch in.tif --in-place -q").err == ""


def coded(path, compression):
    """Gives the offset and size of its one strip."""
    pixels = varied((64, 64))
    save(path, pixels > 200 if compression.startswith(("group", "tiff_ccitt")) else pixels, compression=compression)
    with tifffile.TiffFile(path) as file:
        return file.pages[0].dataoffsets[0], file.pages[0].databytecounts[0]


CODECS = ["tiff_ccitt", "group3", "group4", "tiff_lzw", "packbits", "jpeg"]
hears_libtiff = pytest.mark.skipif(libtiff._library() is None, reason="this Pillow hides its libtiff")


@hears_libtiff
@pytest.mark.parametrize("prefix", [patched(""), WITHOUT_IMAGECODECS], ids=["extra", "base"])
def test_a_strip_that_ends_early_is_damage_and_libtiff_is_not_heard(here, prefix):
    for name in CODECS:
        coded(f"cut_{name}.tif", name)
        with tifffile.TiffFile(f"cut_{name}.tif", mode="r+") as file:
            sizes = file.pages[0].tags[279]
            sizes.overwrite(sizes.value[0] // 2)
    for name in CODECS[:3]:
        offset, size = coded(f"bad_{name}.tif", name)
        with open(f"bad_{name}.tif", "r+b") as file:
            file.seek(offset + size // 2)
            file.write(b"\0\x80\0\x80\x02\x02" * 4)
    names = sorted(tree())
    lines = process("curve --gamma 2 -q -j 1 -o out", *names, status=1, prefix=prefix).stderr.decode().splitlines()
    assert [line.split(": ")[:2] for line in lines if "damaged" in line] == [["error", name] for name in names]
    assert not [line for line in lines if not line.startswith(("error: ", "0 done"))]
    assert sorted(tree()) == names


@hears_libtiff
def test_a_fax_with_fewer_rows_than_it_claims_is_damaged(cli):
    coded("in.tif", "group4")
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        for code in (257, 278):
            file.pages[0].tags[code].overwrite(90)
    assert "damaged" in cli("stretch in.tif", status=1).err


@pytest.mark.parametrize("width", range(1, 17))
def test_a_fax_of_any_width_and_last_byte_is_whole(cli, width):
    for byte in (0xA5, 0x5A, 0):
        pixels = np.unpackbits(np.full((3, 2), byte, np.uint8), axis=1, count=width).astype(bool)
        cli(f"{IDENTITY} -f -o out.png", save("in.tif", pixels, compression="group4"))
        np.testing.assert_array_equal(load("out.png"), pixels)


@pytest.mark.parametrize("compression", CODECS)
@pytest.mark.parametrize("hidden", [False, True])
def test_a_whole_strip_reads_as_pillow_reads_it(cli, monkeypatch, compression, hidden):
    if hidden:
        monkeypatch.setattr(libtiff, "_library", lambda: None)
    coded("in.tif", compression)
    cli(f"{IDENTITY} in.tif -o out.png")
    np.testing.assert_array_equal(load("out.png"), load("in.tif"))


def test_a_jpeg_strip_that_ends_early_is_damaged_even_if_libtiff_is_hidden(cli, monkeypatch):
    monkeypatch.setattr(libtiff, "_library", lambda: None)
    data = bytearray(encoded("TIFF", compression="jpeg"))
    with tifffile.TiffFile(io.BytesIO(data)) as file:
        (start,), (size,) = file.pages[0].dataoffsets, file.pages[0].databytecounts
    data[start + size // 2 : start + size] = b"\xff\xd9".ljust(size - size // 2, b"\0")
    assert is_refused_as_damaged(cli, bytes(data), "in.tif")
