"""What is printed for one file: its charts when it is alone, and its row among several."""

from rich.cells import cell_len
from rich.text import Text

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.core import diagnosis, survey
from histcli.display import charts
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
        lines = _fold(screen, [*lines, Text(f"{job.skipped}: skipped" if job.skipped else "(dry run)", "dim")])
    if outcome.finding:
        lines += screen.paragraph(_summary(outcome))
    if outcome.previews:
        from histcli.display import layout

        return lines + layout.before_and_after(screen, outcome, with_charts, _rows_beside(screen, job, outcome, lines))
    if with_charts and outcome.before and outcome.after:
        lines += charts.charts(screen, {"before": outcome.before, "after": outcome.after}, View(), 7)
    return lines


def _rows_beside(screen: Screen, job: Job, outcome: Outcome, lines: list[Text]) -> int:
    """Those of the page's text, and of the notes that will follow it."""
    return screen.rows_of([*lines, *(f"note: {job.source.path}: {text}" for text in outcome.note_texts)])


def row(screen: Screen, job: Job, outcome: Outcome, with_sparklines: bool) -> list[Text]:
    width = 16 if screen.width >= 100 else 8
    status = "planned" if outcome.status == "skipped" and not job.skipped else outcome.status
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
    main = survey.main_histogram(outcome.channels)
    facts = Text(screen.plain(f"{outcome.size[0]}×{outcome.size[1]}, {main.scale.levels} levels"), "dim")
    lines = screen.wrap([*_names(screen, job), facts])
    verdict = _verdict(screen, job, outcome)
    if outcome.previews:
        from histcli.display import layout

        taken = _rows_beside(screen, job, outcome, lines + verdict)
        return lines + layout.with_histograms(screen, outcome, view, with_charts, taken) + verdict
    if with_charts:
        lines += charts.charts(screen, outcome.channels, view, 9 if len(outcome.channels) == 1 else 5)
    return lines + verdict


def _verdict(screen: Screen, job: Job, outcome: Outcome) -> list[Text]:
    from histcli.display import records

    kind = diagnosis.statistics(survey.main_histogram(outcome.channels)).kind or "empty"
    lines, advice = [Text(), Text.assemble(("Kind  ", "dim"), (kind, "bold"))], outcome.advice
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
    if outcome.finding and outcome.pages_judged > 1 and outcome.pages_changed:
        return f"{outcome.pages_changed} of {outcome.pages_judged} pages changed; the first: {outcome.finding.summary}"
    return outcome.finding.summary if outcome.finding else ""
