"""What every enhancing command does: check, plan, run, report."""

import os
import sys
from dataclasses import replace

from histcli.batch import inputs, plan
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Count, Enhance, require_whole_luts
from histcli.cli import loading, running
from histcli.cli.arguments import Enhancing, LutOptions
from histcli.core.method import Method
from histcli.core.transforms import LutSet
from histcli.display import streams
from histcli.display.report import Report
from histcli.errors import HistError, UsageError
from histcli.methods import Apply


def enhance(asked: Enhancing) -> int:
    output, lut, style = asked.output, asked.lut, asked.style
    found = inputs.gather(asked.inputs, asked.finding, output.output)
    method, options = loading.method(asked.step)
    _check_lut_options(method, lut, len(found.sources))
    also_read = [*asked.step.files, *filter(None, [asked.finding.files_from])]
    jobs = plan.plan(found, output, method.NAME, also_read, [lut.save_map] if lut.save_map else [])
    to_stream = jobs[0].destination == STREAM
    if len(jobs) > 1 and any(job.destination == STREAM for job in jobs):
        raise UsageError("with standard input among several inputs, give -o FOLDER")
    if to_stream and style.json:
        raise UsageError("--json and the image cannot share standard output; give -o FILE")
    if to_stream and sys.stdout.isatty():
        raise UsageError("the image would be written to the terminal; give -o FILE, or pipe it")
    report, reading = Report(found, replace(style, stdout_is_taken=to_stream or style.json)), asked.step.reading
    task = Enhance(options, loading.mask(reading), reading.max_pixels, method, asked.encoding, output.in_place)
    task = replace(task, measure=report.measure, explain=bool(lut.given) and not lut.shared)
    task = replace(task, saves_map=bool(lut.save_map))

    if output.dry_run:
        if lut.explain:
            _with_shared_lut(task, jobs, replace(asked, lut=replace(lut, save_map=None)), report)
        for job in jobs:
            outcome = Outcome("skipped")
            if not job.skipped:
                outcome.notes.add("remark", "dry run: nothing was written")
            report.enhanced(job, outcome)
        return report.finish(dry_run=sum(not job.skipped for job in jobs))
    if lut.shared:
        task = _with_shared_lut(task, jobs, asked, report)

    def take(job: Job, outcome: Outcome) -> None:
        if outcome.content is not None:
            streams.write_image(outcome.content.pieces())
        report.enhanced(job, outcome)
        if task.explain and outcome.status == "ok":
            _use_lut(task, outcome, asked, report)

    running.each_outcome(method.NAME, task, jobs, asked.parallelism, report, take)
    return report.finish()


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
