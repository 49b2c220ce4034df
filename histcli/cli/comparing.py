"""`compare`: the original and several results, on one sheet or in the terminal."""

import os
import sys
from collections.abc import Sequence
from dataclasses import replace

from histcli.batch.inputs import STREAM, Source
from histcli.cli import drawings, invocation, loading, looking, redirection
from histcli.cli.arguments import CompareOptions, OneImage
from histcli.core import survey
from histcli.core.picture import Picture
from histcli.core.steps import Chain, Masks, Step
from histcli.core.validity import mask_at
from histcli.display import sheets
from histcli.errors import HistError, UsageError
from histcli.files import catalog, convert
from histcli.files.document import Document, Page

_DEFAULT_TRIES = ("auto", "auto --strength 0.5", "clahe", "stretch --percentiles 0.5 99.5")
# A default result that lies within so many levels of another, on average, is left off the sheet.
_VISIBLE_DIFFERENCE = 2


def compare(asked: OneImage, own: CompareOptions) -> int:
    source = looking.one_source(asked)
    texts = [each for text in own.tries for each in invocation.swept(text)] or _DEFAULT_TRIES
    chains = [(text, asked.chain(text)) for text in texts]
    output = _default_output(source) if own.output is None else own.output
    read = [source.path, *(path for _, chain in chains for step in chain for path in step.files)]
    if not (own.dry_run and own.preview):
        drawings.claim(output, "-o", read, own.force)
    if output != STREAM:
        redirection.refuse_image_file("-o")
    masks = loading.masks(asked.reading)
    document, number = looking.read_one(source, asked)
    tries = [
        (text, [loading.step(each, masks if each.reading.mask == asked.reading.mask else None) for each in chain])
        for text, chain in chains
    ]
    try:
        panels = _panels(f"original: {os.path.basename(source.path)}", document, number, tries, masks, asked, own)
    except HistError as error:
        raise type(error)(f"{source.path}: {error}") from None
    if own.preview and not asked.style.quiet:
        from histcli.display import layout
        from histcli.display.screen import Screen

        screen = Screen(sys.stderr if output == STREAM and not own.dry_run else sys.stdout)
        screen.show(layout.compared(screen, panels, is_crop=own.crop is not None))
    if not own.dry_run:
        drawings.write(sheets.comparison(panels, is_crop=own.crop is not None), output, "-o")
    written = [f"{output} (dry run)"] * (not own.preview) if own.dry_run else [output]
    looking.tell(source, written, len(document.pages), number, asked)
    return 0


def _default_output(source: Source) -> str:
    if source.path == STREAM:
        return STREAM
    return (
        source.path[: len(source.path) - len(catalog.extension_of(source.path))]
        + "_compare"
        + catalog.DEFAULT.extensions[0]
    )


def _panels(
    title: str,
    document: Document,
    number: int,
    tries: Sequence[tuple[str, Sequence[Step]]],
    masks: Masks,
    asked: OneImage,
    own: CompareOptions,
) -> list[sheets.Panel]:
    page, mask = document.pages[number].loaded_if_small(), mask_at(masks(), document.stack, number)
    crop = _area(own.crop, page) if own.crop else None

    def panel(label: str, shown: Page, levels: int | None) -> sheets.Panel:
        options = replace(asked.channels, levels=levels)
        histogram = survey.main_histogram(survey.histograms([shown], options, [mask], ["hsi"]))
        return sheets.Panel(label, convert.for_viewing(shown, levels, sheets.PANEL_SIDE, crop), histogram)

    panels = [panel(title, page, asked.channels.levels)]
    for text, steps in tries:
        result = Chain(steps, document.pages.__getitem__, document.stack).enhance(number, page)
        label = f"{text} ({result.finding.summary.partition(':')[0]})" if result.finding and len(steps) == 1 else text
        shown = panel(label, result.picture, steps[-1].options.levels)
        if own.tries or len(panels) == 1 or all(_differ(shown.picture, other.picture) for other in panels):
            panels.append(shown)
    return panels


def _area(centre: tuple[int, int], page: Page) -> convert.Crop:
    """Around that pixel, moved inward at the edges."""
    size, spans = page.displayed_size, []
    if centre[0] >= size[0] or centre[1] >= size[1]:
        raise UsageError(f"--crop {centre[0]},{centre[1]} lies outside the image, which is {size[0]}x{size[1]}")
    for middle, length, wanted in zip(centre, size, sheets.CROP_SIZE, strict=True):
        start = max(0, min(middle - wanted // 2, length - wanted))
        spans.append(slice(start, min(start + wanted, length)))
    return spans[1], spans[0]


def _differ(one: Picture, other: Picture) -> bool:
    return bool(abs(one.block.color.astype(int) - other.block.color).mean() >= _VISIBLE_DIFFERENCE)
