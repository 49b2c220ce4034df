"""Worker processes, each on a pipe of its own.

Python's own pools hang, or fail all pending jobs, when a worker is killed. Here it is
known which job was lost, and only that one runs again.
"""

from __future__ import annotations

import multiprocessing
import os
import signal
import sys
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection, wait
from typing import TYPE_CHECKING, Any

from histcli.batch import memory
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.files import atomic
from histcli.runtime import forks
from histcli.runtime.frozen import frozen
from histcli.runtime.process import keep_freed_memory

if TYPE_CHECKING:
    from histcli.batch.task import Task

# A second job waits in each worker's pipe, so that the worker never waits for us.
_QUEUED = 2
_STOPS = {signal.SIGINT, signal.SIGTERM}


@frozen
class _Order:
    ticket: int
    job: Job
    staging: str | None
    bytes_needed: int
    retried: bool = False


@dataclass
class _Worker:
    process: multiprocessing.Process
    pipe: Connection
    orders: deque[_Order] = field(default_factory=deque)


class Pool:
    def __init__(self, task: Task, workers: int, cores: int, watch_memory: bool) -> None:
        self.workers = workers
        self._task, self._threads = task, max(1, cores // workers)
        self._budget = memory.budget() if watch_memory else None
        self._running: list[_Worker] = []
        self._estimate = (-1, 0)

    def offer(self, ticket: int, job: Job, staging: str | None) -> bool:
        worker = min(self._running, key=lambda each: len(each.orders), default=None)
        wants_new = worker is None or (bool(worker.orders) and len(self._running) < self.workers)
        if worker is not None and not wants_new and len(worker.orders) >= _QUEUED:
            return False
        if self._estimate[0] != ticket:
            self._estimate = ticket, 0 if self._budget is None else memory.needed(job, self._task)
        needed = self._estimate[1]
        in_use = sum(max((order.bytes_needed for order in each.orders), default=0) for each in self._running)
        if self._budget is not None and in_use and in_use + needed > self._budget:
            return False
        if worker is None or wants_new:
            worker = self._start()
        elif worker.orders and (needed > memory.SLOW_JOB or job.source.content):
            return False  # it may as well go to whichever worker is free first
        self._send(worker, _Order(ticket, job, staging, needed))
        return True

    def collect(self, seconds: float) -> list[tuple[int, Outcome]]:
        ready = wait([worker.pipe for worker in self._running], seconds)
        finished = []
        for worker in [worker for worker in self._running if worker.pipe in ready]:
            try:
                outcome = worker.pipe.recv()
            except (EOFError, OSError):
                finished += self._replace(worker)
                continue
            order = worker.orders.popleft()
            if order.retried:
                outcome.notes.add("remark", "its worker process died, so it was run again")
            finished.append((order.ticket, outcome))
        return finished

    def close(self) -> None:
        for worker in self._running:
            worker.process.kill()
        for worker in self._running:
            worker.process.join()
            worker.pipe.close()

    def _start(self) -> _Worker:
        ours, theirs = multiprocessing.Pipe()
        context: Any = multiprocessing.get_context(method := _start_method())
        inherited = [ours, *(worker.pipe for worker in self._running)] if method == "fork" else []
        process = context.Process(target=_serve, args=(theirs, inherited, self._task, self._threads), daemon=True)
        if method != "fork" and sys.platform != "win32":
            from multiprocessing import resource_tracker

            resource_tracker.ensure_running()  # started later, it would lift the hold on Ctrl-C
        # Python warns of a fork beside any thread, even a library's idle one.
        with _stops_held(), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            process.start()
            self._running.append(_Worker(process, ours))
        theirs.close()
        return self._running[-1]

    def _send(self, worker: _Worker, order: _Order) -> None:
        worker.orders.append(order)
        with suppress(OSError):  # a dead worker is found out in `collect`
            worker.pipe.send((order.job, order.staging))

    def _replace(self, dead: _Worker) -> list[tuple[int, Outcome]]:
        dead.process.kill()
        dead.process.join()
        dead.pipe.close()
        self._running.remove(dead)
        orders, failed = list(dead.orders), []
        if orders and orders[0].retried:
            error = "its worker process died twice, perhaps for lack of memory; try --jobs 1"
            failed.append((orders.pop(0).ticket, Outcome("failed", error)))
        elif orders:
            orders[0] = replace(orders[0], retried=True)
        if orders:
            worker = self._start()
            for order in orders:
                self._send(worker, order)
        return failed


def _start_method() -> str:
    """Not Python 3.14's default: a fork server starts slowly, needs a temporary folder, and leaves it behind."""
    return multiprocessing.get_start_method(allow_none=True) or ("fork" if forks.are_safe() else "spawn")


@contextmanager
def _stops_held() -> Iterator[None]:
    """A new worker inherits the hold, so Ctrl-C cannot reach it before it has chosen to ignore that."""
    if sys.platform == "win32":
        yield
        return
    previous = signal.pthread_sigmask(signal.SIG_BLOCK, _STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, previous)


def _serve(pipe: Connection, inherited: list[Connection], task: Task, threads: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if sys.platform != "win32":
        signal.signal(signal.SIGHUP, signal.SIG_DFL)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPS)
    for other in inherited:  # held open here, they would hide the parent's death
        other.close()
    keep_freed_memory()
    recent: deque[str | None] = deque(maxlen=256)
    try:
        while True:
            job, staging = pipe.recv()
            recent.append(staging)
            pipe.send(task(job, staging, threads))
    except (EOFError, OSError):  # the parent is gone, and will rename nothing more
        for staging in filter(None, recent):
            atomic.discard(staging)
    os._exit(0)
