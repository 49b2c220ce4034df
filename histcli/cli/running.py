"""Runs a task over the jobs, under a progress bar."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import BinaryIO

from histcli.batch import run
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.run import Parallelism
from histcli.batch.task import Task
from histcli.display.report import Report
from histcli.errors import HistError, describe
from histcli.files import atomic


def each_outcome(
    label: str,
    task: Task,
    jobs: Sequence[Job],
    parallelism: Parallelism,
    report: Report,
    take: Callable[[Job, Outcome], None],
    record: run.Recording | None = None,
) -> None:
    with report.progress(label) as bar:
        within_image = bar.update if bar and len(jobs) == 1 else None

        def tick(done: int) -> None:
            if bar:
                bar.update(done if len(jobs) > 1 else None)

        with closing(run.run(task, jobs, parallelism, tick, within_image, record)) as outcomes:
            for job, outcome in outcomes:
                take(job, outcome)
                if bar and len(jobs) > 1:
                    bar.update(None)


def write(path: str, content: Callable[[BinaryIO], object]) -> None:
    try:
        atomic.write(path, content)
    except OSError as error:
        raise HistError(f"cannot write {path}: {describe(error)}") from None
