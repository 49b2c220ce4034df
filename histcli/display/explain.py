"""A table's working, laid out as in a textbook."""

from dataclasses import replace

import numpy as np
from rich.text import Text

from histcli.display.screen import Screen
from histcli.frozen import frozen
from histcli.kernels import tables
from histcli.kernels.arrays import Array, round_half_up
from histcli.methods import tonemap
from histcli.methods.settings import Curve, Equalize, Match, Method
from histcli.methods.tonemap import Working

_MOST_ROWS = 32
_RULES = {
    "midpoint": "z is the smallest level whose G(z) reaches the midpoint, CDF - p/2.",
    "nearest": "z is the level whose equalized v is nearest to s, the smallest on a tie.",
    "ceiling": "z is the smallest level whose equalized v is at least s.",
}


@frozen
class _Column:
    heading: str
    symbol: str
    values: Array
    form: str = ".0f"


def lines(screen: Screen, method: Method, working: Working) -> list[Text]:
    histogram = working.histogram
    counts, scale, total = histogram.counts, histogram.scale, histogram.total
    top = scale.levels - 1
    found = [
        Text(),
        *screen.paragraph(f"{method.name} on {histogram.label}: L = {scale.levels} levels, N = {total} pixels", "bold"),
    ]
    if working.unchanged:
        return found + screen.paragraph(f"There is no working: {working.unchanged}.")
    value_form = ".5g" if scale.continuous else ".0f"
    new = working.tone_map.table if scale.continuous else working.tone_map.table + scale.span[0]
    cdf = tables.cumulative_share(counts)
    level = _Column("level", "r", histogram.values, value_form)
    columns = [
        level,
        _Column("count", "n", counts),
        _Column("probability", "p", counts / total, ".4f"),
        _Column("CDF", "CDF", cdf, ".4f"),
    ]
    if isinstance(method, Match) and working.goal is not None:
        rounded = _Column("equalized", "s", tables.equalize(counts))
        found += _table(
            screen,
            f"1. Equalize the image: s = round({top} × CDF).",
            [*columns, _Column("scaled", "scaled", top * cdf, ".2f"), rounded],
            counts,
        )
        goal, weights = working.goal, np.diff(working.goal, prepend=0)
        target = [
            _Column("level", "z", scale.values_of(np.arange(scale.levels), scale.limits), value_form),
            _Column("probability", "p", weights, ".4f"),
            _Column("CDF", "G", goal, ".4f"),
            _Column("scaled", "scaled", top * goal, ".2f"),
            _Column("equalized", "v", round_half_up(top * goal)),
        ]
        found += _table(screen, f"2. Equalize the target: v = round({top} × G).", target, weights)
        link = (
            _Column("midpoint", "mid", tables.midpoint_share(counts), ".4f") if method.method == "midpoint" else rounded
        )
        return found + _table(
            screen,
            f"3. The map: {_RULES[method.method]}",
            [level, link, _Column("new level", "z", new, value_form)],
            counts,
        )
    formula, scaled = _scaled(method, working, cdf)
    if scale.continuous and not isinstance(method, Equalize):
        return found + _table(screen, formula, [*columns, _Column("new value", "s", scaled, value_form)], counts)
    columns += [_Column("scaled", "scaled", scaled, ".2f"), _Column("new level", "s", new, value_form)]
    return found + _table(screen, formula, columns, counts)


def _scaled(method: Method, working: Working, cdf: Array) -> tuple[str, Array]:
    """The formula, and its result before rounding."""
    histogram = working.histogram
    scale, top = histogram.scale, histogram.scale.levels - 1
    if isinstance(method, Curve):
        exponent = f"x^{method.power:g}" if method.power else f"x^(1/{method.gamma or 1:g})"
        curve = (
            f"log(1 + r) / log({top + 1})" if method.log else f"({top + 1}^x - 1) / {top}" if method.exp else exponent
        )
        gain = f"{method.gain:g} × " * (method.gain != 1)
        return f"s = {top} × min(1, {gain}{curve}), with x = r / {top}", tonemap.curve(method, histogram.values, scale)
    if working.source and working.ends:
        (low, high), (black, white) = working.source, working.ends
        formula = f"s = ({white:g} - {black:g}) / ({high:g} - {low:g}) × (r - {low:g}) + {black:g}"
        return formula, tables.linear(histogram.values, working.source, working.ends)
    if isinstance(method, Equalize) and method.method == "full-range":
        lowest = cdf[np.flatnonzero(histogram.counts)[0]]
        formula = f"s = round({top} × (CDF - {lowest:.4f}) / (1 - {lowest:.4f})), with ties to even as in OpenCV"
        return formula, top * np.maximum(cdf - lowest, 0) / (1 - lowest)
    return f"s = round({top} × CDF)", top * cdf


def _rows(weights: Array) -> Array:
    """Every level of a short table; of a long one, those in use, thinned to even steps of the CDF."""
    if len(weights) <= _MOST_ROWS:
        return np.arange(len(weights))
    present = np.flatnonzero(weights)
    if len(present) <= _MOST_ROWS:
        return present
    by_share = tables.level_reaching(tables.cumulative_share(weights), np.linspace(0, 1, 17))
    return np.array(sorted({*by_share.tolist(), *present[np.linspace(0, len(present) - 1, 9).astype(int)].tolist()}))


def _table(screen: Screen, caption: str, columns: list[_Column], weights: Array) -> list[Text]:
    rows = _rows(weights)
    terse = [replace(column, heading=column.symbol) for column in columns]
    for gap, shown in (("  ", columns), (" ", terse), (" ", [column for column in terse if column.symbol != "scaled"])):
        headings = [column.heading for column in shown]
        cells = [[_cell(value, column.form) for value in column.values[rows].tolist()] for column in shown]
        widths = [max(map(len, [heading, *values])) for heading, values in zip(headings, cells, strict=True)]
        length = sum(widths) + len(gap) * (len(widths) - 1)
        if length <= screen.width:
            break

    def line(texts: list[str] | tuple[str, ...], style: str = "") -> Text:
        *others, last = (text.rjust(width) for text, width in zip(texts, widths, strict=True))
        return Text.assemble(gap.join([*others, ""]), (last, "bold"), style=style)

    found = [
        Text(),
        *screen.paragraph(caption),
        line(headings, "bold"),
        Text(("─" if screen.unicode else "-") * length, "dim"),
    ]
    found += [
        line(texts, "" if weights[row] else "dim") for row, texts in zip(rows, zip(*cells, strict=True), strict=True)
    ]
    if len(rows) < len(weights):
        found += screen.paragraph(
            f"{len(rows)} of the {np.count_nonzero(weights)} levels in use; --save-map writes them all.", "dim"
        )
    return found


def _cell(value: float, form: str) -> str:
    """Halves go up, as they do on paper."""
    return f"{value * (1 + 1e-12):{form}}"
