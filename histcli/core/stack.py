"""What the pages of an image run along. Free of NumPy, since headers name axes too."""

import re
from math import prod
from typing import NamedTuple

from histcli.errors import UsageError

PAGES = "p"
"""The axis of pages whose meaning nobody has stated."""
Spacing = tuple[float, float, float]
"""A voxel's sides along z, y and x, in any one unit."""


class StackChannel(NamedTuple):
    """Which of a stack's channels a page belongs to."""

    number: int
    """From 1."""
    names: tuple[str, ...]
    """One for each of the stack's channels; empty where it has none."""

    @property
    def name(self) -> str:
        return self.names[self.number - 1]

    @property
    def label(self) -> str:
        return f"channel {self.number}" + (f" ({self.name})" if self.name else "")


class Stack(NamedTuple):
    axes: dict[str, int]
    """The length of each, the slowest first: n (unrelated images), t (time), z (depth), c (channels) or PAGES."""
    channel_names: tuple[str, ...] = ()
    spacing: Spacing | None = None
    is_volume: bool = False
    """The slices along z are one image, and not each an image of its own."""
    is_video: bool = False
    shape: tuple[int, ...] = ()
    """The lengths of its axes, where a file gives them without their meaning."""

    @property
    def pages(self) -> int:
        return prod(self.axes.values())

    @property
    def depth_axis(self) -> str | None:
        """The axis that a third dimension runs along: z, or the frames if there is no z."""
        return self._first_long_axis("z", "t", PAGES)

    @property
    def time_axis(self) -> str | None:
        return self._first_long_axis("t", PAGES)

    def _first_long_axis(self, *axes: str) -> str | None:
        return next((axis for axis in axes if self.axes.get(axis, 1) > 1), None)

    def along(self, axis: str | None, number: int) -> range:
        """The pages that differ from this one only in their place on that axis."""
        if axis is None or axis not in self.axes:
            return range(number, number + 1)
        lengths = list(self.axes.values())[list(self.axes).index(axis) :]
        stride = prod(lengths[1:])
        first = number - number // stride % lengths[0] * stride
        return range(first, first + lengths[0] * stride, stride)

    def channel_of(self, number: int) -> StackChannel | None:
        if (count := self.axes.get("c", 1)) == 1:
            return None
        names = self.channel_names if len(self.channel_names) == count else ("",) * count
        return StackChannel(self.along("c", number).index(number) + 1, names)

    def relabelled(self, axes: str) -> "Stack":
        """As --axes describes the same pages. What follows y is within a page."""
        given, pages = parse_axes(axes), self.pages
        letters = "".join(given)
        if not letters.endswith(("yx", "yxc")):
            raise UsageError(f"--axes {axes}: this file is a series of pages, so its axes must end in yx")
        leading = {letter: given[letter] for letter in letters.partition("y")[0]}
        stated = [length for length in self.axes.values() if length > 1 or len(self.axes) == len(leading)]
        stated = list(self.shape) or stated
        if not any(leading.values()) and len(stated) == len(leading):
            leading = dict(zip(leading, stated, strict=True))
        unknown, known = list(leading.values()).count(0), prod(filter(None, leading.values()))
        if unknown > 1 and pages > 1:
            example = "".join(f"{letter}2" for letter in list(leading)[1:])
            raise UsageError(
                f"--axes {axes}: the file does not say how its {pages} pages are divided; "
                f"give lengths, as in {letters[0]}{example}yx"
            )
        if pages % known or (not unknown and pages != known):
            raise UsageError(f"--axes {axes} does not fit its {pages} page{'s' * (pages > 1)}")
        lengths = {letter: length or pages // known for letter, length in leading.items()}
        return self._replace(axes=lengths or {PAGES: 1}, shape=())


def parse_axes(text: object) -> dict[str, int]:
    """Each axis in order, with the length that follows its letter, or 0."""
    is_valid = isinstance(text, str) and re.fullmatch(r"([ntzcyx]([1-9]\d{0,9})?)+", text.lower(), re.ASCII)
    parts = re.findall(r"(\D)(\d*)", str(text).lower()) if is_valid else []
    axes = {letter: int(length or 0) for letter, length in parts}
    if len(axes) < len(parts) or not axes.keys() >= {"y", "x"}:
        raise UsageError(f"--axes takes letters from ntzcyx, each once and with y and x, such as zyx; not {text!r}")
    return axes


def picked_number(picked: str, names: tuple[str, ...]) -> int:
    """The channel, from 1, that --channel gives by number or by name."""
    if picked.isdecimal() and len(picked) < 10 and 1 <= int(picked) <= len(names):
        return int(picked)
    for spelling in (str, str.casefold):
        found = [number for number, name in enumerate(names, 1) if spelling(name) == spelling(picked)]
        if len(found) == 1:
            return found[0]
    listed = f"{len(names)} channels, numbered from 1" if len(names) > 1 else "only one channel"
    if any(names):
        listed = "the channels " + ", ".join(f"{number} ({name})" for number, name in enumerate(names, 1))
    raise UsageError(f"--channel {picked}: it has {listed}")
