"""Reads the files that options name. Each is opened once per run."""

import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import TypeVar

from histcli.cli.arguments import ReadOptions, Step
from histcli.core import checks
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.core.picture import Picture
from histcli.core.raster import Raster
from histcli.core.reference import Reference
from histcli.core.targets import Shape
from histcli.core.validity import mask_of
from histcli.display import streams
from histcli.errors import HistError, UsageError, describe
from histcli.files import reading
from histcli.files.content import Content

Loaded = TypeVar("Loaded")


def _load(name: str, path: str, read: Callable[[str], Loaded]) -> Loaded:
    reading.quiet_codecs()
    try:
        return read(path)
    except (HistError, OSError) as error:
        hint = ""
        if isinstance(error, FileNotFoundError) and (path == "-" or re.fullmatch(r"[\d.]+([ ,;]+[\d.]+)+", path)):
            hint = "; for standard input, use /dev/stdin" if path == "-" else "; put the weights in a file"
        raise UsageError(f"--{name} {path}: {describe(error)}{hint}") from None


class _StreamedPages:
    """Those of a large file. Unlike open pages, this can be sent to a worker."""

    def __init__(self, content: Content, max_pixels: int | None) -> None:
        self._content, self._max_pixels = content, max_pixels

    def __iter__(self) -> Iterator[Picture]:
        return iter(reading.read(self._content, self._max_pixels).pages)


def _pictures(path: str, max_pixels: int | None) -> tuple[Iterable[Picture], int]:
    content = Content.open(path)
    document = reading.read(content, max_pixels)
    return document.pages if document.is_in_memory else _StreamedPages(content, max_pixels), len(document.pages)


def _first_as_mask(pictures: Iterable[Picture]) -> Raster:
    return mask_of(next(iter(pictures)))


def _held(mask: Raster) -> Raster:
    return mask


def mask(given: ReadOptions) -> Callable[[], Raster] | None:
    if given.mask is None:
        return None
    pictures, count = _load("mask", given.mask, partial(_pictures, max_pixels=given.max_pixels))
    if count > 1:
        raise UsageError(f"--mask {given.mask}: it has {count} pages; give one mask for all pages")
    return partial(_held, _first_as_mask(pictures)) if isinstance(pictures, list) else partial(_first_as_mask, pictures)


def method(step: Step) -> tuple[Method, ChannelOptions]:
    values = dict(step.method_values)
    checks.at_most_one({f"--{name}": values.get(name) is not None for name in ("reference", "histogram", "shape")})
    if (path := values.get("reference")) is not None:
        values["reference"] = Reference(
            _load("reference", path, partial(_pictures, max_pixels=step.reading.max_pixels))[0]
        )
    if (path := values.get("histogram")) is not None:
        from histcli.files import histogram_file

        doubts: list[str] = []
        values["histogram"] = _load("histogram", path, partial(histogram_file.read, doubts=doubts))
        for doubt in doubts:
            streams.message("note", f"--histogram {path}: {doubt}")
    if (shape := values.get("shape")) is not None:
        values["shape"] = Shape.parse(shape)
    if (path := values.get("map")) is not None:
        from histcli.files import map_file

        values["map"] = _load("map", path, map_file.read)
    found = step.kind.build(values)
    return found, found.channel_options(step.channel_values)
