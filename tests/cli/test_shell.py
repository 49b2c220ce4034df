"""Inputs, outputs, pipes and exit statuses."""

import io
import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import histcli
from histcli.cli import commands
from tests.support import COMMAND, load, noise, patched, process, save, tree

STATISTICS = ["min", "max", "mean", "std", "entropy", "kind"]


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("stretch --from 80 120 --to 10 200", {"in_range": (80, 120), "out_range": (10, 200)}),
        ("stretch --percentiles 5 95 --space lab", {"percentiles": (5, 95), "space": "lab"}),
        ("equalize --method dither --seed 3", {"method": "dither", "seed": 3}),
        ("match --shape rayleigh:0.3 --method exact", {"shape": "rayleigh:0.3", "method": "exact"}),
        ("local --window 9x5 --clip-limit 4 --bins 64", {"window": (9, 5), "clip_limit": 4, "bins": 64}),
        ("ahe --window 20 --stride 3 --border inside", {"window": 20, "stride": 3, "border": "inside"}),
        ("clahe --tiles 3x2 --redistribute repeat", {"tiles": (3, 2), "redistribute": "repeat"}),
        ("clahe --tile-size 24 --range data --levels 200", {"tile_size": 24, "range": "data", "levels": 200}),
        ("curve --log --gain 0.9 --saturation keep", {"log": True, "gain": 0.9, "saturation": "keep"}),
        ("equalize --channel s --strength 0.4", {"channel": "s", "strength": 0.4}),
    ],
)
def test_a_command_gives_what_its_function_gives(cli, command, options):
    name, image = command.split()[0], noise((50, 70, 3))
    cli(command, save("in.png", image))
    np.testing.assert_array_equal(load(f"in_{name}.png"), getattr(histcli, name)(image, **options))


@pytest.mark.parametrize(
    ("arguments", "written", "kind"),
    [
        ("", "a/in_clahe.png", "PNG"),
        ("--format webp", "a/in_clahe.webp", "WEBP"),
        ("-o new/deep/out.JPG", "new/deep/out.JPG", "JPEG"),
        ("-o results", "results/in.png", "PNG"),
        ("-o v1.2/", "v1.2/in.png", "PNG"),
        ("-o . --format .TIF", "in.tif", "TIFF"),
    ],
)
def test_where_the_result_goes(cli, arguments, written, kind):
    cli(f"clahe {arguments}", save("a/in.png"))
    assert set(tree()) == {"a/in.png", written}
    with Image.open(written) as image:
        assert image.format == kind


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("clahe a.png out.png", "use -o out.png"),
        ("clahe a.png missing.png -o out", "missing.png: no such file"),
        ("clahe folder", "give -o FOLDER"),
        ("clahe empty -o out", "no images found"),
        ("clahe a.png b.png -o out.png", "several"),
        ("clahe a.png b.png -o -", "one image"),
        ("clahe a.png folder/a.png -o out", "both be written"),
        ("clahe a.png -o b.png", "--force"),
        ("clahe a.png -o a.png --force", "--in-place"),
        ("clahe a.png -o link.png --force", "--in-place"),
        ("clahe a.png --mask b.png -o b.png --force", "read by this run"),
        ("match a.png b.png --reference b.png --in-place", "read by this run"),
        ("equalize a.png --save-map b.png", "--force"),
        ("clahe a.png -o out.xyz", "not a format"),
        ("clahe a.png -o out.heic", "read only"),
        ("clahe a.png -o out.png --format jpg", "contradicts"),
        ("clahe a.png -o b.png/out.png", "not a folder"),
        ("clahe a.png -o - --json", "standard output"),
        ("clahe a.png --in-place -o out", "together"),
        ("clahe a.png --clip-limit two", "not a number"),
        ("clahe a.png --cliplimit 2", "--clip-limit"),
        ("clahe a.png -force", "two dashes: --force"),
        ("clahe a.png -overwrite", "--force replaces"),
        ("clahe a.png -o --force", "-o needs PATH"),
        ("clahe a.png -o=out.png", "use -o out.png"),
        ("clahe a.png --cumulative", "it belongs after hist"),
        ("hist a.png -o out.png", "--plot"),
        ("clahe a.png --channel g", "use --space rgb"),
        ("stretch a.png --percentiles 1,99", "--percentiles LO HI"),
        ("stretch a.png --percentiles 1% 99%", "leave out the %"),
        ("match a.png --histogram 1,x,3", "item 2"),
        ("clahe a.png --space gray --strength 2", "from 0 to 1"),
        ("clahe a.png --mask missing.png", "--mask missing.png"),
        ("clahe a.png --mask a.png --mask b.png", "--mask takes one value, but was given a.png and b.png"),
        ("match a.png --reference a.png --reference b.png", "--reference takes one value"),
        ("clahe a.png -o c.png -o d.png", "-o takes one value"),
        ("clahe a.png --nodata 0 --nodata 255", "given 0 and 255"),
        ("clahe a.png --space rgb --channel r --channel g", "--channel takes one value"),
        ("compare a.png --try 'clahe --nodata 1 --nodata 2' -o sheet.png", "--nodata takes one value"),
        ("clahe a.png --quality 0", "from 1 to 100"),
        ("local a.png --window 8", "use 7 or 9"),
        ("ahe a.png --window 8 --stride 9", "larger than"),
        ("match a.png", "needs a target"),
        ("match a.png --shape normal", "gaussian"),
        ("equalize a.png --method exact --save-map m.json", "has none"),
        ("equalize a.png b.png --save-map m.json", "--shared"),
        ("equalise a.png", "did you mean 'equalize'"),
        ("hist a.png --fail-on murky", "low-contrast"),
        ("compare a.png --try 'clahe --tiles 0' -o sheet.png", "--tiles"),
    ],
)
def test_a_wrong_plan_gets_one_line_and_writes_nothing(cli, command, words):
    for name in ("a.png", "b.png", "folder/a.png"):
        save(name)
    os.mkdir("empty")
    os.symlink("a.png", "link.png")
    before = tree()
    printed = cli(command, status=2)
    assert words in printed.err
    assert (printed.out, printed.err.count("\n")) == ("", 1)
    assert tree() == before


