"""A streamed file gives what the same file gives in memory, whatever the height of its strips."""

import json
import os
import resource
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import imagecodecs
import numpy as np
import png
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

import histcli
from histcli.core import raster
from histcli.errors import HistError
from histcli.files import reading
from histcli.files.content import Content
from histcli.kernels import grids, selection
from histcli.runtime import memory, parallel
from tests import readers
from tests.files.test_damage import KINDS, sample
from tests.support import COMMAND, IDENTITY, load, noise, on_terminal, patched, process, save, varied, wait_for

ALWAYS_STREAM = "from histcli.core import raster; raster.WHOLE_BYTES = 0\n"


@contextmanager
def streaming(strip_pixels):
    """Every file is streamed, and loading one whole is an error."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(raster, "WHOLE_BYTES", 0)
        patch.setattr(raster, "loaded", None)
        patch.setattr(grids, "STRIP_PIXELS", strip_pixels)
        yield


def both_ways(cli, command, output, strip_pixels):
    """The pages that the command writes, after checking that streaming gives the same pages and report."""
    results = []
    for way in (pytest.MonkeyPatch.context(), streaming(strip_pixels)):
        with way:
            (record,) = cli(f"{command} -o {output} -f --json").records
        results.append((record, [Path(output).read_bytes()] if output[-1] == "m" else readers.read(output).pages))
    (whole, whole_pages), (streamed, streamed_pages) = results
    assert streamed == whole
    for one, other in zip(whole_pages, streamed_pages, strict=True):
        np.testing.assert_array_equal(other, one, strict=True)
    return whole_pages


METHODS = [
    "stretch",
    "stretch --percentiles 3 90",
    "equalize",
    "equalize --method dither --seed 2",
    "equalize --method exact",
    "equalize --shared",
    "match --reference reference.tif",
    "match --shape gaussian --method dither",
    "curve --gamma 2",
    "apply --map map.json",
    "clahe --tiles 3x4",
    "clahe --tile-size 5x3 --shape rayleigh",
    "ahe",
    "ahe --window 20 --stride 7 --border inside --clip-limit 3",
    "local --window 5",
    "local --window 61x41",
    "local --window 7 --clip-limit 2",
]


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=14)
@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 1, 2, 3, 3, 4])),
    dtype=st.sampled_from(["u1", "u1", "u2", "i2", "f4", "f8", "i4"]),
    orientation=st.sampled_from([1, 1, 1, 2, 3, 4, 5, 6, 7, 8]),
    strip_rows=st.integers(1, 41),
    options=st.sampled_from(["", "", "--space rgb", "--space lab --strength 0.6", "--nodata 0", "--depth 8"]),
    masked=st.booleans(),
    seed=st.integers(0, 99),
)
def test_every_method_at_any_strip_height(cli, method, shape, dtype, orientation, strip_rows, options, masked, seed):
    rng, image = np.random.default_rng(seed), varied(shape, dtype, seed)
    image[rng.random(shape[:2]) < 0.1] = np.nan if "f" in dtype and seed % 2 else 0
    layout = {"photometric": "rgb" if shape[2] > 2 else "minisblack", "planarconfig": "contig", "metadata": None}
    layout |= {"tile": (16, 16), "compression": "zlib"} if seed % 3 else {"rowsperstrip": 1 + seed % 7}
    layout["extratags"] = [(274, "H", 1, orientation, True)]
    for name, pixels in (("in.tif", image), ("reference.tif", varied(shape, dtype, seed + 1))):
        tifffile.imwrite(name, pixels[..., 0] if shape[2] == 1 else pixels, **layout)
    if masked:
        mask = rng.random(shape[1::-1] if orientation > 4 else shape[:2]) < 0.7
        mask[: len(mask) // 3] = seed % 2  # some strips have only one kind of pixel
        options += f" --mask {save('mask.png', mask)}"
    if "map.json" in method:
        cli(f"equalize reference.tif -f --save-map map.json {options.partition(' --mask')[0]}")
    both_ways(cli, f"{method} in.tif {options}", "out.tif", strip_rows * shape[1])


def tiff(image, **options):
    return lambda name: tifffile.imwrite(name, image, **options)


def pillow(image, mode=None, **options):
    return lambda name: Image.fromarray(image).convert(mode).save(name, **options)


def raw(content):
    return lambda name: Path(name).write_bytes(content)


def shallow_png(bits):
    return lambda name: png.from_array((varied((50, 37)) >> 8 - bits).tolist(), f"L;{bits}").save(name)


RGB, DEEP = noise((50, 37, 3)), varied((50, 37, 4), np.uint16)
FILES = {
    "big.tif": tiff(DEEP, bigtiff=True, byteorder=">", compression="lzw", predictor=True, rowsperstrip=6),
    "planar.tif": tiff(np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate", tile=(16, 32)),
    "one_strip.tif": tiff(varied((50, 37), "f4"), compression="zlib", predictor=True, rowsperstrip=50),
    "packed.tif": tiff(DEEP[..., 0] >> 4, bitspersample=12, rowsperstrip=9),
    "jpeg.tif": tiff(RGB, compression="jpeg", tile=(16, 16)),
    "packbits.tif": tiff(RGB, compression="packbits", rowsperstrip=4),
    "zstd.tif": tiff(RGB, compression="zstd", rowsperstrip=4),
    "white.tif": tiff(RGB[..., 0], photometric="miniswhite"),
    "premultiplied.tif": tiff(np.dstack([RGB // 2, RGB[..., 0]]), extrasamples=["assocalpha"]),
    "bands.tif": tiff(varied((50, 37, 5), "f4"), photometric="minisblack", planarconfig="contig"),
    "palette.tif": pillow(RGB, "P"),
    "cmyk.tif": pillow(RGB, "CMYK"),
    "rgb.png": pillow(RGB),
    "palette.png": pillow(RGB // 32 * 32, "P", transparency=3),
    "key.png": pillow(RGB[..., 0], transparency=100),
    "bilevel.png": pillow(RGB, "1"),
    "gray2.png": shallow_png(2),
    "gray4.png": shallow_png(4),
    **{f"deep{count}.png": raw(imagecodecs.png_encode(DEEP[..., :count].copy())) for count in (1, 2, 3, 4)},
    "rgb.ppm": pillow(RGB),
    "deep.pgm": raw(b"P5 #" + b"long " * 2000 + b"\n37 50 4095\n" + (DEEP[..., 0] >> 4).astype(">u2").tobytes()),
    "bilevel.pbm": pillow(RGB, "1"),
}


@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_in_and_out(cli, name):
    FILES[name](name)
    for extension in {Path(name).suffix, ".tif", *([] if name == "bands.tif" else [".png", ".pnm"])}:
        both_ways(cli, f"clahe {name} --tiles 3", f"out{extension}", 7 * 37)
    whole = cli(f"hist {name} --json").out
    with streaming(7 * 37):
        assert cli(f"hist {name} --json").out == whole


@pytest.mark.parametrize("orientation", range(2, 9))
def test_a_converted_picture_is_turned_upright(cli, orientation):
    tifffile.imwrite("in.tif", DEEP, extratags=[(274, "H", 1, orientation, True)])
    both_ways(cli, f"{IDENTITY} in.tif", "out.png", 7 * 37)


@pytest.mark.parametrize("options", ["clahe", "stretch --shared", "stretch --depth 8"])
def test_a_stack_goes_page_by_page(cli, options):
    tifffile.imwrite("in.tif", varied((5, 20, 9), "f4") * np.arange(5, dtype="f4")[:, None, None], imagej=True)
    assert len(both_ways(cli, f"{options} in.tif", "out.tif", 30)) == 5


def test_dither_keeps_its_noise_across_its_own_strips(cli):
    assert len(parallel.strips((700, 800))) > 1
    both_ways(cli, f"equalize --method dither {save('in.pgm', noise((700, 800)))}", "out.pgm", 123 * 800)
    np.testing.assert_array_equal(load("out.pgm"), histcli.equalize(noise((700, 800)), method="dither"))


def test_a_fine_grid_is_fitted_in_groups(cli):
    both_ways(cli, f"clahe --tile-size 4 {save('in.png', noise((90, 2000)))}", "out.png", 7 * 2000)


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False, width=32), min_size=1), st.sampled_from("fd"), st.data()
)
def test_selection_finds_what_sorting_does(numbers, dtype, data):
    values, ranks = np.array(numbers, dtype), [data.draw(st.integers(1, len(numbers))) for _ in range(2)]
    found = selection.values_at(lambda: np.array_split(values, 3), values.dtype, ranks)
    assert found == [sorted(numbers)[rank - 1] for rank in ranks]


@pytest.mark.parametrize("kind", KINDS)
def test_every_header_is_read_without_the_pixels(kind, monkeypatch):
    content = Content(sample(kind))
    pages = reading.read(content).pages
    monkeypatch.setattr(raster.Block, "__init__", None)
    header = reading.read_header(content)
    assert (header.pages, header.axes["y"], header.axes["x"]) == (len(pages), *pages[0].info[:2])
    assert "".join(header.axes) in (("tyxc", "nyxc") if len(pages) > 1 else ("yxc",))


def test_the_pixel_limit_of_a_streamed_file_follows_its_size(here):
    def sparse(name, side, padding):
        with open(name, "wb") as file:
            file.write(b"P4 %d %d " % (side, side))
            file.truncate(padding)
        return Content.open(name)

    assert reading.read(sparse("real.pbm", 40_000, 15 + 40_000**2 // 8)).pages[0].info[:2] == (40_000, 40_000)
    with pytest.raises(HistError, match="more than --max-pixels 2,000,000,000"):
        reading.read(sparse("liar.pbm", 50_000, 2_000_000))
    with pytest.raises(HistError, match="more than --max-pixels 5"):
        reading.read(Content.open("real.pbm"), 5)


@pytest.mark.parametrize(
    ("command", "way_out"),
    [
        ("equalize --method exact in.pgm", "--method dither"),
        ("equalize in.pgm -o out.jpg", "write it as tif or png"),
        ("equalize in.bmp", "convert it to TIFF"),
    ],
)
def test_what_will_not_fit_in_memory_is_refused_at_once_with_the_way_out(cli, monkeypatch, command, way_out):
    Path("in.pgm").write_bytes(b"P5 9000 9000 255 \1")
    os.truncate("in.pgm", 17 + 9000**2)
    Path("in.bmp").write_bytes(sample("BMP")[:18] + (9000).to_bytes(4, "little") * 2 + sample("BMP")[26:])
    monkeypatch.setattr(memory, "available", lambda: 200_000_000)
    error = cli(command, status=1).err
    assert "0.2 GB are available" in error
    assert way_out in error
    assert sorted(os.listdir()) == ["in.bmp", "in.pgm"]


@pytest.mark.parametrize("name", ["in.png", "in.tif"])
def test_damage_far_down_a_streamed_file_leaves_nothing(cli, name):
    data = bytearray(Path(save(name, noise((900, 300)), compression="tiff_adobe_deflate")).read_bytes())
    data[-3000] ^= 0xFF
    Path(name).write_bytes(data)
    with streaming(9000):
        assert "damaged" in cli(f"curve --gamma 2 {name} --in-place", status=1).err
    assert (os.listdir(), Path(name).read_bytes()) == ([name], data)


PEAK = """import os, subprocess, sys
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(status, usage.ru_maxrss)"""


@pytest.mark.parametrize("command", ["clahe in.tif --mask mask.pgm", "match in.tif --reference mask.pgm -o out.pgm"])
def test_a_large_file_takes_less_memory_than_its_pixels(here, command):
    tile = varied((256, 256), np.uint16) >> 3
    tifffile.imwrite("in.tif", (tile for _ in range(1600)), shape=(10240, 10240), dtype="u2", tile=(256, 256))
    Path("mask.pgm").write_bytes(b"P5 10240 10240 255 " + bytes(range(256)) * 409600)
    status, kilobytes = subprocess.check_output([sys.executable, "-c", PEAK, *COMMAND, *command.split(), "-q"]).split()
    assert (int(status), int(kilobytes) < 150_000) == (0, True), kilobytes


def test_large_masks_references_and_pipes_reach_every_worker(here):
    image, mask = noise((40, 50)), noise((40, 50), 1) > 95
    prefix = patched(ALWAYS_STREAM + "import multiprocessing; multiprocessing.set_start_method('spawn')")
    names = [save(name, image) for name in ("a.tif", "b.tif")]
    files = "--mask", save("mask.png", mask), "--reference", save("reference.tif", varied((9, 9)))
    process("match -o out -j 2", *names, *files, prefix=prefix)
    np.testing.assert_array_equal(load("out/b.tif"), histcli.match(image, mask=mask, reference=varied((9, 9))))
    spooled = patched(ALWAYS_STREAM + "from histcli.files import content; content._HELD_BYTES = 99")
    Path("piped.tif").write_bytes(process("clahe -", prefix=spooled, input=Path("a.tif").read_bytes()).stdout)
    np.testing.assert_array_equal(load("piped.tif"), histcli.clahe(image))


SLOWLY = ALWAYS_STREAM + (
    "import time; from histcli.kernels import grids; from histcli.core import pipeline; grids.STRIP_PIXELS = 1\n"
    "merge = pipeline._merge; pipeline._merge = lambda *given: time.sleep({}) or merge(*given)"
)


def test_one_long_file_shows_one_bar_that_only_grows(here):
    printed = on_terminal("curve --gamma 2", save("in.tif"), prefix=patched(SLOWLY.format(0.02)))
    percents = [
        int(word[:-1]) for line in printed.split("\r") for word in line.split() if word[-1] == "%" and "left" in line
    ]
    assert len(set(percents)) > 2
    assert percents == sorted(percents)


def test_ctrl_c_leaves_no_output_and_no_spool(here):
    with subprocess.Popen([*patched(SLOWLY.format(1)), "local", save("in.tif")], stderr=subprocess.PIPE) as run:
        wait_for(lambda: len(os.listdir()) > 1)
        assert any("(deleted)" in os.readlink(link) for link in Path(f"/proc/{run.pid}/fd").iterdir())
        run.send_signal(signal.SIGINT)
        assert b"interrupted" in run.stderr.read()
    assert (run.returncode, os.listdir()) == (130, ["in.tif"])


@pytest.mark.parametrize("method", ["local", "clahe"])
def test_a_full_disk_leaves_no_output_and_no_spool(here, method):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    done = process(f"{method} --json", save("in.tif"), status=1, prefix=patched(ALWAYS_STREAM), preexec_fn=no_room)
    assert json.loads(done.stdout)["error"].startswith("cannot write")
    assert os.listdir() == ["in.tif"]
