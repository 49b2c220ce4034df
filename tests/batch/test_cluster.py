"""--cluster, against a real scheduler and workers on this machine."""

import json
import socket
import subprocess
import sys
from contextlib import closing
from functools import partial
from pathlib import Path

import pytest
from distributed import Client

from histcli.batch.cluster import Cluster
from histcli.batch.counting import Survey
from histcli.batch.inputs import Source
from histcli.batch.plan import Job
from histcli.batch.task import Opening
from histcli.core.channel_options import ChannelOptions
from histcli.errors import HistError
from tests.support import COMMAND, noise, process, save, tree, wait_for

SLOW = "local --window 31 --clip-limit 3"
MISSING = "raise ModuleNotFoundError(\"No module named 'histcli'\")"


@pytest.fixture
def scheduler(here, tmp_path_factory):
    """Its address, the processes, and a way to start a worker: with `stand_in`, that source is its histcli."""
    for seed in range(24):
        save(f"in/{seed:02}.png", noise((200, 300), seed))
    home, processes = tmp_path_factory.mktemp("cluster"), []

    def dask(*arguments, stand_in=None):
        folder = home
        if stand_in:  # `python -m` looks in its working folder first
            folder = tmp_path_factory.mktemp("other")
            (folder / "histcli.py").write_text(stand_in)
        command = [sys.executable, "-m", "dask", *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))

    try:
        dask("scheduler", "--port", "0", "--scheduler-file", str(home / "scheduler.json"), stand_in=MISSING)
        wait_for(lambda: (home / "scheduler.json").exists() and (home / "scheduler.json").read_text().endswith("}"))
        address = json.loads((home / "scheduler.json").read_text())["address"]
        yield address, processes, partial(dask, "worker", address, "--no-nanny", "--nthreads")
    finally:
        for each in processes:
            each.kill()
            each.wait()


@pytest.fixture
def cluster(scheduler):
    """The address, and the processes: the scheduler and two workers."""
    address, processes, start_worker = scheduler
    for _ in range(2):
        start_worker("1")
    return address, processes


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


@pytest.mark.parametrize(
    ("stand_in", "words"), [(MISSING, b"cannot import histcli"), ("__version__ = '0.0.3'", b"has histcli 0.0.3")]
)
def test_an_unfit_worker_is_named_before_any_work_and_lives_on(scheduler, stand_in, words):
    address, _, start_worker = scheduler
    start_worker("1")
    start_worker("1", stand_in=stand_in)
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        for more in ("", "--dry-run"):
            assert words in process(f"clahe in -o out --cluster {address} {more}", status=2).stderr
        assert list(client.run(abs, -1).values()) == [1, 1]
    assert not Path("out").exists()


def test_an_unfit_worker_that_joins_later_stops_the_run_and_lives_on(scheduler):
    address, _, start_worker = scheduler
    start_worker("1")
    running = Cluster(Survey(Opening(), ChannelOptions()), address)
    with closing(running), Client(address, set_as_default=False) as client:
        start_worker("8", stand_in=MISSING)
        client.wait_for_workers(2, timeout=60)
        with pytest.raises(HistError, match="cannot import histcli"):
            for ticket in range(2000):
                if not running.offer(ticket, Job(Source("in/00.png", "00.png")), None):
                    assert all(outcome.status == "ok" for _, outcome in running.collect(1))
        assert list(client.run(abs, -1).values()) == [1, 1]


def test_a_shared_cluster_is_left_as_it_was_found(scheduler):
    address, _, start_worker = scheduler
    start_worker("3")

    def state(dask_worker):
        import logging
        import warnings

        from PIL import Image

        ignoring_all = ("ignore", None, Warning, None, 0) in warnings.filters
        return Image.MAX_IMAGE_PIXELS, logging.root.manager.disable, ignoring_all, len(dask_worker.data)

    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        before = client.run(state)
        process(f"match in -o out --reference in/00.png --cluster {address}")
        wait_for(lambda: client.run(state) == before, 20)
    assert len(tree("out")) == 24


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer_is_a_clear_error(here, listening):
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        if listening:
            silent.listen()
        error = process(f"clahe --cluster tcp://127.0.0.1:{silent.getsockname()[1]}", save("in.png"), status=2).stderr
    assert b"no Dask scheduler answers" in error
    assert list(tree()) == ["in.png"]
