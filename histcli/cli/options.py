"""The options that several commands share. An option's name is that of the setting it fills."""

from collections.abc import Callable
from typing import Any

import click

from histcli.cli.help import Option
from histcli.files.catalog import DEFAULT_MAX_PIXELS, DEFAULT_QUALITY, USUAL_EXTENSIONS
from histcli.methods.settings import COMPONENTS, SATURATIONS, Adaptive, Equalize, Pixels

PATH = click.Path(readable=False)
_NUMBER_ADVICE = {"%": "leave out the % sign", ",": "decimals take a point, and a space separates two numbers"}


class _Number(click.ParamType):  # type: ignore[type-arg, unused-ignore]
    def __init__(self, kind: type[int] | type[float], low: int | None = None, high: int | None = None) -> None:
        self.name, self.kind, self.low, self.high = ("whole number" if kind is int else "number", kind, low, high)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            number = self.kind(value)
        except ValueError:
            advice = [text for mark, text in _NUMBER_ADVICE.items() if mark in value]
            self.fail("; ".join([f"{value!r} is not a {self.name}", *advice]), param, ctx)
        if (self.low is not None and number < self.low) or (self.high is not None and number > self.high):
            bounds = f"from {self.low} to {self.high}" if self.high else f"{self.low} or more"
            self.fail(f"{value} is not {bounds}", param, ctx)
        return number


def flag(flags: str, help: str, section: str = "Method") -> Option:
    return Option(flags, help, section, is_flag=True)


def number(flags: str, metavar: str, help: str, section: str = "Method") -> Option:
    return Option(flags, help, section, type=_Number(float), metavar=metavar, nargs=len(metavar.split()))


def whole(
    flags: str, metavar: str, help: str, section: str = "Method", low: int | None = None, high: int | None = None
) -> Option:
    return Option(flags, help, section, type=_Number(int, low, high), metavar=metavar)


def path(flags: str, metavar: str, help: str, section: str, required: bool = False) -> Option:
    return Option(flags, help, section, type=PATH, metavar=metavar, required=required)


def choice(flags: str, choices: tuple[str, ...], default: str, help: str, section: str = "Method") -> Option:
    listed = ", ".join(f"{each} (default)" if each == default else each for each in choices)
    return Option(flags, f"{help}: {listed}", section, type=click.Choice(choices, case_sensitive=False), metavar="NAME")


def among(*words: str) -> Callable[[click.Context, click.Parameter, str], list[str]]:
    """Shell completion for an option that takes more than a fixed choice."""
    return lambda ctx, param, typed: [word for word in words if word.startswith(typed)]


INPUTS = click.Argument(["inputs"], nargs=-1, type=PATH, metavar="INPUT...")
ONE_INPUT = click.Argument(["inputs"], type=PATH, metavar="INPUT")

TARGET = [
    path("--reference", "IMAGE", "Aim at this image's histogram", "Target"),
    path("--histogram", "FILE", "Aim at these weights (CSV, TSV or JSON)", "Target"),
    Option(
        "--shape",
        "uniform, gaussian[:MEAN,SD], rayleigh[:SCALE] or exponential[:RATE], in fractions of the range",
        "Target",
        metavar="SHAPE",
        shell_complete=among("uniform", "gaussian", "rayleigh", "exponential"),
    ),
]
SEED = whole("--seed", "N", f"Random seed of dither and exact (default {Equalize.seed})")
TABLE = [
    flag("--explain", "Print the working as a textbook table", "Table"),
    path("--save-map", "FILE", "Write the table as JSON, for `histcli apply`", "Table"),
]
SHARED = flag("--shared", "One table for all inputs and pages", "Table")


def adaptive(kind: type[Adaptive]) -> list[Option]:
    return [
        number(
            "--clip-limit", "C", f"Cut bins at C times their mean height; 0 is no limit (default {kind.clip_limit:g})"
        ),
        whole("--bins", "N", f"Bins that the clip limit refers to (default {kind.bins})"),
        choice("--range", kind.RANGES, kind.range, "What they span"),
        *TARGET,
    ]


FORCE = flag("-f --force", "Replace existing outputs", "Where")
RECURSIVE = flag("-r --recursive", "Go into subfolders", "Where")
FILES_FROM = path("--files-from", "FILE|-", "More inputs, one a line or NUL-separated", "Where")
WHERE = [
    path("-o --output", "PATH", "File, folder or - (default NAME_COMMAND.EXT)", "Where"),
    flag("--in-place", "Replace the inputs", "Where"),
    FORCE,
    flag("--skip-existing", "Leave inputs whose output exists", "Where"),
    RECURSIVE,
    FILES_FROM,
    flag("-n --dry-run", "Show the plan and write nothing", "Where"),
]
ENCODING = [
    Option(
        "--format",
        "png, jpg, tif, webp... (default: as the input)",
        "Encoding",
        metavar="EXT",
        shell_complete=among(*USUAL_EXTENSIONS),
    ),
    whole("--quality", "Q", f"JPEG, WebP and AVIF, 1 to 100 (default {DEFAULT_QUALITY})", "Encoding", 1, 100),
    Option(
        "--depth", "Bits per sample (default: as the input)", "Encoding", type=click.Choice([8, 16]), metavar="8|16"
    ),
    flag("--strip", "Drop all metadata but what display needs", "Encoding"),
]
LEVELS = whole("--levels", "L", "Number of levels (default: by the file's depth)", "Pixels")
SPACE = choice("--space", tuple(COMPONENTS), Pixels.space, "Colour space", "Pixels")
MAX_PIXELS = whole("--max-pixels", "N", f"Refuse larger files (default {DEFAULT_MAX_PIXELS})", "Pixels", 1)
COUNTING = [
    path("--mask", "IMAGE", "Leave out the pixels that are black in it", "Pixels"),
    number("--nodata", "VALUE", "Leave out this value (default: the GeoTIFF's)", "Pixels"),
    MAX_PIXELS,
]
PIXELS = [
    LEVELS,
    SPACE,
    Option("--channel", "Another component of the space, such as s or g", "Pixels", metavar="LETTER"),
    choice("--saturation", SATURATIONS, Pixels.saturation, "In HSI", "Pixels"),
    number("--strength", "T", f"Blend with the original, 0 to 1 (default {Pixels.strength:g})", "Pixels"),
    *COUNTING,
]
QUIET = flag("-q --quiet", "Print only errors, and what a file did not keep", "Run")
RUN = [
    QUIET,
    flag("--json", "Print a line of JSON per input", "Run"),
    Option("--chart/--no-chart", "Draw charts (default: for a single input)", "Run", default=None),
    whole("-j --jobs", "N", "Cores to use (default: all that memory allows)", "Run", 1, 1024),
    Option("--cluster", "Run on this Dask scheduler", "Run", metavar="ADDRESS"),
]
