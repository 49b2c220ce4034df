"""Fills a plane from forked processes. On threads, the window kernels' many short calls wait for the GIL."""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

import numpy as np

from histcli.kernels import parallel
from histcli.kernels.arrays import Array

Job = TypeVar("Job")

# A smaller plane is done before a fork has paid for itself.
_WORTH_FORKING = 1 << 20
_WAITING, _STARTED, _DONE = range(3)

_allowed_in: set[int] = set()


def allow() -> None:
    """For a process that is ours. A program that imports us is never forked, and nor is a batch's worker."""
    if sys.platform == "linux":
        _allowed_in.add(os.getpid())


def fill(
    shape: tuple[int, ...], dtype: np.dtype[Any], work: Callable[[Array, Job], None], jobs: Sequence[Job]
) -> Array:
    """A new plane, after work(plane, job) for each job. A job may run twice, so it must write only final values."""
    workers = min(parallel.threads(), len(jobs))
    if os.getpid() not in _allowed_in or workers < 2 or shape[0] * shape[1] < _WORTH_FORKING:
        result = np.empty(shape, dtype)
        parallel.run(partial(work, result), jobs)
        return result
    result = np.ndarray(shape, dtype, mmap.mmap(-1, shape[0] * shape[1] * dtype.itemsize))
    _share(partial(work, result), jobs, workers)
    return result


def _share(work: Callable[[Job], None], jobs: Sequence[Job], workers: int) -> None:
    states, parent = np.ndarray(len(jobs), np.uint8, mmap.mmap(-1, len(jobs))), os.getpid()

    def drain(worker: int, up_to_state: int) -> None:
        """Each worker starts at a place of its own, and goes round for the jobs that the others have not reached."""
        first = worker * len(jobs) // workers
        for number in (*range(first, len(jobs)), *range(first)):
            if worker and os.getppid() != parent:
                return
            if states[number] <= up_to_state:
                states[number] = _STARTED
                work(jobs[number])
                states[number] = _DONE
                if not worker:
                    parallel.report(int(np.count_nonzero(states == _DONE)), len(jobs))

    children: list[int] = []
    try:
        for worker in range(1, workers):
            child = _fork() if _WAITING in states else None
            if child == 0:
                drain(worker, _WAITING)
                return
            children += [child] if child else []
        drain(0, _WAITING)
        while children:
            _wait(children[-1])
            children.pop()
    finally:
        if os.getpid() != parent:  # however a child ends, it must not go on with its parent's program
            os._exit(0)
        for child in children:
            with suppress(ProcessLookupError):
                os.kill(child, signal.SIGKILL)
            _wait(child)
    drain(0, _STARTED)  # the jobs of a child that failed or was killed


def _fork() -> int | None:
    """None under a cap on memory or processes: those that we have will do the work."""
    with suppress(OSError), warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return os.fork()  # a child runs only NumPy, so it needs no lock that the progress bar's thread may hold
    return None


def _wait(child: int) -> None:
    with suppress(ChildProcessError):  # it is gone already if our caller ignores SIGCHLD
        os.waitpid(child, 0)
