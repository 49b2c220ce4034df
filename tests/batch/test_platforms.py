"""Containers, and Pythons that start processes in their own ways."""

import os
import shlex
import sys
from pathlib import Path

import pytest

from histcli.runtime import cgroups, memory, parallel
from tests.support import COMMAND, Printed, noise, patched, process, save, tree

MB = 1 << 20
V1 = """33 32 0:30 {root} {mount}/cpu rw - cgroup cgroup rw,cpu,cpuacct
36 32 0:33 {root} {mount}/mem rw - cgroup x rw,memory"""
V2 = "42 32 0:39 {root} {mount} rw shared:4 - cgroup2 cgroup2 rw,nsdelegate"


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lays out a process's control groups in a folder."""

    def lay_out(membership, mounts, files, root="/"):
        mount = tmp_path / "c groups"
        mounts = mounts.format(root=root, mount=str(mount).replace(" ", r"\040"))
        for name, content in {"../cgroup": membership, "../mountinfo": mounts, "other": "", **files}.items():
            Path(os.path.normpath(mount / name)).parent.mkdir(parents=True, exist_ok=True)
            Path(os.path.normpath(mount / name)).write_text(f"{content}\n")
        monkeypatch.setattr(cgroups, "_PROCESS", str(tmp_path))
        monkeypatch.setattr(cgroups, "_USUAL_MOUNT", str(mount))
        monkeypatch.setattr(parallel, "_cpu_quota", cgroups.cpu_quota)
        monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)

    return lay_out


@pytest.mark.parametrize("mounts", [V2, ""])
def test_the_tightest_version_2_limit_above_the_process_holds(groups, mounts):
    files = {
        "pod/cpu.max": "250000 100000",
        "pod/job/cpu.max": "max 100000",
        "pod/job/memory.max": "max",
        "pod/memory.max": 300 * MB,
        "pod/memory.current": 250 * MB,
        "pod/memory.stat": f"anon 1\nactive_file {50 * MB}\ninactive_file {100 * MB}",
        "neighbour/memory.max": MB,
    }
    groups("0::/pod/job", mounts, files)
    assert (parallel.usable_cores(), memory.available()) == (3, 200 * MB)


@pytest.mark.parametrize(("root", "below"), [("/", "docker/1/"), ("/docker/1", "")])
def test_version_1_limits_on_a_host_and_in_a_container(groups, root, below):
    files = {
        f"cpu/{below}cpu.cfs_quota_us": -1,
        f"cpu/{below}cpu.cfs_period_us": 100000,
        f"cpu/{below}step/cpu.cfs_quota_us": 50000,
        f"cpu/{below}step/cpu.cfs_period_us": 100000,
        f"mem/{below}memory.limit_in_bytes": 100 * MB,
        f"mem/{below}step/memory.limit_in_bytes": 2**63 - 4096,
    }
    groups("4:memory:/docker/1/step\n2:cpu,cpuacct:/docker/1/step\n1:name=systemd:/\n0::/", V1, files, root)
    assert (parallel.usable_cores(), memory.available()) == (1, 100 * MB)


def test_without_limits_the_whole_machine_is_used(groups):
    groups("0::/", V2, {"cpu.max": "max 100000", "memory.max": "max"})
    assert (parallel.usable_cores(), cgroups.free_memory()) == (64, None)


def test_a_batch_neither_needs_a_temporary_folder_nor_leaves_anything_in_it(here):
    names = [save(f"in/{number}.png") for number in range(4)]
    os.mkdir("temporary")
    process("clahe -o out -j 2", *names, env={**os.environ, "TMPDIR": str(here / "temporary")})
    assert os.listdir("temporary") == []
    process("clahe -o again -j 2", *names, prefix=patched("import tempfile; tempfile.tempdir = '/dev/null/none'"))
    assert tree("again") == tree("out")


@pytest.mark.parametrize("command", ["hist", "equalize --shared -o out"])
def test_the_shells_process_substitution_is_an_input(here, command):
    save("dark.png", noise() // 9)
    save("light.png", noise() + 110)
    line = f"{shlex.join(COMMAND)} {command} <(cat dark.png) <(cat light.png) --json -j 2"
    records = Printed(process("-c", line, prefix=["bash"]).stdout.decode(), "").records
    assert [record.get("before", record)["kind"] for record in records] == ["dark", "light"]


def test_this_run_starts_its_workers_in_the_way_that_was_asked(request):
    code = "import os; from histcli.batch import pool; print(pool._start_method(), hasattr(os, 'fork'))"
    expected = {None: b"fork True\n", "spawn": b"spawn True\n", "no-fork": b"spawn False\n"}
    assert process("-c", code, prefix=[sys.executable]).stdout == expected[request.config.getoption("--processes")]
