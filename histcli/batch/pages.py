"""Enhances a document's pages when the writer comes to them, and gathers what there is to report."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from histcli.batch.outcome import Outcome
from histcli.core.notes import Note
from histcli.core.picture import Picture
from histcli.core.pipeline import Enhanced
from histcli.core.scale import Histogram, pooled
from histcli.core.steps import Chain
from histcli.core.tally import Measure
from histcli.errors import UsageError
from histcli.files import convert
from histcli.files.document import Document, Page

PREVIEW_SIDE = 128


class Wanted(NamedTuple):
    """What is to be found out beside the result."""

    measure: Measure = None
    explain: bool = False
    saves_map: bool = False
    preview: bool = False
    plot: Literal["histograms", "curve"] | None = None
    """The curve is left out if the pages have several."""


class EnhancedPages:
    """`first` is the number of the document's first page in the chain's stack, and `shown` the page to preview."""

    def __init__(
        self, chain: Chain[Page], document: Document, wanted: Wanted, first: int, shown: int, levels: int | None
    ) -> None:
        self._chain, self._wanted, self.first, self._levels, self.shown = chain, wanted, first, levels, shown
        self._noting, self.outcome = Document([], notes=document.notes), Outcome()
        self._first_with, self._pages_with = dict[Note, int](), Counter[Note]()
        self._seen, self._last_seen = 0, -1
        self._uncounted: Callable[[], tuple[Histogram, Histogram]] | None = None

    def enhance(self, number: int, page: Page) -> Page:
        wanted, is_new = self._wanted, number > self._last_seen
        self._count_last()
        measure = wanted.measure if is_new else None
        result = self._chain.enhance(self.first + number, page, measure=measure, explain=wanted.explain)
        if is_new:
            self._last_seen = number
            self._take_in(number, page, result)
        if not result.picture.is_streamed:  # a streamed page is counted as it is written
            self._count_last()
        return convert.with_tones(page, result.picture, self._noting)

    def _take_in(self, number: int, page: Page, result: Enhanced[Page]) -> None:
        outcome, self._uncounted = self.outcome, result.histograms
        self._seen += bool(result.picture is not page or not page.stack_channel)
        outcome.dtype = outcome.dtype or page.dtype.name
        outcome.workings |= result.workings
        if finding := result.finding:
            outcome.pages_judged, outcome.pages_changed = (
                outcome.pages_judged + 1,
                outcome.pages_changed + finding.changed,
            )
            if outcome.finding is None or (finding.changed and not outcome.finding.changed):
                outcome.finding = finding
        if self._wanted.saves_map:
            require_whole_luts(outcome)
        for note in result.notes:
            self._first_with.setdefault(note, number + 1)
            self._pages_with[note] += 1
        if self._wanted.preview and number == self.shown:
            shown = (convert.for_viewing(each, self._levels, PREVIEW_SIDE) for each in (page, result.picture))
            outcome.previews = [Picture(each.raster) for each in shown]

    def _count_last(self) -> None:
        if self._uncounted:
            outcome, (before, after), self._uncounted = self.outcome, self._uncounted(), None
            outcome.before, outcome.after = _together(outcome.before, before), _together(outcome.after, after)

    def finish(self) -> Outcome:
        self._count_last()
        for (kind, text), count in self._pages_with.items():
            which = f"page {self._first_with[Note(kind, text)]}: " if count == 1 else f"{count} pages: "
            self.outcome.notes.add(kind, text if count >= self._seen else which + text)
        self.outcome.notes += self._noting.notes
        return self.outcome


def _together(so_far: Histogram | None, new: Histogram) -> Histogram:
    if so_far is None:
        return new
    total = pooled([so_far, new])
    return (
        replace(total, label="all channels") if new.label.startswith("channel") and new.label != so_far.label else total
    )


def require_whole_luts(outcome: Outcome) -> None:
    if outcome.finding and any(working.is_partial for working in outcome.workings.values()):
        done = outcome.finding.summary
        raise UsageError(f"--save-map needs a result that is one curve, and this one is more ({done}); leave it out")
