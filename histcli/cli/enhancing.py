"""What every enhancing command does: check, plan, run, report."""

import os
import sys
from dataclasses import replace

from histcli.batch import disks, inputs, plan
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Count, Enhance, require_whole_luts
from histcli.cli import loading, redirection, resuming, running
from histcli.cli.arguments import Enhancing, LutOptions
from histcli.core.method import Method
from histcli.core.transforms import LutSet
from histcli.display import streams
from histcli.display.report import Report
from histcli.errors import HistError, UsageError
from histcli.methods import Apply
from histcli.runtime import parallel


def enhance(asked: Enhancing) -> int:
    output, lut, style = asked.output, asked.lut, asked.style
    found = inputs.gather(asked.inputs, asked.finding, output.output)
    method, options = loading.method(asked.step)
    _check_lut_options(method, lut, len(found.sources))
    also_read = [*asked.step.files, *asked.finding.files_from]
    # What is only explained replaces nothing, so an output that exists is no obstacle.
    where = replace(output, force=True) if output.dry_run and lut.explain and not output.skip_existing else output
    jobs = plan.plan(found, where, method.NAME, also_read, [lut.save_map] if lut.save_map else [])
    to_stream = jobs[0].destination == STREAM
    if len(jobs) > 1 and any(job.destination == STREAM for job in jobs):
        raise UsageError("with standard input among several inputs, give -o FOLDER")
    if to_stream and style.json:
        raise UsageError("--json and the image cannot share standard output; give -o FILE")
    if to_stream and sys.stdout.isatty():
        raise UsageError("the image would be written to the terminal; give -o FILE, or pipe it")
    if not to_stream:
        redirection.refuse_image_file("-o")
    if output.dry_run:
        style = replace(style, chart=False)
    report, reading = Report(found, replace(style, stdout_is_taken=to_stream or style.json)), asked.step.reading
    task = Enhance(options, loading.mask(reading), reading.max_pixels, method, asked.encoding, output.in_place)
    task = replace(task, measure=report.measure, explain=bool(lut.given) and not lut.shared)
    task = replace(task, saves_map=bool(lut.save_map))

    if output.dry_run:
        return _dry_run(task, jobs, asked, report)

    def take(job: Job, outcome: Outcome) -> None:
        if outcome.content is not None:
            streams.write_image(outcome.content.pieces())
        report.enhanced(job, outcome)
        if task.explain and outcome.status == "ok":
            _use_lut(task, outcome, asked, report)
        elif task.explain and job.skipped:
            _use_lut(task, _lut_of_skipped(task, job), asked, report)

    with resuming.advice(jobs, asked):
        if lut.shared:
            task = _with_shared_lut(task, jobs, asked, report)
        running.each_outcome(method.NAME, task, jobs, asked.parallelism, report, take)
    return report.finish()


def _dry_run(task: Enhance, jobs: list[Job], asked: Enhancing, report: Report) -> int:
    from histcli.batch.rehearsal import Rehearse

    output, lut = asked.output, asked.lut
    unsaved = replace(asked, lut=replace(lut, save_map=None))

    def obstacle(path: str | None) -> str | None:
        """If the table was asked for, it is only noted."""
        if path is None or path == STREAM or (output.skip_existing and os.path.exists(path)):
            return None
        problem = (reason := disks.obstacle(path)) and f"cannot write {path}: {reason}"
        if not lut.explain:
            return problem
        if not output.force and os.path.exists(path) and (path == lut.save_map or not output.in_place):
            problem = problem or f"{path} exists; it needs --force"
        if problem:
            report.note("the real run", problem)
        return None

    def take(job: Job, found: Outcome) -> None:
        outcome = found
        if not job.skipped and found.status != "failed":
            outcome = Outcome("failed", error) if (error := obstacle(job.destination)) else Outcome("skipped")
            outcome.notes.extend(found.notes)
            if not error:
                outcome.notes.add("remark", "dry run: nothing was written")
        report.enhanced(job, outcome)
        for text in found.note_texts:
            report.note(job.source.path, text)
        if task.explain and found.status != "failed":
            _use_lut(task, _lut_of_skipped(task, job) if job.skipped else found, unsaved, report)

    if error := obstacle(lut.save_map):
        raise HistError(error)
    if lut.shared:
        task = _with_shared_lut(task, jobs, unsaved, report)
    running.each_outcome("checking", Rehearse(**vars(task)), jobs, asked.parallelism, report, take)
    return report.finish(dry_run=sum(not job.skipped for job in jobs) - len(report.failures))


def _lut_of_skipped(task: Enhance, job: Job) -> Outcome:
    """Its output exists, but its table was asked for too."""
    from histcli.batch.rehearsal import Rehearse

    outcome = Rehearse(**vars(task))(job, None, parallel.usable_cores())
    if outcome.status == "failed":
        raise (UsageError if outcome.is_usage_error else HistError)(f"{job.source.path}: {outcome.error}")
    return outcome


def _check_lut_options(method: Method, lut: LutOptions, count: int) -> None:
    if not lut.given:
        return
    for flag in lut.given:
        method.require_lut(flag)
    if lut.save_map == STREAM:
        raise UsageError("--save-map needs a file name")
    if count > 1 and not lut.shared:
        way_out = "add --shared, or give one image" if "shared" in method.LUT_OPTIONS else "give one"
        raise UsageError(f"{lut.given[0]} needs one table, but there are {count} images; {way_out}")


def _with_shared_lut(task: Enhance, jobs: list[Job], asked: Enhancing, report: Report) -> Enhance:
    from histcli.batch import shared

    # Skipped inputs are counted too, so that a resumed run uses the same LUT.
    every = [Job(job.source) for job in jobs]
    outcome, sharing = shared.decide(
        Count(task.options, task.mask, task.max_pixels, task.method),
        lambda count, take: running.each_outcome("counting", count, every, asked.parallelism, report, take),
    )
    for text in outcome.note_texts:
        report.note("the table", text)
    if not outcome.workings:  # nothing was readable, or no pixel counts: each file will say so
        return task
    _use_lut(task, outcome, asked, report)
    return replace(task, method=sharing or Apply(_lut_set(task, outcome)))


def _lut_set(task: Enhance, outcome: Outcome) -> LutSet:
    luts = {key: working.lut for key, working in outcome.workings.items()}
    return LutSet(task.method.NAME, outcome.dtype, replace(task.options, nodata=None), luts)


def _use_lut(task: Enhance, outcome: Outcome, asked: Enhancing, report: Report) -> None:
    if asked.lut.explain:
        report.explain(task.method.NAME, outcome, task.options.strength)
    path = asked.lut.save_map
    if path and not (asked.output.skip_existing and os.path.exists(path)):
        from histcli.files import map_file

        if not outcome.workings:
            raise HistError(f"{path} was not written: no plane of the image was mapped")
        require_whole_luts(outcome)
        running.write(path, lambda file: file.write(map_file.dumps(_lut_set(task, outcome))))
