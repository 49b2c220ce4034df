"""Histogram files, file lists and saved maps."""

import json
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from histcli.errors import HistError
from histcli.files import histogram_file, map_file, text
from tests.support import load, noise, plain_pgm, save

ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]


def shares(weights):
    values = weights.values if weights.at_levels is None else np.bincount(weights.at_levels, weights.values)
    return values / values.sum()


@pytest.mark.parametrize(
    "content",
    [
        "0,5,10,25",
        "0 5 10 25\n",
        "0\n5\n10\n25",
        "0;0,125;0,25;0,625",
        "0\n0,125\n0,25\n0,625",
        "0%\n12.5%\n25%\n62.5%",
        "[0, 5, 10, 25]",
        "[[1, 5], [2, 10], [3, 25]]",
        "level,count\n0,0\n1,5\n2,10\n3,25\n",
        "count,level\n0,0\n5,1\n10,2\n25,3\n",
        "share,level\n0,0\n5,1\n10,2\n25,3\n",
        "x,value\n0,0\n1,5\n2,10\n3,25\n",
        "0\t0\n1\t5\n2\t10\n3\t25\n",
        '"level","count"\n"0","0"\n"1","5"\n"2","10"\n"3","25"',
        "id,Gray level,No. of pixels,CDF,remark\na,1E+00,5,0.125,\nb,2,10,0.375,peak\nc,3,25,1,",
        "3,25\n1,5\n2,10",
        'My target\n\n"level";"p"\n0;0\n1;0,125\n\n2;0,25\n;\n3;0,625\nTotal;1\n',
        "level,0,1,2,3\ncount,0,5,10,25",
        "sep=;\n0;0\n1;5\n2;10\n3;25",
        '0,0\n1,"500,000"\n2,"1,000,000"\n3,"2,500,000"',
        "0 1/8 2/8 5/8",
        "level,p\n0,0\n1,1/8\n2,1 / 4\n3,5/8",
        "[0 .125 .25 .625]",
        "[0, .125, 1/4,\n 5/8]\n",
        "p = [0; 5; 10; 25];",
        "[0.    0.125 0.25\n 0.625]",
        "array([ 0,  5, 10, 25], dtype=int32)",
        "p <- c(0, 5, 10, 25)",
        "{0, 5, 10, 25}",
        "[[ 1  5]\n [ 2 10]\n [ 3 25]]",
        "[1 5; 2 10; 3 25]",
        "[(1, 5), (2, 10), (3, 25)]",
        "level,cumulative_count\n0,0\n1,5\n2,15\n3,40",
        "CDF,level\n1,3\n0.125,1\n0.375,2",
        "level,cdf,remark\n1,5,a\n2,15,b\n3,40,c",
        "Cum. %\n0%\n12.5%\n37.5%\n100%",
        "level,0,1,2,3\ncdf,0,5,15,40",
        "# level cdf\n0 0\n1 5\n2 15\n3 40",
        "cdf = [0 .125 .375 1]",
        "Cumulative study\nlevel,count\n1,5\n2,10\n3,25",
        "#NOTE: measured\nSample,7\nlevel,count\n(gray),(px)\n1,5\n2,10\n3,25",
        "level,count\n-,-\n1,5\n2,10\n3,25",
        "```json\n// exported\n[0, 5, 10, 25]\n```",
        "V1\n0\n5\n10\n25",
        "level,0\n1,5\n2,10\n3,25",
        "# savetxt\n0.0e+00 0.0e+00\n1.0e+00 5.0e+00\n2.0e+00 1.0e+01\n3.0e+00 2.5e+01",
    ],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_histogram_files_as_people_save_them(tmp_path, content, newline):
    for encoding in ENCODINGS:
        (tmp_path / "h").write_bytes(content.replace("\n", newline).encode(encoding))
        assert shares(histogram_file.read(tmp_path / "h")) == pytest.approx([0, 0.125, 0.25, 0.625]), encoding


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n-2\n3", "line 2: the weight -2 is negative"),
        ("level,count\n0,1\n1,NaN", "line 3: the weight NaN is not a finite number"),
        ("0\n0\n0", "line 1 to line 3: all the weights are zero"),
        ("1\n2\nthree\n4", "line 3: 'three' is not a number"),
        ("0,1\n1,2\n1,3\n2,4", "line 3: level 1 is listed twice"),
        ("0;12\n1;1.234", "line 2: 1.234 could be"),
        ("0,1,2\n1,2,3\n2,3,4", "line 1 has 3 values"),
        ("0.5,1\n1.5,2", "line 1: the level '0.5'"),
        ("level,count\n0,\n1,\n2,", "none of weights"),
        ("level\tcount\n0\t\n1\t\n2\t", "none of weights"),
        ("[null, 2]", "item 1: 'None' is not a number"),
        ("[1, 2", "not valid JSON"),
        ("level,count\nO,7\n1,10\n2,8", "line 2: 'O' is not a number"),
        ("O,7\nl,10\n2,8\n3,1", "line 1: 'O' is not a number"),
        ("0;many\n1;10\n2;8", "line 1: 'many' is not a number"),
        ("79O\n10\n8", "line 1: '79O' is not a number"),
        ("count\nseven\n10\n8", "line 2: 'seven' is not a number"),
        ("O,7,10,8,3", "line 1: 'O' is not a number"),
        ("#N/A\n10\n8", "line 1: '#N/A' is not a number"),
        ("NA\n10\n8", "line 1: 'NA' is not a number"),
        ("#N/A,10,8,3,1", "line 1: '#N/A' is not a number"),
        ("7\n#DIV/0!\n8", "line 2: '#DIV/0!' is not a number"),
        ("0,7\n#REF!,10\n2,8", "line 2: the level '#REF!'"),
        ("0;#WERT!\n1;10\n2;8", "line 1: '#WERT!' is not a number"),
        ("0,\n1,10\n2,8", "line 1 has 1 value"),
        ("1/0\n1/2", "line 1: '1/0' is not a number"),
        ("[1 2 ... 9]", "line 1: '...' is not a number"),
        ("[0,15 0,2]", "use decimal points"),
        ("level,cdf\n0,0.5\n1,0.4\n2,1", "line 3: the heading says cumulative, but 0.4"),
        pytest.param("1\n" * 5_000_000, "larger than 8 MB", id="bytes"),
        pytest.param("\r" * 200_000, "no row of numbers", id="returns"),
        pytest.param("\n" * 400_000, "300,000 lines", id="lines"),
        pytest.param("1\n" * 100_001, "100,000 rows or weights", id="rows"),
        pytest.param("1 " * 100_001, "100,000 rows or weights", id="cells"),
        ("", "no row of numbers"),
    ],
)
def test_a_wrong_or_ambiguous_histogram_file_is_named(cli, content, message):
    Path("h.csv").write_text(content)
    assert message in cli("match --histogram h.csv", save("in.png"), status=2).err


