"""What became of one job."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from histcli.errors import UsageError, describe

if TYPE_CHECKING:
    from histcli.files.document import Pieces
    from histcli.methods.picture import Picture
    from histcli.methods.scale import Histogram
    from histcli.methods.targets import Request
    from histcli.methods.tonemap import Working


@dataclass
class Outcome:
    status: str = "ok"
    error: str | None = None
    is_usage_error: bool = False
    remarks: list[str] = field(default_factory=list)
    """Notes on the tones, and advice."""
    changes: list[str] = field(default_factory=list)
    """Notes on what the file did not keep. Even --quiet prints these."""
    before: Histogram | None = None
    after: Histogram | None = None
    pieces: Pieces | None = None
    """The file itself, if it goes to standard output."""
    workings: dict[str, Working] = field(default_factory=dict)
    dtype: str = ""
    planes: list[tuple[Request, Histogram]] = field(default_factory=list)
    channels: dict[str, Histogram] = field(default_factory=dict)
    size: tuple[int, int] = (0, 0)
    levels_given: bool = False
    preview: Picture | None = None

    @property
    def notes(self) -> list[str]:
        return self.remarks + self.changes

    @classmethod
    def failure(cls, error: BaseException, context: str = "") -> Outcome:
        return cls("failed", context + describe(error), isinstance(error, UsageError))
