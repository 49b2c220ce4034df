"""The work done on one file. A task is sent to each worker once, and called for every job."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import field, replace
from typing import BinaryIO, Self

from histcli.batch import following
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.core import pipeline, split, survey
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.core.notes import Note
from histcli.core.picture import Picture
from histcli.core.raster import Raster
from histcli.core.scale import Scale, pooled
from histcli.core.tally import Measure, Tally
from histcli.core.validity import Masked
from histcli.errors import HistError, UsageError
from histcli.files import atomic, catalog, convert, mask_file, reading, sidecars
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Encoding, Format, Paths
from histcli.runtime import parallel, spool
from histcli.runtime.frozen import frozen


@frozen
class Task:
    options: ChannelOptions
    mask: Callable[[], Raster] | None
    """It is called for each job, since a large mask is read from its file each time."""
    max_pixels: int | None

    def __call__(
        self, job: Job, staging: str | None, threads: int, progress: parallel.Progress | None = None
    ) -> Outcome:
        """Never raises for a bad file. An output is left at `staging`, for the caller to rename."""
        reading.quiet_codecs()
        try:
            with parallel.using(threads, progress), spool.beside(staging):
                content = job.source.open()
                document = reading.read(content, self.max_pixels)
                mask = mask_file.joined(self.mask and self.mask(), content.path, document, self.max_pixels)
                return self._work(document, content, mask, job, staging)
        except Exception as error:
            return Outcome.failure(error)

    def among(self, jobs: Sequence[Job]) -> Self:
        """With what one job needs to know of the others."""
        return self

    def _work(
        self, document: Document, content: Content, mask: Raster | None, job: Job, staging: str | None
    ) -> Outcome:
        raise NotImplementedError


@frozen
class Enhance(Task):
    method: Method
    encoding: Encoding
    in_place: bool = False
    measure: Measure = None
    explain: bool = False
    saves_map: bool = False
    force: bool = False
    results: Mapping[str, str] = field(default_factory=dict)

    def among(self, jobs: Sequence[Job]) -> Self:
        return replace(self, results=following.results_of(jobs))

    def _work(
        self, document: Document, content: Content, mask: Raster | None, job: Job, staging: str | None
    ) -> Outcome:
        assert job.destination is not None
        if self.explain and len(document.pages) > 1:
            raise UsageError(f"its {len(document.pages)} pages each get a table; add --shared for one table")
        own = catalog.by_content(content)
        target = self._target(document, own, job)
        keeps_variant = job.extension is None and target is own and own.keeps_its_variant
        extension = "" if keeps_variant else job.extension or catalog.extension_of(job.destination)
        paths = Paths(job.source.path, self.results, self.method.NAME)
        encoding = replace(self.encoding, extension=extension, paths=paths)
        conversion, pages = convert.Conversion(document, own, target, encoding), _EnhancedPages(self, document, mask)
        is_turned = target is not own and document.pages[0].orientation != 1
        pages.outcome.sidecar_terms = sidecars.Terms(is_turned, encoding.strip, self.force)
        may_copy = (
            self.method.JUDGES
            and target is own
            and not self.encoding.is_asked_for
            and (job.extension is None or not own.variants)
        )
        if not may_copy:
            self._refuse_losses(document)
        document.change_pages(pages.enhance)
        # Lazy pages are judged in turn until one needs a change, and then again as they are written.
        if may_copy and not any(page.remapped for page in document.pages):
            document.notes.clear()
            return self._copy(pages.finish(), content, job, staging)
        conversion.apply()

        def write(file: BinaryIO) -> None:
            assert target.writer is not None
            target.writer().write(file, document, encoding)

        try:
            if staging is None:
                pages.outcome.content = Content.written_by(write, document.is_in_memory)
            else:
                atomic.stage(staging, write, durable=self.in_place)
        except OSError as error:
            return Outcome.failure(error, f"cannot write {job.destination}: ")
        self._refuse_losses(document)
        return pages.finish()

    def _copy(self, outcome: Outcome, content: Content, job: Job, staging: str | None) -> Outcome:
        """The input's own bytes. They lose nothing, so the notes on what a file would not keep are void."""
        outcome.is_untouched = self.in_place
        if staging is None:
            outcome.content = content
        elif not self.in_place:
            try:
                atomic.stage(staging, lambda file: file.writelines(content.pieces()))
            except OSError as error:
                return Outcome.failure(error, f"cannot write {job.destination}: ")
        return outcome

    def _refuse_losses(self, document: Document) -> None:
        if self.in_place and (losses := document.notes.texts("loss")):
            raise HistError(f"--in-place would lose {' and '.join(losses)}; write a copy with -o")

    def _target(self, document: Document, own: Format, job: Job) -> Format:
        named = catalog.by_extension(job.destination or "")
        if job.extension:
            target = catalog.for_writing(job.extension, "--format")
        else:
            target = own if own.writer else named if named and named.writer else catalog.DEFAULT
        if self.in_place and (target is not own or not os.path.isfile(job.source.path)):
            raise HistError(f"--in-place would lose its format, {own.name}; write a copy with -o")
        if named and named is not target and job.destination != STREAM:
            document.note(f"it is a {own.name} file under a {named.name} name, and so is its result")
        return target


