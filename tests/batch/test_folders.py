import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import histcli
from histcli.batch import memory, pool
from histcli.batch.counting import Survey
from histcli.batch.enhance import Enhance
from histcli.batch.inputs import Source
from histcli.batch.plan import Job
from histcli.batch.task import Opening
from histcli.core.channel_options import ChannelOptions
from histcli.core.steps import Step
from histcli.files.format import Encoding
from histcli.methods.equalize import Equalize
from tests.support import COMMAND, Printed, load, noise, patched, process, save, tree

IMAGES = ["a.png", "b.JPG", "deep/c.tif", "deep/er/d.jpeg"]


@pytest.fixture
def folder(here):
    for seed, name in enumerate(IMAGES):
        save(f"in/{name}", noise((40, 50, 3), seed))
    for name in (".DS_Store", "._a.png", "Thumbs.db", "notes.txt"):
        Path("in", name).write_text("not a picture")


def records(done):
    return Printed(done.stdout.decode(), "").records


def test_a_tree_is_mirrored_and_other_files_are_counted(folder):
    printed = process("clahe in -r -o out").stdout.decode()
    assert sorted(tree("out")) == IMAGES
    assert "4 done, 4 other files passed over" in printed
    assert all(f"in/{name}" in line and "█" in line for name, line in zip(IMAGES, printed.splitlines(), strict=False))
    assert b"1 subfolder not entered (use -r)" in process("clahe in -o flat").stdout


def test_a_bad_file_does_not_stop_the_rest(folder):
    Path("in/ab.png").write_bytes(Path("in/a.png").read_bytes()[:200])
    os.symlink("nowhere", "in/broken.png")
    done = process("clahe in -r -o out --json", status=1)
    assert [record["status"] for record in records(done)] == ["ok", "failed", "ok", "failed", "ok", "ok"]
    assert sorted(tree("out")) == IMAGES
    assert done.stderr.decode().splitlines()[-2:] == ["  failed: in/ab.png", "  failed: in/broken.png"]


def test_outputs_are_not_taken_as_inputs_and_a_loop_ends(folder):
    os.symlink("..", "in/deep/up")
    for _ in range(2):
        process("clahe in -r -o in/out --force")
    assert sorted(tree("in/out")) == IMAGES


def test_a_dry_run_writes_nothing(folder):
    printed = process("clahe in -r -o out -n").stdout.decode()
    assert "in/deep/c.tif → out/deep/c.tif" in printed
    assert not os.path.exists("out")


def test_in_place_changes_every_image_and_nothing_else(folder):
    process("clahe in -r -o out")
    expected = tree("in") | tree("out")
    process("clahe in -r --in-place")
    assert tree("in") == expected


@pytest.mark.parametrize("separator", [b"\n", b"\0"])
def test_files_from_standard_input_are_reported_in_order(folder, separator):
    names = [f"in/{name}" for name in reversed(IMAGES)]
    done = process("clahe --files-from - --json", input=separator.join(map(str.encode, names)) + separator)
    assert [record["input"] for record in records(done)] == names
    assert all(os.path.exists(record["output"]) for record in records(done))


def test_a_batchs_json_counts_every_pixel(here):
    image = noise((400, 20))
    image[1, 1] = 255
    lines = records(process("clahe --json", save("a.png", image), save("b.png", image)))
    assert [(line["before"]["max"], line["before"]["mean"]) for line in lines] == [
        (255, pytest.approx(image.mean()))
    ] * 2


def test_hist_takes_a_folder(folder):
    assert [record["kind"] for record in records(process("hist in -r --json"))] == ["low-contrast"] * 4
    assert process("hist in -r --fail-on low-contrast", status=3).stderr.count(b"--fail-on") == 4


@pytest.mark.parametrize("start", ["fork", "spawn", "forkserver"])
def test_results_are_the_same_however_the_work_is_shared(folder, start, request):
    if start != "spawn" and request.config.getoption("--processes"):
        pytest.skip("this run does without fork")
    command = f"match in -r --method dither --reference {save('r.png')} --mask {save('m.png', noise((40, 50)) > 95)}"
    process(f"{command} -o alone -j 1")
    process(
        f"{command} -o shared -j 3", prefix=patched(f"import multiprocessing as m; m.set_start_method({start!r}, True)")
    )
    assert tree("shared") == tree("alone")
    assert len(tree("shared")) == 4


def test_a_reference_is_read_once(folder):
    # A pipe gives its content only once.
    process("match in -r -o out -j 2 --reference /dev/stdin", input=Path(save("r.png")).read_bytes())
    np.testing.assert_array_equal(load("out/a.png"), histcli.match(load("in/a.png"), reference=noise()))


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(("images_that_fit", "started"), [(0.5, 1), (2.5, 2), (9, 4)])
def test_fewer_workers_start_when_memory_is_short(here, monkeypatch, images_that_fit, started):
    path = save("in.png")
    monkeypatch.setattr(memory, "budget", lambda: int(images_that_fit * memory.needed(Job(Source(path, path)))))
    workers = pool.Pool(Survey(Opening(10**6), ChannelOptions()), 4, 4, watch_memory=True)
    try:
        assert sum(workers.offer(ticket, Job(Source(path, path)), None) for ticket in range(4)) == started
    finally:
        workers.close()


PEAK_OF_CHILD = """import os, subprocess, sys
child = subprocess.Popen(sys.argv[1:], stdout=open("lines", "w"), stderr=open("summary", "w"))
print(os.wait4(child.pid, 0)[2].ru_maxrss)"""


@pytest.mark.parametrize(("options", "output"), [("", "o.jpg"), ("", "o.webp"), ("--method exact", "o.jpg")])
def test_the_memory_estimate_covers_what_a_job_takes(here, options, output):
    path = save("in.jpg", np.tile(np.arange(250, dtype=np.uint8), (2000, 12)))
    command = [*COMMAND, "equalize", path, "-o", output, *options.split()]
    peak = 1024 * int(subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *command]))
    task = Enhance(
        Opening(), (Step(Equalize(method="exact" if options else "textbook"), ChannelOptions()),), Encoding()
    )
    assert os.path.exists(output)
    assert peak <= memory.needed(Job(Source(path, path), output), task) <= 2.5 * peak


def test_an_image_over_pillows_limit_gets_no_warning_in_a_batch(here):
    save("in/small.png")
    Image.new("L", (10_000, 10_000), 7).save("in/large.jpg")
    assert process("hist in -q").stderr == b""


def test_ten_thousand_images_go_through_with_flat_memory(here):
    content, peaks = Path(save("one.png", noise((16, 16)))).read_bytes(), []
    for count in (1000, 10_000):
        os.mkdir(f"in{count}")
        for number in range(count):
            Path(f"in{count}/{number:05}.png").write_bytes(content[: 99 if number % 2500 == 7 else None])
        command = [*COMMAND, "equalize", f"in{count}", "-o", f"out{count}", "--json", "-j", "2"]
        peaks.append(int(subprocess.check_output([sys.executable, "-c", PEAK_OF_CHILD, *command])))
    lines = [json.loads(line) for line in Path("lines").read_text().splitlines()]
    assert [number for number, line in enumerate(lines) if line["status"] != "ok"] == [7, 2507, 5007, 7507]
    assert "9996 done, 4 failed" in Path("summary").read_text()
    assert len(os.listdir("out10000")) == 9996
    assert peaks[1] < 1.3 * peaks[0]
