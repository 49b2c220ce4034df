"""--counts: a method's working on a histogram that is given outright, with no image."""

from dataclasses import replace

from histcli.batch.inputs import Inputs, Source
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Guard, Job
from histcli.cli import loading
from histcli.cli.arguments import Enhancing
from histcli.cli.extras import Extras, check_extras
from histcli.core import pipeline
from histcli.core.channel_options import TONE
from histcli.core.plane import Channel, Distribution
from histcli.core.scale import Histogram, Scale
from histcli.display.report import Report
from histcli.errors import UsageError


def work(asked: Enhancing) -> int:
    lut, output, style = asked.lut, asked.output, asked.style
    assert lut.counts is not None
    _refuse_image_options(asked)
    step = loading.step(asked.chain[0])
    check_extras(asked, step.method, 1)
    guard = Guard([], [lut.counts, *asked.also_read])
    for flag, path in asked.also_written.items():
        guard.claim_new(path, flag, output.force or output.skip_existing)
    counts, are_whole = loading.weights("counts", lut.counts).as_counts(step.options.levels)
    levels, top = len(counts), len(counts) - 1
    # A saved map then fits an image that is read with the same --levels.
    step = replace(step, options=replace(step.options, levels=None if levels in (256, 65536) else levels))
    outcome = Outcome(dtype="uint8" if levels <= 256 else "uint16")
    values = Distribution(
        Channel(TONE, levels, outcome.dtype, False, step.options),
        Histogram("gray", counts, Scale(levels, (0, top), (0, top), declared=True)),
    )
    working = pipeline.working(step.method, values, outcome.notes)._replace(has_counts=are_whole)
    outcome.workings, outcome.before = {TONE: working}, working.histogram
    outcome.after = working.result(step.options.strength)

    job, is_taken = Job(Source("--counts", "the counts")), style.json or bool(lut.table)
    report = Report(Inputs([job.source]), replace(style, stdout_is_taken=is_taken))
    report.counted(job, outcome)
    if not (is_taken or asked.also_written):  # there is nothing else to give
        asked = replace(asked, lut=replace(lut, explain=True))
    Extras(asked, step, report, job).give(outcome, job.source.name)
    return 0


def _refuse_image_options(asked: Enhancing) -> None:
    output = asked.output
    if asked.inputs or asked.finding.files_from:
        hint = "; write the counts with commas and no spaces" * any(
            each.strip(",").isdecimal() for each in asked.inputs
        )
        raise UsageError(f"--counts stands in for an image, so name none{hint}")
    given = {
        "-o": output.output,
        "--in-place": output.in_place,
        "--update": output.update,
        "--then": asked.chain[1:],
        "--mask": asked.reading.mask,
        "--nodata": asked.chain[0].channel_values["nodata"] is not None,
        "--channel": asked.chain[0].channel_values["channel"],
        "--preview": asked.show.preview,
    }
    for flag in filter(given.get, given):
        raise UsageError(f"{flag} needs an image, and --counts has none; --table and --plot give its results")
