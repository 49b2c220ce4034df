"""The same jobs on a Dask cluster that shares the file system."""

from __future__ import annotations

import logging
import os
import queue
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.errors import HistError, UsageError
from histcli.files import extras

if TYPE_CHECKING:
    from histcli.batch.tasks import Task

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30
_DRAIN_SECONDS = 5


class Cluster:
    def __init__(self, task: Task, address: str) -> None:
        try:
            self._dask = extras.require("distributed", "--cluster", "cluster")
        except HistError as error:
            raise UsageError(str(error)) from None
        logging.disable()
        self._client = self._connect(address)
        self._address = address
        self._futures: dict[int, Any] = {}
        self._done: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._last_seen = time.monotonic()
        self.workers = 1
        # As a task's result it is sent once, and unlike scattered data it outlives the worker that holds it.
        self._task = self._client.submit(_same, task, pure=False)
        self._count_workers()

    def offer(self, ticket: int, job: Job, staging: str | None) -> bool:
        if len(self._futures) >= 3 * self.workers:
            return False
        job = replace(job, source=replace(job.source, path=os.path.abspath(job.source.path)))
        try:
            future = self._futures[ticket] = self._client.submit(_call, self._task, job, staging, pure=False)
        except Exception:
            raise self._lost() from None
        future.add_done_callback(lambda _: self._done.put(ticket))
        return True

    def collect(self, seconds: float) -> list[tuple[int, Outcome]]:
        try:
            ticket = self._done.get(timeout=seconds)
        except queue.Empty:
            self._count_workers()
            return []
        future = self._futures[ticket]
        try:
            outcome = future.result(timeout=_CONNECT_SECONDS)
        except TimeoutError:  # its worker died before handing the result over, and the job runs again
            self._count_workers()
            self._done.put(ticket)
            return []
        except Exception as error:
            self._count_workers()
            outcome = Outcome.failure(error, "on the cluster: ")
        del self._futures[ticket]
        return [(ticket, outcome)]

    def close(self) -> None:
        # A running task cannot be stopped, and would stage its file after the clean-up: let them end first.
        with suppress(Exception):
            if self._futures and self._client.status == "running":
                self._dask.wait(list(self._futures.values()), timeout=_DRAIN_SECONDS)
        with suppress(Exception):
            self._client.close(timeout=2)

    def _connect(self, address: str) -> Any:
        clients = []

        def attempt() -> None:
            with suppress(Exception):
                clients.append(self._dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False))

        # Dask's timeout does not cover a port that accepts the connection and then says nothing.
        thread = threading.Thread(target=attempt, daemon=True)
        thread.start()
        thread.join(_CONNECT_SECONDS + 1)
        if not clients:
            raise UsageError(f"--cluster {address}: no Dask scheduler answers there; check the address")
        return clients[0]

    def _count_workers(self) -> None:
        try:
            threads = sum(
                self._client.sync(self._client.scheduler.ncores, callback_timeout=2 * _CONNECT_SECONDS).values()
            )
        except Exception:
            raise self._lost() from None
        if threads:
            self.workers, self._last_seen = threads, time.monotonic()
        elif time.monotonic() - self._last_seen > _WORKER_SECONDS:
            raise HistError(
                f"--cluster {self._address} has had no workers for {_WORKER_SECONDS} s; start some with `dask worker`"
            )

    def _lost(self) -> HistError:
        return HistError(f"--cluster {self._address}: the scheduler stopped answering; rerun with --skip-existing")


def _same(task: Task) -> Task:
    return task


def _call(task: Task, job: Job, staging: str | None) -> Outcome:
    return task(job, staging, threads=1)
