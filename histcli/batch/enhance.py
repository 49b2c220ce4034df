"""The task of the enhancing commands: read a file, enhance its pages, and stage the result."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import field, replace
from typing import TYPE_CHECKING, BinaryIO, Self, cast

from histcli.batch import following
from histcli.batch.counting import shown_page
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.pages import EnhancedPages, Wanted
from histcli.batch.plan import Job
from histcli.batch.task import Task
from histcli.core.steps import Chain, Step
from histcli.errors import HistError, UsageError
from histcli.files import atomic, catalog, convert, framed, sidecars
from histcli.files.content import Content
from histcli.files.document import Document, Page
from histcli.files.format import Encoding, Format, Paths
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.batch.sequence import FileSequence

Sink = Callable[[Iterable[bytes | memoryview]], None]


def name_of(steps: Iterable[Step]) -> str:
    return "_".join(step.method.NAME for step in steps)


class _Passing:
    """As much of a file as a writer of frames needs."""

    def __init__(self, sink: Sink) -> None:
        self._sink = sink

    def write(self, data: bytes | memoryview) -> None:
        self._sink([data])


@frozen
class Enhance(Task):
    steps: tuple[Step, ...]
    encoding: Encoding
    in_place: bool = False
    force: bool = False
    wanted: Wanted = Wanted()
    sequence: "FileSequence | None" = None
    sink: Sink | None = None
    """Takes frames for standard output as they are made, if the task runs in the command's own process."""
    results: Mapping[str, str] = field(default_factory=dict)

    def among(self, jobs: Sequence[Job]) -> Self:
        return replace(self, results=following.results_of(jobs))

    @property
    def is_serial(self) -> bool:
        return self.sequence is not None

    @property
    def bytes_per_pixel(self) -> int:
        return max(step.method.bytes_per_pixel for step in self.steps)

    @property
    def name(self) -> str:
        return name_of(self.steps)

    def _work(self, document: Document, content: Content, job: Job, staging: str | None) -> Outcome:
        own = catalog.by_content(content)
        target, encoding = self._target(document, own, job)
        conversion, pages = convert.Conversion(document, own, target, encoding), self._pages(document, job)
        is_turned = target is not own and document.pages[0].orientation != 1
        pages.outcome.sidecar_terms = sidecars.Terms(is_turned, encoding.strip, self.force or job.is_redone)
        may_copy = self._may_copy(document, own, target, job)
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
            if encoding.joins_pages:
                framed.write_joined(file, document, target.writer(), encoding)
            else:
                target.writer().write(file, document, encoding)

        try:
            if staging is not None:
                atomic.stage(staging, write, durable=self.in_place)
            elif self.sink and (encoding.joins_pages or target.holds().video):
                write(cast(BinaryIO, _Passing(self.sink)))
            else:
                pages.outcome.content = Content.written_by(write, document.is_in_memory)
        except OSError as error:
            return Outcome.failure(error, f"cannot write {job.destination}: ")
        self._refuse_losses(document)
        pages.outcome.holds_whole_frames = document.damage is not None
        return pages.finish()

    def _pages(self, document: Document, job: Job) -> EnhancedPages:
        def original(number: int) -> Page:
            return originals[number]

        originals, options = document.pages, self.steps[0].options
        if self.sequence:
            chain, first = self.sequence.chain(self.steps), self.sequence.adopt(job.source, document)
        else:
            chain, first = Chain(self.steps, original, document.stack), 0
        has_slices = document.stack.axes.get("z", 1) > 1 and not document.stack.is_volume
        if has_slices and self.steps[0].method.JUDGES and not self.opening.shares_tables:
            document.notes.add("advice", "each slice was judged alone; --shared keeps their brightness comparable")
        if chain.joins_pages and isinstance(originals, list):  # a list gives up its pages as they are enhanced
            originals = originals.copy()
        if self.wanted.explain and chain.tables_per_channel > 1:
            pages = "its frames" if document.is_arriving else f"its {len(originals)} pages"
            raise UsageError(f"{pages} do not share a table; add --shared for one table")
        wanted = self.wanted
        if wanted.plot == "curve" and chain.tables_per_channel == 1:
            wanted = wanted._replace(explain=True)
        return EnhancedPages(chain, document, wanted, first, shown_page(document, options), options.levels)

    def _may_copy(self, document: Document, own: Format, target: Format, job: Job) -> bool:
        """Whether the input's own bytes will do, if nothing in it needs a change."""
        return (
            all(step.method.JUDGES for step in self.steps)
            and target is own
            and not (self.encoding.is_asked_for or document.is_arriving or document.damage)
            and (job.extension is None or not own.variants)
        )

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
        if self.in_place and document.damage:
            raise HistError(f"{document.damage}; with -o, a copy gets the whole frames before it")
        if self.in_place and (losses := document.notes.texts("loss")):
            raise HistError(f"--in-place would lose {' and '.join(losses)}; write a copy with -o")

    def _target(self, document: Document, own: Format, job: Job) -> tuple[Format, Encoding]:
        assert job.destination is not None
        named = catalog.by_extension(job.destination)
        if job.extension:
            target = catalog.for_writing(job.extension, "--format")
        else:
            target = own if own.writer else named if named and named.writer else catalog.DEFAULT
        if self.in_place and (target is not own or not os.path.isfile(job.source.path)):
            raise HistError(f"--in-place would lose its format, {own.name}; write a copy with -o")
        if named and named is not target and job.destination != STREAM:
            document.note(f"it is a {own.name} file under a {named.name} name, and so is its result")
        keeps_variant = job.extension is None and target is own and own.keeps_its_variant
        extension = "" if keeps_variant else job.extension or catalog.extension_of(job.destination)
        return target, replace(
            self.encoding,
            extension=extension,
            paths=Paths(job.source.path, self.results, self.name),
            joins_pages=document.is_joined and job.destination == STREAM and not target.holds(extension).pages,
        )
