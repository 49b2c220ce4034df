"""Turns declared options into click's."""

from typing import Any

import click

from histcli.cli.help import Flag
from histcli.core import options
from histcli.core.options import Option, Options
from histcli.errors import UsageError

PATH = click.Path(readable=False)
# Like a second file, a second of these is meant to join the first. For any other setting the last wins, as is usual.
_NOT_SETTINGS = ("nodata", "channel")
_NUMBER_ADVICE = {"%": "leave out the % sign", ",": "decimals take a point, and a space separates two numbers"}


class _Number(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    def __init__(self, kind: type[int] | type[float]) -> None:
        self.name, self.kind = "whole number" if kind is int else "number", kind

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self.kind(value)
        except ValueError:
            advice = [text for mark, text in _NUMBER_ADVICE.items() if mark in value]
            self.fail("; ".join([f"{value!r} is not a {self.name}", *advice]), param, ctx)


def flags(kind: type[Options], *only: str) -> list[click.Parameter]:
    """For all of the class's options, or those named."""
    declared = options.declared(kind)
    return [_flag(name, declared[name]) for name in only or declared]


def _only_value(ctx: click.Context, param: click.Parameter, values: tuple[Any, ...]) -> Any:
    if len(set(map(str, values))) > 1 and not ctx.resilient_parsing:
        given = " and ".join(f"{value:g}" if isinstance(value, float) else value for value in values)
        raise UsageError(f"{param.opts[0]} takes one value, but was given {given}; choose one")
    return values[-1] if values else None


def _flag(name: str, option: Option) -> Flag:
    details: dict[str, Any] = {"metavar": option.metavar, "required": option.required, "multiple": option.repeated}
    if option.kind == "flag":
        details = {"is_flag": True, "default": None}
    elif option.kind in ("number", "whole"):
        details |= {"type": _Number(float if option.kind == "number" else int), "nargs": len(option.metavar.split())}
    elif option.kind == "choice":
        details["type"] = click.Choice(option.choices, case_sensitive=False)
    elif option.kind == "path":
        details["type"] = PATH
    elif option.choices:
        details["shell_complete"] = lambda ctx, param, typed: [
            word for word in option.choices if word.startswith(typed)
        ]
    if not option.repeated and (option.kind == "path" or name in _NOT_SETTINGS):
        details |= {"multiple": True, "callback": _only_value}
    return Flag([*option.flags.split(), name], option.help, option.section, **details)
