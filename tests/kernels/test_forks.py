"""A large image's windows are shared between forked processes, whatever becomes of those."""

import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

import histcli
from tests.support import load, patched, process, save, wait_for

# Runs some code in each forked child, and leaves a file to show that there was one.
IN_CHILD = """
import os, signal, time
def in_child():
    open("forked", "w").close()
    {}
os.register_at_fork(after_in_child=in_child)
"""
IN_CHILDS_JOB = """
import os, signal, time
from histcli.kernels.window import ranks
parent, count = os.getpid(), ranks.by_comparing
def by_comparing(*arguments):
    if os.getpid() != parent:
        open("forked", "w").close()
        {}
    while not os.path.exists("forked"):
        time.sleep(0.005)
    return count(*arguments)
ranks.by_comparing = by_comparing
"""


@pytest.fixture
def image(here):
    pixels = np.random.default_rng(0).integers(0, 9000, (1030, 1040), np.uint16)
    save("in.pgm", pixels)
    return pixels


@pytest.mark.parametrize(
    ("command", "options"),
    [("local", {"window": 5}), ("local", {"window": 49}), ("local", {"window": 9, "clip_limit": 3}), ("ahe", {})],
)
def test_processes_give_what_threads_give(image, command, options):
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    process(f"{command} in.pgm -o out.pgm -j 3 {flags}", prefix=patched(IN_CHILD.format("")))
    assert Path("forked").exists()
    np.testing.assert_array_equal(load("out.pgm"), getattr(histcli, command)(image, **options))


@pytest.mark.parametrize(
    "preparation",
    [
        IN_CHILDS_JOB.format("os.kill(os.getpid(), signal.SIGKILL)"),
        IN_CHILDS_JOB.format("os.kill(os.getpid(), signal.SIGTERM); time.sleep(60)"),
        IN_CHILDS_JOB.format("raise MemoryError"),
        IN_CHILDS_JOB.format("time.sleep(0.2)") + "signal.signal(signal.SIGCHLD, signal.SIG_IGN)",
        "import os\ndef fork(): open('forked', 'w').close(); raise BlockingIOError\nos.fork = fork",
    ],
    ids=["killed", "terminated", "out of memory", "SIGCHLD ignored", "no fork"],
)
def test_the_work_of_a_lost_child_is_done_all_the_same(image, preparation):
    done = process("local in.pgm -o out.pgm -j 2 --window 3 -q", prefix=patched(preparation))
    assert Path("forked").exists()
    assert done.stdout + done.stderr == b""
    np.testing.assert_array_equal(load("out.pgm"), histcli.local(image, window=3))


@pytest.mark.parametrize(("send", "number"), [(os.killpg, signal.SIGINT), (os.kill, signal.SIGTERM)])
def test_a_signal_ends_the_children_too(image, send, number):
    command = [*patched(IN_CHILDS_JOB.format("time.sleep(60)")), "local", "in.pgm", "-j", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as run:
        wait_for(Path("forked").exists)
        children = psutil.Process(run.pid).children()
        send(run.pid, number)
        assert run.stderr.read().count(b"interrupted") == 1
    assert run.returncode == 130
    assert not any(child.is_running() for child in children)
    assert sorted(os.listdir()) == ["forked", "in.pgm"]


def test_no_room_for_the_shared_plane_is_a_lack_of_memory(image):
    too_large = "import mmap; real = mmap.mmap; mmap.mmap = lambda file, size: real(file, size << 40)"
    done = process("local in.pgm -j 2", status=1, prefix=patched(too_large))
    assert b"in.pgm: not enough memory; lower --jobs" in done.stderr
    assert os.listdir() == ["in.pgm"]


def test_one_job_and_the_python_functions_never_fork(image):
    call = "import histcli, numpy; histcli.local(numpy.eye(1100, dtype='uint8'))"
    process("local in.pgm -j 1", prefix=patched(IN_CHILD.format("") + call))
    assert not Path("forked").exists()
