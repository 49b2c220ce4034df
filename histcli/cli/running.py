"""Runs a task over the jobs, under a progress bar."""

from collections.abc import Callable, Sequence
from contextlib import closing

from histcli.batch import run
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Task
from histcli.cli.loading import Options
from histcli.display.report import Report
from histcli.errors import HistError, describe
from histcli.files import atomic
from histcli.files.document import Pieces


def each_outcome(
    label: str, task: Task, jobs: Sequence[Job], options: Options, report: Report, take: Callable[[Job, Outcome], None]
) -> None:
    work = run.Work(options.get("jobs"), options.get("cluster"))
    with report.progress(label) as bar:
        within_image = bar.update if bar and len(jobs) == 1 else None

        def tick(done: int) -> None:
            if bar:
                bar.update(done if len(jobs) > 1 else None)

        with closing(run.run(task, jobs, work, tick, within_image)) as outcomes:
            for job, outcome in outcomes:
                take(job, outcome)
                if bar and len(jobs) > 1:
                    bar.update(None)


def write(path: str, pieces: Pieces) -> None:
    try:
        atomic.write(path, pieces)
    except OSError as error:
        raise HistError(f"cannot write {path}: {describe(error)}") from None
