"""Decides what a run prints and where, and keeps its tally. rich is loaded only if something is drawn."""

from __future__ import annotations

import os
import sys
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, TextIO

from histcli.batch.inputs import Inputs
from histcli.batch.outcome import Outcome
from histcli.batch.plan import ENHANCED_OTHERWISE, Job
from histcli.core import options
from histcli.core.options import Options
from histcli.display import streams
from histcli.display.progress import Bar
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.core.tally import Measure
    from histcli.display.bars import View
    from histcli.display.screen import Screen

# In a batch, a note that many files share is printed this often, and then only counted.
_REPEATS = 3


@frozen
class Style(Options):
    quiet: bool = options.flag("Print only errors, and what a file did not keep", flags="-q --quiet", section="Run")
    json: bool = options.flag("Print a line of JSON per input", section="Run")
    chart: bool | None = options.flag(
        "Draw charts (default: for a single input)", None, flags="--chart/--no-chart", section="Run"
    )
    stdout_is_taken: bool = False
    """It carries an image, JSON or CSV."""


class Report:
    def __init__(self, inputs: Inputs, style: Style, previews: bool = False) -> None:
        self._inputs, self._style, self._previews = inputs, style, previews
        self._stream: TextIO = sys.stderr if style.stdout_is_taken else sys.stdout
        wanted = not style.stdout_is_taken or bool(style.chart) or previews or (sys.stderr.isatty() and not style.json)
        self.prints = wanted and not style.quiet
        self._bar: Bar | None = None
        self._started = time.monotonic()
        self._notes: Counter[str] = Counter()
        self._statuses: Counter[str] = Counter()
        self.failures: list[tuple[str, Outcome]] = []

    @property
    def draws(self) -> bool:
        return self.prints and self._style.chart is not False

    @property
    def advises(self) -> bool:
        return self.prints or self._style.json

    @property
    def measure(self) -> Measure:
        """How well the histograms must be known for what is printed."""
        if self._style.json or (self.draws and (self._style.chart or self._previews or not self._inputs.several)):
            return "exactly"
        return "roughly" if self.draws else None

    @cached_property
    def _screen(self) -> Screen:
        from histcli.display.screen import Screen

        return Screen(self._stream)

    @contextmanager
    def progress(self, label: str) -> Iterator[Bar | None]:
        if not self._style.quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            self._bar = Bar(label, len(self._inputs.sources), "files" if len(self._inputs.sources) > 1 else "")
        try:
            yield self._bar
        finally:
            self._make_way()
            self._bar = None

    def _make_way(self) -> None:
        if self._bar:
            self._bar.clear()

    def enhanced(self, job: Job, outcome: Outcome) -> None:
        self._make_way()
        if self._style.json:
            from histcli.display import records

            streams.write(sys.stdout, records.enhanced(job, outcome))
        if self.prints and (self._inputs.several or outcome.status != "failed"):
            from histcli.display import pages

            alone = not self._inputs.several or outcome.previews or (self._style.chart and outcome.status == "ok")
            draws = self.draws and (outcome.status != "skipped" or bool(outcome.previews))
            self._screen.show((pages.enhanced if alone else pages.row)(self._screen, job, outcome, draws))
        self._tally(job, outcome)

    def surveyed(self, job: Job, outcome: Outcome, view: View, csv: bool) -> None:
        from histcli.core import survey
        from histcli.display import records

        self._make_way()
        if self._style.json:
            streams.write(sys.stdout, records.surveyed(job, outcome))
        if outcome.status == "ok" and csv:
            streams.write(sys.stdout, records.csv(survey.main_histogram(outcome.channels), view))
        elif outcome.status == "ok" and self.prints:
            from histcli.display import pages

            if self._inputs.several and not (self._style.chart or outcome.previews):
                self._screen.show(pages.row(self._screen, job, outcome, self.draws))
            else:
                self._screen.show(pages.surveyed(self._screen, job, outcome, view, self.draws))
        self._tally(job, outcome)

    def counted(self, job: Job, outcome: Outcome) -> None:
        """For --counts, which has no file to name."""
        from histcli.display import bars, charts, records

        if self._style.json:
            streams.write(sys.stdout, records.enhanced(job, outcome))
        if self._style.chart and outcome.before and outcome.after:
            view = bars.View(normalized=not all(each.has_counts for each in outcome.workings.values()))
            self._screen.show(charts.charts(self._screen, {"before": outcome.before, "after": outcome.after}, view, 7))
        self._tally(job, outcome)

    def explain(self, method_name: str, outcome: Outcome, strength: float) -> None:
        from histcli.display import explain

        for working in outcome.workings.values():
            self._screen.show(explain.lines(self._screen, method_name, working, strength))

    def table(self, form: str, outcome: Outcome, strength: float) -> None:
        from histcli.display import tables

        streams.write(sys.stdout, tables.text(form, list(outcome.workings.values()), strength))
        for working in outcome.workings.values():
            if working.unchanged:
                self.note("--table", f"{working.histogram.label} has no working: {working.unchanged}", always=True)

    def note(self, subject: str, text: str, *, always: bool = False) -> None:
        if always or not self._style.quiet:
            self._notes[text] += 1
            if self._notes[text] <= _REPEATS:
                self._make_way()
                streams.message("note", f"{subject}: {text}")

    def _tally(self, job: Job, outcome: Outcome) -> None:
        self._statuses[outcome.status] += 1
        if outcome.status == "failed":
            self.failures.append((job.source.path, outcome))
            streams.message("error", f"{job.source.path}: {outcome.error}")
        elif job.skipped == ENHANCED_OTHERWISE:
            self.note(job.source.path, f"it was {job.skipped}, so it is left as it is", always=True)
        elif outcome.status == "ok":
            changes = outcome.notes.texts("change")
            for text in outcome.note_texts:
                self.note(job.source.path, text, always=text in changes)

    def finish(self, *, dry_run: int | None = None, matched: int | None = None) -> int:
        """Print the summary, and give the exit status.

        `dry_run` is the number of files that would be written, and `matched` of those that a gate caught.
        """
        if data := self._inputs.data_beside:
            subject = data[0] + f" and {len(data) - 1} more" * (len(data) > 1)
            reason = "passed over, since the folder holds pictures too; name such files, or --exclude the pictures"
            self.note(subject, reason, always=matched is not None)
        for text, count in self._notes.items():
            if count > _REPEATS:
                streams.message("note", f"the same for {count - _REPEATS} more: {text}")
        if (self._inputs.several or not self._inputs.sources) and not self._style.quiet:
            statuses, passed, unentered = self._statuses, self._inputs.passed_over, self._inputs.subfolders
            counts = {"skipped": statuses["skipped"] - (dry_run or 0), "failed": statuses["failed"]}
            counts["excluded"] = self._inputs.excluded
            parts = [f"{statuses['ok']} done" if dry_run is None else f"dry run: {dry_run} to write"]
            parts += [f"{matched} matched"] * (matched is not None)
            parts += [f"{count} {name}" for name, count in counts.items() if count]
            parts += [f"{passed} other file{'s' * (passed > 1)} passed over"] * bool(passed)
            parts += [f"{unentered} subfolder{'s' * (unentered > 1)} not entered (use -r)"] * bool(unentered)
            lines = [", ".join(parts) + (f" in {time.monotonic() - self._started:.1f} s" if dry_run is None else "")]
            lines += [f"  failed: {streams.printable(path)}" for path, _ in self.failures]
            streams.write(self._stream, "\n".join(lines) + "\n")
        if not self._inputs.several and self.failures and self.failures[0][1].is_usage_error:
            return 2
        return 1 if self.failures else 0
