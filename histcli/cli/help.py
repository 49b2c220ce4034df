"""Help pages in sections."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import click

from histcli.cli import mistakes

# Words that say what is wanted, and only happen to look like one of the commands.
_WISHES = (
    "adjust",
    "autofix",
    "brighten",
    "clean",
    "clear",
    "correct",
    "darken",
    "dehaze",
    "enhance",
    "lighten",
    "restore",
)


class Flag(click.Option):
    def __init__(self, flags: list[str], help: str, section: str, **details: Any) -> None:
        super().__init__(flags, help=help, **details)
        self.section = section


class Command(click.Command):
    def __init__(
        self, name: str, help: str, examples: Sequence[str], flags: Callable[[], list[click.Parameter]], **details: Any
    ) -> None:
        super().__init__(name, help=help, no_args_is_help=True, **details)
        self.examples, self._flags = examples, flags
        del self.params

    @cached_property
    def params(self) -> list[click.Parameter]:  # type: ignore[override]
        """Only the command that runs should wait for its flags."""
        return self._flags()

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if not ctx.resilient_parsing:
            mistakes.check(args, ctx)
        try:
            return super().parse_args(ctx, args)
        except click.UsageError as error:
            error.ctx = error.ctx or ctx
            raise

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Examples"):
            for example in self.examples:
                formatter.write(f"  histcli {self.name} {example}\n")
        sections: dict[str, list[tuple[str, str]]] = {}
        for option in self.params:
            if isinstance(option, Flag) and (record := option.get_help_record(ctx)):
                sections.setdefault(option.section, []).append((record[0], option.help or ""))
        for name, rows in sections.items():
            with formatter.section(name):
                formatter.write_dl([(flags.ljust(23), text) for flags, text in rows], col_max=23)


class Group(click.Group):
    def __init__(self, sections: dict[str, list[Command]], **details: Any) -> None:
        super().__init__("histcli", [command for commands in sections.values() for command in commands], **details)
        self.sections = sections

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for name, commands in self.sections.items():
            with formatter.section(name):
                formatter.write_dl([(f"{command.name:8}", command.get_short_help_str(70)) for command in commands])

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] == "help" and not ctx.resilient_parsing:
            if not args[1:]:
                click.echo(ctx.get_help())
                ctx.exit()
            args = [args[1], "--help"]
        if args[0] not in self.commands and not args[0].startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            close = get_close_matches(args[0].lower(), self.commands, 1)
            usual, *others = self.commands
            hint = f"'histcli {usual} IMAGE' mends a picture, and the other commands are {', '.join(others)}"
            if close and args[0].lower() not in _WISHES:
                hint = f"did you mean '{close[0]}'?"
            ctx.fail(f"no command '{args[0]}'; {hint}")
        return super().resolve_command(ctx, args)
