"""One LUT for a whole set: pools the histograms of every page. The channels of a stack are kept apart."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from histcli.core import pipeline, split
from histcli.core.method import Method
from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.plane import Channel, Distribution
from histcli.core.scale import Histogram, Scale, pooled
from histcli.core.stack import Stack
from histcli.core.steps import Step
from histcli.core.validity import Masked, mask_at
from histcli.core.verdict import Finding
from histcli.core.working import Working
from histcli.errors import UsageError

Scales = Mapping[str, Scale] | None
_MOST_SURVEYS = 64


class _EvenSample:
    """Keeps evenly spaced ones of what it is given, few enough for memory however many there are."""

    def __init__(self) -> None:
        self.kept, self._given, self._step = list[object](), 0, 1

    def add(self, item: object) -> None:
        self.kept += [item] * (self._given % self._step == 0)
        self._given += 1
        if len(self.kept) > _MOST_SURVEYS:
            self.kept, self._step = self.kept[::2], 2 * self._step


@dataclass
class Counted:
    """What one image adds to a set."""

    planes: list[tuple[Channel, Histogram]] = field(default_factory=list)
    surveys: list[object] = field(default_factory=list)


Pass = Callable[[Scales, Callable[[str, Counted], None]], None]
"""Counts every image on those scales, handing over each with its name."""


class Decision(NamedTuple):
    workings: dict[str, Working]
    dtype: str
    notes: Notes
    finding: Finding | None
    method: Method | None
    """The one that treats each image so, if that is not a matter of the LUTs alone."""


def count(step: Step, pages: Iterable[Picture], stack: Stack, scales: Scales, first: int = 0) -> Counted:
    """`first` is the number of the first of those pages in the stack."""
    planes, surveys, masks = list[tuple[Channel, Histogram]](), _EvenSample(), step.masks()
    for number, page in enumerate(pages, first):
        source = Masked(page, step.options, mask_at(masks, stack, number))
        own = split.planes(source, step.options, scales, by_rank="pooled")
        if own and (surveyed := step.method.survey(source, own)):
            surveys.add(surveyed)
        for plane in own:
            channel, histogram = plane.channel, plane.histogram
            for at, (known, total) in enumerate(planes):
                if known == channel and (total.scale == histogram.scale or histogram.scale.continuous):
                    planes[at] = channel, pooled([total, histogram]) if histogram.total else total
                    break
            else:
                planes += [(channel, histogram)] if histogram.total else []
    return Counted(planes, surveys.kept)


def decide(method: Method, each_image: Pass) -> Decision:
    pools, surveys = _pool(each_image, None)
    if any(pool.scale.continuous for pool in pools.values()):
        # Floats are counted over the set's span, which is only known now.
        pools, _ = _pool(each_image, {name: pool.scale.resolved() for name, pool in pools.items()})
    sharing, verdict = method.share(list(pools.values()), surveys) if method.JUDGES and pools else (None, None)
    notes = Notes()
    workings = {
        name: pipeline.working(method, pool, Notes() if verdict else notes, verdict) for name, pool in pools.items()
    }
    dtype = list(pools.values())[-1].channel.dtype if pools else ""
    return Decision(workings, dtype, notes, verdict and verdict.finding, sharing)


def _pool(each_image: Pass, scales: Scales) -> tuple[dict[str, Distribution], list[object]]:
    totals: dict[str, tuple[Channel, Histogram]] = {}
    first: tuple[str, Channel] | None = None
    surveys = _EvenSample()

    def add(name: str, counted: Counted) -> None:
        nonlocal first
        for survey in counted.surveys:
            surveys.add(survey)
        for channel, histogram in counted.planes:
            first = first or (name, channel)
            if not _same_kind(first[1], channel):
                raise UsageError(
                    f"--shared needs images of one depth, but {first[0]} has {first[1].levels} levels of "
                    f"{first[1].dtype} and {name} has {channel.levels} of {channel.dtype}"
                )
            known, total = totals.get(channel.name, (channel, None))
            totals[channel.name] = known, histogram if total is None else pooled([total, histogram])

    each_image(scales, add)
    return {name: Distribution(*total) for name, total in totals.items()}, surveys.kept


def _same_kind(one: Channel, other: Channel) -> bool:
    return one.levels == other.levels and (one.dtype == other.dtype or one.dtype[:5] == other.dtype[:5] == "float")
