"""The commands that look at an image: `hist`, `compare` and `split`."""

import os
import shlex
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

import click

from histcli.batch import inputs
from histcli.batch.inputs import STREAM, Source
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Guard, Job
from histcli.batch.tasks import Survey
from histcli.cli import commands, loading, running
from histcli.cli import options as shared_options
from histcli.cli.help import Option
from histcli.cli.loading import Options
from histcli.display import streams
from histcli.display.bars import View
from histcli.display.report import Report, Style
from histcli.errors import HistError, UsageError, describe
from histcli.files import catalog, fit, pillow, reading
from histcli.files.catalog import Encoding, Format
from histcli.files.document import Document, Page
from histcli.kernels import orientation
from histcli.kernels.arrays import Array
from histcli.methods import checks, diagnosis, pipeline, settings, survey
from histcli.methods.settings import KINDS, Pixels

if TYPE_CHECKING:
    from PIL.Image import Image

FAIL_ON_MATCHED = 3
_PREVIEW_SIDE = 128


def hist(options: Options) -> int:
    checks.at_most_one({"--csv": options["csv"], "--json": options["json"]})
    unwanted = [] if options["fail_on"] is None else [kind.strip().lower() for kind in options["fail_on"].split(",")]
    for kind in unwanted:
        checks.choice("--fail-on", kind, KINDS)
    found = inputs.gather(options["inputs"], options["files_from"], options["recursive"])
    plot = options["plot"]
    if len(found.sources) > 1 and (plot or options["csv"]):
        raise UsageError(f"{'--plot' if plot else '--csv'} takes one image; for several, use --json")
    plot_format = (
        _claim_sheet(plot, "--plot", found.sources[0], loading.files_read(options), options["force"]) if plot else None
    )
    taken = options["json"] or options["csv"] or plot == STREAM
    if plot == STREAM and (options["json"] or options["csv"]):
        raise UsageError("--plot - cannot share standard output with --json or --csv")
    report = Report(found, Style(options["quiet"], options["json"], options["chart"], taken))
    view = View(options["normalized"], options["cumulative"], options["log"])
    every_channel = bool(plot) or report.measure == "exactly"
    task = Survey(
        settings.build(Pixels, options),
        loading.mask(options),
        loading.max_pixels(options),
        every_channel,
        _PREVIEW_SIDE * options["preview"],
    )
    matched = []

    def take(job: Job, outcome: Outcome) -> None:
        report.surveyed(job, outcome, view, options["csv"])
        if outcome.status != "ok":
            return
        if plot_format:
            from histcli.display import sheets

            _write_sheet(sheets.plot(os.path.basename(job.source.path), outcome.channels, view), plot, plot_format)
        if (kind := diagnosis.statistics(survey.main_histogram(outcome.channels)).kind) in unwanted:
            streams.message("error", f"{job.source.path}: it is {kind} (--fail-on)")
            matched.append(kind)

    running.each_outcome("hist", task, [Job(source) for source in found.sources], options, report, take)
    return report.finish() or (FAIL_ON_MATCHED if matched else 0)


def compare(options: Options) -> int:
    from histcli.display import sheets

    source = _one_source(options)
    tries = [(text, *_parse_try(text, options)) for text in options["tries"]]
    also_read = [path for each in [options, *(given for _, _, given in tries)] for path in loading.files_read(each)]
    sheet_format = _claim_sheet(options["output"], "-o", source, also_read, options["force"])
    common, common_mask = settings.build(Pixels, options), loading.mask(options)
    document = _read(source, options)
    page = document.pages[0]
    tries = tries or [(text, *_parse_try(text, options)) for text in _main_methods(page)]

    def mask_for(given: Options) -> Array | None:
        return common_mask if given["mask"] == options["mask"] else loading.mask(given)

    loaded = [(text, *loading.method_and_pixels(kind, given), mask_for(given)) for text, kind, given in tries]

    def panel(label: str, shown: Page, levels: int | None) -> sheets.Panel:
        histogram = survey.main_histogram(
            survey.histograms([shown], replace(common, levels=levels), common_mask, ["hsi"])
        )
        return sheets.Panel(label, fit.for_viewing(shown, levels, sheets.PANEL_SIDE), histogram)

    try:
        panels = [panel(f"original: {os.path.basename(source.path)}", page, common.levels)]
        for text, method, pixels, mask in loaded:
            panels.append(panel(text, pipeline.enhance(page, method, pixels, mask).picture, pixels.levels))
    except HistError as error:
        raise type(error)(f"{source.path}: {error}") from None
    _write_sheet(sheets.comparison(panels), options["output"], sheet_format)
    _tell(source, [options["output"]], document, options)
    return 0


