"""The commands that look at an image as it is: `hist` and `split`."""

import os
import sys
from dataclasses import replace
from functools import partial

from histcli.batch import inputs
from histcli.batch.counting import Survey, shown_page
from histcli.batch.inputs import STREAM, InputOptions, Source
from histcli.batch.outcome import Outcome
from histcli.batch.pages import PREVIEW_SIDE
from histcli.batch.plan import Guard, Job
from histcli.cli import loading, redirection, running
from histcli.cli.arguments import HistOptions, OneImage, SplitOptions, Surveying
from histcli.core import checks, diagnosis, raster, survey
from histcli.core.raster import Block
from histcli.display import streams
from histcli.display.bars import View
from histcli.display.report import Report
from histcli.errors import HistError, UsageError, describe
from histcli.files import catalog, convert, reading
from histcli.files.document import Document, Page
from histcli.files.format import Encoding
from histcli.kernels import orientation

GATE_MATCHED = 3


def hist(asked: Surveying) -> int:
    show, style, plot = asked.show, asked.style, asked.show.plot
    checks.at_most_one({"--csv": show.csv, "--json": style.json})
    found = inputs.gather(asked.inputs, asked.finding)
    if len(found.sources) > 1 and (plot or show.csv):
        raise UsageError(f"{'--plot' if plot else '--csv'} takes one image; for several, use --json")
    if plot:
        from histcli.cli import drawings
        from histcli.display import plots

        read = [*(source.path for source in found.sources), asked.reading.mask, *asked.finding.files_from]
        drawings.claim(plot, "--plot", filter(None, read), show.force)
    if plot == STREAM and (style.json or show.csv):
        raise UsageError("--plot - cannot share standard output with --json or --csv")
    if plot != STREAM:
        redirection.refuse_image_file("--plot")
    style = replace(style, stdout_is_taken=style.json or show.csv or plot == STREAM)
    report, view = Report(found, style, previews=show.preview), View(show.normalized, show.cumulative, show.log)
    task = Survey(
        loading.opening(asked.reading),
        asked.channels,
        loading.masks(asked.reading),
        bool(plot) or report.measure == "exactly",
        PREVIEW_SIDE * show.preview,
        report.advises and not show.csv,
        show.fail_if,
    )
    matched, gate = [], "--fail-on" if show.fail_on else "--fail-if" if show.fail_if else None

    def take(job: Job, outcome: Outcome) -> None:
        if show.csv and outcome.status == "ok" and len(survey.judged_apart(outcome.channels)) > 1:
            raise UsageError(f"{job.source.path} has several channels; pick one for --csv with --channel")
        report.surveyed(job, outcome, view, show.csv)
        if outcome.status != "ok":
            return
        if plot:
            drawings.write(plots.histograms(os.path.basename(job.source.path), outcome.channels, view), plot, "--plot")
        if gate and not survey.main_histogram(outcome.channels).total:
            report.note(job.source.path, f"no pixel counts, so {gate} cannot judge it", always=True)
        if reasons := _gate(outcome, show):
            matched.append(job.source.path)
        for reason in reasons:
            streams.message("error", f"{job.source.path}: {reason}")

    running.each_outcome("hist", task, [Job(source) for source in found.sources], asked.parallelism, report, take)
    if gate and style.quiet and found.subfolders:  # without -q, the summary says so
        report.note(gate, "subfolders were not entered (use -r)", always=True)
    return report.finish(matched=len(matched) if gate else None) or (GATE_MATCHED if matched else 0)


def _gate(outcome: Outcome, show: HistOptions) -> list[str]:
    """Why the image fails it."""
    assert outcome.judged is not None
    reasons, gated = [], survey.judged_apart(outcome.channels)
    for histogram in gated.values() if show.fail_on else ():
        if (kind := diagnosis.statistics(histogram).kind) in (show.fail_on or ()):
            subject = histogram.label if len(gated) > 1 else "it"
            reasons.append(f"{subject} is {kind} (--fail-on): {diagnosis.evidence(histogram)}")
    return reasons + [f'{match.said} (--fail-if "{match.condition}")' for match in outcome.judged.matches]


def split(asked: OneImage, own: SplitOptions) -> int:
    source = one_source(asked)
    if own.output == STREAM:
        raise UsageError("split writes several images; give -o a folder")
    document, number = read_one(source, asked)
    page, document_pages = document.pages[number], len(document.pages)
    raster.require_memory(page.info.nbytes, f"{source.path}: split", "crop it or scale it down first")
    name = os.path.splitext(source.name)[0] if catalog.extension_of(source.name) else source.name
    stem, extension = os.path.join(own.output, name), catalog.DEFAULT.extensions[0]
    components = survey.components(page.loaded(), asked.channels.space)
    planes = {f"{stem}_{channel}{extension}": plane for channel, plane in components.items()}
    guard = Guard([source.path])
    for path in planes:
        guard.claim_new(path, "split", own.force)
    for path, plane in planes.items():
        upright = Block.of(orientation.displayed(plane, page.orientation))
        document = Document([Page(upright, levels=2 if page.dtype.kind == "b" else page.levels)])
        encoding = Encoding(depth=8 * plane.itemsize)
        running.write(
            path, partial(convert.write, document=document, source=None, target=catalog.DEFAULT, encoding=encoding)
        )
    tell(source, list(planes), document_pages, number, asked)
    return 0


def one_source(asked: OneImage) -> Source:
    if os.path.isdir(asked.input):
        raise UsageError(f"{asked.input} is a folder; give one image")
    return inputs.gather([asked.input], InputOptions()).sources[0]


def read_one(source: Source, asked: OneImage) -> tuple[Document, int]:
    """And the number of the page that stands for it."""
    reading.quiet_codecs()
    try:
        document = loading.opening(asked.reading).read(source.open())
        if document.damage:
            streams.message("note", f"{source.path}: {document.damage}")
        return document, shown_page(document, asked.channels)
    except (HistError, OSError) as error:
        raise HistError(f"{source.path}: {describe(error)}") from None


def tell(source: Source, written: list[str], pages: int, number: int, asked: OneImage) -> None:
    if pages > 1:
        which = f"page {number + 1}" if number else "the first"
        streams.message("note", f"{source.path}: only {which} of its {pages} pages was used")
    if not asked.style.quiet and written != [STREAM]:
        streams.write(sys.stdout, "".join(streams.printable(f"{source.path} → {path}") + "\n" for path in written))
