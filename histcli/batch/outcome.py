"""What became of one job."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from histcli.core.notes import Notes
from histcli.errors import UsageError, describe

if TYPE_CHECKING:
    from histcli.batch.advice import Advice
    from histcli.core.picture import Picture
    from histcli.core.plane import Channel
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
    planes: list[tuple[Channel, Histogram]] = field(default_factory=list)
    channels: dict[str, Histogram] = field(default_factory=dict)
    size: tuple[int, int] = (0, 0)
    levels_given: bool = False
    preview: Picture | None = None
    findings: list[Finding] = field(default_factory=list)
    """One for each page, from a method that judges."""
    surveys: list[object] = field(default_factory=list)
    advice: Advice | None = None
    is_untouched: bool = False
    """It was to be replaced, but nothing in it changed."""

    @property
    def note_texts(self) -> list[str]:
        return self.notes.texts("remark", "advice") + self.notes.texts("change")

    @classmethod
    def failure(cls, error: BaseException, context: str = "") -> Outcome:
        return cls("failed", context + describe(error), isinstance(error, UsageError))
