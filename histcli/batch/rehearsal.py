"""A dry run's work on one file: it is read and checked as the real run would, but not enhanced or written."""

import os
from contextlib import suppress
from dataclasses import replace

from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Enhance
from histcli.core import pipeline, split
from histcli.core.method import Unchanged, require_tones
from histcli.core.notes import Notes
from histcli.core.raster import Raster
from histcli.core.validity import Masked
from histcli.errors import UsageError
from histcli.files import catalog, convert
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen


@frozen
class Rehearse(Enhance):
    """A file that passes is "skipped", so nothing is renamed into place for it."""

    def __call__(
        self, job: Job, staging: str | None, threads: int, progress: parallel.Progress | None = None
    ) -> Outcome:
        source, outcome = job.source, Outcome("skipped")
        is_pipe = os.path.exists(source.path) and not (os.path.isfile(source.path) or os.path.isdir(source.path))
        if is_pipe and source.content is None and not self.explain:
            outcome.notes.add("remark", "it is a pipe, so it was left unread for the real run")
            return outcome
        return super().__call__(job, staging, threads, progress)

    def _work(
        self, document: Document, content: Content, mask: Raster | None, job: Job, staging: str | None
    ) -> Outcome:
        own = catalog.by_content(content)
        if self.explain and len(document.pages) > 1:
            raise UsageError(f"its {len(document.pages)} pages each get a table; add --shared for one table")
        target, first, outcome = self._target(document, own, job), document.pages[0], Outcome("skipped")
        keeps_variant = job.extension is None and target is own and own.keeps_its_variant
        extension = "" if keeps_variant else job.extension or catalog.extension_of(job.destination or STREAM)
        conversion = convert.Conversion(document, own, target, replace(self.encoding, extension=extension))
        if self.explain:
            result = pipeline.enhance(first, self.method, self.options, mask, explain=True)
            outcome.workings, outcome.notes, outcome.dtype = result.workings, result.notes, first.dtype.name
        if document.is_in_memory:
            document.change_pages(lambda _, page: self._checked(page, mask, document))
            conversion.apply()
        else:
            self._checked(first, mask, document)
            if not self.explain:
                outcome.notes.add("remark", "it is large, so its pixels were not read, and may yet prove damaged")
        self._refuse_losses(document)
        return outcome

    def _checked(self, page: Page, mask: Raster | None, document: Document) -> Page:
        masked, method = Masked(page, self.options, mask), self.method
        if not masked.picture.is_streamed:
            for plane in split.planes(masked, self.options, method.scales()):
                if method.LUT_OPTIONS or method.scales():  # a table is quickly made; fitting the others is the work
                    with suppress(Unchanged):
                        require_tones(plane)
                        method.fit(plane, Notes())
        return convert.with_tones(page, masked.picture, document)
