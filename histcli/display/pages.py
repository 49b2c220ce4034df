"""What is printed for one file: its charts when it is alone, and its row among several."""

from rich.cells import cell_len
from rich.text import Text

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.core import diagnosis, survey
from histcli.display import charts, preview
from histcli.display.bars import View
from histcli.display.screen import Screen

_STATUS_STYLES = {"ok": "green", "skipped": "dim", "failed": "bold red"}


def _names(screen: Screen, job: Job) -> list[Text]:
    names = [Text(screen.plain(job.source.path), "bold")]
    if job.destination == job.source.path != "-":
        return [*names, Text("(in place)", "dim")]
    return [*names, Text(screen.plain(f"→ {job.destination}"))] if job.destination else names


def _fold(screen: Screen, parts: list[Text]) -> list[Text]:
    """Long names stay whole, so that they can be copied and searched for."""
    return screen.wrap(parts, gap=" ")


def enhanced(screen: Screen, job: Job, outcome: Outcome, with_charts: bool) -> list[Text]:
    lines = _fold(screen, _names(screen, job))
    if outcome.status == "skipped":
        return _fold(screen, [*lines, Text("(dry run)" if outcome.notes else "exists: skipped", "dim")])
    if outcome.findings:
        lines += screen.paragraph(_summary(outcome))
    if with_charts and outcome.before and outcome.after:
        lines += charts.charts(screen, {"before": outcome.before, "after": outcome.after}, View(), 7)
    return lines


def row(screen: Screen, job: Job, outcome: Outcome, with_sparklines: bool) -> list[Text]:
    width = 16 if screen.width >= 100 else 8
    status = "planned" if outcome.status == "skipped" and outcome.notes else outcome.status
    line = Text.assemble((status.ljust(8), _STATUS_STYLES[outcome.status]))
    if outcome.channels:
        main = survey.main_histogram(outcome.channels)
        line = Text((diagnosis.statistics(main).kind or "empty").ljust(14))
        if with_sparklines:
            line = Text.assemble(line, charts.sparkline(screen, "before", main, width), "  ")
    elif with_sparklines and outcome.before and outcome.after:
        before, after = (
            charts.sparkline(screen, *pair, width) for pair in (("before", outcome.before), ("after", outcome.after))
        )
        line = Text.assemble(line, before, (screen.plain(" → "), "dim"), after, "  ")
    elif with_sparklines:
        line.pad_right(2 * width + cell_len(screen.plain(" → ")) + 2)
    name = Text(screen.plain(job.source.path))
    has_room = screen.width >= 100 or not screen.is_terminal or status == "planned"
    if has_room and job.destination not in (None, job.source.path) and outcome.status != "failed":
        name.append(screen.plain(f" → {job.destination}"), "dim")
    found = _summary(outcome) or (", ".join(outcome.advice.faults) if outcome.advice else "")
    lines = screen.wrap([line, name], gap="") if screen.width < 60 else [line + name]
    if not found:
        return lines
    if not screen.is_terminal or lines[-1].cell_len + 2 + len(found) <= screen.width:
        return [*lines[:-1], Text.assemble(lines[-1], "  ", (found, "italic"))]
    words = map(Text, found.split())
    return lines + [Text(" " * 8 + each.plain, "italic") for each in screen.wrap(words, screen.width - 8, " ")]


def surveyed(screen: Screen, job: Job, outcome: Outcome, view: View, with_charts: bool) -> list[Text]:
    from histcli.display import records

    main = survey.main_histogram(outcome.channels)
    facts = Text(screen.plain(f"{outcome.size[0]}×{outcome.size[1]}, {main.scale.levels} levels"), "dim")
    lines = screen.wrap([*_names(screen, job), facts])
    if outcome.preview:
        lines += [Text(), *preview.lines(screen, outcome.preview)]
    if with_charts:
        lines += charts.charts(screen, outcome.channels, view, 9 if len(outcome.channels) == 1 else 5)
    lines += [Text(), Text.assemble(("Kind  ", "dim"), (diagnosis.statistics(main).kind or "empty", "bold"))]
    advice = outcome.advice
    if advice and advice.faults:
        lines += _labelled(screen, "Seen", ", ".join(advice.faults))
    if command := records.advised_command(job, outcome):
        words = [Text("Try  ", "dim"), *(Text(screen.plain(word)) for word in command)]
        *continued, last = screen.wrap(words, screen.width - 2, " ")
        return [*lines, *(line + " \\" for line in continued), last]
    return lines + _labelled(screen, "Try", f"nothing ({advice.summary})" if advice else "nothing")


def _labelled(screen: Screen, label: str, text: str) -> list[Text]:
    return screen.wrap([Text(label.ljust(5), "dim"), *map(Text, text.split())], gap=" ")


def _summary(outcome: Outcome) -> str:
    """What a method that judges found and did."""
    changed = [each for each in outcome.findings if each.changed]
    if len(outcome.findings) > 1 and changed:
        return f"{len(changed)} of {len(outcome.findings)} pages changed; the first: {changed[0].summary}"
    return outcome.findings[0].summary if outcome.findings else ""
