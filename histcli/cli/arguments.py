"""What each command was asked to do, as typed objects. The command line is parsed into these once."""

from typing import Self

from histcli.batch.inputs import InputOptions
from histcli.batch.plan import OutputOptions, dry_run_option, force_option
from histcli.batch.run import Parallelism
from histcli.cli.invocation import ChainOptions, Invocation, ReadOptions, Values
from histcli.core import checks, conditions, options
from histcli.core.channel_options import ChannelOptions
from histcli.core.conditions import Condition
from histcli.core.method import Method
from histcli.core.options import Options
from histcli.display.report import Style
from histcli.errors import UsageError
from histcli.files.format import Encoding
from histcli.runtime.frozen import frozen

KINDS = ("dark", "light", "low-contrast", "high-contrast", "normal")


@frozen
class ShowOptions(Options):
    preview: bool = options.flag("Show the picture in the terminal", section="Show")
    plot: str | None = options.path("FILE", "Write the charts as PNG or SVG", section="Show")


@frozen
class LutOptions(Options):
    explain: bool = options.flag("Print the working as in a textbook", section="Tone curve")
    table: str | None = options.choice(
        None, ("csv", "markdown", "latex"), "Print its table alone", "FORM", section="Tone curve"
    )
    counts: str | None = options.path(
        "FILE|LIST", "Use counts such as 8,3,5 in place of an image", section="Tone curve"
    )
    save_map: str | None = options.path("FILE", "Write the table: .json for `apply`, or a .cube", section="Tone curve")
    shared: bool = options.flag("One table for all inputs and pages", section="Tone curve")

    @property
    def given(self) -> list[str]:
        return [option.long_flag for name, option in options.declared(LutOptions).items() if getattr(self, name)]

    @property
    def prints_working(self) -> bool:
        return self.explain or self.table is not None


@frozen
class SequenceOptions(Options):
    sequence: bool = options.flag("The files are the slices or frames of one stack", section="Stacks and video")


@frozen
class Enhancing:
    inputs: tuple[str, ...]
    finding: InputOptions
    chain: tuple[Invocation, ...]
    is_sequence: bool
    lut: LutOptions
    show: ShowOptions
    output: OutputOptions
    encoding: Encoding
    style: Style
    parallelism: Parallelism

    @classmethod
    def of(cls, kind: type[Method], values: Values) -> Self:
        first = Invocation.of(kind, values)
        return cls(
            values["inputs"],
            InputOptions.build(values),
            (first, *first.later(ChainOptions.build(values).then)),
            SequenceOptions.build(values).sequence,
            LutOptions.build(values),
            ShowOptions.build(values),
            OutputOptions.build(values),
            Encoding.build(values),
            Style.build(values),
            Parallelism.build(values),
        )

    @property
    def reading(self) -> ReadOptions:
        return self.chain[0].reading

    @property
    def only_looks(self) -> bool:
        """In a dry run: whether it is for the sake of what it shows, and not to check a plan."""
        return self.lut.prints_working or self.show.preview

    @property
    def also_read(self) -> list[str]:
        return [*(path for each in self.chain for path in each.files), *self.finding.files_from]

    @property
    def also_written(self) -> dict[str, str]:
        return {flag: path for flag, path in (("--save-map", self.lut.save_map), ("--plot", self.show.plot)) if path}


def _conditions(flag: str, texts: tuple[str, ...]) -> tuple[Condition, ...]:
    return tuple(Condition.parse(flag, text) for text in texts)


def _kinds(flag: str, texts: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(checks.choice(flag, kind.strip().lower(), KINDS) for text in texts for kind in text.split(","))


@frozen
class HistOptions(ShowOptions):
    normalized: bool = options.flag("Shares of the pixels, not counts", section="Show")
    cumulative: bool = options.flag("Running sums", section="Show")
    log: bool = options.flag("A logarithmic count axis", section="Show")
    csv: bool = options.flag("Print level,count for gray or intensity", section="Show")
    fail_on: tuple[str, ...] | None = options.text(
        "KIND,...",
        f"Exit with 3 if an image is any of: {', '.join(KINDS)}",
        check=_kinds,
        choices=KINDS,
        repeated=True,
        section="Gate",
    )
    fail_if: tuple[Condition, ...] = options.text(
        '"TEST"',
        f'Exit with 3 if, say, "white>5%"; repeat it. Figures: {", ".join(conditions.FIGURES)}, p0 to p100',
        (),
        check=_conditions,
        repeated=True,
        section="Gate",
    )
    force: bool = force_option()


def _whole_channels(given: ChannelOptions) -> ChannelOptions:
    if given.channel:
        raise UsageError(f"--channel {given.channel}: here it takes the number or name of a stack's channel")
    return given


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
            _whole_channels(ChannelOptions.build(values)),
            ReadOptions.build(values),
            Style.build(values),
            Parallelism.build(values),
        )


def _point(flag: str, text: str) -> tuple[int, int]:
    parts = [part.strip() for part in text.split(",")]
    if len(parts) != 2 or not all(part.isdecimal() and len(part) < 12 for part in parts):
        raise UsageError(f"{flag} takes a pixel's column and row, such as 1200,800, not {text!r}")
    return int(parts[0]), int(parts[1])


@frozen
class CompareOptions(Options):
    tries: tuple[str, ...] = options.text(
        '"COMMAND..."',
        "A command with its options; repeat it, or list values: 2,4,8 (default: auto, clahe and stretch)",
        (),
        flags="--try",
        repeated=True,
    )
    crop: tuple[int, int] | None = options.text(
        "X,Y", "Show the area around this pixel at 100%", check=_point, section="Show"
    )
    preview: bool = options.flag("Show the pictures in the terminal", section="Show")
    output: str | None = options.path(
        "SHEET", "The image to write, or - (default NAME_compare.png)", flags="-o --output", section="Files"
    )
    force: bool = force_option()
    dry_run: bool = dry_run_option()


@frozen
class SplitOptions(Options):
    output: str = options.path(
        "DIR", "The folder for NAME_h.png and the others", flags="-o --output", required=True, section="Files"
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
        return cls(
            values["inputs"],
            _whole_channels(ChannelOptions.build(values)),
            ReadOptions.build(values),
            Style.build(values),
        )

    def chain(self, text: str) -> tuple[Invocation, ...]:
        """A --try. Its first step inherits the options that were given to `compare`."""
        inherited = {"levels": self.channels.levels, "nodata": self.channels.nodata, **vars(self.reading)}
        return Invocation.parse("--try", text, inherited)
