"""How to finish a run that was stopped. The way depends on what became of the outputs that existed before it."""

import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from histcli.batch.inputs import STREAM, identity
from histcli.batch.plan import Job
from histcli.cli.arguments import Enhancing
from histcli.errors import UsageError


@contextmanager
def advice(jobs: Sequence[Job], asked: Enhancing) -> Iterator[None]:
    """Adds it, as a note, to whatever stops the run."""
    output = asked.output
    replaces = output.in_place or output.force
    before = [identity(job.destination or "") for job in jobs] if replaces else []
    try:
        yield
    except UsageError:
        raise
    except BaseException as stop:
        if output.update:
            stop.add_note("finished files are whole, and the same command resumes")
        elif output.in_place:
            # A file is replaced by a rename, so the disk knows which are done even if their rows were not printed.
            rest = [job.source.path for job, old in zip(jobs, before, strict=True) if identity(job.source.path) == old]
            stop.add_note(_in_place(rest, len(jobs), asked))
        elif jobs[0].destination != STREAM and (asked.parallelism.cluster or not isinstance(stop, Exception)):
            way = "--skip-existing in place of --force" if output.force else "--skip-existing"
            way = "the same command starts over" if any(before) else f"{way} resumes"
            stop.add_note(f"finished files are whole, and {way}")
        raise


def _in_place(rest: list[str], total: int, asked: Enhancing) -> str:
    if len(rest) == total:
        return "no file was changed, so the same command starts over"
    if not rest:
        return "every file had been replaced already"
    state = f"{total - len(rest)} of {total} files were replaced, and the same command would enhance them twice"
    listed = _saved_list(rest)
    others = f"--files-from {shlex.quote(listed)}" if listed else f"the files from {rest[0]} on"
    if asked.lut.shared and asked.lut.save_map:
        return f"{state}; to finish, run histcli apply --in-place --map {shlex.quote(asked.lut.save_map)} with {others}"
    warning = ", though --shared will then make another table" if asked.lut.shared else ""
    warning += ", though they are then another --sequence" * asked.is_sequence
    return f"{state}; to finish, replace its inputs with {others}{warning}"


def _saved_list(paths: list[str]) -> str | None:
    import tempfile

    with suppress(OSError), tempfile.NamedTemporaryFile(prefix="histcli-rest-", suffix=".txt", delete=False) as file:
        end = b"\n" if all(path.isprintable() for path in paths) else b"\0"
        file.write(b"".join(os.fsencode(os.path.abspath(path)) + end for path in paths))
        file.flush()
        return file.name
    return None
