"""The work done on one file. A task is sent to each worker once, and called for every job."""

import os
from collections.abc import Mapping
from dataclasses import replace

from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.errors import HistError, UsageError
from histcli.files import atomic, catalog, exif, fit, reading
from histcli.files.catalog import Encoding, Format
from histcli.files.document import Document
from histcli.frozen import frozen
from histcli.kernels import parallel
from histcli.kernels.arrays import Array
from histcli.methods import pipeline, planes, survey
from histcli.methods.scale import Scale, pooled
from histcli.methods.settings import Method, Pixels
from histcli.methods.targets import Request


@frozen
class Task:
    pixels: Pixels
    mask: Array | None
    max_pixels: int

    def __call__(
        self, job: Job, staging: str | None, threads: int, progress: parallel.Progress | None = None
    ) -> Outcome:
        """Never raises for a bad file. An output is left at `staging`, for the caller to rename."""
        reading.quiet_codecs()
        try:
            with parallel.using(threads, progress):
                return self._work(reading.read(job.source.path_or_data, self.max_pixels), job, staging)
        except Exception as error:
            return Outcome.failure(error)

    def _work(self, document: Document, job: Job, staging: str | None) -> Outcome:
        raise NotImplementedError


@frozen
class Enhance(Task):
    method: Method
    encoding: Encoding
    in_place: bool = False
    measure: pipeline.Measure = None
    keep_tables: bool = False

    def _work(self, document: Document, job: Job, staging: str | None) -> Outcome:
        assert job.destination is not None
        if self.keep_tables and len(document.pages) > 1:
            raise UsageError(f"its {len(document.pages)} pages each get a table; add --shared for one table")
        target = self._format(document, job)
        outcome = self._enhance_pages(document)
        named = job.extension or catalog.extension_of(job.destination)
        if job.extension is None and target is catalog.PNM and document.format is target:
            named = ""  # the content decides between PGM and PPM, as it did for the input
        pieces = fit.encode(document, target, replace(self.encoding, extension=named))
        if self.in_place and document.losses:
            raise HistError(f"--in-place would lose {' and '.join(document.losses)}; write a copy with -o")
        for note in document.notes:
            (outcome.remarks if note == exif.STALE_THUMBNAIL else outcome.changes).append(note)
        if staging is None:
            outcome.pieces = [bytes(piece) for piece in pieces]
            return outcome
        try:
            atomic.stage(staging, pieces, durable=self.in_place)
        except OSError as error:
            return Outcome.failure(error, f"cannot write {job.destination}: ")
        return outcome

    def _enhance_pages(self, document: Document) -> Outcome:
        """Each page is replaced as it is done, which frees the old one."""
        outcome = Outcome(dtype=document.pages[0].color.dtype.name)
        pages_by_note: dict[str, list[int]] = {}
        for number, page in enumerate(document.pages):
            result = pipeline.enhance(page, self.method, self.pixels, self.mask, measure=self.measure)
            document.pages[number] = fit.with_tones(page, result.picture, document)
            for note in result.notes:
                pages_by_note.setdefault(note, []).append(number + 1)
            if result.before and result.after:
                outcome.before = pooled([outcome.before, result.before]) if outcome.before else result.before
                outcome.after = pooled([outcome.after, result.after]) if outcome.after else result.after
            if self.keep_tables:
                outcome.workings = result.workings
        for note, pages in pages_by_note.items():
            which = f"page {pages[0]}: " if len(pages) == 1 else f"{len(pages)} pages: "
            outcome.remarks.append(note if len(pages) == len(document.pages) else which + note)
        return outcome

    def _format(self, document: Document, job: Job) -> Format:
        own, named = document.format, catalog.by_extension(job.destination or "")
        if job.extension:
            target = catalog.for_writing(job.extension, "--format")
        else:
            target = own if own.writable else named if named and named.writable else catalog.PNG
        if self.in_place and (target is not own or not os.path.isfile(job.source.path)):
            raise HistError(f"--in-place would lose its format, {own.name}; write a copy with -o")
        if named and named is not target and job.destination != STREAM:
            document.note(f"it is a {own.name} file under a {named.name} name, and so is its result")
        return target


@frozen
class Count(Task):
    """The first pass of --shared."""

    scales: Mapping[str, Scale] | None = None

    def _work(self, document: Document, job: Job, staging: str | None) -> Outcome:
        outcome = Outcome()
        for page in document.pages:
            picture, valid = pipeline.prepare(page, self.pixels, self.mask)
            for plane in planes.split(picture, valid, self.pixels, self.scales):
                request, histogram = Request.of(plane, self.pixels), plane.histogram
                for at, (known, total) in enumerate(outcome.planes):
                    if known == request and (total.scale == histogram.scale or histogram.scale.continuous):
                        outcome.planes[at] = request, pooled([total, histogram]) if histogram.total else total
                        break
                else:
                    outcome.planes += [(request, histogram)] if histogram.total else []
        return outcome


@frozen
class Survey(Task):
    every_channel: bool = True
    preview_side: int = 0

    def _work(self, document: Document, job: Job, staging: str | None) -> Outcome:
        spaces = ("rgb", "hsi", "ycbcr") if self.every_channel else ("hsi",)
        first = document.pages[0]
        outcome = Outcome(
            channels=survey.histograms(document.pages, self.pixels, self.mask, spaces), size=first.displayed_size
        )
        if len(document.pages) > 1:
            outcome.remarks.append(f"its {len(document.pages)} pages are counted together")
        outcome.levels_given = self.pixels.levels is not None
        if self.preview_side:
            outcome.preview = fit.for_viewing(first, self.pixels.levels, self.preview_side)
        return outcome
