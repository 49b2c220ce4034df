"""The 3-bit classroom examples, as commands on the sample images."""

import json
import re

import numpy as np
import pytest

from tests.support import SAMPLES, plain_pgm


def counts_of(path):
    return np.bincount(np.ravel(plain_pgm(path)[1]), minlength=8).tolist()


def saved_table():
    with open("map.json") as file:
        return json.load(file)["planes"]["tone"]["table"]


def rows_of(printed):
    working = printed.out.partition("The resulting histogram")[0]
    return [line.split() for line in working.splitlines() if re.fullmatch(r"( +[\d.]+)+", line)]


def test_histogram(cli):
    (record,) = cli("hist --json", SAMPLES / "3bit_match.pgm").records
    assert (record["levels"], record["channels"]["gray"]["counts"]) == (8, [8, 10, 10, 2, 12, 16, 4, 2])
    lines = cli("hist --csv --normalized", SAMPLES / "3bit_match.pgm").out.split()[1:]
    shares = [0.125, 0.15625, 0.15625, 0.03125, 0.1875, 0.25, 0.0625, 0.03125]
    assert [float(line.split(",")[1]) for line in lines] == shares


@pytest.mark.parametrize(
    ("name", "before", "after"),
    [
        ("3bit_stretch.pgm", [0, 0, 50, 60, 50, 20, 10, 0], [50, 0, 60, 0, 50, 20, 0, 10]),
        ("3bit_stretch_dark.pgm", [100, 90, 85, 70, 0, 0, 0, 0], [100, 0, 90, 0, 0, 85, 0, 70]),
    ],
)
def test_stretch(cli, name, before, after):
    cli("stretch -o out.pgm", SAMPLES / name)
    assert (counts_of(SAMPLES / name), counts_of("out.pgm")) == (before, after)


def test_equalize(cli):
    printed = cli("equalize -o out.pgm --save-map map.json --explain --no-chart", SAMPLES / "3bit_equalize.pgm")
    result = [[2, 2, 4, 6, 4], [2, 4, 6, 6, 4], [2, 4, 7, 6, 6], [4, 6, 7, 7, 4], [2, 4, 4, 6, 2]]
    assert plain_pgm("out.pgm") == (7, result)
    assert saved_table() == [0, 0, 2, 4, 6, 7, 7, 7]
    assert [" ".join(row) for row in rows_of(printed)] == [
        "0 0 0.0000 0.0000 0.00 0",
        "1 0 0.0000 0.0000 0.00 0",
        "2 6 0.2400 0.2400 1.68 2",
        "3 9 0.3600 0.6000 4.20 4",
        "4 7 0.2800 0.8800 6.16 6",
        "5 2 0.0800 0.9600 6.72 7",
        "6 1 0.0400 1.0000 7.00 7",
        "7 0 0.0000 1.0000 7.00 7",
    ]


@pytest.mark.parametrize(
    ("flag", "target"), [("--reference", "3bit_reference.pgm"), ("--histogram", "3bit_target.csv")]
)
@pytest.mark.parametrize(
    ("rule", "table"),
    [
        ("ceiling", [4, 4, 5, 5, 6, 6, 7, 7]),
        ("nearest", [0, 4, 4, 4, 5, 6, 7, 7]),
        ("midpoint", [4, 4, 5, 5, 5, 6, 7, 7]),
    ],
)
def test_match(cli, flag, target, rule, table):
    command = f"match -o out.pgm --method {rule} --save-map map.json --explain --no-chart {flag}"
    last_column = [int(row[-1]) for row in rows_of(cli(command, SAMPLES / target, SAMPLES / "3bit_match.pgm"))]
    assert saved_table() == table
    image_equalized, target_equalized = [1, 2, 3, 3, 5, 6, 7, 7], [0, 0, 0, 0, 2, 4, 6, 7]
    assert last_column == image_equalized + target_equalized + table
    assert rule != "ceiling" or counts_of("out.pgm") == [0, 0, 0, 0, 18, 12, 28, 6]
