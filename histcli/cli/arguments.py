"""What each command was asked to do, as typed objects. The command line is parsed into these once."""

import shlex
from collections.abc import Mapping
from typing import Any, Self

import click

from histcli.batch.inputs import InputOptions
from histcli.batch.plan import OutputOptions, force_option
from histcli.batch.run import Parallelism
from histcli.cli.options import flags
from histcli.core import checks, options
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.core.options import Options
from histcli.display.report import Style
from histcli.errors import UsageError
from histcli.files import catalog
from histcli.files.format import Encoding
from histcli.methods import METHODS
from histcli.runtime.frozen import frozen

Values = Mapping[str, Any]
KINDS = ("dark", "light", "low-contrast", "high-contrast", "normal")


@frozen
class ReadOptions(Options):
    mask: str | None = options.path("IMAGE", "Leave out the pixels that are black in it", section="Pixels")
    max_pixels: int | None = options.whole(
        None,
        "N",
        f"Refuse larger files (default {catalog.default_max_pixels()}; more if streamed)",
        1,
        section="Pixels",
    )


@frozen
class LutOptions(Options):
    explain: bool = options.flag("Print the working as a textbook table", section="Table")
    save_map: str | None = options.path("FILE", "Write the table as JSON, for `histcli apply`", section="Table")
    shared: bool = options.flag("One table for all inputs and pages", section="Table")

    @property
    def given(self) -> list[str]:
        return [option.long_flag for name, option in options.declared(LutOptions).items() if getattr(self, name)]


@frozen
class Step:
    """A method with its options. It becomes a `Method` once the files that they name have been read."""

    kind: type[Method]
    method_values: Values
    channel_values: Values
    reading: ReadOptions

    @staticmethod
    def flags(kind: type[Method]) -> list[click.Parameter]:
        return [*flags(kind), *flags(ChannelOptions, *kind.CHANNEL_OPTIONS), *flags(ReadOptions)]

    @classmethod
    def of(cls, kind: type[Method], values: Values) -> Self:
        own, channel = ({name: values.get(name) for name in options.declared(each)} for each in (kind, ChannelOptions))
        return cls(kind, own, channel, ReadOptions.build(values))

    @classmethod
    def parse(cls, flag: str, text: str, inherited: Values) -> Self:
        """From a command and its options in one argument."""
        kinds = {kind.NAME: kind for kind in METHODS}
        try:
            name, *words = [word for at, word in enumerate(shlex.split(text)) if at or word != "histcli"] or [""]
            if name not in kinds:
                raise UsageError(f"it must start with one of {', '.join(kinds)}")
            command = click.Command(name, params=cls.flags(kinds[name]), add_help_option=False)
            given = command.make_context(name, words).params
            values = {**inherited, **{key: value for key, value in given.items() if value is not None}}
            ChannelOptions.build(values)
            return cls.of(kinds[name], values)
        except (ValueError, click.UsageError) as error:
            problem = error.format_message() if isinstance(error, click.UsageError) else error
            raise UsageError(f'{flag} "{text}": {problem}') from None

    @property
    def files(self) -> list[str]:
        named = [self.method_values[name] for name, each in options.declared(self.kind).items() if each.kind == "path"]
        return [path for path in (*named, self.reading.mask) if path]


@frozen
class Enhancing:
    inputs: tuple[str, ...]
    finding: InputOptions
    step: Step
    lut: LutOptions
    output: OutputOptions
    encoding: Encoding
    style: Style
    parallelism: Parallelism

    @classmethod
    def of(cls, kind: type[Method], values: Values) -> Self:
        return cls(
            values["inputs"],
            InputOptions.build(values),
            Step.of(kind, values),
            LutOptions.build(values),
            OutputOptions.build(values),
            Encoding.build(values),
            Style.build(values),
            Parallelism.build(values),
        )


def _kinds(flag: str, texts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(checks.choice(flag, kind.strip().lower(), KINDS) for text in texts for kind in text.split(","))


@frozen
class HistOptions(Options):
    normalized: bool = options.flag("Shares of the pixels, not counts", section="Show")
    cumulative: bool = options.flag("Running sums", section="Show")
    log: bool = options.flag("A logarithmic count axis", section="Show")
    preview: bool = options.flag("The picture itself, in the terminal", section="Show")
    plot: str | None = options.path("FILE", "Write the charts as an image", section="Show")
    csv: bool = options.flag("Print level,count for gray or intensity", section="Show")
    fail_on: tuple[str, ...] | None = options.text(
        "KIND,...",
        f"Exit with 3 if an image is any of: {', '.join(KINDS)}",
        check=_kinds,
        choices=KINDS,
        repeated=True,
        section="Show",
    )
    force: bool = force_option()


@frozen
class Surveying:
    inputs: tuple[str, ...]
    finding: InputOptions
    show: HistOptions
    channels: ChannelOptions
    reading: ReadOptions
    style: Style
    parallelism: Parallelism

    @classmethod
    def of(cls, values: Values) -> Self:
        return cls(
            values["inputs"],
            InputOptions.build(values),
            HistOptions.build(values),
            ChannelOptions.build(values),
            ReadOptions.build(values),
            Style.build(values),
            Parallelism.build(values),
        )


@frozen
class CompareOptions(Options):
    tries: tuple[str, ...] = options.text(
        '"COMMAND..."',
        "A command with its options; repeat it (default: auto, clahe and stretch)",
        (),
        flags="--try",
        repeated=True,
    )
    output: str = options.path("SHEET", "The image to write, or -", flags="-o --output", required=True, section="Where")
    force: bool = force_option()


@frozen
class SplitOptions(Options):
    output: str = options.path(
        "DIR", "The folder for NAME_h.png and the others", flags="-o --output", required=True, section="Where"
    )
    force: bool = force_option()


@frozen
class OneImage:
    """What `compare` and `split` share."""

    input: str
    channels: ChannelOptions
    reading: ReadOptions
    style: Style

    @classmethod
    def of(cls, values: Values) -> Self:
        return cls(values["inputs"], ChannelOptions.build(values), ReadOptions.build(values), Style.build(values))

    def step(self, text: str) -> Step:
        """A --try. It inherits the options that were given to `compare`."""
        inherited = {"levels": self.channels.levels, "nodata": self.channels.nodata, **vars(self.reading)}
        return Step.parse("--try", text, inherited)
