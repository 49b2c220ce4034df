import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import COMMAND, noise, patched, process, save, tree, wait_for

RECORD = ".histcli-record"


@pytest.fixture
def folder(here):
    for seed, name in enumerate(["a", "b", "sub/c"]):
        save(f"in/{name}.png", noise(seed=seed))


def redone(cli, command="clahe"):
    records = cli(f"{command} in -r -o out --update --json -j 1").records
    return "".join(Path(each["input"]).stem for each in records if each["status"] == "ok")


def test_only_what_changed_is_redone(cli, folder):
    assert redone(cli) == "abc"
    assert sorted(tree("out")) == [RECORD, "a.png", "b.png", "sub/c.png"]
    before = tree("out")
    os.utime("in/a.png", (1, 1))
    assert (redone(cli), redone(cli, "clahe --clip-limit 2"), tree("out")) == ("", "", before)
    save("in/a.png", noise(seed=9))
    assert redone(cli) == "a"
    os.remove("out/b.png"), save("out/sub/c.png")
    assert redone(cli) == "bc"


@pytest.mark.parametrize("more", ["--clip-limit 3", "--strength 0.5", "--then stretch", "--strip", "--shape gaussian"])
def test_other_options_redo_everything(cli, folder, more):
    assert (redone(cli), redone(cli, f"clahe {more}"), redone(cli, f"clahe {more}")) == ("abc", "abc", "")


@pytest.mark.parametrize("flag", ["--mask", "--reference"])
def test_a_mask_or_reference_counts_by_its_content(cli, folder, flag):
    assert redone(cli, f"clahe {flag} {save('one.png')}") == "abc"
    assert redone(cli, f"clahe {flag} {save('same.png')}") == ""
    assert redone(cli, f"clahe {flag} {save('one.png', noise(seed=5))}") == "abc"


def test_another_version_redoes_everything(cli, folder):
    redone(cli)
    newer = patched("import histcli; histcli.__version__ = '9'")
    assert b"3 done" in process("clahe in -r -o out --update", prefix=newer).stdout


def test_a_moved_checkout_is_up_to_date(cli, folder):
    redone(cli)
    shutil.copytree("in", "moved/in"), shutil.copytree("out", "moved/out")
    os.chdir("moved")
    assert redone(cli) == ""


