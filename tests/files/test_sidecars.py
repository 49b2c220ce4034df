"""The files beside an image follow its result, or are named. So are its other names."""

import os
from pathlib import Path

import numpy as np
import pytest
import tifffile

import histcli
from histcli.files import atomic
from tests.files.test_metadata import exif
from tests.files.test_pyramids import run  # noqa: F401
from tests.support import load, noise, process, save, tree

WORLD, PROJECTION = b"10\n0\n0\n-10\n500005\n4999995\n", b'PROJCS["UTM 33N"]'


def beside(files):
    for name, content in files.items():
        Path(name).write_bytes(content)


@pytest.mark.parametrize(
    ("image", "world", "result", "new_world"),
    [
        ("a.tif", "a.tfw", "b.tif", "b.tfw"),
        ("a.tiff", "a.tiffw", "out/b.png", "out/b.pgw"),
        ("a.png", "a.pgw", "b.jpeg", "b.jgw"),
        ("a.JPG", "a.JGW", "b.jp2", "b.j2w"),
        ("a.jp2", "a.wld", "b.tif", "b.wld"),
        ("a.b.tif", "a.b.tfw", "b.pgm", "b.wld"),
        ("a.tif", "a.tfw", "a.png", "a.pgw"),
    ],
)
def test_world_and_projection_files_follow(cli, image, world, result, new_world):
    beside({world: WORLD, Path(image).with_suffix(".prj"): PROJECTION, "ab.tfw": b"another's"})
    save(image)
    before = tree()
    assert world not in cli(f"stretch -q {image} -o {result}").err
    projection = str(Path(result).with_suffix(".prj"))
    assert tree() == before | {new_world: WORLD, projection: PROJECTION, result: Path(result).read_bytes()}


def test_in_a_batch_each_gets_its_own_and_a_long_one_counts_its_notes(here):
    for number in range(30):
        save(f"in/{number}.png")
        beside({f"in/{number}.pgw": b"%d" % number, f"in/{number}.xmp": b""})
    errors = process("stretch in -o out -q -j 2").stderr.decode()
    assert [Path(f"out/{number}.pgw").read_bytes() for number in range(30)] == [b"%d" % each for each in range(30)]
    assert 0 < errors.count("*.xmp") < 10


@pytest.mark.parametrize(
    ("option", "words"),
    [("-o b.png", "turned upright"), ("-o b.jpg --strip", "not copied"), ("-o -", "standard output")],
)
def test_a_world_file_that_cannot_follow_is_named(here, option, words):
    beside({"a.jgw": WORLD})
    errors = process(f"stretch -q {option}", save("a.jpg", exif=exif(6))).stderr.decode()
    assert words in errors
    assert "a.jgw" in errors
    assert [name for name in tree() if name.endswith("w")] == ["a.jgw"]


def test_a_sidecar_replaces_only_what_the_run_may_replace(cli):
    beside({"a.tfw": WORLD, "b.tfw": b"precious"})
    assert "b.tfw exists" in cli("stretch -o b.tif", save("a.tif"), status=1).err
    assert (Path("b.tfw").read_bytes(), Path("b.tif").exists()) == (b"precious", False)
    cli("stretch a.tif -f -o", save("b.tif"))
    assert Path("b.tfw").read_bytes() == WORLD


def test_two_results_cannot_share_a_projection_that_differs(cli):
    save("one/a.tif"), save("two/a.png")
    beside({"one/a.prj": PROJECTION, "two/a.prj": b"another"})
    assert "belongs to another image" in cli("stretch one two -o out -f -j 1", status=1).err
    assert sorted(tree("out")) == ["a.prj", "a.tif"]
    assert Path("out/a.prj").read_bytes() == PROJECTION


def test_other_sidecars_are_named_and_so_are_those_gone_stale(cli):
    others = ["a.tif.aux.xml", "a.tif.ovr", "a.xmp", "a.RPB", "a_rpc.txt"]
    beside(dict.fromkeys([*others, "a.txt", "b.tif.ovr", "b.tfw"], b""))
    left, stale = cli("stretch -q -o b.tif", save("a.tif")).err.splitlines()
    assert left.endswith(", ".join(sorted(others)))
    assert "apply b.tfw, b.tif.ovr to the result" in stale
    assert "old values from a.tif.aux.xml, a.tif.ovr" in cli("stretch -q a.tif --in-place").err


@pytest.mark.parametrize("extension", ["tif", "png"])
def test_a_mask_sidecar_is_honoured_and_follows(run, extension):  # noqa: F811
    image, (y, x) = noise(), np.indices((64, 64))
    image[:9] = 255
    tifffile.imwrite(f"a.{extension}.msk", (y >= 9).astype(np.uint8) * 255)
    assert run(f"stretch -q -o b.{extension}", save(f"a.{extension}", image)).err == ""
    np.testing.assert_array_equal(load(f"b.{extension}"), histcli.stretch(image, mask=y >= 9))
    assert Path(f"b.{extension}.msk").read_bytes() == Path(f"a.{extension}.msk").read_bytes()
    run(f"stretch a.{extension} -o c.tif --mask", save("left.png", x < 30))
    np.testing.assert_array_equal(load("c.tif"), histcli.stretch(image, mask=(y >= 9) & (x < 30)))


def test_a_mask_sidecar_lies_as_the_pixels_are_stored(cli):
    mask = np.indices((32, 48))[0] > 9
    tifffile.imwrite("a.tif.msk", mask.astype(np.uint8))
    cli("stretch -o b.tif", save("a.tif", noise((32, 48)), exif=exif(6)))
    np.testing.assert_array_equal(tifffile.imread("b.tif"), histcli.stretch(noise((32, 48)), mask=mask))


def test_a_bad_mask_sidecar_fails_by_name(cli):
    tifffile.imwrite("a.tif.msk", noise((8, 9)))
    assert "a.tif.msk is 9x8, but the image is 64x64" in cli("stretch", save("a.tif"), status=1).err
    beside({"a.tif.msk": b"words"})
    assert "its mask a.tif.msk: not an image" in cli("stretch a.tif", status=1).err


def test_other_hard_links_are_noted(cli):
    os.link(save("a.png"), "b.png")
    assert "other hard link still holds" in cli("stretch a.png --in-place -q").err
    np.testing.assert_array_equal(load("b.png"), noise())


def test_a_member_of_the_group_keeps_the_group(here, monkeypatch):
    granted = []

    def chown(path, owner, group):
        if owner != -1:
            raise PermissionError
        granted.append(group)

    monkeypatch.setattr(os, "chown", chown)
    atomic.write(save("a.png"), lambda file: file.write(b"new"))
    assert granted == [os.stat("a.png").st_gid]