def test_lists_of_files_add_up_and_a_repeated_setting_takes_the_last(cli):
    for name in "ab":
        Path(f"{name}.txt").write_text(save(f"{name}.png"))
    cli("clahe --files-from a.txt --files-from b.txt -o out -o out --tiles 2 --tiles 3 -j 1")
    assert sorted(tree("out")) == ["a.png", "b.png"]
    np.testing.assert_array_equal(load("out/b.png"), histcli.clahe(noise(), tiles=3))


@pytest.mark.parametrize(("command", "hint"), [("clahe", b"-o -"), ("clahe -q", b"-o -"), ("hist", b"--plot -")])
def test_text_is_not_redirected_into_an_image(here, command, hint):
    def redirected(name, *more):
        with open(name, "wb") as file:
            return subprocess.run([*COMMAND, *command.split(), "in.png", *more], stdout=file, stderr=subprocess.PIPE)

    save("in.png")
    done = redirected("out.PNG")
    assert (done.returncode, hint in done.stderr, tree()["out.PNG"], len(tree())) == (2, True, b"", 2)
    assert redirected("out.PNG", *hint.decode().split()).returncode == 0
    assert load("out.PNG").size
    assert redirected("log.txt").returncode == 0


def test_a_profiler_gets_to_write_its_report(here):
    process("-m cProfile -o profile -m histcli clahe", save("in.png"), prefix=[sys.executable])
    assert os.path.getsize("profile")


def test_force_replaces_and_skip_existing_leaves(cli):
    Path("out.png").write_bytes(b"old")
    (record,) = cli("clahe -o out.png --skip-existing --json", save("in.png")).records
    assert (record["status"], Path("out.png").read_bytes()) == ("skipped", b"old")
    cli("clahe in.png -o out.png --force")
    np.testing.assert_array_equal(load("out.png"), histcli.clahe(noise()))


def test_a_glob_that_takes_in_earlier_results_harms_none(cli):
    cli("clahe", save("a.png"))
    before = tree()
    assert "leave it out" in cli("clahe a.png a_clahe.png --force", status=2).err
    cli("clahe a.png a_clahe.png --skip-existing")
    assert before.items() < tree().items()


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("stretch --percentiles 0.01 0.99", "from 0 to 100"),
        ("clahe --clip-limit 0.01", "scikit-image"),
        ("clahe", "more --tiles than pixels"),
        ("ahe", "--clip-limit 3 keeps them dark"),
        ("match --histogram h.txt", "3 weights were scaled to the image's 256 levels"),
    ],
)
def test_a_likely_misunderstanding_gets_a_note(cli, command, words):
    Path("h.txt").write_text("1 2 3")
    assert words in cli(command, save("in.png", np.pad(noise((4, 4)), 1))).err