@pytest.mark.parametrize(
    "form", ["--csv", "--csv --normalized", "--csv --cumulative", "--csv --cumulative --normalized", "--json"]
)
def test_what_hist_prints_is_a_target(cli, form):
    Path("target").write_text(cli(f"hist {form}", save("in.png")).out)
    cli("match in.png --histogram target -o out.png")
    np.testing.assert_array_equal(load("out.png"), noise())


def test_counts_before_their_levels_are_not_taken_for_decimal_commas():
    assert shares(histogram_file.parse("count,level\n0,0\n0,1\n0,2\n4,3\n4,4")).tolist() == [0, 0, 0, 0.5, 0.5]


def test_weights_that_look_like_a_cdf_get_a_note(cli):
    Path("h.csv").write_text("0.1 0.4 0.8 1")
    assert "like a CDF, but were taken as counts" in cli("match --histogram h.csv -q", save("in.png")).err
    Path("h.csv").write_text("0.1 0.2 0.3 0.4")
    assert cli("match --histogram h.csv -q -f in.png").err == ""


@settings(max_examples=1500)
@given(st.text("0123456789" * 2 + ",,,\n\n\n..;\t -+e%\"'[]{}()/#=:naif²٣", max_size=30))
def test_any_text_gives_usable_weights_or_an_error(content):
    with suppress(HistError):
        assert shares(histogram_file.parse(content)).sum() == pytest.approx(1)


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("separator", ["\n", "\r\n", "\n\n", "\0"])
def test_file_lists_as_people_save_them(encoding, separator):
    names = ["a b.png", "é[red].jpg", "-c.tif"]
    assert text.file_list((separator.join(names) + separator).encode(encoding)) == names


@pytest.mark.parametrize("encoding", ENCODINGS[:-1])
def test_a_typed_pgm_as_editors_save_it(cli, encoding):
    Path("in.pgm").write_bytes("\r\nP2\r\n2 2\r\n7\r\n0 1\r\n1 5\r\n".encode(encoding))
    cli("equalize in.pgm -o out.pgm")
    assert plain_pgm("out.pgm") == (7, [[2, 5], [5, 7]])


# A map as version 1 wrote it. Every later release must read it.
VERSION_1 = """{"format": "histcli-map", "version": 1, "method": "equalize", "dtype": "uint8", "levels": 4,
"levels_given": true, "space": "hsi", "channel": null, "saturation": "natural", "strength": 1.0,
"planes": {"tone": {"first": 0, "table": [1, 3, 3, 0]}}}"""


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_version_1_map_is_read(cli, encoding):
    Path("map.json").write_bytes(VERSION_1.encode(encoding))
    cli("apply --map map.json -o out.png", save("in.png", np.uint8([[0, 1, 2, 3]])))
    assert load("out.png").tolist() == [[1, 3, 3, 0]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 3', "upgrade"),
        ("3, 3, 0", "3, 4, 0", "from 0 to 3"),
        ("3, 3, 0", "3, 0", "3 entries for 4 levels"),
        ('"space": "hsi", ', "", "'space' is missing"),
        ("histcli-map", "other", "not a saved map"),
    ],
)
def test_a_damaged_map_is_named(old, new, message):
    with pytest.raises(HistError, match=message):
        map_file.parse(VERSION_1.replace(old, new))


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(["tone", "table", "first"]), inner),
    max_leaves=6,
)


@settings(max_examples=400)
@given(st.sampled_from([*json.loads(VERSION_1), "first", "table", "knots"]), json_values)
def test_any_change_to_a_map_is_read_or_refused(key, value):
    saved = json.loads(VERSION_1)
    (saved if key in saved else saved["planes"]["tone"])[key] = value
    with suppress(HistError):
        assert all(len(each.table) == 4 for each in map_file.parse(json.dumps(saved)).luts.values())
