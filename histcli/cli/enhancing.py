"""What every enhancing command does: check, plan, run, report."""

import sys
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from histcli.batch import inputs, plan
from histcli.batch.enhance import Enhance, name_of
from histcli.batch.inputs import STREAM, Inputs
from histcli.batch.outcome import Outcome
from histcli.batch.pages import Wanted
from histcli.batch.plan import Job
from histcli.cli import loading, redirection, resuming, running
from histcli.cli.arguments import Enhancing
from histcli.cli.extras import Extras, check_extras
from histcli.core.steps import Step
from histcli.display import streams
from histcli.display.report import Report
from histcli.errors import UsageError
from histcli.files import catalog

if TYPE_CHECKING:
    from histcli.batch.update import Update


def enhance(asked: Enhancing) -> int:
    output, steps = asked.output, tuple(map(loading.step, asked.chain))
    found = inputs.gather(asked.inputs, asked.finding, output.output, _streaming(steps, asked))
    update = None
    if output.update and found.sources:
        from histcli.cli import updating

        update = updating.begin(steps, asked)
        found.sources = plan.without_results(found, output, name_of(steps), update.is_ours)
    check_extras(asked, steps[0].method, len(found.sources))
    if not found.sources:
        return Report(found, replace(asked.style, stdout_is_taken=asked.style.json)).finish()
    task = _task(steps, found, asked)
    jobs = _jobs(task, found, asked, update)
    report = _report(jobs, found, asked)
    if asked.is_sequence and not (asked.lut.shared or any(_uses_neighbours(step) for step in steps)):
        report.note(
            "--sequence", "each file is still mapped alone; --shared, --smooth or a third --tiles number join them"
        )
    for path in update.damaged_records if update else ():
        report.note(path, "the record is damaged, so the files that it no longer lists count as new", always=True)
    extras = Extras(asked, steps[0], report, jobs[0], update)
    task = replace(task, wanted=extras.wanted)
    if output.dry_run:
        from histcli.cli import dry_run

        return dry_run.rehearse(task, jobs, asked, report, extras)

    def take(job: Job, outcome: Outcome) -> None:
        if outcome.content is not None:
            streams.write_image(outcome.content.pieces())
        report.enhanced(job, outcome)
        extras.after(task, job, outcome)

    with resuming.advice(jobs, asked):
        task = extras.with_shared_table(task, jobs)
        running.each_outcome(task.name, task, jobs, asked.parallelism, report, take, update.record if update else None)
    if update:
        update.finish()
    return report.finish()


def _uses_neighbours(step: Step) -> bool:
    return step.method.looks_ahead or bool(step.smooth)


def _streaming(steps: Sequence[Step], asked: Enhancing) -> inputs.Streams | None:
    """Tells for a format whether its frames can be written as they arrive, and then be forgotten."""
    output = asked.output
    reads_twice = asked.lut.shared or asked.is_sequence or any(step.method.looks_ahead for step in steps)
    has_other_axes = (asked.reading.axes or "tyx") not in ("tyx", "tyxc")
    if has_other_axes or any(len(step.masks()) > 1 for step in steps):  # both need the number of frames
        return None
    if reads_twice or asked.parallelism.cluster or output.dry_run or output.format or output.in_place or output.update:
        return None
    to_stream = output.output == STREAM or (output.output is None and asked.inputs == (STREAM,))
    return lambda own: to_stream or (own.holds().video and catalog.by_extension(output.output or "") in (own, None))


def _task(steps: tuple[Step, ...], found: Inputs, asked: Enhancing) -> Enhance:
    output, opening, sequence = asked.output, loading.opening(asked.reading), None
    has_channel_tables = any(":" in name for step in steps for name in step.method.scales() or ())
    opening = opening._replace(shares_tables=asked.lut.shared or has_channel_tables)
    if asked.is_sequence:
        from histcli.batch.sequence import FileSequence

        if asked.parallelism.cluster:
            raise UsageError("the files of a --sequence build on each other, so it cannot run on a --cluster")
        sequence = FileSequence(found.sources, opening)
        found.sources, opening = sequence.sources, sequence.opening
    is_here = len(found.sources) == 1 and not asked.parallelism.cluster
    sink = streams.write_image if is_here else None
    return Enhance(opening, steps, asked.encoding, output.in_place, output.force, Wanted(), sequence, sink)


def _jobs(task: Enhance, found: Inputs, asked: Enhancing, update: "Update | None") -> list[Job]:
    where = asked.output
    if where.dry_run and asked.only_looks and not where.skip_existing:
        where = replace(where, force=True)  # it replaces nothing, so an output that exists is no obstacle
    written = {flag: path for flag, path in asked.also_written.items() if path != STREAM}
    if not update:
        return plan.plan(found, where, task.name, asked.also_read, written)
    jobs = plan.plan(found, where, task.name, asked.also_read, written, update.is_ours)
    return update.with_skips(jobs, asked.lut.shared or asked.is_sequence)


def _report(jobs: Sequence[Job], found: Inputs, asked: Enhancing) -> Report:
    style, to_stream = asked.style, jobs[0].destination == STREAM
    if len(jobs) > 1 and any(job.destination == STREAM for job in jobs):
        raise UsageError("with standard input among several inputs, give -o FOLDER")
    is_sent = to_stream and not (asked.output.dry_run and asked.only_looks)
    if is_sent and (style.json or asked.lut.table):
        raise UsageError(
            f"{'--json' if style.json else '--table'} and the image cannot share standard output; give -o FILE"
        )
    if is_sent and sys.stdout.isatty():
        raise UsageError("the image would be written to the terminal; give -o FILE, or pipe it")
    if not to_stream:
        redirection.refuse_image_file("-o")
    if asked.output.dry_run and not asked.show.preview:
        style = replace(style, chart=False)
    is_taken = is_sent or style.json or bool(asked.lut.table)
    return Report(found, replace(style, stdout_is_taken=is_taken), previews=asked.show.preview)
