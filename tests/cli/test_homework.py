import csv
import os
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.support import load, save

COUNTS = "790,1023,850,656,329,245,122,81"
TARGET = "0,0,0,0.15,0.2,0.3,0.2,0.15"


def columns(cli, command):
    rows = list(csv.DictReader(cli(f"{command} --table csv").out.splitlines()))
    return {name: [float(row[name]) for row in rows] for name in rows[0]}


def test_equalizing_needs_no_image_and_ends_with_the_result(cli):
    working = cli(f"equalize --counts {COUNTS} --explain").out
    assert working == cli(f"equalize --counts {COUNTS}").out
    result = [line.split()[1] for line in working.partition("The resulting histogram:")[2].splitlines()[3:]]
    assert result == ["0", "790", "0", "1023", "0", "850", "985", "448"]
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("command", "levels"),
    [
        (f"equalize --counts {COUNTS}", [1, 3, 5, 6, 6, 7, 7, 7]),
        ("equalize --counts 0.19,0.25,0.21,0.16,0.08,0.06,0.03,0.02", [1, 3, 5, 6, 6, 7, 7, 7]),
        (f"match --counts {COUNTS} --histogram {TARGET} --method nearest", [3, 4, 5, 6, 6, 7, 7, 7]),
        ("stretch --counts '0 0 5 6 7 0 0 0'", [0, 0, 0, 4, 7, 7, 7, 7]),
        ("equalize --counts 100,200 --levels 4", [1, 3, 3, 3]),
    ],
)
def test_the_textbooks_answers(cli, command, levels):
    assert columns(cli, command)["new level"] == levels


def test_counts_come_from_a_file_too_and_agree_with_the_image(cli):
    Path("counts.csv").write_text(cli("hist --csv", save("in.png")).out)
    assert columns(cli, "equalize --counts counts.csv") == columns(cli, "equalize in.png")
    assert columns(cli, "equalize in.png -n")["result count"] == np.bincount(load("in_equalize.png").flat).tolist()


def test_tables_are_ready_to_paste(cli):
    markdown, latex = (cli(f"equalize --counts 1,3 --table {form}").out.splitlines() for form in ("markdown", "latex"))
    assert [cell.strip() for cell in markdown[2].strip("|").split("|")][:4] == ["0", "1", "0.2500", "0.2500"]
    assert len(markdown) == 4
    assert set(markdown[1]) == set("| -:")
    assert (latex[0], latex[-1]) == (r"\begin{tabular}{rrrrrrrr}", r"\end{tabular}")
    assert [line.count("&") for line in latex if line.endswith(r"\\")] == [7] * 3


@pytest.mark.parametrize("command", [f"equalize --counts {COUNTS}", "stretch '<a>&.png'"])
def test_a_plot_holds_both_histograms_and_the_mapping(cli, command):
    save("<a>&.png")
    cli(f"{command} --plot plot.svg"), cli(f"{command} --plot plot.png -f")
    svg = ElementTree.parse("plot.svg").getroot()
    assert {"Before", "Mapping", "After"} <= {(each.text or "").partition(":")[0] for each in svg}
    assert load("plot.png").shape[:2] == (int(svg.get("height")), int(svg.get("width")))
    assert "--force" in cli(f"{command} --plot plot.svg", status=2).err


@pytest.mark.parametrize(
    ("more", "cause"),
    [("1,2 in.png", "name none"), ("1,-2", "negative"), ("0,0", "zero"), ("1,2 -o x.png", "-o"), ("1,,2", "item 2")],
)
def test_wrong_counts_are_named(cli, more, cause):
    assert cause in cli(f"equalize --counts {more}", status=2).err


@pytest.mark.parametrize("dtype", [np.uint8, np.float32])
def test_a_fixed_curve_can_be_saved_from_a_stack(cli, dtype):
    np.save("in.npy", np.arange(128, dtype=dtype).reshape(2, 8, 8))
    assert "add --shared" in cli("curve --gamma 2 in.npy --save-map map.json", status=2).err
    cli("curve --gamma 2 in.npy --save-map map.json --shared"), cli("apply in.npy --map map.json")
    assert np.array_equal(np.load("in_curve.npy"), np.load("in_apply.npy"))


@pytest.mark.parametrize("command", ["equalize", "clahe", "stretch --then clahe"])
@pytest.mark.parametrize("shape", [(8, 8), (3, 8, 8)])
def test_a_plot_is_the_same_for_a_skipped_image_and_needs_no_single_table(cli, command, shape):
    np.save("in.npy", np.random.default_rng(0).integers(0, 99, shape, np.uint8))
    cli(f"{command} in.npy --plot first.svg"), cli(f"{command} in.npy --skip-existing --plot second.svg")
    assert (plot := Path("first.svg").read_text()) == Path("second.svg").read_text()
    assert ("Mapping" in plot) == (command == "equalize" and len(shape) == 2)
