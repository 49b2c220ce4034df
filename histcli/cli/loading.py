"""Reads the files that options name. Each is opened once per run."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from histcli.batch.task import Opening
from histcli.cli.invocation import Invocation, ReadOptions
from histcli.core import checks
from histcli.core.picture import Picture
from histcli.core.raster import Raster
from histcli.core.reference import Reference
from histcli.core.steps import Masks, Step
from histcli.core.targets import Shape, Weights
from histcli.core.validity import mask_of
from histcli.display import streams
from histcli.errors import HistError, UsageError, describe
from histcli.files import reading
from histcli.files.content import Content
from histcli.files.document import Document

Loaded = TypeVar("Loaded")


def opening(given: ReadOptions) -> Opening:
    return Opening(given.max_pixels, given.axes)


def _load(name: str, path: str, read: Callable[[str], Loaded]) -> Loaded:
    reading.quiet_codecs()
    try:
        return read(path)
    except (HistError, OSError) as error:
        hint = "; for standard input, use /dev/stdin" * (isinstance(error, FileNotFoundError) and path == "-")
        raise UsageError(f"--{name} {path}: {describe(error)}{hint}") from None


def _document(content: Content, given: ReadOptions) -> Document:
    """--axes is about the inputs, so another file follows it only where it fits."""
    document = reading.read(content, given.max_pixels)
    if given.axes and not document.stack.axes.keys() & set("tzc"):
        with suppress(UsageError):
            document = reading.read(content, given.max_pixels, given.axes)
    if document.damage:
        raise HistError(document.damage)
    return document


class _LazyMasks(Sequence[Raster]):
    def __init__(self, pages: Sequence[Picture]) -> None:
        self._pages = pages

    def __len__(self) -> int:
        return len(self._pages)

    def __getitem__(self, number: Any) -> Any:
        return mask_of(self._pages[number])


class _Large:
    """A file that is read in strips. Unlike its open pages, this can be sent to a worker."""

    def __init__(self, content: Content, given: ReadOptions) -> None:
        self._content, self._given = content, given

    def __iter__(self) -> Iterator[Picture]:
        return iter(_document(self._content, self._given).pages)

    def masks(self) -> Sequence[Raster]:
        pages = _document(self._content, self._given).pages
        return _LazyMasks(pages) if len(pages) > 1 else [mask_of(pages[0])]


def _pictures(path: str, given: ReadOptions) -> Iterable[Picture]:
    content = Content.open(path)
    document = _document(content, given)
    return document.pages if document.is_in_memory else _Large(content, given)


def masks(given: ReadOptions) -> Masks:
    if given.mask is None:
        return tuple
    pictures = _load("mask", given.mask, partial(_pictures, given=given))
    return pictures.masks if isinstance(pictures, _Large) else partial(tuple, [mask_of(each) for each in pictures])


def is_list(text: str) -> bool:
    """Whether it gives the numbers themselves, and not the name of a file."""
    has_separator, has_word = re.search(r"[\d%\]][\s,;]", text), re.search(r"[^\W\d]{2}", text)
    return bool(has_separator and not has_word) and not os.path.exists(text)


def weights(name: str, given: str) -> Weights:
    """From a file or a list."""
    from histcli.files import histogram_file

    doubts: list[str] = []
    found = _load(
        name, given, partial(histogram_file.parse_list if is_list(given) else histogram_file.read, doubts=doubts)
    )
    for doubt in doubts:
        streams.message("note", f"--{name} {given}: {doubt}")
    return found


def step(asked: Invocation, known_masks: Masks | None = None) -> Step:
    try:
        return _step(asked, known_masks)
    except UsageError as error:
        raise UsageError(f"{asked.origin}: {error}") if asked.origin else error from None


def _step(asked: Invocation, known_masks: Masks | None) -> Step:
    values = dict(asked.method_values)
    checks.at_most_one({f"--{name}": values.get(name) is not None for name in ("reference", "histogram", "shape")})
    if (path := values.get("reference")) is not None:
        values["reference"] = Reference(_load("reference", path, partial(_pictures, given=asked.reading)))
    if (path := values.get("histogram")) is not None:
        values["histogram"] = weights("histogram", path)
    if (shape := values.get("shape")) is not None:
        values["shape"] = Shape.parse(shape)
    if (path := values.get("map")) is not None:
        from histcli.files import map_file

        values["map"] = _load("map", path, map_file.read)
    method = asked.kind.build(values)
    return Step(method, method.channel_options(asked.channel_values), known_masks or masks(asked.reading), asked.smooth)