def require_whole_luts(outcome: Outcome) -> None:
    if any(working.is_partial for working in outcome.workings.values()):
        done = outcome.findings[0].summary
        raise UsageError(f"--save-map needs a result that is one curve, and this one is more ({done}); leave it out")


class _EnhancedPages:
    """Enhances each page when the writer comes to it, and gathers what there is to report."""

    def __init__(self, task: Enhance, document: Document, mask: Raster | None) -> None:
        self._task, self._mask, self._count = task, mask, len(document.pages)
        self._noting, self.outcome = Document([], notes=document.notes), Outcome()
        self._pages_by_note: dict[Note, list[int]] = {}
        self._seen: set[int] = set()
        self._uncounted: Tally | None = None

    def enhance(self, number: int, page: Page) -> Page:
        task, is_new = self._task, number not in self._seen
        self._count_last()
        measure, explain = task.measure if is_new else None, task.explain and is_new
        result = pipeline.enhance(page, task.method, task.options, self._mask, measure=measure, explain=explain)
        if is_new:
            self._seen.add(number)
            self.outcome.dtype = self.outcome.dtype or page.dtype.name
            self.outcome.workings, self._uncounted = result.workings, result.tally
            self.outcome.findings += [result.finding] if result.finding else []
            if task.saves_map:
                require_whole_luts(self.outcome)
            for note in result.notes:
                self._pages_by_note.setdefault(note, []).append(number + 1)
        if not result.picture.is_streamed:  # a streamed page is counted as it is written
            self._count_last()
        return convert.with_tones(page, result.picture, self._noting)

    def _count_last(self) -> None:
        if self._uncounted:
            outcome, (before, after), self._uncounted = self.outcome, self._uncounted.histograms(), None
            outcome.before = pooled([outcome.before, before]) if outcome.before else before
            outcome.after = pooled([outcome.after, after]) if outcome.after else after

    def finish(self) -> Outcome:
        self._count_last()
        for (kind, text), pages in self._pages_by_note.items():
            which = f"page {pages[0]}: " if len(pages) == 1 else f"{len(pages)} pages: "
            self.outcome.notes.add(kind, text if len(pages) == self._count else which + text)
        self.outcome.notes += self._noting.notes
        return self.outcome


class EvenSample:
    """Keeps evenly spaced ones of what it is given, few enough for memory however many there are."""

    def __init__(self) -> None:
        self.kept, self._given, self._step = list[object](), 0, 1

    def add(self, item: object) -> None:
        self.kept += [item] * (self._given % self._step == 0)
        self._given += 1
        if len(self.kept) > 64:
            self.kept, self._step = self.kept[::2], 2 * self._step


@frozen
class Count(Task):
    """The first pass of --shared."""

    method: Method
    scales: Mapping[str, Scale] | None = None

    def _work(
        self, document: Document, content: Content, mask: Raster | None, job: Job, staging: str | None
    ) -> Outcome:
        outcome, surveys = Outcome(), EvenSample()
        for page in document.pages:
            source = Masked(page, self.options, mask)
            planes = split.planes(source, self.options, self.scales, by_rank="pooled")
            if planes and (surveyed := self.method.survey(source, planes)):
                surveys.add(surveyed)
            for plane in planes:
                channel, histogram = plane.channel, plane.histogram
                for at, (known, total) in enumerate(outcome.planes):
                    if known == channel and (total.scale == histogram.scale or histogram.scale.continuous):
                        outcome.planes[at] = channel, pooled([total, histogram]) if histogram.total else total
                        break
                else:
                    outcome.planes += [(channel, histogram)] if histogram.total else []
        outcome.surveys = surveys.kept
        return outcome


@frozen
class Survey(Task):
    every_channel: bool = True
    preview_side: int = 0
    advises: bool = False

    def _work(
        self, document: Document, content: Content, mask: Raster | None, job: Job, staging: str | None
    ) -> Outcome:
        spaces = ("rgb", "hsi", "ycbcr") if self.every_channel else ("hsi",)
        first = document.pages[0].loaded_if_small()
        outcome = Outcome(
            channels=survey.histograms(document.pages, self.options, mask, spaces), size=first.displayed_size
        )
        if len(document.pages) > 1:
            outcome.notes.add("remark", f"its {len(document.pages)} pages are counted together")
        if self.advises:
            from histcli.batch import advice

            outcome.advice = advice.advise(first, survey.main_histogram(outcome.channels), self.options, mask)
        outcome.levels_given = self.options.levels is not None
        if self.preview_side:
            outcome.preview = Picture(convert.for_viewing(first, self.options.levels, self.preview_side).raster)
        return outcome
