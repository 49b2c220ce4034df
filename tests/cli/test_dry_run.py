"""A dry run says what the real run would."""

import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from histcli.core import raster
from tests.support import noise, save, tree


@pytest.fixture
def files(cli):
    save("gray.png")
    save("colour.png", noise((20, 20, 3)))
    save("deep.png", noise().astype(np.uint16))
    save("pages.tif", save_all=True, append_images=[Image.fromarray(noise(seed=1))])
    Path("cut.png").write_bytes(Path("gray.png").read_bytes()[:900])
    Path("bad.pgm").write_text("P2 2 2 7 0 1 9 3")
    Path("words.png").write_text("not a picture")
    Path("high.csv").write_text("0,1\n300,2")
    cli("equalize deep.png --save-map deep.json")


@pytest.mark.parametrize(
    ("command", "status"),
    [
        ("clahe cut.png", 1),
        ("clahe words.png", 1),
        ("equalize bad.pgm --explain", 1),
        ("equalize bad.pgm --explain --shared", 1),
        ("clahe gray.png --max-pixels 100", 1),
        ("clahe gray.png --levels 16", 1),
        ("clahe gray.png --levels 4096", 2),
        ("clahe gray.png --mask colour.png", 1),
        ("clahe gray.png --depth 16 -o out.jpg", 1),
        ("clahe pages.tif -o out.jpg", 1),
        ("clahe gray.png --in-place --format jpg", 1),
        ("clahe colour.png --in-place --space gray", 1),
        ("stretch gray.png --to 0 999", 2),
        ("match gray.png --histogram high.csv", 1),
        ("apply gray.png --map deep.json", 1),
        ("equalize pages.tif --explain", 2),
        ("equalize gray.png deep.png --shared -o out -j 1", 2),
        pytest.param(f"clahe gray.png -o {'n' * 300}.png", 1, id="long name"),
    ],
)
def test_a_failure_is_foreseen_in_the_same_words(files, cli, command, status):
    before = tree()
    foreseen = cli(command, "-n", status=status).err
    assert tree() == before
    assert foreseen == cli(command, status=status).err != ""


def test_a_folders_bad_files_are_told_from_its_good_ones(files, cli):
    printed = cli("clahe cut.png gray.png -o out -n --json -j 1", status=1)
    assert [(each["status"], each["output"]) for each in printed.records] == [
        ("failed", None),
        ("skipped", "out/gray.png"),
    ]
    assert "dry run: 1 to write, 1 failed" in printed.err
    assert not os.path.exists("out")


def test_what_was_not_read_is_not_vouched_for(cli, monkeypatch):
    monkeypatch.setattr(raster, "WHOLE_BYTES", 100)
    assert "its pixels were not read" in cli("clahe -n", save("in.tif")).err
    os.mkfifo("pipe.png")
    assert "left unread" in cli("clahe pipe.png -n").err


def test_an_existing_output_is_no_obstacle_to_explaining(cli):
    cli("equalize", save("in.png"))
    before, printed = tree(), cli("equalize in.png --explain -n")
    assert "L = 256 levels" in printed.out
    assert "in_equalize.png exists; it needs --force" in printed.err
    for more in ("--skip-existing", "--skip-existing -n"):
        assert "L = 256 levels" in cli(f"equalize in.png --explain {more}").out
    assert tree() == before
    assert "--force" in cli("equalize in.png -n", status=2).err


def test_a_map_is_saved_though_its_image_is_skipped(cli):
    cli("equalize --save-map first.json", save("in.png"))
    cli("equalize in.png --save-map second.json --skip-existing")
    assert tree()["second.json"] == tree()["first.json"]
