"""The list of commands. It imports little, since the top help needs no more than this."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import click

from histcli import __version__
from histcli.cli.help import Command, Group
from histcli.methods import METHODS


def _entry(name: str, /, *given: Any, **values: Any) -> Any:
    from histcli.cli import entries

    return getattr(entries, name)(*given, **values)


def _command(name: str, help: str, examples: Sequence[str], entry: str, *given: Any) -> Command:
    flags, callback = partial(_entry, f"{entry}_flags", *given), partial(_entry, entry, *given)
    return Command(name, help, examples, flags, callback=callback)


def _sections() -> dict[str, list[Command]]:
    sections: dict[str, list[Command]] = {}
    for kind in METHODS:
        sections.setdefault(kind.HEADING, []).append(_command(kind.NAME, kind.HELP, kind.EXAMPLES, "enhance", kind))
    sections["Look"] = [
        _command(
            "hist",
            "Show an image's histograms, say what is wrong and suggest a command.",
            ["photo.jpg --preview", 'photos/ -r --fail-on dark --fail-if "white>5%"'],
            "hist",
        ),
        _command(
            "compare",
            "Draw one sheet of the original and several results.",
            ["photo.jpg", 'photo.jpg --try "clahe --space rgb --clip-limit 2,4,8" --crop 900,600'],
            "compare",
        ),
        _command(
            "split",
            "Write each component of a colour space as a gray image.",
            ["photo.jpg -o parts/", "photo.jpg --space lab -o parts/"],
            "split",
        ),
    ]
    return sections


histcli = Group(
    _sections(),
    help="Enhance images through their histograms.\n\nTo mend a picture with no options: histcli auto photo.jpg",
    epilog="'histcli COMMAND --help' gives a command's options, defaults and examples.",
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
click.version_option(__version__, "-V", "--version", message="histcli %(version)s")(histcli)
