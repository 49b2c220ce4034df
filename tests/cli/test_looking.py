import shlex

import numpy as np
import pytest

import histcli
from tests.support import SAMPLES, load, noise, save, tree


def test_hist_json_counts_five_channels_of_a_colour_image(cli):
    (record,) = cli("hist --json", save("in.png", np.uint8([[[255, 0, 0], [30, 60, 90]]]))).records
    assert list(record) == [
        "input",
        "width",
        "height",
        "levels",
        "kind",
        "channels",
        "faults",
        "advice",
        "figures",
        "matches",
    ]
    assert (record["width"], record["height"], record["levels"]) == (2, 1, 256)
    assert list(record["channels"]["red"]) == ["counts", "min", "max", "mean", "std", "entropy"]
    present = {name: np.flatnonzero(channel["counts"]).tolist() for name, channel in record["channels"].items()}
    assert present == {
        "red": [30, 255],
        "green": [0, 60],
        "blue": [0, 90],
        "intensity": [60, 85],
        "luminance": [54, 76],
    }


def test_hist_csv_leaves_out_what_does_not_count(cli):
    save("in.png", np.uint8([[0, 1, 1, 3]]))
    assert cli("hist in.png --csv --levels 4 --nodata 0").out == "level,count\n0,0\n1,2\n2,0\n3,1\n"
    assert cli("hist in.png --csv --levels 4 --cumulative").out.split()[1:] == ["0,1", "1,3", "2,3", "3,4"]


@pytest.mark.parametrize("kind", ["dark", "light", "low-contrast", "high-contrast"])
def test_each_sample_is_of_its_kind_and_fail_on_gates_it(cli, kind):
    path = SAMPLES / f"{kind.replace('-', '_')}.png"
    assert cli("hist --json --fail-on normal", path).records[0]["kind"] == kind
    assert f"it is {kind}" in cli(f"hist -q --fail-on normal,{kind}", path, status=3).err


def test_repeats_of_fail_on_add_up(cli):
    for gates in ("--fail-on dark --fail-on light", "--fail-on light --fail-on normal,dark"):
        assert "it is dark" in cli(f"hist {gates}", SAMPLES / "dark.png", status=3).err


def test_a_quiet_gate_says_what_it_did_not_judge(cli):
    save("in/clear.png", np.zeros((4, 4, 4), np.uint8))
    save("in/below/dark.png", noise() // 9)
    notes = cli("hist in -q --fail-on dark").err
    assert "clear.png: no pixel counts" in notes
    assert "subfolders were not entered" in notes


@pytest.mark.parametrize("name", ["dark", "light", "low_contrast"])
def test_the_suggested_command_runs_and_mends_the_fault(cli, monkeypatch, name):
    monkeypatch.setenv("COLUMNS", "40")
    printed = cli("hist", save("it's mine.png", load(SAMPLES / f"{name}.png"))).out
    (command,) = printed.split("histcli ")[-1].replace("\\\n", "").splitlines()
    (record,) = cli(command, "--json").records
    assert record["after"]["kind"] in ("normal", "high-contrast")


def test_equalize_warns_of_noise_and_of_a_lifted_black_area(cli):
    assert "amplifies this picture's noise heavily; clahe" in cli("equalize", save("grainy.png")).err
    ramp = np.tile(np.arange(256, dtype=np.uint8), (64, 1))
    assert cli("equalize", save("ramp.png", ramp)).err == ""
    framed = save("framed.png", np.pad(ramp, 20))
    assert "black area to gray; --method full-range" in cli("equalize", framed).err
    assert "black area" not in cli("equalize -f --method full-range", framed).err


def test_the_hidden_objects_need_a_local_method():
    image = load(SAMPLES / "squares.png")
    outline, square = image == 6, image == 4
    beside = square & (np.roll(outline, 1, 0) | np.roll(outline, 1, 1))

    def contrast(result):
        return result[outline].mean() - result[beside].mean()

    assert contrast(histcli.equalize(image)) < 5
    assert contrast(histcli.local(image, window=3)) > 50


@pytest.mark.parametrize("command", ["equalize", "stretch", "curve --log", "match --shape gaussian"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_a_long_working_stays_short(cli, command, dtype):
    image = (np.random.default_rng(0).random((99, 99)) * (255 if dtype == np.uint8 else 60000)).astype(dtype)
    lines = cli(f"{command} --explain --no-chart", save("in.tif", image)).out.splitlines()
    result = lines.index("The resulting histogram:")
    assert 15 < result < (110 if "match" in command else 40)
    assert 5 < len(lines) - result < (40 if "match" in command else 12)
    assert max(map(len, lines)) <= 100


def test_a_dry_run_explains_without_writing_and_strength_is_mentioned(cli):
    printed = cli("equalize --explain -n --strength 0.5 --save-map map.json", SAMPLES / "3bit_equalize.pgm").out
    assert "0.6000    4.20" in printed
    assert "r + 0.5 × (new level - r)" in printed
    assert not tree()


def test_split_writes_each_component_with_white_for_no_hue(cli):
    cli("split -o parts", save("in.jpeg", np.uint8([[[0, 255, 0], [90, 90, 90], [50, 100, 150]]]), format="PNG"))
    found = {name: load(f"parts/{name}").tolist() for name in tree("parts")}
    assert found == {"in_h.png": [[85, 255, 149]], "in_s.png": [[255, 0, 128]], "in_i.png": [[85, 90, 100]]}
    assert "--force" in cli("split in.jpeg -o parts", status=2).err
    cli("split in.jpeg --space rgb -o rgb")
    assert load("rgb/in_g.png").tolist() == [[255, 90, 100]]


def test_a_sheet_shows_the_original_and_each_try(cli):
    save("in.png", np.full((20, 30, 3), (64, 32, 16), np.uint8))
    tries = ["curve --power 1 --gain 2 --space rgb", "histcli curve --gamma 1 --space gray"]
    cli("compare in.png -o sheet.png " + " ".join(f"--try {shlex.quote(each)}" for each in tries))
    colours, counts = np.unique(load("sheet.png")[200], axis=0, return_counts=True)
    assert sorted(colours[counts > 500].tolist()) == [[40, 40, 40], [64, 32, 16], [128, 64, 32]]


@pytest.mark.parametrize("image", [noise((1, 1)), noise((40, 30, 4)), noise().astype(np.float32), noise() > 100])
def test_every_way_of_looking_takes_any_kind_of_image(cli, image):
    save("in.tif", image)
    cli("compare in.tif -o sheet.jpg")
    cli("split in.tif -o .")
    assert "Kind" in cli("hist in.tif --preview --log --plot plot.png").out
    assert set(tree()) == {"in.tif", "sheet.jpg", "plot.png", "in_h.png", "in_s.png", "in_i.png"}


def test_a_plots_bars_follow_the_counts(cli):
    cli("hist --plot plot.png", SAMPLES / "3bit_match.pgm")
    plot = load("plot.png").astype(int)
    heights = (plot[..., 2] - plot[..., 0] > 60).sum(axis=0)
    columns = np.flatnonzero(heights)
    centres = np.linspace(columns[0], columns[-1], 17)[1::2].astype(int)
    assert heights[centres] * 16 / heights.max() == pytest.approx([8, 10, 10, 2, 12, 16, 4, 2], abs=0.1)
