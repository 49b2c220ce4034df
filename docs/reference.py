"""Writes commands.md from the commands' own help. A test checks that the page is current."""

from collections import Counter
from pathlib import Path

import click

from histcli.cli.commands import histcli
from histcli.cli.help import Command, Flag
from histcli.methods import METHODS

PAGE = Path(__file__).with_name("commands.md")
_HEAD = """# Command reference

`make reference` writes this page from the help, which `histcli COMMAND --help` prints. Every enhancing command takes
the [shared options](#shared-options) as well as its own.
"""
Row = tuple[str, str, str]


def _rows(command: click.Command) -> list[Row]:
    context = click.Context(command)
    records = ((each, each.get_help_record(context)) for each in command.params if isinstance(each, Flag))
    return [(flag.section, record[0], flag.help or "") for flag, record in records if record]


def _table(rows: list[Row]) -> list[str]:
    cells = [(f"`{flags}`", text.replace("<", "&lt;").replace("[", "\\[")) for _, flags, text in rows]
    lines = ["| " + " | ".join(cell.replace("|", "\\|") for cell in row) + " |" for row in cells]
    return ["| Option | Meaning |", "|---|---|", *lines, ""] if rows else []


def page() -> str:
    enhancing = [kind.NAME for kind in METHODS]
    uses = Counter(row for name in enhancing for row in _rows(histcli.commands[name]))
    shared = [row for row in uses if uses[row] == len(enhancing)]
    lines = [_HEAD]
    for name, command in histcli.commands.items():
        assert isinstance(command, Command)
        examples = [f"histcli {name} {example}" for example in command.examples]
        own = [row for row in _rows(command) if name not in enhancing or row not in shared]
        lines += [f"## {name}", "", command.help or "", "", "```text", *examples, "```", "", *_table(own)]
    lines += ["## Shared options", ""]
    for section in dict.fromkeys(row[0] for row in shared):
        lines += [f"### {section}", "", *_table([row for row in shared if row[0] == section])]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
