"""The same jobs on a Dask cluster that shares the file system."""

from __future__ import annotations

import io
import logging
import os
import pickle
import pkgutil
import queue
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from histcli import __version__
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.errors import HistError, UsageError
from histcli.files import extras

if TYPE_CHECKING:
    from histcli.batch.task import Task

_CONNECT_SECONDS = 4
_WORKER_SECONDS = 30
_DRAIN_SECONDS = 5
_ON_WORKER = "histcli.batch.on_worker"
# A worker shuts down on a task that it cannot unpickle. So Dask is given only builtins and bytes, and histcli is
# imported while the task runs, where a failure is an ordinary error. The scheduler then needs no histcli either.
_CALL = f"__import__('importlib').import_module('{_ON_WORKER}').work(version, task, order)"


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
        try:
            while not self._count_workers():
                time.sleep(0.2)
            if problem := self._unfit_workers():
                raise UsageError(problem)
            # As a task's result it is sent once, and unlike scattered data it outlives the worker that holds it.
            self._task = self._client.submit(io.BytesIO, pickle.dumps(task), key=_key("task"))
        except BaseException:
            self.close()
            raise

    def offer(self, ticket: int, job: Job, staging: str | None) -> bool:
        if len(self._futures) >= 3 * self.workers:
            return False
        job = replace(job, source=replace(job.source, path=os.path.abspath(job.source.path)))
        names = {"version": __version__, "task": self._task, "order": pickle.dumps((job, staging))}
        try:
            future = self._futures[ticket] = self._client.submit(eval, _CALL, {}, names, key=_key("job"))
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
            outcome = pickle.loads(future.result(timeout=_CONNECT_SECONDS))
        except TimeoutError:  # its worker died before handing the result over, and the job runs again
            self._count_workers()
            self._done.put(ticket)
            return []
        except Exception as error:
            self._count_workers()
            if isinstance(error, ImportError) and (problem := self._unfit_workers()):  # one that joined later
                raise HistError(problem) from None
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

    def _unfit_workers(self) -> str | None:
        """What is wrong with them, if any cannot do our jobs."""
        for name in ("histcli:__version__", f"{_ON_WORKER}:VERSION"):  # the second imports all that a job needs
            try:
                answers = self._client.run(
                    pkgutil.resolve_name, name, on_error="return", callback_timeout=_WORKER_SECONDS
                )
            except Exception:
                raise self._lost() from None
            # One that has just left the cluster gives an OSError.
            unfit = {at: said for at, said in answers.items() if said != __version__ and not isinstance(said, OSError)}
            if unfit:
                worker, said = min(unfit.items())
                fault = f"has histcli {said}" if isinstance(said, str) else f"cannot import histcli ({said})"
                others = f", and {len(unfit) - 1} more cannot be used" * (len(unfit) > 1)
                return (
                    f"--cluster {self._address}: the worker {worker} {fault}{others}; "
                    f"install this histcli, {__version__}, on every worker and restart them"
                )
        return None

    def _count_workers(self) -> int:
        try:
            threads: int = sum(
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
        return threads

    def _lost(self) -> HistError:
        return HistError(f"--cluster {self._address}: the scheduler stopped answering")


def _key(kind: str) -> str:
    """Its name on the cluster's dashboard."""
    return f"histcli-{kind}-{os.urandom(16).hex()}"