def split(options: Options) -> int:
    source, space = _one_source(options), settings.build(Pixels, options).space
    if options["output"] == STREAM:
        raise UsageError("split writes several images; give -o a folder")
    document = _read(source, options)
    page = document.pages[0]
    stem = os.path.join(options["output"], os.path.splitext(source.name)[0])
    components = {f"{stem}_{channel}.png": plane for channel, plane in survey.components(page, space).items()}
    guard = Guard([source.path])
    for path in components:
        guard.claim_new(path, "split", options["force"])
    for path, plane in components.items():
        upright = Page(
            orientation.displayed(plane, page.orientation)[..., None],
            levels=2 if page.color.dtype.kind == "b" else page.levels,
        )
        running.write(
            path, fit.encode(Document(catalog.PNM, [upright]), catalog.PNG, Encoding(depth=8 * plane.itemsize))
        )
    _tell(source, list(components), document, options)
    return 0


def _main_methods(page: Page) -> list[str]:
    window = max(3, min(page.color.shape[:2]) // 8) | 1
    return [
        "stretch --percentiles 0.5 99.5",
        "equalize",
        "clahe",
        "ahe --clip-limit 3",
        f"local --window {min(window, 127)}",
    ]


def _parse_try(text: str, options: Options) -> tuple[type[settings.Method], Options]:
    """A --try, through its command's own options. It inherits those given to `compare`."""
    try:
        name, *arguments = [word for at, word in enumerate(shlex.split(text)) if at or word != "histcli"] or [""]
        if name not in commands.METHODS:
            raise UsageError(f"it must start with one of {', '.join(commands.METHODS)}")
        allowed: list[click.Parameter] = [
            option
            for option in commands.histcli.commands[name].params
            if isinstance(option, Option)
            and (option.section in ("Method", "Target") or option in shared_options.PIXELS)
        ]
        given = click.Command(name, params=allowed, add_help_option=False).make_context(name, arguments).params
        merged = {**options, **{key: value for key, value in given.items() if value is not None}}
        settings.build(Pixels, merged)
    except (ValueError, click.UsageError) as error:
        problem = error.format_message() if isinstance(error, click.UsageError) else error
        raise UsageError(f'--try "{text}": {problem}') from None
    return commands.METHODS[name], merged


def _one_source(options: Options) -> Source:
    if os.path.isdir(options["inputs"]):
        raise UsageError(f"{options['inputs']} is a folder; give one image")
    return inputs.gather([options["inputs"]], None, recursive=False).sources[0]


def _read(source: Source, options: Options) -> Document:
    reading.quiet_codecs()
    try:
        return reading.read(source.path_or_data, loading.max_pixels(options))
    except (HistError, OSError) as error:
        raise HistError(f"{source.path}: {describe(error)}") from None


def _claim_sheet(path: str, flag: str, source: Source, also_read: list[str], force: bool) -> Format:
    if path == STREAM:
        if sys.stdout.isatty():
            raise UsageError(f"the image would be written to the terminal; give {flag} a file, or pipe it")
        return catalog.PNG
    found = catalog.for_writing(catalog.extension_of(path), f"{flag} {path}")
    Guard([], [source.path, *also_read]).claim_new(path, flag, force)
    return found


def _write_sheet(image: "Image", path: str, target: Format) -> None:
    document = Document(catalog.PNM, [Page(pillow.to_array(image))])
    pieces = fit.encode(document, target, Encoding(extension=catalog.extension_of(path)))
    if path == STREAM:
        streams.write_image(pieces)
    else:
        running.write(path, pieces)


def _tell(source: Source, written: list[str], document: Document, options: Options) -> None:
    if len(document.pages) > 1:
        streams.message("note", f"{source.path}: only the first of its {len(document.pages)} pages was used")
    if not options["quiet"] and written != [STREAM]:
        streams.write(sys.stdout, "".join(streams.printable(f"{source.path} → {path}") + "\n" for path in written))
