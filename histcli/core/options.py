"""Options as fields. Each states its default, bounds and help once, for the flag and for the Python keyword.

Free of NumPy and of click, so that --help starts at once and the functions need no command line.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import field, fields
from functools import cache
from typing import Any, Literal, NamedTuple, Self, cast

from histcli.core import checks
from histcli.runtime.frozen import frozen

Check = Callable[[str, Any], Any]
"""Takes the flag and a value, and gives the value in its plain form."""


class Option(NamedTuple):
    kind: Literal["flag", "number", "whole", "choice", "text", "path"]
    help: str
    metavar: str = ""
    check: Check | None = None
    section: str = "Method"
    flags: str = ""
    """By default the field's name, as a long flag."""
    choices: tuple[str, ...] = ()
    """For text, the words that the shell may complete."""
    required: bool = False
    repeated: bool = False

    @property
    def long_flag(self) -> str:
        return self.flags.split()[-1]


@frozen
class Options:
    """Checks every field that was declared with one of the functions below."""

    def __post_init__(self) -> None:
        state = vars(self)
        for name, option in declared(type(self)).items():
            value = state[name]
            is_known = value is None or (type(value) in (str, float) and value is getattr(type(self), name))
            if option.check and not is_known:
                state[name] = option.check(option.long_flag, value)

    @classmethod
    def build(cls, values: Mapping[str, Any]) -> Self:
        """From the values that are its options. One that is absent or None takes its default."""
        return cls(**{name: values[name] for name in declared(cls) if values.get(name) is not None})


def declared(kind: type[Options]) -> dict[str, Option]:
    """By field name: a class's own options, and then those that it inherits."""
    return _declared(cast(Any, kind))


@cache
def _declared(kind: Any) -> dict[str, Option]:
    found = {each.name: each.metadata["option"] for each in fields(kind) if "option" in each.metadata}
    names = [name for base in kind.__mro__ for name in vars(base) if name in found]
    return {name: found[name]._replace(flags=found[name].flags or "--" + name.replace("_", "-")) for name in names}


def _field(default: Any, option: Option) -> Any:
    return field(default=default, metadata={"option": option._replace(help=option.help.format(default=default))})


def flag(help: str, default: bool | None = False, **details: Any) -> Any:
    return _field(default, Option("flag", help, **details))


def number(
    default: float | None,
    metavar: str,
    help: str,
    low: float = 0,
    high: float = math.inf,
    above: bool = False,
    **details: Any,
) -> Any:
    """A finite number from `low`, or `above` it, to `high`."""
    details.setdefault("check", lambda flag, value: checks.number(flag, value, low, high, above=above))
    return _field(default, Option("number", help, metavar, **details))


def whole(
    default: int | None, metavar: str, help: str, low: int | tuple[int, ...], high: float = math.inf, **details: Any
) -> Any:
    """A whole number from `low` to `high`, or one of several."""
    return _field(
        default, Option("whole", help, metavar, lambda flag, value: checks.whole(flag, value, low, high), **details)
    )


def pair(
    help: str,
    low: float = -math.inf,
    high: float = math.inf,
    rising: bool = True,
    metavar: str = "LO HI",
    **details: Any,
) -> Any:
    return number(
        None, metavar, help, check=lambda flag, value: checks.pair(flag, value, low, high, rising=rising), **details
    )


def size(default: int | None, metavar: str, help: str) -> Any:
    """One whole number for both sides, or two: across and down."""
    return _field(default, Option("text", help, metavar, checks.size))


def choice(default: str | None, choices: tuple[str, ...], help: str, metavar: str = "NAME", **details: Any) -> Any:
    listed = ", ".join(f"{each} (default)" if each == default else each for each in choices)

    def check(flag: str, value: Any) -> str:
        return checks.choice(flag, value, choices)

    return _field(default, Option("choice", f"{help}: {listed}", metavar, check, choices=choices, **details))


def text(metavar: str, help: str, default: Any = None, **details: Any) -> Any:
    return _field(default, Option("text", help, metavar, **details))


def path(metavar: str, help: str, **details: Any) -> Any:
    return _field(None, Option("path", help, metavar, **details))
