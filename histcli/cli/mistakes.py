"""Catches the typing mistakes that would otherwise run, and gives click's own errors a way out."""

import re
from collections.abc import Sequence

import click

_INSTEAD = {
    "overwrite": "--force replaces outputs, and --in-place inputs",
    "input": "name the inputs without a flag",
    "i": "name the inputs without a flag",
}
_INSTEAD_IN_HIST = {"o": "--plot FILE writes the charts", "output": "--plot FILE writes the charts"}


def check(arguments: Sequence[str], ctx: click.Context) -> None:
    """Click reads -force as -f -o rce, and takes the flag after -o for a path."""
    options = {flag: option for option in ctx.command.get_params(ctx) for flag in option.opts if flag[0] == "-"}
    words = list(arguments[: arguments.index("--")] if "--" in arguments else arguments)
    for word, following in zip(words, [*words[1:], ""], strict=False):
        if re.fullmatch(r"-[a-z][a-z-]{2,}", word) and ("-" + word in options or word[1:] in _INSTEAD):
            ctx.fail(f"no option {word}; {_INSTEAD.get(word[1:], f'write it with two dashes: -{word}')}")
        if word.startswith("-o="):
            ctx.fail(f"{word} would write to '{word[2:]}'; use -o {word[3:]}")
        if word in options and following in options and not getattr(options[word], "is_flag", False):
            ctx.fail(f"{word} needs {options[word].metavar} after it, not {following}")


def explain(error: click.UsageError) -> str:
    ctx, problem = error.ctx, " ".join(error.format_message().split()).rstrip(".")
    problem = problem[0].lower() + problem[1:]
    if ctx is None:
        return problem
    see_help = f"see '{ctx.command_path} --help'"
    if isinstance(error, click.NoSuchOption):
        return f"no option {error.option_name}; {_other_option(error.option_name, ctx) or see_help}"
    if isinstance(error, click.BadOptionUsage):
        forms = [each.metavar for each in ctx.command.params if error.option_name in each.opts and each.metavar]
        return problem + "".join(f": {error.option_name} {form}" for form in forms)
    return f"{problem}; {see_help}" if isinstance(error, click.MissingParameter) else problem


def _other_option(flag: str, ctx: click.Context) -> str | None:
    from difflib import get_close_matches

    if instead := (_INSTEAD | (_INSTEAD_IN_HIST if ctx.command.name == "hist" else {})).get(flag.lstrip("-")):
        return instead
    commands = getattr(ctx.find_root().command, "commands", {})
    owners = [name for name, command in commands.items() if any(flag in each.opts for each in command.params)]
    own = [each for option in ctx.command.params for each in option.opts if each.startswith("--")]
    if owners:
        return f"it belongs after {', '.join(owners) if len(owners) < 7 else 'an enhancing command'}"
    close = get_close_matches(flag, own, 1, 0.7) or [each for each in own if flag.strip("-") in each and len(flag) > 4]
    return f"did you mean {close[0]}?" if close else None
