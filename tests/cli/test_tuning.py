import os
import re

import numpy as np
import pytest
import tifffile

import histcli
from tests.support import SAMPLES, load, noise, on_terminal, save, tree, varied


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("shape", [(40, 50), (40, 50, 3), (5, 40, 50)])
@pytest.mark.parametrize(
    "steps",
    [
        ["stretch --percentiles 1 99", "clahe --tiles 4"],
        ["curve --gamma 0.5 --strength 0.5", "equalize --space gray", "local --window 5"],
        ["stretch --to 0 0.5 --space rgb", "auto"],
    ],
)
def test_a_chain_equals_its_commands_in_turn(cli, dtype, shape, steps):
    tifffile.imwrite("0.tif", varied(shape, dtype), photometric="rgb" if shape[-1] == 3 else "minisblack")
    for number, step in enumerate(steps):
        cli(f"{step} {number}.tif -o {number + 1}.tif")
    cli(f"{steps[0]} 0.tif -o chained.tif", *(word for step in steps[1:] for word in ("--then", step)))
    assert np.array_equal(tifffile.imread("chained.tif"), tifffile.imread(f"{len(steps)}.tif"))


@pytest.mark.parametrize(
    ("step", "cause"),
    [
        ("clahe --tiles 0", '--then "clahe --tiles 0": --tiles'),
        ("sharpen", '--then "sharpen": it must start'),
        ("match --reference gone.png", '--then "match --reference gone.png": --reference'),
        ("clahe -o x.png", '--then "clahe -o x.png"'),
        ("stretch --from 0 300", "step 2 (stretch): --from"),
    ],
)
def test_an_error_names_its_step(cli, step, cause):
    assert cause in cli("equalize", save("in.png"), "--then", step, status=2).err
    assert os.listdir() == ["in.png"]


def test_a_list_equals_several_tries(cli):
    save("in.png")
    cli("compare in.png --try 'clahe --clip-limit 2,4,8' --try 'match --shape gaussian:0.5,0.1'")
    tries = [word for limit in (2, 4, 8) for word in ("--try", f"clahe --clip-limit {limit}")]
    cli("compare in.png -o each.png", *tries, "--try", "match --shape gaussian:0.5,0.1")
    assert np.array_equal(load("in_compare.png"), load("each.png"))


@pytest.mark.parametrize("chain", ['stretch --then "clahe --tiles 4"', "stretch --then clahe --tiles 4"])
def test_a_crop_shows_the_whole_images_result_pixel_for_pixel(cli, chain):
    cli("compare --crop 1000,300", save("in.png", image := noise((900, 1100))), "--try", chain)
    expected = histcli.clahe(histcli.stretch(image), tiles=4)[300 - 213 : 300 + 213, -568:]
    assert np.array_equal(load("in_compare.png", "L")[58 : 58 + 426, 616 : 616 + 568], expected)
    assert "outside" in cli("compare in.png -f --crop 1100,0", status=2).err


@pytest.mark.parametrize("size", [(80, 24), (120, 40)])
@pytest.mark.parametrize("command", ["auto -n", "clahe -n", "equalize -n", "hist", "compare -n"])
def test_a_preview_fits_the_screen_and_writes_nothing(here, command, size):
    save("in.jpg", load(SAMPLES / "rocks.jpg")), save("in_clahe.jpg")
    before = tree()
    printed = on_terminal(f"{command} in.jpg --preview", COLUMNS=str(size[0]), LINES=str(size[1]))
    lines = [line.rpartition("\r")[2] for line in re.sub(r"\x1b\[[\d;?]*\w", "", printed).split("\r\n")]
    assert sum(max(1, -(-len(line) // size[0])) for line in lines) < size[1]
    assert sum("▀" in line for line in lines) >= 8
    assert any("█" in line for line in lines)
    assert tree() == before


def test_a_preview_shows_before_beside_after(cli):
    out = cli("curve --gamma 10 --preview --no-chart -n", save("in.png", noise() // 2)).out
    before, after = out.splitlines()[3].split()
    assert set(before) <= set(".:")
    assert set(after) <= set("#%")


@pytest.mark.parametrize(
    "more", ["--then 'equalize --mask m.png'", "--then 'stretch --levels 4'", "--sequence --mask m.png"]
)
def test_a_dry_run_fails_where_a_later_step_or_a_sequences_mask_would(cli, more):
    save("in/1.png"), save("in/2.png"), save("m.png", np.ones((3, 3), np.uint8))
    dry, real = (cli(f"clahe in -o out -q -j 1 {more} {flag}", status=1).err for flag in ("-n", ""))
    assert dry == real


def test_in_256_colours_dark_brown_is_not_shown_as_red(here):
    save("in.png", np.full((8, 8, 3), (60, 42, 30), np.uint8))
    printed = on_terminal("hist in.png --preview --no-chart", COLORTERM="")
    assert set(re.findall(r"48;5;(\d+)", printed)) == {"236"}


def test_a_range_that_holds_no_pixel_gets_a_note(cli):
    assert "holds no pixel" in cli("stretch --window-level 20 10", save("in.png")).err
    assert "holds no pixel" not in cli("stretch --window-level 20 100 -f in.png").err
