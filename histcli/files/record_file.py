"""The record that --update keeps in an output folder: a line of JSON that names the format, then one for each result.

A line is added before its result is given its name, so a run that is killed never leaves a result unrecorded.
Every later release must go on reading each version.
"""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple

from histcli.errors import UsageError, describe
from histcli.files import atomic

NAME = ".histcli-record"
_FORMAT, _NEWEST = "histcli-record", 1


class Entry(NamedTuple):
    output: str
    """Its path below the record's folder, with slashes."""
    in_place: bool
    source: str
    settings: str
    result: str
    """These three are SHA-256 digests."""


class Record:
    def __init__(self, folder: str) -> None:
        self._folder, self.path = folder, os.path.join(folder, NAME)
        self.entries, self.is_damaged = self._read()
        self._has_grown = False

    def _read(self) -> tuple[list[Entry], bool]:
        try:
            with open(self.path, "rb") as file:
                # What follows the last line end was cut off by a kill, before its result had a name.
                head, *lines = file.read().split(b"\n")[:-1] or [b""]
        except (FileNotFoundError, NotADirectoryError):
            return [], False
        except OSError as error:
            raise UsageError(f"--update cannot read its record {self.path}: {describe(error)}") from None
        stated = _parsed(head)
        if stated.get("format") == _FORMAT and type(version := stated.get("version")) is int and version > _NEWEST:
            raise UsageError(
                f"{self.path} has version {version}, and this histcli reads up to {_NEWEST}; upgrade histcli"
            )
        entries = [Entry(**each) for each in map(_parsed, lines) if _is_entry(each)]
        count = stated.get("entries")
        is_whole = stated.get("format") == _FORMAT and type(count) is int and count <= len(entries) == len(lines)
        return entries, not is_whole

    def add(self, entry: Entry) -> None:
        with self._locked():
            if not self._has_grown:  # then it exists, and ends in a whole line
                self._rewrite()
            self._has_grown = True
            with open(self.path, "ab") as file:
                file.write(_line(entry._asdict()))
                if entry.in_place:
                    file.flush()
                    os.fsync(file.fileno())

    def tidy(self) -> None:
        """Once a run is over, an output needs only its last line. A file that was replaced may yet come back."""
        if self._has_grown:
            with suppress(OSError), self._locked():
                self._rewrite()

    def _rewrite(self) -> None:
        latest = {(each.output, each.result if each.in_place else ""): each for each in self._read()[0]}
        head = {"format": _FORMAT, "version": _NEWEST, "entries": len(latest)}
        lines = [_line(head), *(_line(latest[key]._asdict()) for key in sorted(latest))]

        def write(file: BinaryIO) -> None:
            file.writelines(lines)
            file.flush()
            os.fsync(file.fileno())

        atomic.write(self.path, write)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Against another run in the same folder, as under make -j or xargs -P."""
        os.makedirs(self._folder, exist_ok=True)
        with ExitStack() as undo:
            if sys.platform != "win32":
                import fcntl

                with suppress(OSError):  # not every file system has locks
                    undo.callback(os.close, descriptor := os.open(self._folder, os.O_RDONLY))
                    fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield


def _line(fields: dict[str, object]) -> bytes:
    return json.dumps(fields).encode() + b"\n"


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        found = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def _is_entry(fields: dict[str, object]) -> bool:
    return {name: type(value) for name, value in fields.items()} == _TYPES


_TYPES = dict.fromkeys(Entry._fields, str) | {"in_place": bool}
