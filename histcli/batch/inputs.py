"""Finds the images that the arguments name."""

import os
import stat
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import BinaryIO

from histcli.batch.exclusion import Exclusion
from histcli.core import options
from histcli.core.options import Options
from histcli.errors import HistError, UsageError, describe
from histcli.files import catalog, frames, text
from histcli.files.content import Content, Pipe
from histcli.files.format import Format, located
from histcli.runtime import spool
from histcli.runtime.frozen import frozen

STREAM = "-"
_DESCRIPTORS = ("/dev/fd/", "/proc/self/fd/", "/dev/stdin")

Streams = Callable[[Format], bool]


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
    recursive: bool = options.flag("Go into subfolders", flags="-r --recursive", section="Files")
    files_from: tuple[str, ...] = options.path(
        "FILE|-", "More inputs, one a line or NUL-separated", section="Files", repeated=True
    )
    exclude: tuple[str, ...] = options.text(
        "GLOB", "Leave out matching files and folders; repeat it", (), section="Files", repeated=True
    )
    allow_empty: bool = options.flag("Finding no image is not an error", section="Files")
    root: str | None = options.path("DIR", "Under -o, keep the inputs' paths below this folder", section="Files")

    def __post_init__(self) -> None:
        object.__setattr__(self, "files_from", self.files_from or ())


@dataclass
class Inputs:
    sources: list[Source] = field(default_factory=list)
    folders: list[str] = field(default_factory=list)
    listed: bool = False
    passed_over: int = 0
    data_beside: list[str] = field(default_factory=list)
    """Those of them that could be read, had they been named."""
    excluded: int = 0
    subfolders: int = 0
    """Those not entered, for want of --recursive."""

    @property
    def several(self) -> bool:
        return bool(self.folders) or len(self.sources) > 1


def gather(
    arguments: Sequence[str], given: InputOptions, output: str | None = None, may_stream: Streams | None = None
) -> Inputs:
    """If a lone input is a pipe of frames, and `may_stream` agrees, they are read as they arrive."""
    files_from = given.files_from
    if [*arguments, *files_from].count(STREAM) > 1:
        raise UsageError("standard input can be read only once")
    if not (arguments or files_from or given.allow_empty):
        raise UsageError("no input: name an image, a folder, or - for standard input")
    if given.root is not None and not os.path.isdir(given.root):
        raise UsageError(f"--root {given.root}: no such folder")
    inputs, exclusion = Inputs(listed=bool(files_from) or given.root is not None), Exclusion(given.exclude)
    listed = [os.path.join(".", name) if name == STREAM else name for each in files_from for name in _read_list(each)]
    spool_place = os.path.abspath(output) if output and output != STREAM else None
    may_stream = may_stream if len(arguments) == 1 and not listed else None
    for path in [*arguments, *listed]:
        if path == STREAM:
            with spool.beside(spool_place):
                inputs.sources.append(Source(STREAM, "stdin", _piped(_standard_input("an image"), may_stream)))
        elif exclusion.has_named(path, given.root):
            inputs.excluded += 1
        elif os.path.isdir(path):
            inputs.folders.append(path)
            seen = {identity(output)} - {identity(path)} if output else set()
            under = "" if given.root is None else _below(path, given.root)
            found = _of_one_kind(list(_walk(path, "", given.recursive, exclusion, seen, inputs)), inputs)
            inputs.sources += (Source(each.path, os.path.join(under, each.name)) for each in found)
        elif os.path.exists(path):
            name = os.path.basename(path) if given.root is None else _below(path, given.root)
            with spool.beside(spool_place):
                inputs.sources.append(Source(path, name, _held_content(path, may_stream)))
        else:
            could_be_output = catalog.by_extension(path) or path.endswith("/") or inputs.folders
            meant_as_output = could_be_output and len(arguments) > 1 and path == arguments[-1] and output is None
            hint = f"; to write there, use -o {path}" if meant_as_output else ""
            raise UsageError(f"{path}: no such file or folder{hint}")
    if not inputs.sources and not given.allow_empty:
        place = ", ".join(inputs.folders) or ("the --files-from list" if files_from else "the inputs")
        hint = "; use -r to look in its subfolders" if inputs.subfolders else "; --allow-empty accepts that"
        raise UsageError(f"no images found in {place}{' that --exclude leaves' * bool(inputs.excluded)}{hint}")
    return inputs


def _of_one_kind(found: list[Source], inputs: Inputs) -> list[Source]:
    """Beside pictures, an array or a volume is often their labels or their source, and must not be changed."""
    pictures = [each for each in found if not catalog.is_data(each.name)]
    if pictures:
        inputs.data_beside += [each.path for each in found if catalog.is_data(each.name)]
        inputs.passed_over += len(found) - len(pictures)
    return pictures or found


def _below(path: str, root: str) -> str:
    for spelling in (os.path.abspath, located):
        real_root = os.path.abspath(root) if spelling is os.path.abspath else os.path.realpath(root)
        if (whole := os.path.join(spelling(path), "")).startswith(top := os.path.join(real_root, "")):
            return whole[len(top) : -1]
    raise UsageError(f"{path} is not inside --root {root}")


def _piped(stream: BinaryIO, may_stream: Streams | None) -> Content:
    pipe = Pipe(stream)
    with suppress(HistError):  # it will fail again, by name, when it is read
        found = catalog.by_content(pipe) if may_stream else None
        if found and may_stream and may_stream(found) and (found.holds().video or frames.are_joined(pipe, found)):
            pipe.reach = None
            return pipe
    return pipe.whole()


def identity(path: str) -> tuple[int, int] | None:
    """Equal for two names of one file; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def _held_content(path: str, may_stream: Streams | None) -> Content | None:
    """The shell's <(...) names a descriptor of ours, which no worker may have, and which can be read only once."""
    with suppress(OSError):  # it will fail again, by name, when it is read
        if may_stream and stat.S_ISFIFO(os.stat(path).st_mode):
            stream = open(path, "rb")  # noqa: SIM115
            if not isinstance(content := _piped(stream, may_stream), Pipe):
                stream.close()
            return content
        if path.startswith(_DESCRIPTORS):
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
    folder: str, under: str, recursive: bool, exclusion: Exclusion, seen: set[tuple[int, int] | None], inputs: Inputs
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
        if entry.name.startswith(".histcli-"):  # our own record, or a result that is being written
            continue
        if exclusion.has_found(name, entry.path):
            inputs.excluded += 1
        elif os.path.isdir(entry.path):
            if identity(entry.path) in seen:
                continue
            if recursive:
                yield from _walk(entry.path, name, recursive, exclusion, seen, inputs)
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
