"""The tasks that only count: the first pass of --shared, and `hist`."""

from itertools import count
from typing import TYPE_CHECKING

from histcli.batch.outcome import Outcome
from histcli.batch.plan import Job
from histcli.batch.task import Task
from histcli.core import conditions, pooling, survey
from histcli.core.channel_options import ChannelOptions
from histcli.core.conditions import Condition
from histcli.core.picture import Picture
from histcli.core.stack import picked_number
from histcli.core.steps import Masks, Step
from histcli.core.validity import mask_at
from histcli.files import convert
from histcli.files.content import Content
from histcli.files.document import Document
from histcli.runtime.frozen import frozen

if TYPE_CHECKING:
    from histcli.batch.sequence import FileSequence


@frozen
class Count(Task):
    step: Step
    scales: pooling.Scales = None
    sequence: "FileSequence | None" = None

    @property
    def is_serial(self) -> bool:
        return self.sequence is not None

    def _work(self, document: Document, content: Content, job: Job, staging: str | None) -> Outcome:
        document.damage = None  # its whole frames count, and the second pass tells of the rest
        stack, first = document.stack, 0
        if self.sequence:
            stack, first = self.sequence.stack, self.sequence.adopt(job.source, document)
        return Outcome(counted=pooling.count(self.step, document.pages, stack, self.scales, first))


@frozen
class Survey(Task):
    options: ChannelOptions
    masks: Masks = tuple
    every_channel: bool = True
    preview_side: int = 0
    advises: bool = False
    conditions: tuple[Condition, ...] = ()

    def _work(self, document: Document, content: Content, job: Job, staging: str | None) -> Outcome:
        spaces = ("rgb", "hsi", "ycbcr") if self.every_channel else ("hsi",)
        stack, masks, options = document.stack, self.masks(), self.options
        each_mask = (mask_at(masks, stack, number) for number in count())
        channels = survey.histograms(document.pages, options, each_mask, spaces)
        number = shown_page(document, options)
        page = document.pages[number].loaded_if_small()
        outcome = Outcome(channels=channels, size=page.displayed_size, levels_given=options.levels is not None)
        if (each := stack.pages // stack.axes.get("c", 1)) > 1:
            whose = "its" if each == stack.pages else "each channel's"
            outcome.notes.add("remark", f"{whose} {each} pages are counted together")
        outcome.judged = conditions.judge(
            survey.main_histogram(channels), survey.tone_histograms(channels), self.conditions
        )
        if self.advises:
            from histcli.batch import advice

            mask = mask_at(masks, stack, number)
            outcome.advice = advice.advise(page, survey.main_histogram(channels), options, mask)
        if self.preview_side:
            outcome.previews = [Picture(convert.for_viewing(page, options.levels, self.preview_side).raster)]
        return outcome


def shown_page(document: Document, options: ChannelOptions) -> int:
    """The one that stands for the rest: the middle slice, since a volume's first is often empty."""
    stack = document.stack
    slices = stack.along("z", 0)
    number = slices[len(slices) // 2]
    if options.picked and (channel := stack.channel_of(number)):
        return stack.along("c", number)[picked_number(options.picked, channel.names) - 1]
    return number
