"""Takes the pages of a stack through one method or a chain of them: each alone, as volumes, or as a film's frames."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

from histcli.core import pipeline
from histcli.core.channel_options import ChannelOptions
from histcli.core.method import Method
from histcli.core.notes import Notes
from histcli.core.picture import Picture, Volume
from histcli.core.pipeline import Enhanced
from histcli.core.raster import Raster
from histcli.core.scale import Scale
from histcli.core.smoothing import Memory
from histcli.core.stack import Stack
from histcli.core.tally import Measure, Tally
from histcli.core.validity import Masked, mask_at
from histcli.core.volume import Joined
from histcli.errors import HistError
from histcli.runtime.frozen import frozen

AnyPicture = TypeVar("AnyPicture", bound=Picture)
Made = TypeVar("Made")
Masks = Callable[[], Sequence[Raster]]
"""It is called for each image, since a large mask is read from its file each time."""

VIDEO_SMOOTHING = 15


@frozen
class Step:
    method: Method
    options: ChannelOptions
    masks: Masks = tuple
    smooth: int | None = None
    """The frames over which its tables are averaged; None for the default."""
    advises: bool = True


class Chain(Generic[AnyPicture]):
    """Ask for the pages in order. `page_at` gives the originals again, to a step that needs a page's neighbours."""

    def __init__(self, steps: Sequence[Step], page_at: Callable[[int], AnyPicture], stack: Stack) -> None:
        self._runs: list[_Run[AnyPicture]] = []
        for number, step in enumerate(steps, 1):
            name = f"step {number} ({step.method.NAME}): " if len(steps) > 1 else ""
            self._runs.append(run := _Run(step, name, page_at, stack))
            page_at = run.handed_on

    @property
    def joins_pages(self) -> bool:
        return any(run.stack.is_volume or run.joined_axis for run in self._runs)

    @property
    def tables_per_channel(self) -> int:
        """How many the first step makes."""
        run = self._runs[0]
        return run.stack.pages // run.stack.axes.get("c", 1) // len(run.stack.along(run.joined_axis, 0))

    def enhance(
        self, number: int, page: AnyPicture, *, measure: Measure = None, explain: bool = False
    ) -> Enhanced[AnyPicture]:
        """The workings are those of the first step."""
        first, *later = self._runs
        result = first.enhance(number, page, measure, explain)
        if not later:
            return result
        results = [result]
        for run in later:
            page = _as_if_saved(result.picture, page)
            results.append(result := run.enhance(number, page, measure if run is later[-1] else None, False))
        notes = Notes()
        for run, each in zip(self._runs, results, strict=True):
            notes += [note._replace(text=run.name + note.text) for note in each.notes]
        findings = [
            each.finding._replace(changed=result.picture.remapped, summary=run.name + each.finding.summary)
            for run, each in zip(self._runs, results, strict=True)
            if each.finding
        ]
        start, end = results[0].histograms, result.histograms
        histograms = (lambda: (start()[0], end()[1])) if start and end else start or end
        return Enhanced(result.picture, notes, results[0].workings, histograms, findings[0] if findings else None)


def _as_if_saved(result: AnyPicture, source: Picture) -> AnyPicture:
    """Without what a file would not hand on from one command to the next."""
    result = replace(result, limits=source.limits, nodata=source.nodata)
    return replace(result, calibration=(1.0, 0.0), display_range=None) if result.remapped else result


