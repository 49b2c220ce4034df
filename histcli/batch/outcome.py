"""What became of one job."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from histcli.core.notes import Notes
from histcli.errors import UsageError, describe

if TYPE_CHECKING:
    from histcli.batch.advice import Advice
    from histcli.core.conditions import Judged
    from histcli.core.picture import Picture
    from histcli.core.pooling import Counted
    from histcli.core.scale import Histogram
    from histcli.core.verdict import Finding
    from histcli.core.working import Working
    from histcli.files.content import Content
    from histcli.files.sidecars import Terms


@dataclass
class Outcome:
    status: str = "ok"
    error: str | None = None
    is_usage_error: bool = False
    notes: Notes = field(default_factory=Notes)
    before: Histogram | None = None
    after: Histogram | None = None
    content: Content | None = None
    """The file itself, if it goes to standard output."""
    sidecar_terms: Terms | None = None
    workings: dict[str, Working] = field(default_factory=dict)
    dtype: str = ""
    is_video: bool = False
    counted: Counted | None = None
    channels: dict[str, Histogram] = field(default_factory=dict)
    size: tuple[int, int] = (0, 0)
    levels_given: bool = False
    previews: list[Picture] = field(default_factory=list)
    """Small and 8-bit: the picture, and its result if there is one."""
    finding: Finding | None = None
    """From a method that judges: that of the first page that changed, or else of the first page."""
    pages_judged: int = 0
    pages_changed: int = 0
    judged: Judged | None = None
    advice: Advice | None = None
    is_untouched: bool = False
    """It was to be replaced, but nothing in it changed."""
    holds_whole_frames: bool = False
    """Its input ended early, so it has failed, but its output is worth keeping."""

    @property
    def note_texts(self) -> list[str]:
        return self.notes.texts("remark", "advice") + self.notes.texts("change")

    @classmethod
    def failure(cls, error: BaseException, context: str = "") -> Outcome:
        return cls("failed", context + describe(error), isinstance(error, UsageError))
