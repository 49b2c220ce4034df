"""Gives every input its destination, and finds what would go wrong before anything is written."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from histcli.batch import disks
from histcli.batch.inputs import STREAM, Inputs, Source, identity
from histcli.core import checks, options
from histcli.core.options import Options
from histcli.errors import HistError, UsageError
from histcli.files import catalog
from histcli.files.format import Format
from histcli.runtime.frozen import frozen

# Why a job is skipped.
EXISTS, UP_TO_DATE, ENHANCED_OTHERWISE = "exists", "up to date", "enhanced before, with other settings"


def force_option() -> Any:
    return options.flag("Replace existing outputs", flags="-f --force", section="Files")


def dry_run_option() -> Any:
    return options.flag("Check the plan and the files, and write nothing", flags="-n --dry-run", section="Files")


@frozen
class OutputOptions(Options):
    output: str | None = options.path(
        "PATH", "File, folder or - (default NAME_COMMAND.EXT)", flags="-o --output", section="Files"
    )
    in_place: bool = options.flag("Replace the inputs", section="Files")
    force: bool = force_option()
    skip_existing: bool = options.flag("Leave inputs whose output exists", section="Files")
    update: bool = options.flag("Redo only what has changed since the last --update", section="Files")
    dry_run: bool = dry_run_option()
    format: str | None = options.text(
        "EXT", "png, jpg, tif, webp... (default: as the input)", choices=catalog.USUAL_EXTENSIONS, section="Encoding"
    )

    def __post_init__(self) -> None:
        checks.at_most_one({"-o": self.output is not None, "--in-place": self.in_place})
        checks.at_most_one({"--force": self.force, "--skip-existing": self.skip_existing})
        checks.at_most_one({"--in-place": self.in_place, "--skip-existing": self.skip_existing})
        checks.at_most_one({"--update": self.update, "--skip-existing": self.skip_existing})
        if self.output == "":
            raise UsageError("-o is empty; give a file, a folder or -")
        if self.extension:
            catalog.for_writing(self.extension, "--format")

    @property
    def extension(self) -> str | None:
        return None if self.format is None else "." + self.format.lower().removeprefix(".")


@dataclass(frozen=True, slots=True)
class Job:
    source: Source
    destination: str | None = None
    extension: str | None = None
    """That of the format asked for; None keeps the input's."""
    skipped: str = ""
    """Why it is not to be done."""
    is_redone: bool = False
    """An earlier run wrote its output, so the sidecars there are ours too."""


def plan(
    inputs: Inputs,
    where: OutputOptions,
    suffix: str,
    also_read: Iterable[str],
    also_written: Mapping[str, str],
    is_ours: Callable[[Job, str], bool] = lambda job, path: False,
) -> list[Job]:
    """`suffix` marks a result that is written beside its input, and `also_written` has other files by their flags.

    `is_ours` says whether an earlier run of such a job wrote a path, which may then be replaced.
    """
    into_folder = _output_is_folder(inputs, where)
    jobs = [_job(source, where, suffix, into_folder) for source in inputs.sources]
    guard = Guard([source.path for source in inputs.sources if source.path != STREAM], also_read)
    for flag, path in also_written.items():
        guard.claim_new(path, flag, where.force or where.skip_existing or is_ours(jobs[0], path))
    planned = []
    for job in (replace(job, is_redone=True) if is_ours(job, job.destination or "") else job for job in jobs):
        destination = job.destination
        assert destination is not None
        spared = where.in_place or where.skip_existing
        if destination != STREAM and guard.claim(destination, job.source.path, spared):
            if where.skip_existing:
                job = Job(job.source, destination, skipped=EXISTS)
            elif not (where.force or where.in_place or job.is_redone):
                way_out = ", or --skip-existing to leave it" * (not where.update)
                unknown = ", and --update has no record of it" * where.update
                raise UsageError(f"{job.destination} exists{unknown}; use --force to replace it{way_out}")
        planned.append(job)
    return planned


def without_results(
    inputs: Inputs, where: OutputOptions, suffix: str, is_ours: Callable[[Job, str], bool]
) -> list[Source]:
    """The inputs but those that an earlier run made from the others, as a glob finds them the second time."""
    if where.in_place:
        return inputs.sources
    into_folder, here = _output_is_folder(inputs, where), os.getcwd()

    def whole(path: str) -> str:
        return os.path.normpath(os.path.join(here, path))

    given = {whole(source.path) for source in inputs.sources}
    for source in inputs.sources:
        job = _job(source, where, suffix, into_folder)
        result = whole(job.destination or "")
        if result in given and result != whole(source.path) and is_ours(job, job.destination or ""):
            given.remove(result)
    return [source for source in inputs.sources if whole(source.path) in given]


