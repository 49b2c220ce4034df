"""Finds the images that the arguments name."""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import BinaryIO

from histcli.core import options
from histcli.core.options import Options
from histcli.errors import UsageError, describe
from histcli.files import catalog, text
from histcli.files.content import Content
from histcli.runtime import spool
from histcli.runtime.frozen import frozen

STREAM = "-"
_DESCRIPTORS = ("/dev/fd/", "/proc/self/fd/", "/dev/stdin")


@dataclass(frozen=True, slots=True)
class Source:
    path: str
    name: str
    """Its path under an output folder."""
    content: Content | None = None
    """The file itself, if it came from standard input or another of this process's descriptors."""

    def open(self) -> Content:
        return Content.open(self.path) if self.content is None else self.content


@frozen
class InputOptions(Options):
    recursive: bool = options.flag("Go into subfolders", flags="-r --recursive", section="Where")
    files_from: tuple[str, ...] = options.path(
        "FILE|-", "More inputs, one a line or NUL-separated", section="Where", repeated=True
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "files_from", self.files_from or ())


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    listed: bool = False
    passed_over: int = 0
    subfolders: int = 0
    """Those not entered, for want of --recursive."""

    @property
    def several(self) -> bool:
        return bool(self.folders) or len(self.sources) > 1


def gather(arguments: Sequence[str], given: InputOptions, output: str | None = None) -> Inputs:
    files_from, recursive = given.files_from, given.recursive
    if [*arguments, *files_from].count(STREAM) > 1:
        raise UsageError("standard input can be read only once")
    if not arguments and not files_from:
        raise UsageError("no input: name an image, a folder, or - for standard input")
    inputs = Inputs(listed=bool(files_from))
    listed = [os.path.join(".", name) if name == STREAM else name for each in files_from for name in _read_list(each)]
    spool_place = os.path.abspath(output) if output and output != STREAM else None
    for path in [*arguments, *listed]:
        if path == STREAM:
            with spool.beside(spool_place):
                inputs.sources.append(Source(STREAM, "stdin", Content.of_stream(_standard_input("an image"))))
        elif os.path.isdir(path):
            inputs.folders.append(path)
            seen = {identity(output)} - {identity(path)} if output else set()
            inputs.sources += _walk(path, "", recursive, seen, inputs)
        elif os.path.exists(path):
            inputs.sources.append(Source(path, os.path.basename(path), _held_content(path, spool_place)))
        else:
            could_be_output = catalog.by_extension(path) or path.endswith("/") or inputs.folders
            meant_as_output = could_be_output and len(arguments) > 1 and path == arguments[-1] and output is None
            hint = f"; to write there, use -o {path}" if meant_as_output else ""
            raise UsageError(f"{path}: no such file or folder{hint}")
    if not inputs.sources:
        hint = "; use -r to look in its subfolders" if inputs.subfolders else ""
        raise UsageError(f"no images found in {', '.join(inputs.folders) or 'the --files-from list'}{hint}")
    return inputs


def identity(path: str) -> tuple[int, int] | None:
    """Equal for two names of one file; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _held_content(path: str, spool_place: str | None) -> Content | None:
    """The shell's <(...) names a descriptor of ours, which no worker may have, and which can be read only once."""
    if path.startswith(_DESCRIPTORS):
        with suppress(OSError), spool.beside(spool_place):  # it will fail again, by name, when it is read
            return Content.open(path)
    return None


def _standard_input(what: str) -> BinaryIO:
    if sys.stdin is None or sys.stdin.isatty():
        raise UsageError(f"- reads {what} from standard input, but nothing is piped in")
    return sys.stdin.buffer


def _read_list(path: str) -> list[str]:
    if path == STREAM:
        return text.file_list(_standard_input("a list of files").read())
    try:
        with open(path, "rb") as file:
            return text.file_list(file.read())
    except OSError as error:
        raise UsageError(f"--files-from {path}: {describe(error)}") from None


def _walk(
    folder: str, under: str, recursive: bool, seen: set[tuple[int, int] | None], inputs: Inputs
) -> Iterator[Source]:
    """`seen` holds the output folder and the folders above, so that a link cannot lead in circles."""
    seen = seen | {identity(folder)}
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError as error:
        if not under:
            raise UsageError(f"{folder}: {describe(error)}") from None
        yield Source(folder, under)  # fails by name when it is read, and the rest goes on
        return
    for entry in entries:
        name = os.path.join(under, entry.name)
        if os.path.isdir(entry.path):
            if identity(entry.path) in seen:
                continue
            if recursive:
                yield from _walk(entry.path, name, recursive, seen, inputs)
            else:
                inputs.subfolders += 1
        elif not entry.name.startswith("._") and (
            catalog.is_image(entry.path)
            if os.path.isfile(entry.path)
            else catalog.by_extension(name) and not os.path.exists(entry.path)  # a broken link fails by name
        ):
            yield Source(entry.path, name)
        else:
            inputs.passed_over += 1
