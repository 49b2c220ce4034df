"""One LUT for a whole set: pools the histograms of every input and page."""

from collections.abc import Callable
from dataclasses import replace

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.tasks import Count, EvenSample, Task
from histcli.core import pipeline
from histcli.core.method import Method
from histcli.core.notes import Notes
from histcli.core.plane import Channel, Distribution
from histcli.core.scale import Histogram, pooled
from histcli.errors import UsageError

Pass = Callable[[Task, Callable[[Job, Outcome], None]], None]
"""Runs a task over every input, handing over each outcome."""


def decide(count: Count, each_input: Pass) -> tuple[Outcome, Method | None]:
    """The set's workings, and the method that applies them if it is not a matter of LUTs alone.

    Files that cannot be read are left out here, and fail by name in the second pass.
    """
    pools, surveys = _pool(count, each_input)
    if any(pool.scale.continuous for pool in pools.values()):
        # Floats are counted over the set's span, which is only known now.
        pools, _ = _pool(replace(count, scales={key: pool.scale.resolved() for key, pool in pools.items()}), each_input)
    method, outcome = count.method, Outcome()
    sharing, verdict = method.share(list(pools.values()), surveys) if method.JUDGES and pools else (None, None)
    for key, pool in pools.items():
        outcome.workings[key] = pipeline.working(method, pool, Notes() if verdict else outcome.notes, verdict)
        outcome.dtype = pool.channel.dtype
    outcome.findings = [verdict.finding] if verdict else []
    return outcome, sharing


def _pool(count: Count, each_input: Pass) -> tuple[dict[str, Distribution], list[object]]:
    totals: dict[str, tuple[Channel, Histogram]] = {}
    first: tuple[str, Channel] | None = None
    surveys = EvenSample()

    def add(job: Job, outcome: Outcome) -> None:
        nonlocal first
        for survey in outcome.surveys:
            surveys.add(survey)
        for channel, histogram in outcome.planes:
            first = first or (job.source.path, channel)
            if not _same_kind(first[1], channel):
                raise UsageError(
                    f"--shared needs images of one depth, but {first[0]} has {first[1].levels} levels of "
                    f"{first[1].dtype} and {job.source.path} has {channel.levels} of {channel.dtype}"
                )
            known, total = totals.get(channel.key, (channel, None))
            totals[channel.key] = known, histogram if total is None else pooled([total, histogram])

    each_input(count, add)
    return {key: Distribution(*total) for key, total in totals.items()}, surveys.kept


def _same_kind(one: Channel, other: Channel) -> bool:
    return one.levels == other.levels and (one.dtype == other.dtype or one.dtype[:5] == other.dtype[:5] == "float")