class Guard:
    """Keeps a run from writing over what it reads, or writing one file twice."""

    def __init__(self, inputs: Iterable[str], also_read: Iterable[str] = ()) -> None:
        self._inputs, self._also_read = set(map(identity, inputs)), set(map(identity, also_read))
        self._claimed: dict[str, tuple[tuple[str, str], ...]] = {}
        """By folded path: each spelling of it, and its claimant."""
        self._folders: dict[str, str] = {}

    def claim(self, path: str, claimant: str, may_be_input: bool = False) -> bool:
        """Whether the path exists already."""
        folder, name = os.path.split(path)
        if folder not in self._folders:
            self._folders[folder] = _checked_folder(folder)
        real = os.path.realpath(path) if os.path.islink(path) else os.path.join(self._folders[folder], name)
        rivals = self._claimed.get(key := disks.folded(real), ())
        for spelling, rival in rivals:
            if spelling == real:
                raise UsageError(f"{rival} and {claimant} would both be written to {path}; run them apart")
            if disks.are_one_name(spelling, real):
                raise UsageError(
                    f"{rival} and {claimant} would both be written to {path}, since that disk ignores how a name's "
                    "case or accents are spelled; rename one, or write them to different folders"
                )
        self._claimed[key] = (*rivals, (real, claimant))
        existing = identity(path)
        if existing is None:
            return False
        if not os.path.isfile(path) and not (may_be_input and existing in self._inputs):
            raise UsageError(f"{path} is not a regular file; choose another name, or -o - for a pipe")
        if existing in self._also_read:
            raise UsageError(f"{path} is read by this run, and cannot be replaced by it")
        if existing in self._inputs and not may_be_input:
            if existing == identity(claimant):
                raise UsageError(f"{path} is the input; only --in-place replaces an input, so use that or another -o")
            raise UsageError(
                f"{path} is an input, and would be replaced for {claimant}; leave it out, or use another -o"
            )
        return True

    def claim_new(self, path: str, claimant: str, force: bool) -> None:
        if self.claim(path, claimant) and not force:
            raise UsageError(f"{path} exists; use --force to replace it")


def _checked_folder(folder: str) -> str:
    existing = disks.nearest_existing(folder)
    if not os.path.isdir(existing):
        raise UsageError(f"cannot write into {folder}: {existing} is not a folder")
    return os.path.realpath(folder)


def _output_is_folder(inputs: Inputs, where: OutputOptions) -> bool:
    output = where.output
    if output is None:
        if inputs.folders and not where.in_place:
            raise UsageError(f"{inputs.folders[0]} is a folder: give -o FOLDER for the results, or --in-place")
        return False
    if output == STREAM:
        if inputs.several:
            raise UsageError("-o - takes one image; for several, give a folder")
        return False
    if output.endswith(("/", os.sep)) or os.path.isdir(output) or not catalog.extension_of(output):
        return True
    if inputs.several and catalog.by_extension(output):
        raise UsageError(
            f"-o {output} names one image, but the inputs are several; give a folder, and --format to convert"
        )
    return inputs.several or (inputs.listed and not catalog.by_extension(output))


def _job(source: Source, where: OutputOptions, suffix: str, into_folder: bool) -> Job:
    if where.in_place:
        if source.path == STREAM:
            raise UsageError("--in-place needs a file, not standard input")
        own = catalog.extension_of(source.path)
        if where.extension and where.extension != own and max(own.count("."), where.extension.count(".")) > 1:
            raise UsageError(f"--format {where.format} does not suit the name {source.path}; write a copy with -o")
        return Job(source, source.path, where.extension)
    if where.output == STREAM or (where.output is None and source.path == STREAM):
        return Job(source, STREAM, where.extension or _extension_for_pages(source))
    if where.output is not None and not into_folder:
        extension = catalog.extension_of(where.output)
        named = catalog.for_writing(extension, f"-o {where.output}")
        if where.extension and catalog.for_writing(where.extension, "--format") is not named:
            raise UsageError(f"--format {where.format} contradicts -o {where.output}; leave one out")
        return Job(source, where.output, extension)
    name = source.path if where.output is None else os.path.join(where.output, source.name)
    stem, extension = catalog.split_extension(name)
    known = catalog.by_extension(name)
    if known is None:
        stem, known = name, _format_by_content(source)
        extension = known.extensions[0]
    if known.writer:
        extension = known.renamed.get(extension.lower(), extension)
    else:
        extension = where.extension or _extension_for_pages(source) or catalog.DEFAULT.extensions[0]
    if where.extension and where.extension != extension.lower():
        extension = where.extension
    return Job(source, stem + (f"_{suffix}" if where.output is None else "") + extension, where.extension)


def _format_by_content(source: Source) -> Format:
    if source.content is not None or os.path.isfile(source.path):
        with suppress(OSError, HistError):  # reading it will fail, and say why
            return catalog.by_content(source.open())
    return catalog.DEFAULT


def _extension_for_pages(source: Source) -> str | None:
    """For a file of several pages whose own format cannot be written."""
    if not _format_by_content(source).writer:
        from histcli.files import reading

        reading.quiet_codecs()
        with suppress(OSError, HistError):
            if reading.read_header(source.open()).pages > 1:
                return catalog.DEFAULT_FOR_PAGES.extensions[0]
    return None
