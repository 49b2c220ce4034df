"""An image file in no particular format: its pages, their metadata, and how they were encoded."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any, Self, TypeVar

from histcli.core.notes import Notes
from histcli.core.picture import Picture
from histcli.core.stack import PAGES, Stack, StackChannel
from histcli.runtime import parallel
from histcli.runtime.frozen import frozen

Own = TypeVar("Own", bound="EncoderOptions")
Buffers = list[bytes | memoryview]


@frozen
class Native:
    """A chunk, segment or tag that only the format it came from can hold."""

    label: str | None
    """Its name in a note when it is lost; None if it is also held elsewhere."""
    key: Any
    payload: Any
    for_display: bool = False


@frozen
class Metadata:
    exif: bytes | None = None
    """A TIFF structure, without JPEG's prefix."""
    icc: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    native: tuple[Native, ...] = ()
    extended_xmp: bytes | None = None
    """A second packet, for what did not fit the first. Only the format it came from can hold it."""


@frozen
class EncoderOptions:
    """Choices of the source's encoder, made again when a page goes back to the same format. Each format has its own."""

    def for_new_samples(self, *, rescaled: bool) -> Self:
        """Without whatever depended on the old channels or, if `rescaled`, on the old depth."""
        return self

    def extras(self) -> list[str]:
        """The names of the parts that another format would not get."""
        return []


@frozen
class Page(Picture):
    metadata: Metadata = field(default_factory=Metadata)
    encoder_options: EncoderOptions = field(default_factory=EncoderOptions)
    duration: float | None = None
    """Milliseconds, in an animation."""

    def options(self, kind: type[Own]) -> Own:
        """Its encoder options if they are of that kind, and otherwise the defaults."""
        return self.encoder_options if isinstance(self.encoder_options, kind) else kind()


class LazyPages(Sequence[Page]):
    """Pages that are made when they are asked for and not kept, so that a stack need not fit in memory."""

    def __init__(self, count: int, make: Callable[[int], Page], wait_for: Callable[[int], bool] | None = None) -> None:
        """Pages that are still arriving can be read only in order. `wait_for` tells whether there is such a page."""
        self._numbers, self._make, self.wait_for = range(count), make, wait_for

    def __len__(self) -> int:
        return len(self._numbers)

    def __getitem__(self, number: int) -> Page:  # type: ignore[override]
        return self._make(self._numbers[number])

    def __iter__(self) -> Iterator[Page]:
        numbers = takewhile(self.wait_for, self._numbers) if self.wait_for else parallel.tracked(self._numbers)
        return map(self._make, numbers)


@dataclass
class Document:
    pages: Sequence[Page]
    loop: int | None = None
    """An animation's loop count as stored; 0 is for ever."""
    notes: Notes = field(default_factory=Notes)
    stated_stack: Stack | None = None
    """What the file, or the user, says that the pages run along."""
    spacing_unit: str = ""
    """That of the stack's spacing, as `lengths.py` spells it, if the file gives one."""
    channel_in_set: Callable[[], StackChannel | None] | None = None
    """Finds which channel it holds, if it is one file of an image that has several."""
    is_joined: bool = False
    """Its pages came as whole files, one after another in a stream."""
    damage: str | None = None
    """What ended a stream early. Its pages up to there are whole."""

    @property
    def animated(self) -> bool:
        return isinstance(self.pages, list) and len(self.pages) > 1 and self.pages[-1].duration is not None

    @property
    def stack(self) -> Stack:
        return self.stated_stack or Stack({"t" if self.animated else PAGES: len(self.pages)})

    @property
    def is_arriving(self) -> bool:
        return isinstance(self.pages, LazyPages) and self.pages.wait_for is not None

    @property
    def is_in_memory(self) -> bool:
        return isinstance(self.pages, list) and not any(page.is_streamed for page in self.pages)

    def change_pages(self, change: Callable[[int, Page], Page]) -> None:
        """A list is changed now, each new page freeing the old one. Lazy pages are changed as they are made."""
        pages = self.pages
        if isinstance(pages, list):
            for number in parallel.tracked(range(len(pages))):
                pages[number] = change(number, pages[number])
        else:
            wait_for = pages.wait_for if isinstance(pages, LazyPages) else None
            self.pages = LazyPages(len(pages), lambda number: change(number, pages[number]), wait_for)

    def note(self, text: str, *, loses: str | None = None) -> None:
        self.notes.add("change", text)
        if loses:
            self.notes.add("loss", loses)

    def note_unknown(self, what: str) -> None:
        """For a part of the file that is not understood, and cannot be carried over."""
        self.note(f"{what} was dropped", loses=what)

    def note_trailer(self, trailer: Iterable[bytes | memoryview]) -> None:
        """For the pieces of whatever follows the image. Padding holds nothing."""
        if not all(map(is_padding, trailer)):
            self.note("data after the image was dropped", loses="the data after its image")

    def note_signature(self) -> None:
        self.note("its C2PA content credentials sign the old file, and were dropped", loses="its C2PA credentials")

    def note_thumbnail(self, kind: str) -> None:
        self.notes.add("remark", f"the {kind} thumbnail would be stale, and was dropped")


def is_padding(data: bytes | memoryview) -> bool:
    return not bytes(data).strip(b"\0\xff")