def test_in_place_keeps_permissions_and_links_and_new_files_follow_the_umask(here):
    os.chmod(save("real/in.png"), 0o604)
    os.symlink("real/in.png", "link.png")
    process("clahe link.png --in-place")
    assert os.path.islink("link.png")
    assert stat.S_IMODE(os.stat("real/in.png").st_mode) == 0o604
    np.testing.assert_array_equal(load("real/in.png"), histcli.clahe(noise()))
    process("clahe link.png -o new.png", umask=0o027)
    assert stat.S_IMODE(os.stat("new.png").st_mode) == 0o640


def test_an_image_passes_through_pipes(here):
    first = process("stretch -o - --format tif", save("in.png")).stdout
    second = process("clahe -", input=first)
    assert (second.stdout[:2], second.stderr) == (b"II", b"")
    np.testing.assert_array_equal(load(io.BytesIO(second.stdout)), histcli.clahe(histcli.stretch(noise())))
    assert list(tree()) == ["in.png"]


def test_json_has_the_promised_keys(cli):
    Path("bad.png").write_bytes(b"")
    good, bad = cli("stretch -j 1 --json", save("a.png", np.uint8([[10, 10, 20, 40]])), "bad.png", status=1).records
    assert list(good) == list(bad) == ["input", "output", "status", "error", "notes", "before", "after"]
    assert list(good["before"]) == list(good["after"]) == STATISTICS
    assert list(good["before"].values()) == [10, 40, 20, pytest.approx(150**0.5), 1.5, "dark"]
    assert (good["output"], good["status"], good["error"], good["after"]["max"]) == ("a_stretch.png", "ok", None, 255)
    assert (bad["status"], bad["error"], bad["output"]) == ("failed", "the file is empty", None)


NAMES = ["scan[red].png", "50%s.png", "a b é.png", "-dash.png", "bell\a\x1b[31m\n.png", os.fsdecode(b"\xff.png")]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii", "cp1252"])
def test_names_are_taken_literally_and_printed_safely(here, encoding):
    for name in NAMES:
        save(name)
    environment = {**os.environ, "PYTHONIOENCODING": encoding}
    for command in ("clahe -o out --", "clahe -o charts --chart --", "hist --chart --"):
        printed = process(command, *NAMES, env=environment).stdout.decode(encoding)
        assert all(line.isprintable() for line in printed.split("\n"))
        assert all(name in printed for name in ("scan[red].png", "50%s.png", "bell\\x07\\x1b[31m\\n.png", "\\xff.png"))
    assert sorted(os.listdir("out")) == sorted(NAMES)


@pytest.mark.parametrize("name", commands.histcli.commands)
def test_every_help_page_has_an_example_and_fits_two_screens(cli, name):
    page = cli(f"{name} --help").out
    assert f"  histcli {name} " in page
    assert page.count("\n") <= 70


def test_help_is_a_command_too(cli):
    assert cli("help").out == cli("--help").out
    assert cli("help local").out == cli("local --help").out


def test_both_entry_points_give_the_version():
    expected = f"histcli {histcli.__version__}\n".encode()
    assert process("--version").stdout == expected
    assert process("--version", prefix=[Path(sys.executable).with_name("histcli")]).stdout == expected


def test_help_needs_none_of_the_large_libraries():
    without = patched("import sys; sys.modules.update(numpy=None, PIL=None, rich=None)")
    assert b"--clip-limit" in process("clahe --help", prefix=without).stdout


def test_the_shell_completes_commands_options_and_choices():
    def completions(words):
        line = {"COMP_WORDS": f"histcli {words}", "COMP_CWORD": str(len(words.split()))}
        printed = process("", env={**os.environ, "_HISTCLI_COMPLETE": "bash_complete", **line}).stdout
        return re.findall(r"plain,(.*)", printed.decode())

    assert completions("cl") == ["clahe"]
    assert completions("clahe --cli") == ["--clip-limit"]
    assert completions("match --shape g") == ["gaussian"]
    assert completions("clahe --space l") == ["lab", "luv"]