class _Run(Generic[AnyPicture]):
    """One step, on one stack."""

    def __init__(self, step: Step, name: str, page_at: Callable[[int], AnyPicture], stack: Stack) -> None:
        self._step, self.name, self._page_at, self.stack, self._masks = step, name, page_at, stack, step.masks()
        with self._naming_errors():
            axis = step.method.joined_axis(stack)
        self.joined_axis = axis if axis and stack.axes.get(axis, 1) > 1 else None
        frames = VIDEO_SMOOTHING * stack.is_video if step.smooth is None else step.smooth
        self._smoothing = frames if frames > 1 and stack.time_axis not in (None, self.joined_axis) else 0
        self._volumes: dict[range, Any] = {}
        self._memories: dict[int, list[tuple[int, Memory]]] = {}
        """By the first page of each series of frames: the last two frames that were seen, and their memories."""

    def handed_on(self, number: int) -> AnyPicture:
        page = self._page_at(number)
        return _as_if_saved(self.enhance(number, page, None, False).picture, page)

    def enhance(self, number: int, page: AnyPicture, measure: Measure, explain: bool) -> Enhanced[AnyPicture]:
        with self._naming_errors():
            if self.joined_axis:
                return self._slice(number, page, measure, explain)
            scales = None
            if self.stack.is_volume and (page.dtype.kind == "f" or page.dtype.itemsize > 2):
                scales = self._for_volume(self.stack.along("z", number), self._scales)
            mask = mask_at(self._masks, self.stack, number)
            result = self._enhanced(number, page, mask, measure=measure, explain=explain, scales=scales)
        if self.stack.is_volume and self.stack.axes.get("z", 1) > 1 and not self._step.method.scales():
            result.notes.add("remark", "its slices were each mapped alone; clahe can follow a volume in 3-D")
        return result

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except HistError as error:
            if not self.name or str(error).startswith("step "):
                raise
            raise type(error)(self.name + str(error)) from None

    def _enhanced(self, number: int, picture: AnyPicture, mask: Raster | None, **how: Any) -> Enhanced[AnyPicture]:
        step, memory = self._step, self._memory(number)
        result = pipeline.enhance(picture, step.method, step.options, mask, advises=step.advises, memory=memory, **how)
        if step.smooth and step.smooth > 1 and result.picture.remapped and not (memory and memory.is_used):
            reason = "no table for a single frame is kept here" if memory else "it has no series of frames"
            hint = "; --sequence takes several files as one" * (self.stack.pages == 1)
            result.notes.add("advice", f"--smooth has no effect, since {reason}{hint}")
        return result

    def _memory(self, number: int) -> Memory | None:
        if not self._smoothing:
            return None
        frames = self.stack.along(self.stack.time_axis, number)
        place = frames.index(number)

        def latest() -> tuple[int, Memory | None]:
            return max(
                ((at, memory) for at, memory in self._memories.get(frames[0], ()) if at < place), default=(-1, None)
            )

        for missed in frames[latest()[0] + 1 : place]:  # skipped, or the writer has gone back
            with suppress(HistError):  # a damaged frame fails by itself
                self.enhance(missed, self._page_at(missed), None, False)
        at, before = latest()
        memory = Memory(self._smoothing, before)
        self._memories[frames[0]] = [*([(at, before)] if before else []), (place, memory)]
        return memory

    def _for_volume(self, slices: range, make: Callable[[range], Made]) -> Made:
        """Kept while its slices may still be asked for. Those of other channels or times may lie between them."""
        if slices not in self._volumes:
            self._volumes = {pages: made for pages, made in self._volumes.items() if pages[-1] > slices[0]}
            self._volumes[slices] = make(slices)
        found: Made = self._volumes[slices]
        return found

    def _masked(self, number: int, page: AnyPicture) -> Masked[AnyPicture]:
        return Masked(page, self._step.options, mask_at(self._masks, self.stack, number))

    def _joined(self, slices: range) -> Joined[AnyPicture]:
        volume = Volume(len(slices), self.stack.spacing if self.joined_axis == "z" else None)
        return Joined(
            lambda index: self._masked(slices[index], self._page_at(slices[index])), volume, bool(self._masks)
        )

    def _scales(self, slices: range) -> Mapping[str, Scale]:
        """Slices of floats that are mapped alone still share one black and white."""
        step, whole = self._step, Masked(self._joined(slices).picture, self._step.options)
        return {plane.channel.name: plane.scale for plane in pipeline.planes_for(step.method, whole, step.options)}

    def _whole(self, explain: bool, slices: range) -> tuple[Joined[AnyPicture], Enhanced[AnyPicture]]:
        joined = self._joined(slices)
        return joined, self._enhanced(slices[0], joined.picture, None, explain=explain)

    def _slice(self, number: int, page: AnyPicture, measure: Measure, explain: bool) -> Enhanced[AnyPicture]:
        slices, source = self.stack.along(self.joined_axis, number), self._masked(number, page)
        planes = pipeline.planes_for(Method(), source, self._step.options)
        if not planes and self._step.options.picked:
            return Enhanced(page, Notes(), {}, None, None)
        joined, whole = self._for_volume(slices, partial(self._whole, explain))
        result = joined.slice_of(whole.picture, slices.index(number), source.picture)
        tally = Tally(source, self._step.options, planes, measure) if measure else None
        if tally:
            tally.follow(result)
        return replace(whole, picture=result, histograms=tally.histograms if tally else None)
