"""-n: goes through a run's plan and files, and writes nothing."""

import os
from collections.abc import Sequence

from histcli.batch import disks
from histcli.batch.enhance import Enhance
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.rehearsal import Rehearse
from histcli.cli import running
from histcli.cli.arguments import Enhancing
from histcli.cli.extras import Extras
from histcli.display.report import Report
from histcli.errors import HistError


def rehearse(task: Enhance, jobs: Sequence[Job], asked: Enhancing, report: Report, extras: Extras) -> int:
    output = asked.output

    def obstacle(path: str | None) -> str | None:
        """In a run that only looks, it is merely noted."""
        if path is None or path == STREAM or (output.skip_existing and os.path.exists(path)):
            return None
        problem = (reason := disks.obstacle(path)) and f"cannot write {path}: {reason}"
        if not asked.only_looks:
            return problem
        may_replace = output.force or output.update or (output.in_place and path not in asked.also_written.values())
        if not may_replace and os.path.exists(path):
            problem = problem or f"{path} exists; it needs --force"
        if problem:
            report.note("without -n", problem)
        return None

    def take(job: Job, found: Outcome) -> None:
        outcome = found
        if not job.skipped and found.status != "failed":
            outcome = Outcome("failed", error) if (error := obstacle(job.destination)) else Outcome("skipped")
            outcome.notes.extend(found.notes)
            if not error:
                outcome.notes.add("remark", "dry run: nothing was written")
            if found.previews:
                outcome.previews, outcome.before, outcome.after = found.previews, found.before, found.after
                outcome.finding = found.finding
        report.enhanced(job, outcome)
        for text in found.note_texts:
            report.note(job.source.path, text)
        extras.after(task, job, found)

    for path in asked.also_written.values():
        if error := obstacle(path):
            raise HistError(error)
    task = extras.with_shared_table(task, jobs)
    running.each_outcome("checking", Rehearse(**vars(task)), jobs, asked.parallelism, report, take)
    return report.finish(dry_run=sum(not job.skipped for job in jobs) - len(report.failures))
