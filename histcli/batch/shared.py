"""One table for a whole set: pools the histograms of every input and page."""

from collections.abc import Callable
from dataclasses import replace

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Count, Task
from histcli.errors import UsageError
from histcli.methods import pipeline, tonemap
from histcli.methods.scale import Histogram, pooled
from histcli.methods.settings import Method
from histcli.methods.targets import Request

Pass = Callable[[Task, Callable[[Job, Outcome], None]], None]
"""Runs a task over every input, handing over each outcome."""


def tables(count: Count, method: Method, each_input: Pass) -> Outcome:
    """The set's workings. Files that cannot be read are left out here, and fail by name in the second pass."""
    totals = _pool(count, each_input)
    if any(histogram.scale.continuous for _, histogram in totals.values()):
        # Floats are counted over the set's span, which is only known now.
        totals = _pool(
            replace(count, scales={key: histogram.scale for key, (_, histogram) in totals.items()}), each_input
        )
    outcome = Outcome()
    for key, (request, histogram) in totals.items():
        working = tonemap.derive(
            method, histogram, pipeline.goal_of(method, request, outcome.remarks), None, request.dtype
        )
        outcome.workings[key], outcome.dtype = working, request.dtype
        if working.unchanged:
            outcome.remarks.append(working.unchanged)
    return outcome


def _pool(count: Count, each_input: Pass) -> dict[str, tuple[Request, Histogram]]:
    totals: dict[str, tuple[Request, Histogram]] = {}
    first: tuple[str, Request] | None = None

    def add(job: Job, outcome: Outcome) -> None:
        nonlocal first
        for request, histogram in outcome.planes:
            first = first or (job.source.path, request)
            if not _same_kind(first[1], request):
                raise UsageError(
                    f"--shared needs images of one depth, but {first[0]} has {first[1].levels} levels of "
                    f"{first[1].dtype} and {job.source.path} has {request.levels} of {request.dtype}"
                )
            known, total = totals.get(request.key, (request, None))
            totals[request.key] = known, histogram if total is None else pooled([total, histogram])

    each_input(count, add)
    return totals


def _same_kind(one: Request, other: Request) -> bool:
    return one.levels == other.levels and (one.dtype == other.dtype or one.dtype[:5] == other.dtype[:5] == "float")
