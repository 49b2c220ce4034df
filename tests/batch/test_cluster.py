"""--cluster, against a real scheduler and workers on this machine."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import COMMAND, noise, process, save, tree, wait_for

SLOW = "local --window 31 --clip-limit 3"


@pytest.fixture
def cluster(here, tmp_path_factory):
    """The address, and the processes: the scheduler and two workers, in a folder of their own."""
    for seed in range(24):
        save(f"in/{seed:02}.png", noise((200, 300), seed))
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def dask(*arguments):
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=home, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        wait_for(lambda: (home / "scheduler.json").exists() and (home / "scheduler.json").read_text().endswith("}"))
        address = json.loads((home / "scheduler.json").read_text())["address"]
        for _ in range(2):
            dask("worker", address, "--nthreads", "1", "--no-nanny")
        yield address, processes
    finally:
        for each in processes:
            each.kill()
            each.wait()


def killing(victim, command):
    with subprocess.Popen([*COMMAND, *command.split()], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as run:
        for _ in range(4):
            assert run.stdout.readline()
        victim.kill()
        error = run.communicate(timeout=120)[1]
    return run.returncode, error


def test_a_cluster_gives_the_local_bytes_even_when_a_worker_is_killed(cluster):
    address, processes = cluster
    Path("in/bad.png").write_bytes(b"")
    command = f"match in --shared --reference {save('reference.png')} --json"
    local = process(f"{command} -o local", status=1).stdout
    assert process(f"{command} -o remote --cluster {address}", status=1).stdout == local.replace(b"local/", b"remote/")
    assert tree("remote") == tree("local")

    Path("in/bad.png").unlink()
    process(f"{SLOW} in -o local --force")
    assert killing(processes[1], f"{SLOW} in -o remote --force --json --cluster {address}")[0] == 0
    assert tree("remote") == tree("local")


def test_a_scheduler_that_dies_is_an_error_and_a_rerun_finishes(cluster):
    address, processes = cluster
    status, error = killing(processes[0], f"{SLOW} in -o out --json --cluster {address}")
    assert status == 1
    assert b"the scheduler stopped answering" in error
    process(f"{SLOW} in -o out --skip-existing")
    assert [name for name in sorted(tree("out")) if not name.startswith(".")] == sorted(tree("in"))


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_a_clear_error(here, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        error = process(f"clahe --cluster tcp://127.0.0.1:{silent.getsockname()[1]}", save("in.png"), status=2).stderr
    assert b"no Dask scheduler answers" in error
    assert list(tree()) == ["in.png"]
