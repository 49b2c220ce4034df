"""Runs a kernel's strips on threads. NumPy releases the GIL, and no result depends on the thread count."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from histcli.runtime import cgroups

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]

# A strip and its temporaries stay in cache, yet each NumPy call is long enough to be worth a thread.
STRIP_PIXELS = 1 << 18
# A larger JPEG is encoded in strips of this size, so that the threads can share it.
JPEG_STRIP_PIXELS = 1 << 19

_threads: ContextVar[int | None] = ContextVar("threads", default=None)
_progress: ContextVar[Progress | None] = ContextVar("progress", default=None)
_cpu_quota = cache(cgroups.cpu_quota)


def usable_cores() -> int:
    """A container sees all of its host's cores, however few its quota pays for."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _cpu_quota() or cores)


def threads() -> int:
    return _threads.get() or usable_cores()


@contextmanager
def using(threads: int, progress: Progress | None = None) -> Iterator[None]:
    """Limit the threads, and have each pass over the image report (done, total)."""
    threads_token, progress_token = _threads.set(threads), _progress.set(progress)
    try:
        yield
    finally:
        _threads.reset(threads_token)
        _progress.reset(progress_token)


def report(done: int, total: int) -> None:
    if progress := _progress.get():
        progress(done, total)


def tracked(items: Sequence[Item]) -> Iterator[Item]:
    """The steps of a long pass. They are reported as progress, and the short passes within each are not."""
    progress = _progress.get()
    if progress is None or len(items) < 2:
        yield from items
        return
    _progress.set(None)
    try:
        for done, item in enumerate(items, 1):
            yield item
            progress(done, len(items))
    finally:
        _progress.set(progress)


def spans(size: int, step: int) -> list[slice]:
    step = max(1, step)
    return [slice(start, min(start + step, size)) for start in range(0, size, step)]


def even_spans(size: int, longest: int) -> list[slice]:
    """As many as `spans` gives, without a short one at the end."""
    return spans(size, -(-size // len(spans(size, longest))))


def strips(shape: Sequence[int], pixels: int = STRIP_PIXELS) -> list[slice]:
    return spans(shape[0], pixels // max(1, shape[1]))


def run(work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """[work(item) for item in items], shared between this thread and its helpers."""
    if len(items) == 1 and _progress.get() is None:
        return [work(items[0])]
    results: dict[int, Result] = {}
    failures: list[BaseException] = []
    pending = iter(range(len(items)))
    lock = threading.Lock()
    report = _progress.get()

    def drain() -> None:
        try:
            while not failures:
                with lock:
                    index = next(pending, None)
                if index is None:
                    return
                results[index] = work(items[index])
                if report:
                    report(len(results), len(items))
        except BaseException as failure:
            failures.append(failure)

    helpers = []
    for _ in range(min(threads(), len(items)) - 1):
        helper = threading.Thread(target=drain, daemon=True)
        try:
            helper.start()
        except RuntimeError:  # a memory or process cap: the threads we have will do the work
            break
        helpers.append(helper)
    drain()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]
