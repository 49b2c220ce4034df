"""Whatever stops the real process, outputs are whole or absent, and a rerun finishes the job."""

import ctypes
import os
import re
import resource
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.support import COMMAND, noise, patched_everywhere, process, save, tree, wait_for

SLOW = "local --window 31 --clip-limit 3"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """The inputs, and the outputs of a run that nothing disturbed."""
    folder = tmp_path_factory.mktemp("faults")
    for seed in range(16):
        save(folder / f"in/{seed:02}.png", noise((200, 300), seed))
    process(f"{SLOW} in -o out", cwd=folder)
    return tree(folder / "in"), tree(folder / "out")


@pytest.fixture
def start(here, finished):
    """Starts a run, and returns it once its first result is reported."""
    os.mkdir("in")
    for name, content in finished[0].items():
        Path("in", name).write_bytes(content)
    runs = []

    def started(options):
        command = [*COMMAND, *f"{SLOW} in --json {options}".split()]
        runs.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, start_new_session=True))
        assert runs[-1].stdout.readline()
        return runs[-1]

    yield started
    for run in runs:
        with run, suppress(ProcessLookupError):
            os.killpg(run.pid, signal.SIGKILL)


def workers_of(run):
    return [each for each in psutil.Process(run.pid).children() if "resource_tracker" not in " ".join(each.cmdline())]


def assert_rerun_finishes(finished):
    inputs, outputs = finished
    assert tree("in") == inputs
    assert tree("out").items() < outputs.items()
    process(f"{SLOW} in -o out --skip-existing")
    assert tree("out") == outputs


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal(start, finished, jobs, send, number):
    run = start(f"-o out -j {jobs}")
    workers = workers_of(run)
    send(run.pid, number)
    error = run.communicate(timeout=60)[1]
    assert (run.returncode, error.count(b"\n")) == (130, 1)
    assert error == b"error: interrupted; finished files are whole, and --skip-existing resumes\n"
    assert not any(worker.is_running() for worker in workers)
    assert_rerun_finishes(finished)


def test_a_signal_in_place_leaves_each_file_old_or_new_and_says_how_to_finish(
    start, finished, monkeypatch, tmp_path_factory
):
    monkeypatch.setenv("TMPDIR", str(tmp_path_factory.mktemp("list")))
    run = start("--in-place -j 2")
    os.killpg(run.pid, signal.SIGINT)
    assert run.wait(60) == 130
    assert all(content in (finished[0][name], finished[1][name]) for name, content in tree("in").items())
    assert len(tree("in")) == 16
    advice = run.stderr.read().decode()
    assert f"{len(tree('in').items() & finished[1].items())} of 16 files were replaced" in advice
    process(f"{SLOW} --in-place {re.search('--files-from .*', advice)[0]}")
    assert tree("in") == finished[1]


@pytest.mark.parametrize(
    ("old", "advice"), [(None, b"--skip-existing in place of --force"), ("15.png", b"starts over")]
)
def test_a_forced_run_is_not_told_to_skip_outputs_that_may_be_stale(start, old, advice):
    if old:
        save(f"out/{old}")
    run = start("-o out --force -j 2")
    os.killpg(run.pid, signal.SIGINT)
    assert advice in run.communicate(timeout=60)[1]


def test_a_killed_worker_is_replaced(start, finished):
    run = start("-o out -j 2")
    workers_of(run)[0].kill()
    run.communicate(timeout=60)
    assert run.returncode == 0
    assert tree("out") == finished[1]


def test_a_file_that_kills_every_worker_fails_alone(start, finished, tmp_path_factory):
    deadly = """
import os
from histcli.files import reading
read = reading.read
reading.read = lambda content, *how: os.kill(os.getpid(), 9) if "05" in content.path else read(content, *how)"""
    prefix = patched_everywhere(deadly, tmp_path_factory.mktemp("script"))
    error = process(f"{SLOW} in -o out -j 2", status=1, prefix=prefix).stderr
    assert error.startswith(b"error: in/05.png: its worker process died twice")
    assert len(tree("out")) == 15
    assert_rerun_finishes(finished)


def test_workers_clean_up_and_end_when_the_command_is_killed(start, finished):
    run = start("-o out -j 2")
    run.kill()
    run.communicate(timeout=60)  # the pipes close only when the workers are gone
    wait_for(lambda: not any(name.endswith(".tmp") for name in os.listdir("out")))
    assert_rerun_finishes(finished)


def test_a_closed_pipe(start, finished):
    run = start("-o out -j 2")
    run.stdout.close()
    assert run.wait(60) == 1
    assert run.stderr.read() == b"error: stopped: cannot write to standard output (broken pipe)\n"
    assert_rerun_finishes(finished)


@pytest.mark.parametrize("where", ["-o out", "--in-place"])
def test_a_disk_that_takes_no_more(start, finished, where):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    errors = process(f"{SLOW} in {where} -j 2", status=1, preexec_fn=small_files).stderr.splitlines()
    assert len(errors) == 16
    assert all(b"cannot write" in line for line in errors)
    assert_rerun_finishes(finished)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_standard_output(here):
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "clahe", save("in.png"), "-o", "-"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr.count(b"\n")) == (1, 1)
    assert b"no space left" in done.stderr


def test_an_unreadable_file_and_a_read_only_folder(here):
    def without_roots_override():
        drop_capability, override_permissions, read_anything = 24, 1, 2
        for capability in (override_permissions, read_anything) * (os.getuid() == 0):
            assert ctypes.CDLL(None).prctl(drop_capability, capability, 0, 0, 0) == 0

    os.chmod(save("locked.pgm"), 0)
    os.chmod(save("open.pgm"), 0o644)
    here.chmod(0o555)
    errors = (
        process("clahe locked.pgm open.pgm -j 1 -q", status=1, preexec_fn=without_roots_override)
        .stderr.decode()
        .splitlines()
    )
    foreseen = process("clahe locked.pgm open.pgm -j 1 -q -n", status=1, preexec_fn=without_roots_override).stderr
    here.chmod(0o755)
    assert foreseen.decode().splitlines() == errors
    assert errors == [
        "error: locked.pgm: permission denied",
        "error: open.pgm: cannot write open_clahe.pgm: permission denied",
    ]
    assert sorted(os.listdir()) == ["locked.pgm", "open.pgm"]
