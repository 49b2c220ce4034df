"""Takes each input's sidecars along to its result, and names those that stay behind."""

from __future__ import annotations

import os
from collections.abc import Sequence
from functools import cache, cached_property, partial
from typing import BinaryIO

from histcli.batch.inputs import STREAM, identity
from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.errors import HistError, describe
from histcli.files import atomic
from histcli.files.content import Content
from histcli.files.format import located
from histcli.files.sidecars import Finder, Sidecar, Terms

# In a longer run a note gives a pattern and not a name, so that it is the same for all and is only counted.
_NAMED_JOBS = 20


def results_of(jobs: Sequence[Job]) -> dict[str, str]:
    place = partial(located, real_folder=cache(os.path.realpath))
    return {
        place(job.source.path): place(job.destination) for job in jobs if job.destination and job.destination != STREAM
    }


class Following:
    """It lives where the results are renamed, so no two workers race for a sidecar that their images share."""

    def __init__(self, jobs: Sequence[Job]) -> None:
        self._jobs, self._finder = jobs, Finder()
        self._written: set[tuple[int, int] | None] = set()

    def follow(self, job: Job, outcome: Outcome) -> None:
        """Call it before the result has its name. It adds notes to the outcome."""
        terms, source, result = outcome.sidecar_terms, job.source.path, job.destination
        if terms is None or result is None:
            return
        own = self._finder.of(source) if job.source.content is None else []

        def note(text: str, sidecars: list[Sidecar]) -> None:
            if sidecars:
                outcome.notes.add("change", text.format(", ".join(map(self._name, sidecars))))

        if result == STREAM:
            note("sidecars cannot follow it to standard output: {}", own)
            return
        if result == source:
            stale = [each for each in own if each.kind == "summary"]
            note("readers will still take the old values from {}: delete that, or make it again", stale)
            note("sidecars that were left as they are: {}", [each for each in own if each.kind == "other"])
            return
        there, copies, turned, left = self._finder.of(result), dict[str, str](), [], []
        for each in own:
            if terms.is_turned and each.kind in ("world", "mask"):
                turned.append(each)
            elif each.kind == "mask" or (each.kind in ("world", "projection") and not terms.is_stripped):
                copies.setdefault(each.beside(source, result), each.path)
            else:
                left.append(each)
        self._copy(copies, result, terms)
        note("the picture was turned upright, so these no longer fit and were not copied: {}", turned)
        note("sidecars that were not copied: {}", left)
        settled = set(map(identity, copies))
        stale = [each for each in there if each.kind != "other" and identity(each.path) not in settled]
        note("readers will apply {} to the result, though it was made for another picture", stale)

    def _name(self, sidecar: Sidecar) -> str:
        return os.path.basename(sidecar.path) if len(self._jobs) <= _NAMED_JOBS else f"*{sidecar.ending}"

    def _copy(self, copies: dict[str, str], result: str, terms: Terms) -> None:
        """`copies` gives each new name's original. Nothing is written unless all may be."""
        path = result
        try:
            needed = {}
            for path, original in copies.items():
                content = Content.open(original)
                if os.path.isfile(path) and _same(Content.open(path), content):
                    self._written.add(identity(path))
                    continue
                if os.path.lexists(path):
                    self._check_replaceable(path, terms.force or os.path.exists(result))
                needed[path] = content
            for path, content in needed.items():
                atomic.write(path, partial(_write, content))
                self._written.add(identity(path))
        except OSError as error:
            raise HistError(f"cannot copy its sidecar to {path}: {describe(error)}") from None

    def _check_replaceable(self, path: str, force: bool) -> None:
        if not os.path.isfile(path):
            raise HistError(f"its sidecar would be {path}, which is not a regular file; choose another name")
        if identity(path) in self._written or identity(path) in self._read:
            raise HistError(f"its sidecar would replace {path}, which belongs to another image; use another -o")
        if not force:
            raise HistError(f"its sidecar {path} exists; use --force to replace it")

    @cached_property
    def _read(self) -> set[tuple[int, int] | None]:
        """The run's inputs and their sidecars."""
        inputs = [job.source.path for job in self._jobs if job.source.content is None]
        return set(map(identity, [*inputs, *(each.path for path in inputs for each in self._finder.of(path))]))


def _same(one: Content, other: Content) -> bool:
    return len(one) == len(other) and all(map(bytes.__eq__, one.pieces(), other.pieces()))


def _write(content: Content, file: BinaryIO) -> None:
    file.writelines(content.pieces())
