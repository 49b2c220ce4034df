"""Takes jobs through an executor and gives their outcomes in input order.

Workers only stage their outputs. The renaming is done here, so a job can safely run twice after its
worker dies, and whatever stops the run, each output is whole or absent.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import TYPE_CHECKING, Protocol

from histcli.batch.following import Following
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.core import options
from histcli.core.options import Options
from histcli.errors import HistError
from histcli.files import atomic
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.batch.task import Task

# Finished jobs wait for a slow one ahead of them, but only this many for each worker, so memory stays flat.
_LEAD = 16
_POLL_SECONDS = 0.2

Recording = Callable[[Job, str, bool], None]
"""Takes a job, the file that holds its result and whether that is complete, just before it is given its name."""


class Executor(Protocol):
    workers: int

    def offer(self, ticket: int, job: Job, staging: str | None) -> bool:
        """Start the job if there is room for it."""

    def collect(self, seconds: float) -> list[tuple[int, Outcome]]:
        """The jobs that have finished, waiting a while for one."""

    def close(self) -> None:
        """Stop all work, so that nothing more is staged."""


@frozen
class Parallelism(Options):
    jobs: int | None = options.whole(
        None, "N", "Cores to use (default: all that memory allows)", 1, 1024, flags="-j --jobs", section="Run"
    )
    cluster: str | None = options.text("ADDRESS", "Run on this Dask scheduler", section="Run")


class _Here:
    """One job at a time in this process, on threads."""

    workers = 1

    def __init__(self, task: Task, threads: int, progress: parallel.Progress | None) -> None:
        self._task, self._threads, self._progress = task, threads, progress
        self._waiting: list[tuple[int, Job, str | None]] = []

    def offer(self, ticket: int, job: Job, staging: str | None) -> bool:
        if self._waiting:
            return False
        self._waiting.append((ticket, job, staging))
        return True

    def collect(self, seconds: float) -> list[tuple[int, Outcome]]:
        ticket, job, staging = self._waiting.pop()
        return [(ticket, self._task(job, staging, self._threads, self._progress))]

    def close(self) -> None:
        self._waiting.clear()


def _executor(task: Task, count: int, parallelism: Parallelism, progress: parallel.Progress | None) -> Executor:
    if parallelism.cluster and count:
        from histcli.batch.cluster import Cluster

        return Cluster(task, parallelism.cluster)
    cores = parallelism.jobs or parallel.usable_cores()
    if min(cores, count) <= 1 or task.is_serial:
        return _Here(task, cores, progress)
    from histcli.batch.pool import Pool

    return Pool(task, min(cores, count), cores, watch_memory=parallelism.jobs is None)


def run(
    task: Task,
    jobs: Sequence[Job],
    parallelism: Parallelism,
    tick: Callable[[int], None],
    progress: parallel.Progress | None = None,
    record: Recording | None = None,
) -> Generator[tuple[Job, Outcome], None, None]:
    """Close the generator to stop early. While waiting, `tick` gets the jobs done; `progress` follows one image."""
    staged: dict[int, str | None] = {}
    finished: dict[int, Outcome] = {}
    offered, task, following = 0, task.among(jobs), Following(jobs)
    # The files of a sequence are read for their neighbours too, so none is replaced before all are done.
    commits_last = task.is_serial and any(job.destination == job.source.path for job in jobs)
    try:
        with closing(_executor(task, sum(not job.skipped for job in jobs), parallelism, progress)) as executor:
            lead = len(jobs) if commits_last else _LEAD * executor.workers
            for turn, job in enumerate(jobs):
                while (awaited := len(jobs) - 1 if commits_last else turn) not in finished:
                    while offered < min(len(jobs), turn + lead):
                        if not _start(executor, offered, jobs[offered], staged, finished):
                            break
                        offered += 1
                    if awaited not in finished:
                        finished.update(executor.collect(_POLL_SECONDS))
                        tick(turn + len(finished))
                outcome = _commit(job, finished.pop(turn), staged.get(turn), following, record)
                staged.pop(turn, None)
                yield job, outcome
    finally:
        for staging in filter(None, staged.values()):
            atomic.discard(staging)


def _start(
    executor: Executor, ticket: int, job: Job, staged: dict[int, str | None], finished: dict[int, Outcome]
) -> bool:
    if job.skipped:
        finished[ticket] = Outcome("skipped")
        return True
    if ticket not in staged:
        staged[ticket] = atomic.staging_path(job.destination) if job.destination and job.destination != STREAM else None
    return executor.offer(ticket, job, staged[ticket])


def _commit(job: Job, outcome: Outcome, staging: str | None, following: Following, record: Recording | None) -> Outcome:
    try:
        # Sidecars go first, so that --skip-existing never finds a result that lacks them.
        following.follow(job, outcome)
        if record and staging and (outcome.status == "ok" or outcome.holds_whole_frames):
            record(job, job.source.path if outcome.is_untouched else staging, outcome.status == "ok")
    except HistError as error:
        outcome = Outcome.failure(error)
    if staging is None or job.destination is None:
        return outcome
    if (outcome.status == "ok" or outcome.holds_whole_frames) and not outcome.is_untouched:
        try:
            if links := atomic.commit(staging, job.destination):
                others = "its other hard link still holds" if links == 1 else f"its {links} other hard links still hold"
                outcome.notes.add("change", f"the file was replaced, so {others} the old picture")
            return outcome
        except OSError as error:
            outcome = Outcome.failure(error, f"cannot write {job.destination}: ")
    atomic.discard(staging)
    return outcome
