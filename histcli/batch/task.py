"""The work done on one file. A task is sent to each worker once, and called for every job."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Self

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.files import mask_file, reading
from histcli.files.content import Content
from histcli.files.document import Document
from histcli.runtime import parallel, spool
from histcli.runtime.frozen import frozen


class Opening(NamedTuple):
    """How the inputs are read."""

    max_pixels: int | None = None
    axes: str | None = None
    shares_tables: bool = False
    """Then a file that holds one channel of an image must be known as that channel, and not as plain gray."""

    def read(self, content: Content) -> Document:
        document = reading.read(content, self.max_pixels, self.axes)
        mask_file.attach(content.path, document, self.max_pixels)
        if self.shares_tables and document.channel_in_set and (channel := document.channel_in_set()):
            document.change_pages(lambda _, page: replace(page, stack_channel=channel))
        return document


@frozen
class Task:
    opening: Opening

    def __call__(
        self, job: Job, staging: str | None, threads: int, progress: parallel.Progress | None = None
    ) -> Outcome:
        """Never raises for a bad file. An output is left at `staging`, for the caller to rename."""
        reading.quiet_codecs()
        try:
            with parallel.using(threads, progress), spool.beside(staging):
                content = job.source.open()
                document = self.opening.read(content)
                outcome = self._work(document, content, job, staging)
        except Exception as error:
            return Outcome.failure(error)
        outcome.is_video = document.stack.is_video
        if document.damage and outcome.status != "failed":
            outcome.status, outcome.error = "failed", document.damage
            if outcome.holds_whole_frames:
                outcome.error += "; the whole frames before it were written"
        return outcome

    def among(self, jobs: Sequence[Job]) -> Self:
        """With what one job needs to know of the others."""
        return self

    @property
    def is_serial(self) -> bool:
        """Whether its jobs build on each other, and so must run in order in one process."""
        return False

    @property
    def bytes_per_pixel(self) -> int:
        """The memory that it needs for a whole page at a time, beside the pixels themselves."""
        return 0

    def _work(self, document: Document, content: Content, job: Job, staging: str | None) -> Outcome:
        raise NotImplementedError
