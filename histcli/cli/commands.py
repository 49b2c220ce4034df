"""The commands: their flags, and the way to their work, which is imported only when one runs."""

from functools import partial
from typing import Any

import click

from histcli import __version__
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
from histcli.cli.help import Command, Group
from histcli.cli.options import PATH, flags
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.display.report import Style
from histcli.files import catalog
from histcli.files.format import Encoding
from histcli.methods import METHODS
from histcli.runtime import forks, prefetch, process

_INPUTS = click.Argument(["inputs"], nargs=-1, type=PATH, metavar="INPUT...")
_ONE_INPUT = click.Argument(["inputs"], type=PATH, metavar="INPUT")
_READING, _FINDING, _RUNNING = flags(ReadOptions), flags(InputOptions), flags(Style) + flags(Parallelism)
_COUNTING = flags(ChannelOptions, "levels", "nodata") + _READING
_ENHANCING = [*flags(OutputOptions), *_FINDING, *flags(Encoding), *flags(ChannelOptions), *_READING, *_RUNNING]


def _enhance(kind: type[Method], /, **values: Any) -> int:
    asked = Enhancing.of(kind, values)
    process.keep_freed_memory()
    forks.allow()
    output = asked.output
    may_not_read = asked.finding.files_from or output.dry_run or output.skip_existing or asked.parallelism.cluster
    only_input = asked.inputs[0] if len(asked.inputs) == 1 and not may_not_read else None
    with prefetch.decoding(only_input, partial(catalog.open_early, max_pixels=asked.step.reading.max_pixels)):
        from histcli.cli import enhancing

        return enhancing.enhance(asked)


def _hist(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import looking

    return looking.hist(Surveying.of(values))


def _compare(**values: Any) -> int:
    process.keep_freed_memory()
    from histcli.cli import looking

    return looking.compare(OneImage.of(values), CompareOptions.build(values))


def _split(**values: Any) -> int:
    from histcli.cli import looking

    return looking.split(OneImage.of(values), SplitOptions.build(values))


def _sections() -> dict[str, list[Command]]:
    sections: dict[str, list[Command]] = {}
    for kind in METHODS:
        params = [
            _INPUTS,
            *flags(kind),
            *(flags(LutOptions, *kind.LUT_OPTIONS) if kind.LUT_OPTIONS else []),
            *_ENHANCING,
        ]
        command = Command(kind.NAME, kind.HELP, kind.EXAMPLES, params=params, callback=partial(_enhance, kind))
        sections.setdefault(kind.HEADING, []).append(command)
    quiet = flags(Style, "quiet")
    sections["Look"] = [
        Command(
            "hist",
            "Show an image's histograms, name its kind and suggest a method.",
            ["photo.jpg --preview", "photos/ -r --fail-on dark,low-contrast"],
            params=[_INPUTS, *flags(HistOptions), *_FINDING, *_COUNTING, *_RUNNING],
            callback=_hist,
        ),
        Command(
            "compare",
            "Draw one sheet of the original and several results.",
            ["photo.jpg -o sheet.png", 'photo.jpg --try clahe --try "clahe --space rgb" -o sheet.png'],
            params=[_ONE_INPUT, *flags(CompareOptions), *_COUNTING, *quiet],
            callback=_compare,
        ),
        Command(
            "split",
            "Write each component of a colour space as a gray image.",
            ["photo.jpg -o parts/", "photo.jpg --space lab -o parts/"],
            params=[
                _ONE_INPUT,
                *flags(SplitOptions),
                *flags(ChannelOptions, "space"),
                *flags(ReadOptions, "max_pixels"),
                *quiet,
            ],
            callback=_split,
        ),
    ]
    return sections


histcli = Group(
    _sections(),
    help="Enhance images through their histograms.\n\nExample: histcli clahe photo.jpg",
    epilog="'histcli COMMAND --help' gives a command's options, defaults and examples.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
click.version_option(__version__, "-V", "--version", message="histcli %(version)s")(histcli)
