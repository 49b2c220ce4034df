"""The entry point: turns every ending into an exit status and at most one line."""

import os
import signal
import sys
from collections.abc import Sequence
from types import FrameType
from typing import NoReturn

from histcli.runtime import process

INTERRUPTED = 130
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


class _Interrupted(BaseException):
    """Not KeyboardInterrupt, which click would turn into its own message."""


def main(arguments: Sequence[str] | None = None) -> int:
    import click

    from histcli.cli import mistakes
    from histcli.cli.commands import histcli
    from histcli.errors import UsageError, describe

    try:
        return int(histcli.main(arguments, "histcli", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return 2
    except click.UsageError as error:
        problem, status = mistakes.explain(error), 2
    except Exception as error:
        problem, status = _with_notes(describe(error), error), 2 if isinstance(error, UsageError) else 1
    _say(problem)
    return status


def _with_notes(problem: str, error: BaseException) -> str:
    return "; ".join([problem, *getattr(error, "__notes__", ())])


def _say(problem: str) -> None:
    from histcli.display import streams

    streams.message("error", problem)


def _interrupt(number: int, frame: FrameType | None) -> None:
    for each in _STOP_SIGNALS:  # a second Ctrl-C must not cut the clean-up short
        signal.signal(each, signal.SIG_IGN)
    raise _Interrupted


def run() -> NoReturn:
    """`main`, in a process that is ours to tune and to end."""
    for number in _STOP_SIGNALS:
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _interrupt)
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
    process.start_quickly()
    try:
        status = main()
    except _Interrupted as stop:
        _say(_with_notes("interrupted", stop))
        status = INTERRUPTED
    process.exit_quickly(status)
