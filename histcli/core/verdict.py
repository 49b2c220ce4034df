"""What a method decides about a whole picture, where one plane does not show enough."""

from collections.abc import Callable
from typing import NamedTuple

from histcli.core.transforms import Lut
from histcli.kernels.arrays import Array


class Finding(NamedTuple):
    """What was found and done, for the report."""

    changed: bool
    summary: str
    faults: tuple[str, ...]
    figures: dict[str, float]


class Verdict(NamedTuple):
    finding: Finding
    luts: dict[str, Lut]
    """By the planes' names. They are the whole treatment unless there is `render`, and then only its global curve."""
    render: Callable[[slice], Array] | None = None
    """The new samples of some rows, at full strength: (rows, columns, channels)."""
