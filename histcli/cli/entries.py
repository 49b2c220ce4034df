"""Each command's flags, and the way from their values to its work, which is imported only when it runs."""

from functools import partial
from typing import Any

import click

from histcli.batch.inputs import InputOptions
from histcli.batch.plan import OutputOptions
from histcli.batch.run import Parallelism
from histcli.cli.arguments import (
    CompareOptions,
    Enhancing,
    HistOptions,
    LutOptions,
    OneImage,
    ReadOptions,
    SplitOptions,
    Surveying,
)
from histcli.cli.options import PATH, flags
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.display.report import Style
from histcli.files import catalog
from histcli.files.format import Encoding
from histcli.runtime import forks, prefetch, process

_INPUTS = click.Argument(["inputs"], nargs=-1, type=PATH, metavar="INPUT...")
_ONE_INPUT = click.Argument(["inputs"], type=PATH, metavar="INPUT")


def _counting() -> list[click.Parameter]:
    return [*flags(ChannelOptions, "levels", "nodata"), *flags(ReadOptions)]


def enhance_flags(kind: type[Method]) -> list[click.Parameter]:
    lut = flags(LutOptions, *kind.LUT_OPTIONS) if kind.LUT_OPTIONS else []
    where = [*flags(OutputOptions), *flags(InputOptions), *flags(Encoding)]
    pixels = [*flags(ChannelOptions, *kind.CHANNEL_OPTIONS), *flags(ReadOptions)]
    return [_INPUTS, *flags(kind), *lut, *where, *pixels, *flags(Style), *flags(Parallelism)]


def hist_flags() -> list[click.Parameter]:
    return [_INPUTS, *flags(HistOptions), *flags(InputOptions), *_counting(), *flags(Style), *flags(Parallelism)]


def compare_flags() -> list[click.Parameter]:
    return [_ONE_INPUT, *flags(CompareOptions), *_counting(), *flags(Style, "quiet")]


def split_flags() -> list[click.Parameter]:
    pixels = [*flags(ChannelOptions, "space"), *flags(ReadOptions, "max_pixels")]
    return [_ONE_INPUT, *flags(SplitOptions), *pixels, *flags(Style, "quiet")]


def enhance(kind: type[Method], /, **values: Any) -> int:
    asked = Enhancing.of(kind, values)
    process.keep_freed_memory()
    forks.allow()
    output = asked.output
    may_not_read = asked.finding.files_from or output.dry_run or output.skip_existing or asked.parallelism.cluster
    only_input = asked.inputs[0] if len(asked.inputs) == 1 and not may_not_read else None
    with prefetch.decoding(only_input, partial(catalog.open_early, max_pixels=asked.step.reading.max_pixels)):
        from histcli.cli import enhancing

        return enhancing.enhance(asked)


def hist(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import looking

    return looking.hist(Surveying.of(values))


def compare(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import looking

    return looking.compare(OneImage.of(values), CompareOptions.build(values))


def split(**values: Any) -> int:
    from histcli.cli import looking

    return looking.split(OneImage.of(values), SplitOptions.build(values))
