"""What a run makes beside its images: a shared table, the working, a saved map and a plot."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from histcli.batch.enhance import Enhance
from histcli.batch.inputs import STREAM
from histcli.batch.outcome import Outcome
from histcli.batch.pages import Wanted, require_whole_luts
from histcli.batch.plan import Job
from histcli.cli import running
from histcli.cli.arguments import Enhancing
from histcli.core import checks
from histcli.core.method import Method
from histcli.core.steps import Step
from histcli.core.transforms import LutSet
from histcli.display.report import Report
from histcli.errors import HistError, UsageError
from histcli.methods import Apply
from histcli.runtime import parallel

if TYPE_CHECKING:
    from histcli.batch.update import Update


def check_extras(asked: Enhancing, method: Method, count: int) -> None:
    lut = asked.lut
    checks.at_most_one({"--table": lut.table is not None, "--json": asked.style.json})
    for flag in lut.given:
        method.require_lut(flag)
    for flag, path in asked.also_written.items():
        if path == STREAM:
            raise UsageError(f"{flag} needs a file name")
    if asked.show.plot:
        from histcli.cli import drawings

        drawings.format_of(asked.show.plot, "--plot")
    if lut.save_map and len(asked.chain) > 1:
        raise UsageError("--save-map holds one step's table, so it cannot go with --then; save each step's own")
    if count > 1 and not lut.shared and (flags := lut.given + ["--plot"] * bool(asked.show.plot)):
        way_out = "add --shared, or give one image" if method.LUT_OPTIONS else "give one"
        needs = "one table" if lut.given else "one image"
        raise UsageError(f"{flags[0]} needs {needs}, but there are {count} images; {way_out}")


class Extras:
    """`step` is the first, and `job` the one under which --update records these files."""

    def __init__(self, asked: Enhancing, step: Step, report: Report, job: Job, update: "Update | None" = None) -> None:
        self._asked, self._step, self._report, self._job, self._update = asked, step, report, job, update

    @property
    def wanted(self) -> Wanted:
        """Of each image."""
        lut, show, report = self._asked.lut, self._asked.show, self._report
        plots = show.plot and not (lut.shared or self._asked.output.dry_run)
        return Wanted(
            "exactly" if show.plot else report.measure,
            bool(lut.given) and not lut.shared,
            bool(lut.save_map),
            show.preview and report.prints,
            ("curve" if self._is_one_curve else "histograms") if plots else None,
        )

    @property
    def _is_one_curve(self) -> bool:
        try:
            self._step.method.require_lut("--plot")
        except UsageError:
            return False
        return bool(self._step.method.LUT_OPTIONS) and len(self._asked.chain) == 1

    def _is_due(self, path: str | None) -> bool:
        output = self._asked.output
        if not path or output.dry_run:
            return False
        if self._update:
            return not self._update.is_current(self._job, path)
        return not (output.skip_existing and os.path.exists(path))

    def _are_wanted(self) -> bool:
        return self._asked.lut.prints_working or any(map(self._is_due, self._asked.also_written.values()))

    def with_shared_table(self, task: Enhance, jobs: Sequence[Job]) -> Enhance:
        if not self._asked.lut.shared or (all(job.skipped for job in jobs) and not self._are_wanted()):
            return task
        from histcli.batch.counting import Count
        from histcli.core import pooling

        are_video = set[bool]()

        def each_image(scales: pooling.Scales, add: Callable[[str, pooling.Counted], None]) -> None:
            def take(job: Job, outcome: Outcome) -> None:
                if outcome.counted:  # a file that cannot be read fails by name in the second pass
                    add(job.source.path, outcome.counted)
                    are_video.add(outcome.is_video)

            # Skipped inputs are counted too, so that a resumed run uses the same table.
            every, count = [Job(job.source) for job in jobs], Count(task.opening, self._step, scales, task.sequence)
            running.each_outcome("counting", count, every, self._asked.parallelism, self._report, take)

        decided = pooling.decide(self._step.method, each_image)
        outcome = Outcome(notes=decided.notes, workings=decided.workings, dtype=decided.dtype, finding=decided.finding)
        outcome.is_video = are_video == {True}
        for text in outcome.note_texts:
            self._report.note("the table", text)
        if not outcome.workings:  # nothing was readable, or no pixel counts: each file will say so
            return task
        self.give(outcome, f"{len(jobs)} files" if len(jobs) > 1 else jobs[0].source.name)
        shared = replace(self._step, method=decided.method or Apply(self._lut_set(outcome)), smooth=0)
        return replace(task, steps=(shared, *task.steps[1:]))

    def after(self, task: Enhance, job: Job, outcome: Outcome) -> None:
        """For one image's own table."""
        if self._asked.lut.shared or outcome.status == "failed" or not self._are_wanted():
            return
        if job.skipped and self._asked.output.in_place:
            raise UsageError(f"{job.source.path} is enhanced already, and its table or plot needs the original")
        if job.skipped:  # its output exists, but its table was asked for too
            from histcli.batch.rehearsal import Rehearse

            outcome = Rehearse(**vars(task))(job, None, parallel.usable_cores())
            if outcome.status == "failed":
                raise (UsageError if outcome.is_usage_error else HistError)(f"{job.source.path}: {outcome.error}")
        self.give(outcome, job.source.name)

    def give(self, outcome: Outcome, subject: str) -> None:
        lut, plot, step = self._asked.lut, self._asked.show.plot, self._step
        if lut.table:
            self._report.table(lut.table, outcome, step.options.strength)
        elif lut.explain:
            self._report.explain(step.method.NAME, outcome, step.options.strength)
        if lut.prints_working and len(self._asked.chain) > 1:
            self._report.note("the working", "it is that of the first step alone")
        if lut.save_map and self._is_due(lut.save_map):
            from histcli.files import map_file

            if not outcome.workings:
                raise HistError(f"{lut.save_map} was not written: no plane of the image was mapped")
            require_whole_luts(outcome)
            content = map_file.content_for(lut.save_map, self._lut_set(outcome), outcome.is_video)
            running.write(lut.save_map, lambda file: file.write(content))
            self._record(lut.save_map)
        if plot and self._is_due(plot):
            from histcli.cli import drawings
            from histcli.display import plots

            if not (outcome.workings or outcome.before):
                raise HistError(f"{plot} was not written: no plane of the image was mapped")
            title = f"{', then '.join(each.kind.NAME for each in self._asked.chain)}: {subject}"
            drawings.write(plots.change(title, outcome, step.options.strength), plot, "--plot")
            self._record(plot)

    def _record(self, path: str) -> None:
        if self._update:
            self._update.record(self._job, path, path=path)

    def _lut_set(self, outcome: Outcome) -> LutSet:
        luts = {name: working.lut for name, working in outcome.workings.items()}
        return LutSet(self._step.method.NAME, outcome.dtype, replace(self._step.options, nodata=None), luts)
