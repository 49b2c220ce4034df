"""What every enhancing command does: check, plan, run, report."""

import os
import sys
from dataclasses import replace

from histcli.batch import inputs, plan
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job, Where
from histcli.batch.tasks import Count, Enhance
from histcli.cli import loading, running
from histcli.cli.loading import Options
from histcli.display import streams
from histcli.display.report import Report, Style
from histcli.errors import HistError, UsageError
from histcli.files.catalog import Encoding
from histcli.methods import settings
from histcli.methods.settings import Apply, Method, Pixels
from histcli.methods.tonemap import MapSet


def enhance(kind: type[Method], options: Options) -> int:
    where = Where(*(options[name] for name in ("output", "in_place", "force", "skip_existing", "format")))
    found = inputs.gather(options["inputs"], options["files_from"], options["recursive"], where.output)
    method, pixels = loading.method_and_pixels(kind, options)
    wants_table = _check_table_options(method, options, len(found.sources))
    jobs = plan.plan(
        found, where, method.name, loading.files_read(options), [options["save_map"]] if options.get("save_map") else []
    )
    to_stream = jobs[0].destination == STREAM
    if len(jobs) > 1 and any(job.destination == STREAM for job in jobs):
        raise UsageError("with standard input among several inputs, give -o FOLDER")
    if to_stream and options["json"]:
        raise UsageError("--json and the image cannot share standard output; give -o FILE")
    if to_stream and sys.stdout.isatty():
        raise UsageError("the image would be written to the terminal; give -o FILE, or pipe it")
    report = Report(found, Style(options["quiet"], options["json"], options["chart"], to_stream or options["json"]))
    encoding = Encoding(options["quality"], options["depth"], options["strip"])
    task = Enhance(pixels, loading.mask(options), loading.max_pixels(options), method, encoding, where.in_place)
    task = replace(task, measure=report.measure, keep_tables=wants_table)

    if options["dry_run"]:
        if options.get("explain"):
            _with_shared_table(task, jobs, {**options, "save_map": None}, report)
        for job in jobs:
            report.enhanced(job, Outcome("skipped", remarks=[] if job.skipped else ["dry run: nothing was written"]))
        return report.finish(dry_run=sum(not job.skipped for job in jobs))
    if options.get("shared"):
        task = _with_shared_table(task, jobs, options, report)

    def take(job: Job, outcome: Outcome) -> None:
        if outcome.pieces:
            streams.write_image(outcome.pieces)
        report.enhanced(job, outcome)
        if task.keep_tables and outcome.status == "ok":
            _use_table(method, pixels, outcome, options, report)

    running.each_outcome(method.name, task, jobs, options, report, take)
    return report.finish()


def _check_table_options(method: Method, options: Options, count: int) -> bool:
    """Whether the table of a single image is wanted."""
    flags = [f"--{name.replace('_', '-')}" for name in ("explain", "save_map", "shared") if options.get(name)]
    if flags and settings.is_gapless(method):
        raise UsageError(f"{flags[0]} needs a table, and --method {options['method']} has none; choose another method")
    if options.get("save_map") == STREAM:
        raise UsageError("--save-map needs a file name")
    if flags and count > 1 and not options.get("shared"):
        way_out = "add --shared, or give one image" if "shared" in options else "give one"
        raise UsageError(f"{flags[0]} needs one table, but there are {count} images; {way_out}")
    return bool(flags) and not options.get("shared")


def _with_shared_table(task: Enhance, jobs: list[Job], options: Options, report: Report) -> Enhance:
    from histcli.batch import shared

    # Skipped inputs are counted too, so that a resumed run uses the same table.
    every = [Job(job.source) for job in jobs]
    outcome = shared.tables(
        Count(task.pixels, task.mask, task.max_pixels),
        task.method,
        lambda count, take: running.each_outcome("counting", count, every, options, report, take),
    )
    for remark in outcome.remarks:
        report.note("the table", remark)
    if not outcome.workings:  # nothing was readable, or no pixel counts: each file will say so
        return task
    _use_table(task.method, task.pixels, outcome, options, report)
    return replace(task, method=Apply(_map_set(task.method, task.pixels, outcome)))


def _map_set(method: Method, pixels: Pixels, outcome: Outcome) -> MapSet:
    maps = {key: working.tone_map for key, working in outcome.workings.items()}
    return MapSet(method.name, outcome.dtype, replace(pixels, nodata=None), maps)


def _use_table(method: Method, pixels: Pixels, outcome: Outcome, options: Options, report: Report) -> None:
    if options["explain"]:
        report.explain(method, outcome, pixels.strength)
    path = options["save_map"]
    if path and not (options["skip_existing"] and os.path.exists(path)):
        from histcli.files import map_file

        if not outcome.workings:
            raise HistError(f"{path} was not written: no plane of the image was mapped")
        running.write(path, [map_file.dumps(_map_set(method, pixels, outcome))])
