"""One method with its options, from a command line or from the text of a --then or a --try."""

import shlex
from collections.abc import Iterable, Mapping
from itertools import product
from math import prod
from typing import Any

import click

from histcli.cli.options import flags
from histcli.core import options
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method, Targeted
from histcli.core.options import Options
from histcli.core.stack import parse_axes
from histcli.errors import UsageError
from histcli.methods import METHODS
from histcli.runtime.frozen import frozen

Values = Mapping[str, Any]
_MOST_SWEPT = 36


def _axes(flag: str, text: str) -> str:
    parse_axes(text)
    return text.lower()


@frozen
class ReadOptions(Options):
    mask: str | None = options.path("IMAGE", "Leave out the pixels that are black in it", section="Pixels")
    max_pixels: int | None = options.whole(
        None,
        "N",
        "Refuse larger images (default: a billion; more if streamed)",
        1,
        section="Pixels",
    )
    axes: str | None = options.text(
        "LETTERS", "The file's axes, from ntzcyx, as in zyx or tc2yx", check=_axes, section="Stacks and video"
    )


@frozen
class ChainOptions(Options):
    then: tuple[str, ...] = options.text('"COMMAND..."', "Run this on the result; repeat it", (), repeated=True)
    smooth: int | None = options.whole(
        None,
        "FRAMES",
        "Stop flicker over so many frames (Y4M: 15, else 0)",
        0,
        100_000,
        section="Stacks and video",
    )


@frozen
class Invocation:
    """It becomes a `Step` once the files that its options name have been read."""

    kind: type[Method]
    method_values: Values
    channel_values: Values
    reading: ReadOptions
    smooth: int | None
    origin: str = ""
    """How an error names it, if it is not the command itself."""

    @staticmethod
    def of(kind: type[Method], values: Values, origin: str = "") -> "Invocation":
        own, channel = ({name: values.get(name) for name in options.declared(each)} for each in (kind, ChannelOptions))
        return Invocation(kind, own, channel, ReadOptions.build(values), ChainOptions.build(values).smooth, origin)

    @staticmethod
    def parse(flag: str, text: str, inherited: Values) -> tuple["Invocation", ...]:
        """From a command and its options in one argument, with the steps that it chains."""
        origin = f'{flag} "{text}"'
        try:
            kind, given = _parsed(shlex.split(text))
            values = {**inherited, **{key: value for key, value in given.items() if value is not None}}
            ChannelOptions.build(values)
            first = Invocation.of(kind, values, origin)
            return first, *first.later(given["then"])
        except (ValueError, click.UsageError) as error:
            problem = error.format_message() if isinstance(error, click.UsageError) else error
            raise UsageError(f"{origin}: {problem}") from None

    def later(self, texts: Iterable[str]) -> list["Invocation"]:
        """Its --then steps. Like separate commands, they have only their own options."""
        inherited = {"max_pixels": self.reading.max_pixels, "axes": self.reading.axes}
        return [step for text in texts for step in self.parse("--then", text, inherited)]

    @property
    def files(self) -> list[str]:
        named = [self.method_values[name] for name, each in options.declared(self.kind).items() if each.kind == "path"]
        return [path for path in (*named, self.reading.mask) if path]


def _parsed(words: list[str]) -> tuple[type[Method], Values]:
    kinds = {kind.NAME: kind for kind in METHODS}
    name, *words = [word for at, word in enumerate(words) if at or word != "histcli"] or [""]
    if name not in kinds:
        raise UsageError(f"it must start with one of {', '.join(kinds)}")
    kind = kinds[name]
    pixels = [*flags(ChannelOptions, *kind.CHANNEL_OPTIONS), *flags(ReadOptions, "mask", "max_pixels")]
    command = click.Command(name, params=[*flags(kind), *pixels, *flags(ChainOptions)], add_help_option=False)
    try:
        return kind, command.make_context(name, words.copy()).params
    except click.NoSuchOption:
        if "--then" not in words[:-2] or " " in words[(after := words.index("--then") + 1)]:
            raise
        # Within quotes already, the next step is often typed without its own.
        return _parsed([name, *words[:after], shlex.join(words[after:])])


def swept(text: str) -> list[str]:
    """A command for each combination of the values that it lists with commas."""
    try:
        words = shlex.split(text)
    except ValueError:  # parsing it will say why
        return [text]
    choices, flag = [], ""
    for word in words:
        prefix, value = "", word
        if word.startswith("--"):
            flag, equals, value = word.partition("=")
            prefix = flag + equals
        choices.append([prefix + each for each in _listed(flag, value)])
    if (count := prod(map(len, choices))) > _MOST_SWEPT:
        raise UsageError(f'--try "{text}" lists {count} combinations; a sheet holds {_MOST_SWEPT}')
    return [text] if count == 1 else [shlex.join(each) for each in product(*choices)]


def _listed(flag: str, value: str) -> list[str]:
    if flag == "--then":
        return swept(value)
    declared = (each for kind in (*METHODS, ReadOptions) for each in options.declared(kind).values())
    parts = value.split(",")
    is_shape = flag == options.declared(Targeted)["shape"].long_flag and not all(part[:1].isalpha() for part in parts)
    is_one = is_shape or not flag or any(each.long_flag == flag and each.kind == "path" for each in declared)
    return [value] if is_one else parts
