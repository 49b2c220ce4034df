"""What --update compares, beside each input: all the settings that decide a result."""

import os
from collections.abc import Iterator, Sequence

from histcli import __version__
from histcli.batch.update import Update, digest_of, digest_of_all
from histcli.cli import loading
from histcli.cli.arguments import Enhancing
from histcli.cli.invocation import Invocation
from histcli.core import options
from histcli.core.steps import Step
from histcli.errors import UsageError


def begin(steps: Sequence[Step], asked: Enhancing) -> Update:
    output = asked.output
    if output.in_place and (asked.lut.shared or asked.is_sequence):
        flag = "--shared" if asked.lut.shared else "--sequence"
        raise UsageError(f"{flag} needs every original, so with --in-place it cannot --update; write copies with -o")
    run = __version__, vars(asked.encoding), output.extension, asked.reading.axes, asked.lut.shared, asked.is_sequence
    settings = [*run, *(part for pair in zip(asked.chain, steps, strict=True) for part in _settings(*pair))]
    return Update(digest_of_all(map(repr, settings)), output.in_place, output.force)


def _settings(given: Invocation, step: Step) -> Iterator[object]:
    """With defaults filled in, and files by their content."""
    yield from (step.method.NAME, vars(step.options), step.smooth, _content(given.reading.mask))
    for name, option in options.declared(given.kind).items():
        value = _content(given.method_values[name]) if option.kind == "path" else getattr(step.method, name)
        yield name, getattr(value, "__dict__", value)


def _content(path: str | None) -> str | None:
    if path is None or loading.is_list(path):
        return path
    if not os.path.isfile(path):
        raise UsageError(f"--update needs files to compare, and {path} is a pipe")
    return digest_of(path)
