"""--update: tells by content which jobs have been done already, and records those that are done now."""

import hashlib
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace

from histcli.batch.inputs import STREAM
from histcli.batch.plan import ENHANCED_OTHERWISE, UP_TO_DATE, Job
from histcli.errors import HistError, UsageError, describe
from histcli.files.record_file import Entry, Record
from histcli.files.sidecars import Finder

_PIECE_BYTES = 1 << 20


def digest_of(path: str) -> str:
    """Empty if the file cannot be read."""
    digest = hashlib.sha256()
    try:
        with open(path, "rb", buffering=0) as file:
            while piece := file.read(_PIECE_BYTES):
                digest.update(piece)
    except OSError:
        return ""
    return digest.hexdigest()


def digest_of_all(parts: Iterable[str]) -> str:
    return hashlib.sha256(repr(list(parts)).encode("ascii", "backslashreplace")).hexdigest()


class _Book:
    """A record, ready to be looked up."""

    def __init__(self, folder: str) -> None:
        self.record = Record(folder)
        self.by_output: dict[str, list[Entry]] = {}
        self.replaced: dict[str, list[Entry]] = {}
        """Those of files that were enhanced in place, by what they hold since."""
        for entry in self.record.entries:
            index, key = (self.replaced, entry.result) if entry.in_place else (self.by_output, entry.output)
            index.setdefault(key, []).append(entry)


class Update:
    """`settings` is a digest of all that decides a result, but for its input."""

    def __init__(self, settings: str, in_place: bool, force: bool) -> None:
        self._settings, self._in_place, self._force = settings, in_place, force
        self._books: dict[str, _Book] = {}
        self._sources: dict[str, str] = {}
        self._above: dict[str, list[_Book]] = {}

    @property
    def damaged_records(self) -> list[str]:
        return [book.record.path for book in self._books.values() if book.record.is_damaged]

    def _book(self, folder: str) -> _Book:
        if folder not in self._books:
            real = os.path.realpath(folder)
            self._books[folder] = self._books[real] = self._books.get(real) or _Book(real)
        return self._books[folder]

    def _place(self, job: Job, path: str) -> tuple[_Book, str]:
        """The record in the job's output folder, and the name that a path has in it."""
        folder = job.destination or ""
        for _ in job.source.name.split(os.sep):
            folder = os.path.dirname(folder)
        is_below = path == job.destination
        name = path[len(folder) :].lstrip(os.sep) if is_below else os.path.relpath(path, folder or os.curdir)
        return self._book(folder), name.replace(os.sep, "/")

    def is_ours(self, job: Job, path: str) -> bool:
        book, name = self._place(job, path)
        return name in book.by_output

    def with_skips(self, jobs: Sequence[Job], are_one_set: bool) -> list[Job]:
        """Each result of one set depends on all of its inputs."""
        finder = Finder()
        for job in jobs:
            path = job.source.path
            if job.destination == STREAM or job.source.content or (not os.path.isfile(path) and os.path.exists(path)):
                raise UsageError("--update needs files to compare, and cannot read from a pipe or write to one")
            sidecars = [] if self._in_place else [digest_of(each.path) for each in finder.of(path)]
            self._sources[path] = digest_of_all([digest_of(path), *sidecars]) if sidecars else digest_of(path)
        if are_one_set:
            self._settings = digest_of_all([self._settings, *self._sources.values()])
        reasons = [self._in_place_reason(job) if self._in_place else self._reason(job) for job in jobs]
        if self._in_place and self.damaged_records and not self._force:
            raise UsageError(
                f"{self.damaged_records[0]} is damaged, so it is not known which files were enhanced already; "
                "restore it, or use --force to enhance all that it does not list"
            )
        return [replace(job, skipped=reason) for job, reason in zip(jobs, reasons, strict=True)]

    def _reason(self, job: Job) -> str:
        assert job.destination is not None
        return UP_TO_DATE if self.is_current(job, job.destination) else ""

    def is_current(self, job: Job, path: str) -> bool:
        """Whether it holds what the job made from this input, with these settings."""
        (book, name), held = self._place(job, path), self._sources[job.source.path]
        originals = [held, *(each.source for each in book.replaced.get(held, ()) if self._in_place)]
        entries = book.by_output.get(name, ())
        results = [each.result for each in entries if each.source in originals and each.settings == self._settings]
        return bool(results) and digest_of(path) in results

    def _in_place_reason(self, job: Job) -> str:
        """An earlier run may have started from any folder above the file, and have known it by another name."""
        held, folder = self._sources[job.source.path], os.path.dirname(job.source.path)
        books = [*self._books_above(folder), self._place(job, job.source.path)[0]]
        entries = [each for book in books for each in book.replaced.get(held, ())]
        if any(each.settings == self._settings for each in entries):
            return UP_TO_DATE
        return ENHANCED_OTHERWISE if any(each.source != each.result for each in entries) else ""

    def _books_above(self, folder: str) -> list[_Book]:
        if folder not in self._above:
            real = os.path.realpath(folder)
            parent = os.path.dirname(real)
            self._above[folder] = [self._book(real), *(self._books_above(parent) if parent != real else [])]
        return self._above[folder]

    def record(self, job: Job, result: str, is_complete: bool = True, path: str | None = None) -> None:
        """`result` is the file that is about to become `path`, which by default is the job's output."""
        book, name = self._place(job, path or job.destination or "")
        source, in_place = self._sources[job.source.path], self._in_place and path is None
        settings = self._settings if is_complete else ""  # it is ours to replace, but never up to date
        try:
            book.record.add(Entry(name, in_place, source, settings, digest_of(result)))
        except OSError as error:
            raise HistError(f"cannot write the record {book.record.path}: {describe(error)}") from None

    def finish(self) -> None:
        for book in set(self._books.values()):
            book.record.tidy()
