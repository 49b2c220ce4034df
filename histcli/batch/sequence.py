"""--sequence: the input files as the slices or frames of one stack."""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from itertools import pairwise
from statistics import median

from histcli.batch.inputs import Source
from histcli.batch.task import Opening
from histcli.core.stack import PAGES, Stack
from histcli.core.steps import Chain, Step
from histcli.errors import HistError, UsageError, describe
from histcli.files import reading
from histcli.files.document import Document, Page
from histcli.files.format import Header, Place

_NAMED_FILES = 3


def natural_key(path: str) -> tuple[list[str | int], str]:
    """It puts 2 before 10."""
    parts = re.split("([0-9]{1,30})", path.casefold())
    return [int(part) if at % 2 else part for at, part in enumerate(parts)], path


class FileSequence:
    """Making one checks the files' headers, and puts `sources` in order."""

    def __init__(self, sources: Sequence[Source], opening: Opening) -> None:
        reading.quiet_codecs()
        self.sources = sorted(sources, key=lambda source: natural_key(source.path))
        self.opening, self._document = opening._replace(axes=None), lru_cache(2)(self._read)
        facts = {source.path: _facts(source) for source in self.sources}
        _require_alike(facts, "series", lambda _, place: f"series {place.series}" if place else "no series")
        _require_alike(facts, "size", lambda header, _: _size(header))
        places = {path: place for path, (_, place) in facts.items() if place}
        if places:
            self.sources.sort(key=lambda source: places[source.path].position)
        self._index = {source.path: index for index, source in enumerate(self.sources)}
        try:
            stack = self._stack(self._document(0).stack, [places[each.path] for each in self.sources if places])
        except HistError as error:
            raise UsageError(str(error)) from None
        self.stack = stack.relabelled(opening.axes) if opening.axes else stack
        self._pages_each = self.stack.pages // len(self.sources)
        self._chain: Chain[Page] | None = None

    def _stack(self, each: Stack, places: list[Place]) -> Stack:
        across, within = "z" if places else PAGES, {axis: length for axis, length in each.axes.items() if length > 1}
        if across in within:
            return Stack({across: len(self.sources) * each.pages})
        spacing = places[0].spacing if places else each.spacing
        if spacing and (gaps := [b.position - a.position for a, b in pairwise(places) if b.position > a.position]):
            spacing = (median(gaps), *spacing[1:])
        return each._replace(axes={across: len(self.sources)} | within, spacing=spacing)

    def _read(self, index: int) -> Document:
        source = self.sources[index]
        try:
            return self.opening.read(source.open())
        except (HistError, OSError) as error:
            raise HistError(f"{source.path}, which is part of the --sequence: {describe(error)}") from None

    def _page(self, number: int) -> Page:
        index, own = divmod(number, self._pages_each)
        return self._document(index).pages[own].in_stack(self.stack, number)

    def chain(self, steps: Sequence[Step]) -> Chain[Page]:
        """The same for every file, since it carries tables from one to the next."""
        self._chain = self._chain or Chain(steps, self._page, self.stack)
        return self._chain

    def adopt(self, source: Source, document: Document) -> int:
        """Make one file's pages those of the stack. Gives the number of its first."""
        first = self._index[source.path] * self._pages_each
        document.change_pages(lambda number, page: page.in_stack(self.stack, first + number))
        return first


def _facts(source: Source) -> tuple[Header, Place | None]:
    try:
        content = source.open()
        return reading.read_header(content), reading.place(content)
    except (HistError, OSError) as error:
        raise UsageError(f"--sequence cannot do without {source.path}: {describe(error)}") from None


def _size(header: Header) -> str:
    pages = f", {header.axes['c']} channels" * (header.axes["c"] > 2) + f", {header.pages} pages" * (header.pages > 1)
    return f"{header.axes['x']}x{header.axes['y']} at {8 * header.sample_bytes} bits{pages}"


def _require_alike(
    facts: dict[str, tuple[Header, Place | None]], what: str, kind_of: Callable[[Header, Place | None], Hashable]
) -> None:
    kinds = {path: kind_of(*each) for path, each in facts.items()}
    groups = []
    for kind, count in Counter(kinds.values()).most_common():
        named = [path for path in kinds if kinds[path] == kind][:_NAMED_FILES]
        groups.append(f"{', '.join(named)}{f' and {count - len(named)} more' * (count > len(named))} ({kind})")
    if len(groups) > 1:
        raise UsageError(f"--sequence needs files of one {what}, but these differ: {'; '.join(groups[:10])}")