def test_a_shared_table_follows_every_input(cli, folder):
    command = "equalize --shared --save-map map.json"
    assert (redone(cli, command), redone(cli, command)) == ("abc", "")
    old = Path("map.json").read_bytes()
    save("in/a.png", noise() // 2)
    assert redone(cli, command) == "abc"
    assert Path("map.json").read_bytes() != old


@pytest.mark.parametrize("record", [None, b"", b"\xff\xfe junk\n"])
def test_without_its_record_no_output_is_replaced(cli, folder, record):
    redone(cli)
    os.remove(f"out/{RECORD}") if record is None else Path("out", RECORD).write_bytes(record)
    before = tree()
    assert "--force" in cli("clahe in -r -o out --update", status=2).err
    assert tree() == before
    assert (redone(cli, "clahe --force"), redone(cli)) == ("abc", "")


def test_a_record_of_the_first_version_is_read(cli, folder):
    Path("out").mkdir(), save("out/a.png")
    Path("out", RECORD).write_text(
        '{"format": "histcli-record", "version": 1, "entries": 1}\n'
        '{"output": "a.png", "in_place": false, "source": "0", "settings": "0", "result": "0"}\n'
    )
    assert redone(cli) == "abc"
    Path("out", RECORD).write_text('{"format": "histcli-record", "version": 99}\n')
    assert "upgrade histcli" in cli("clahe in -r -o out --update", status=2).err


def test_in_place_never_enhances_twice(cli, folder):
    cli("clahe in -r --in-place --update")
    once = tree("in")
    cli("clahe in -r --in-place --update"), cli("clahe in/sub/c.png --in-place --update")
    assert "enhanced before" in cli("clahe in -r --in-place --update --clip-limit 9 -q").err
    assert tree("in") == once


def test_a_killed_run_in_place_resumes(cli):
    for seed in range(60):
        save(f"in/{seed:02}.png", noise((200, 200), seed))
    cli("local in -o expected -j 1")
    original = Path("in/05.png").read_bytes()
    with subprocess.Popen([*COMMAND, "local", "in", "--in-place", "--update", "-q", "-j1"]) as run:
        wait_for(lambda: Path("in/05.png").read_bytes() != original)
        run.kill()
    cli("local in --in-place --update")
    assert {name: data for name, data in tree("in").items() if name[0] != "."} == tree("expected")


def test_a_dry_run_records_nothing(cli, folder):
    assert "3 to write" in cli("clahe in -r -o out --update -n").out
    assert not os.path.exists("out")


@pytest.mark.parametrize(
    ("pattern", "left"), [("a.*", "bc"), ("sub", "ab"), ("sub/", "ab"), ("sub/*.png", "ab"), ("*/b.png", "ac")]
)
def test_exclude_leaves_out_files_and_folders(cli, folder, pattern, left):
    for inputs in ("in -r", "in/a.png in/b.png in/sub/c.png"):
        records = cli(f"hist {inputs} --json --exclude", pattern).records
        assert "".join(Path(each["input"]).stem for each in records) == left


def test_root_mirrors_listed_files(cli, folder):
    Path("list").write_text("in/sub/c.png\n")
    cli("clahe --files-from list --root in -o out")
    assert list(tree("out")) == ["sub/c.png"]
    assert "not inside" in cli("clahe in/a.png --root in/sub -o out", status=2).err


@pytest.mark.parametrize("command", ["hist --fail-on dark", "clahe -o out --update", "equalize --shared -o out"])
def test_finding_nothing_can_be_allowed(cli, command):
    Path("list").write_text("")
    assert "--allow-empty" in cli(f"{command} --files-from list", status=2).err
    assert cli(f"{command} --files-from list --allow-empty --json").out == ""
    assert os.listdir() == ["list"]


@pytest.mark.parametrize("inputs", [". -r", ".. -r", "../sub/c.png"])
def test_excluding_hidden_names_spares_the_dots_of_a_path(cli, folder, monkeypatch, inputs):
    save("in/sub/.cache/d.png")
    monkeypatch.chdir("in/sub")
    found = [Path(each["input"]).stem for each in cli(f"hist {inputs} --json --exclude .* --exclude ../a.png").records]
    assert set(found) - {"b"} == {"c"}


def test_the_frames_of_a_broken_video_do_not_block_the_next_run(cli):
    os.mkdir("in")
    whole = b"YUV4MPEG2 W8 H8 Cmono\n" + (b"FRAME\n" + bytes(range(64))) * 3
    Path("in/v.y4m").write_bytes(whole[:-9])
    for _ in range(2):
        assert "ends inside" in cli("clahe in -r -o out --update -j 1", status=1).err
    Path("in/v.y4m").write_bytes(whole)
    assert redone(cli) == "v"


@pytest.mark.parametrize("more", ["", "--shared"])
def test_a_saved_map_is_redone_when_it_is_stale_or_altered(cli, folder, more):
    command, saved = f"equalize in/a.png -o out --update {more}", Path("out/map.json")
    cli(f"{command} --save-map {saved}")
    first = saved.read_bytes()
    save("in/a.png", noise(seed=9) // 2)
    cli(command), cli(f"{command} --save-map {saved}")
    assert (second := saved.read_bytes()) != first
    saved.write_text("{}")
    cli(f"{command} --save-map {saved}")
    assert saved.read_bytes() == second


def test_no_map_is_made_from_a_file_that_was_enhanced_in_place(cli, folder):
    command = "equalize in/a.png --in-place --update --save-map map.json"
    cli(command), cli(command)
    os.remove("map.json")
    assert "needs the original" in cli(command, status=2).err


def test_an_unknown_sidecar_needs_force_but_our_own_does_not(cli, folder):
    Path("in/a.pgw").write_text("1"), os.mkdir("out"), Path("out/a.pgw").write_text("theirs")
    assert "--force" in cli("clahe in -r -o out --update -j 1", status=1).err
    os.remove("out/a.pgw")
    assert redone(cli) == "a"
    Path("in/a.pgw").write_text("2"), os.remove("out/a.png")
    assert (redone(cli), Path("out/a.pgw").read_text()) == ("a", "2")


@pytest.mark.parametrize("command", ["clahe", "equalize --shared", "clahe --root . -o out"])
def test_a_glob_that_finds_our_own_results_can_be_run_again(cli, folder, command):
    for status in ("ok", "skipped"):
        records = cli(f"{command} --update --json -j 1", *Path().glob("**/*.png")).records
        assert [each["status"] for each in records] == [status] * 3
