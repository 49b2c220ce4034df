"""The commands that look at an image: `hist`, `compare` and `split`."""

import os
import sys
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from histcli.batch import inputs
from histcli.batch.inputs import STREAM, InputOptions, Source
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Guard, Job
from histcli.batch.tasks import Survey
from histcli.cli import loading, redirection, running
from histcli.cli.arguments import CompareOptions, OneImage, SplitOptions, Surveying
from histcli.core import checks, diagnosis, pipeline, raster, survey
from histcli.core.picture import Picture
from histcli.core.raster import Block
from histcli.display import streams
from histcli.display.bars import View
from histcli.display.report import Report
from histcli.errors import HistError, UsageError, describe
from histcli.files import catalog, convert, pillow, reading
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Encoding, Format
from histcli.kernels import orientation

if TYPE_CHECKING:
    from PIL.Image import Image

FAIL_ON_MATCHED = 3
_PREVIEW_SIDE = 128
_DEFAULT_TRIES = ("auto", "auto --strength 0.5", "clahe", "stretch --percentiles 0.5 99.5")
# A default result that lies within so many levels of another, on average, is left off the sheet.
_VISIBLE_DIFFERENCE = 2


def hist(asked: Surveying) -> int:
    show, style, plot = asked.show, asked.style, asked.show.plot
    checks.at_most_one({"--csv": show.csv, "--json": style.json})
    found = inputs.gather(asked.inputs, asked.finding)
    if len(found.sources) > 1 and (plot or show.csv):
        raise UsageError(f"{'--plot' if plot else '--csv'} takes one image; for several, use --json")
    also_read = [path for path in (asked.reading.mask, *asked.finding.files_from) if path]
    plot_format = _claim_sheet(plot, "--plot", found.sources[0], also_read, show.force) if plot else None
    if plot == STREAM and (style.json or show.csv):
        raise UsageError("--plot - cannot share standard output with --json or --csv")
    if plot != STREAM:
        redirection.refuse_image_file("--plot")
    report = Report(found, replace(style, stdout_is_taken=style.json or show.csv or plot == STREAM))
    view, every_channel = View(show.normalized, show.cumulative, show.log), bool(plot) or report.measure == "exactly"
    mask = loading.mask(asked.reading)
    task = Survey(
        asked.channels,
        mask,
        asked.reading.max_pixels,
        every_channel,
        _PREVIEW_SIDE * show.preview,
        report.advises and not show.csv,
    )
    matched = []

    def take(job: Job, outcome: Outcome) -> None:
        report.surveyed(job, outcome, view, show.csv)
        if outcome.status != "ok":
            return
        if plot and plot_format:
            from histcli.display import sheets

            _write_sheet(sheets.plot(os.path.basename(job.source.path), outcome.channels, view), plot, plot_format)
        if (kind := diagnosis.statistics(survey.main_histogram(outcome.channels)).kind) in (show.fail_on or ()):
            streams.message("error", f"{job.source.path}: it is {kind} (--fail-on)")
            matched.append(kind)
        elif show.fail_on and kind is None:
            report.note(job.source.path, "no pixel counts, so --fail-on cannot judge it", always=True)

    running.each_outcome("hist", task, [Job(source) for source in found.sources], asked.parallelism, report, take)
    if show.fail_on and style.quiet and found.subfolders:  # without -q, the summary says so
        report.note("--fail-on", "subfolders were not entered (use -r)", always=True)
    return report.finish() or (FAIL_ON_MATCHED if matched else 0)


def compare(asked: OneImage, own: CompareOptions) -> int:
    from histcli.display import sheets

    source, steps = _one_source(asked), [(text, asked.step(text)) for text in own.tries]
    also_read = [*filter(None, [asked.reading.mask]), *(path for _, step in steps for path in step.files)]
    sheet_format = _claim_sheet(own.output, "-o", source, also_read, own.force)
    if own.output != STREAM:
        redirection.refuse_image_file("-o")
    common_mask = loading.mask(asked.reading)
    page, count = _first_page(source, asked)
    loaded = [
        (
            text,
            *loading.method(step),
            common_mask if step.reading.mask == asked.reading.mask else loading.mask(step.reading),
        )
        for text, step in steps or [(text, asked.step(text)) for text in _DEFAULT_TRIES]
    ]

    def panel(label: str, shown: Page, levels: int | None) -> sheets.Panel:
        options = replace(asked.channels, levels=levels)
        histogram = survey.main_histogram(survey.histograms([shown], options, common_mask and common_mask(), ["hsi"]))
        return sheets.Panel(label, convert.for_viewing(shown, levels, sheets.PANEL_SIDE), histogram)

    try:
        panels = [panel(f"original: {os.path.basename(source.path)}", page, asked.channels.levels)]
        for text, method, options, mask in loaded:
            result = pipeline.enhance(page, method, options, mask and mask())
            label = f"{text} ({result.finding.summary.partition(':')[0]})" if result.finding else text
            shown = panel(label, result.picture, options.levels)
            if steps or len(panels) == 1 or all(_differ(shown.picture, other.picture) for other in panels):
                panels.append(shown)
    except HistError as error:
        raise type(error)(f"{source.path}: {error}") from None
    _write_sheet(sheets.comparison(panels), own.output, sheet_format)
    _tell(source, [own.output], count, asked)
    return 0


def split(asked: OneImage, own: SplitOptions) -> int:
    source = _one_source(asked)
    if own.output == STREAM:
        raise UsageError("split writes several images; give -o a folder")
    page, count = _first_page(source, asked)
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
    _tell(source, list(planes), count, asked)
    return 0


def _differ(one: Picture, other: Picture) -> bool:
    return bool(abs(one.block.color.astype(int) - other.block.color).mean() >= _VISIBLE_DIFFERENCE)


def _one_source(asked: OneImage) -> Source:
    if os.path.isdir(asked.input):
        raise UsageError(f"{asked.input} is a folder; give one image")
    return inputs.gather([asked.input], InputOptions()).sources[0]


def _first_page(source: Source, asked: OneImage) -> tuple[Page, int]:
    """And the number of pages."""
    reading.quiet_codecs()
    try:
        pages = reading.read(source.open(), asked.reading.max_pixels).pages
        return pages[0].loaded_if_small(), len(pages)
    except (HistError, OSError) as error:
        raise HistError(f"{source.path}: {describe(error)}") from None


def _claim_sheet(path: str, flag: str, source: Source, also_read: list[str], force: bool) -> Format:
    if path == STREAM:
        if sys.stdout.isatty():
            raise UsageError(f"the image would be written to the terminal; give {flag} a file, or pipe it")
        return catalog.DEFAULT
    found = catalog.for_writing(catalog.extension_of(path), f"{flag} {path}")
    Guard([], [source.path, *also_read]).claim_new(path, flag, force)
    return found


def _write_sheet(image: "Image", path: str, target: Format) -> None:
    document, encoding = Document([Page(Block(pillow.to_array(image)))]), Encoding(extension=catalog.extension_of(path))
    write = partial(convert.write, document=document, source=None, target=target, encoding=encoding)
    if path == STREAM:
        streams.write_image(Content.written_by(write, is_small=True).pieces())
    else:
        running.write(path, write)


def _tell(source: Source, written: list[str], pages: int, asked: OneImage) -> None:
    if pages > 1:
        streams.message("note", f"{source.path}: only the first of its {pages} pages was used")
    if not asked.style.quiet and written != [STREAM]:
        streams.write(sys.stdout, "".join(streams.printable(f"{source.path} → {path}") + "\n" for path in written))
