"""A dry run's work on one file: it is read and checked as the real run would, but not enhanced or written."""

import os
from contextlib import suppress

from histcli.batch.enhance import Enhance
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.core import split
from histcli.core.method import Unchanged, require_tones
from histcli.core.notes import Notes
from histcli.core.validity import Masked, mask_at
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
        if is_pipe and source.content is None and not (self.wanted.explain or self.wanted.preview):
            outcome.notes.add("remark", "it is a pipe, so it was left unread for the real run")
            return outcome
        return super().__call__(job, staging, threads, progress)

    def _work(self, document: Document, content: Content, job: Job, staging: str | None) -> Outcome:
        own, wanted = catalog.by_content(content), self.wanted
        target, encoding = self._target(document, own, job)
        conversion, pages = convert.Conversion(document, own, target, encoding), self._pages(document, job)
        # What is to be shown is worked out for just the pages that show it.
        shown = {*document.stack.along("c", 0)} if wanted.explain else set()
        shown |= {pages.shown} if wanted.preview else set()
        is_chain = len(self.steps) > 1 and document.is_in_memory  # a later step can be checked only on a result
        for number in range(len(document.pages)) if wanted.plot or is_chain else sorted(shown):
            pages.enhance(number, document.pages[number])
        outcome = pages.finish() if shown or wanted.plot else Outcome()
        outcome.status, originals = "skipped", list(document.pages) if document.is_in_memory else document.pages
        if document.is_in_memory:
            document.change_pages(lambda number, page: self._checked(pages.first + number, page, document))
            conversion.apply()
        else:
            self._checked(pages.first, document.pages[0], document)
            if not wanted.explain:
                outcome.notes.add("remark", "it is large, so its pixels were not read, and may yet prove damaged")
        might_be_copied = self.in_place and document.notes.texts("loss") and self._may_copy(document, own, target, job)
        if not might_be_copied or any(pages.enhance(*each).remapped for each in enumerate(originals)):
            self._refuse_losses(document)
        return outcome

    def _checked(self, number: int, page: Page, document: Document) -> Page:
        step, method = self.steps[0], self.steps[0].method
        masked = Masked(page, step.options, mask_at(step.masks(), (self.sequence or document).stack, number))
        if not masked.picture.is_streamed:
            for plane in split.planes(masked, step.options, method.scales()):
                if method.LUT_OPTIONS or method.scales():  # a table is quickly made; fitting the others is the work
                    with suppress(Unchanged):
                        require_tones(plane)
                        if not method.JUDGES:
                            method.fit(plane, Notes())
        return convert.with_tones(page, masked.picture, document)
