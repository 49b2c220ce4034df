import os

import numpy as np
import pytest

from tests.support import SAMPLES, noise, on_terminal, process, save

BLOCKS = " ▁▂▃▄▅▆▇█"


def bar_heights(printed):
    """In eighths of a row, for each column of a lone chart."""
    rows = [line[7:].replace("▲", "█").ljust(200) for line in printed.splitlines() if line[6:7] in ("│", "┤")]
    return np.array([[BLOCKS.index(cell) for cell in row] for row in rows]).sum(axis=0)


@pytest.mark.parametrize(
    ("flag", "values"),
    [
        ("", [8, 10, 10, 2, 12, 16, 4, 2]),
        ("--normalized", [8, 10, 10, 2, 12, 16, 4, 2]),
        ("--cumulative", [8, 18, 28, 30, 42, 58, 62, 64]),
        ("--log", np.log1p([8, 10, 10, 2, 12, 16, 4, 2])),
    ],
)
def test_bars_are_in_proportion(cli, flag, values):
    heights = bar_heights(cli(f"hist {flag}", SAMPLES / "3bit_match.pgm").out)
    assert heights[:64:8] == pytest.approx(np.divide(values, max(values)) * heights.max(), abs=0.5)


def test_a_towering_bin_is_cut_and_named_so_that_the_rest_shows(cli):
    printed = cli("hist", save("in.png", np.pad(noise(), ((0, 576), (0, 0))))).out
    assert "cut: 90% at 0" in printed
    heights = bar_heights(printed)
    assert heights[5:].max() > 0.7 * heights[0]


def test_every_bar_that_is_cut_is_named(cli):
    ramp = np.tile(np.arange(256, dtype=np.uint8), (10, 1))
    printed = cli(
        "hist", save("in.png", np.vstack([ramp, np.zeros_like(ramp).repeat(5, 0), (ramp | 255).repeat(4, 0)]))
    ).out
    assert "cut: 50% at 0" in printed
    assert "cut: 40% at 255" in printed


@pytest.mark.parametrize("command", ["hist in", "curve in --gamma 1 -o out"])
def test_a_sparkline_is_true_to_the_shares(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    levels = np.repeat(np.arange(16, 256, 32, dtype=np.uint8), [56, 7, 7, 14, 0, 7, 21, 7])
    save("in/backlit.png", np.tile(levels, (8, 1)))
    assert "█▁▁▂ ▁▃▁" in cli(command).out


def test_a_narrow_deep_band_is_zoomed_in_on(cli):
    printed = cli("hist", save("in.png", noise().astype(np.uint16) + 30000)).out
    assert "zoomed" in printed
    assert np.count_nonzero(bar_heights(printed)) > 30


@pytest.mark.parametrize("width", [40, 61, 80, 121, 200])
@pytest.mark.parametrize("command", ["clahe", "hist --preview", "match --shape gaussian --explain"])
@pytest.mark.parametrize("image", [noise((64, 64, 3)), noise().astype(np.uint16) * 300, noise() / np.float32(-7e4)])
def test_every_line_fits_the_width(cli, monkeypatch, width, command, image):
    monkeypatch.setenv("COLUMNS", str(width))
    printed = cli(command, save("in.tif", image)).out
    assert max(map(len, printed.splitlines())) <= width
    assert "entropy" in printed
    assert "\x1b" not in printed


def test_a_stream_that_is_not_unicode_gets_ascii_charts(here):
    printed = process("clahe", save("in.png"), env={**os.environ, "PYTHONIOENCODING": "ascii"}).stdout
    assert b"##" in printed
    assert b"\\u" not in printed


def test_a_terminal_gets_colour_unless_it_asks_for_none(here):
    assert "\x1b[38;2;" in on_terminal("hist --preview", save("in.png"), COLORTERM="truecolor")
    plain = on_terminal("hist --preview in.png", COLORTERM="truecolor", NO_COLOR="1")
    assert "█" in plain
    assert "low-contrast" in plain
    assert "38;" not in plain


def test_progress_shows_on_a_terminal_only(here):
    names = [save(f"in/{number}.png") for number in range(3)]
    assert "files/s" in on_terminal("clahe -o shown", *names)
    assert process("clahe -o plain", *names).stderr == b""


def test_an_image_is_not_written_to_a_terminal(here):
    assert "give -o FILE" in on_terminal("clahe -o -", save("in.png"), status=2)
