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
    SequenceOptions,
    ShowOptions,
    SplitOptions,
    Surveying,
)
from histcli.cli.invocation import ChainOptions, ReadOptions
from histcli.cli.options import PATH, flags
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.display.report import Style
from histcli.files import catalog
from histcli.files.format import Encoding
from histcli.runtime import forks, prefetch, process

_INPUTS = click.Argument(["inputs"], nargs=-1, type=PATH, metavar="INPUT...")
_ONE_INPUT = click.Argument(["inputs"], type=PATH, metavar="INPUT")


def _counting(*also: str) -> list[click.Parameter]:
    return [*flags(ChannelOptions, "levels", *also, "nodata"), *flags(ReadOptions)]


def enhance_flags(kind: type[Method]) -> list[click.Parameter]:
    own = [*flags(kind), *flags(ChainOptions, "then")]
    lut = flags(LutOptions, *kind.LUT_OPTIONS) if kind.LUT_OPTIONS else []
    where = [*flags(OutputOptions), *flags(InputOptions), *flags(Encoding)]
    pixels = [*flags(ChannelOptions, *kind.CHANNEL_OPTIONS), *flags(ReadOptions)]
    stacks = [*flags(SequenceOptions), *flags(ChainOptions, "smooth")]
    return [_INPUTS, *own, *flags(ShowOptions), *lut, *where, *pixels, *stacks, *flags(Style), *flags(Parallelism)]


def hist_flags() -> list[click.Parameter]:
    running = [*flags(Style), *flags(Parallelism)]
    finding = flags(InputOptions, "recursive", "files_from", "exclude", "allow_empty")
    return [_INPUTS, *flags(HistOptions), *finding, *_counting("channel"), *running]


def compare_flags() -> list[click.Parameter]:
    return [_ONE_INPUT, *flags(CompareOptions), *_counting("channel"), *flags(Style, "quiet")]


def split_flags() -> list[click.Parameter]:
    pixels = [*flags(ChannelOptions, "space"), *flags(ReadOptions, "max_pixels")]
    return [_ONE_INPUT, *flags(SplitOptions), *pixels, *flags(Style, "quiet")]


def enhance(kind: type[Method], /, **values: Any) -> int:
    asked = Enhancing.of(kind, values)
    process.keep_freed_memory()
    forks.allow()
    if asked.lut.counts is not None:
        from histcli.cli import homework

        return homework.work(asked)
    output = asked.output
    may_skip = output.dry_run or output.skip_existing or output.update or asked.finding.exclude
    may_not_read = may_skip or asked.finding.files_from or asked.parallelism.cluster
    only_input = asked.inputs[0] if len(asked.inputs) == 1 and not may_not_read else None
    with prefetch.decoding(only_input, partial(catalog.open_early, max_pixels=asked.reading.max_pixels)):
        from histcli.cli import enhancing

        return enhancing.enhance(asked)


def hist(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import looking

    return looking.hist(Surveying.of(values))


def compare(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import comparing

    return comparing.compare(OneImage.of(values), CompareOptions.build(values))


def split(**values: Any) -> int:
    from histcli.cli import looking

    return looking.split(OneImage.of(values), SplitOptions.build(values))
