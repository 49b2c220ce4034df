"""The conditions of `hist --fail-if`, such as white>5%. They are parsed, and never evaluated as code."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from histcli.errors import UsageError

if TYPE_CHECKING:
    from histcli.core.scale import Histogram

LEVELS, SHARES = ("min", "max", "mean", "median", "std"), ("black", "white")
FIGURES = (*LEVELS, "entropy", *SHARES)
_COMPARISONS = {
    ">=": operator.ge,
    "<=": operator.le,
    "==": operator.eq,
    "!=": operator.ne,
    ">": operator.gt,
    "<": operator.lt,
    "=": operator.eq,
}
_NUMBER = r"[-+]?(?:\d{1,20}(?:\.\d{0,20})?|\.\d{1,20})(?:e[-+]?\d{1,2})?"
_FORM = re.compile(rf"([a-z]+|p\d{{1,3}}(?:\.\d{{1,9}})?) ?({'|'.join(_COMPARISONS)}) ?({_NUMBER}) ?(%?)", re.ASCII)


class Condition(NamedTuple):
    text: str
    figure: str
    comparison: str
    bound: float
    is_percent: bool

    @classmethod
    def parse(cls, flag: str, text: str) -> Condition:
        found = _FORM.fullmatch(" ".join(text.lower().split()))
        if not found:
            quote = "; the shell takes < and > for itself, so put it in quotes" * text.isalnum()
            raise UsageError(f'{flag} "{text}": write a figure, < or >, and a number, such as "white>5%"{quote}')
        figure, comparison, bound, percent = found.groups()
        if figure not in FIGURES and not (figure[1:2].isdecimal() and float(figure[1:]) <= 100):
            raise UsageError(f'{flag} "{text}": the figure must be one of {", ".join(FIGURES)}, or p0 to p100')
        if figure == "entropy" and percent:
            raise UsageError(f'{flag} "{text}": entropy is in bits, so leave out the % sign')
        if figure in SHARES and not 0 <= float(bound) <= (100 if percent else 1):
            raise UsageError(f'{flag} "{text}": {figure} is a share of the pixels, from 0% to 100% or from 0 to 1')
        return cls(text.strip(), figure, comparison, float(bound), bool(percent))

    def as_percent(self, value: float, histogram: Histogram) -> float:
        black, white = histogram.scale.limits
        return 100 * (
            value if self.figure in SHARES else (value - black * (self.figure != "std")) / (white - black or 1)
        )

    def holds(self, value: float, histogram: Histogram) -> bool:
        value = self.as_percent(value, histogram) if self.is_percent else value
        is_equal = math.isclose(value, self.bound, rel_tol=1e-12)  # 5 pixels of 100 are not more than 5%
        return bool(_COMPARISONS[self.comparison](self.bound if is_equal else value, self.bound))


class Match(NamedTuple):
    condition: str
    channel: str
    value: float
    said: str
    """The measured figure, in words."""


class Judged(NamedTuple):
    figures: dict[str, float]
    matches: list[Match]


def figures(histogram: Histogram, conditions: Sequence[Condition]) -> dict[str, float]:
    """Levels as sample values, and shares from 0 to 1. Empty if no pixel counts."""
    from histcli.core import diagnosis
    from histcli.kernels import lut

    if not (total := histogram.total):
        return {}
    summary, counts, values = diagnosis.statistics(histogram), histogram.counts, histogram.values
    black, white = histogram.scale.limits

    def percentile(percent: float) -> float:
        value = float(values[lut.level_at_rank(counts, lut.percentile_rank(percent, total))])
        return value if histogram.scale.continuous else round(value)

    return {
        **{name: getattr(summary, name) for name in ("min", "max", "mean", "std", "entropy")},
        "median": percentile(50),
        "black": int(counts[values <= black].sum()) / total,
        "white": int(counts[values >= white - 1e-9 * (white - black)].sum()) / total,
        **{each.figure: percentile(float(each.figure[1:])) for each in conditions if each.figure not in FIGURES},
    }


def judge(main: Histogram, gated: Mapping[str, Histogram], conditions: Sequence[Condition]) -> Judged:
    """The figures are those of `main`. A condition matches if it holds for any of the `gated` channels."""
    overall, matches = figures(main, conditions), []
    for name, histogram in gated.items():
        measured = overall if len(gated) == 1 else figures(histogram, conditions)
        for condition in conditions if measured else ():
            if condition.holds(value := measured[condition.figure], histogram):
                said = f"{value:.6g}"
                if condition.figure in SHARES:
                    said = f"{condition.as_percent(value, histogram):.4g}% of the pixels"
                elif condition.is_percent:
                    said += f", or {condition.as_percent(value, histogram):.4g}% of the range"
                whose = f"in {histogram.label}, " * (len(gated) > 1)
                matches.append(Match(condition.text, name, value, f"{whose}{condition.figure} is {said}"))
    return Judged(overall, matches)
