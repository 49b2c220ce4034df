"""Shares jobs between forked processes. On threads, the window kernels' many short calls wait for the GIL."""

import mmap
import os
import signal
import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from histcli.runtime import parallel

Job = TypeVar("Job")

_WAITING, _STARTED, _DONE = range(3)

_allowed_in: set[int] = set()


def are_safe() -> bool:
    """Windows has no fork, and macOS's own libraries do not survive one."""
    return sys.platform == "linux" and hasattr(os, "fork")


def allow() -> None:
    """For a process that is ours. A program that imports us is never forked, and nor is a batch's worker."""
    if are_safe():
        _allowed_in.add(os.getpid())


def are_allowed() -> bool:
    return os.getpid() in _allowed_in and parallel.threads() > 1


def shared_bytes(size: int) -> mmap.mmap:
    """Zeroed memory that forked processes can write to."""
    return mmap.mmap(-1, size)


def run(work: Callable[[Job], None], jobs: Sequence[Job]) -> None:
    """work(job) for each job. The job of a child that dies is run again."""
    states, parent, workers = shared_bytes(len(jobs)), os.getpid(), min(parallel.threads(), len(jobs))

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
                    parallel.report(states[:].count(_DONE), len(jobs))

    children: list[int] = []
    try:
        for worker in range(1, workers):
            child = _fork() if _WAITING in states[:] else None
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
