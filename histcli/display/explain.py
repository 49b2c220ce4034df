"""A LUT's working, laid out as in a textbook."""

import numpy as np
from rich.text import Text

from histcli.core.working import RESULT, Table, Working
from histcli.display import charts
from histcli.display.bars import View
from histcli.display.screen import Screen
from histcli.display.tables import cell
from histcli.kernels import lut
from histcli.kernels.arrays import Array

_MOST_ROWS = 32


def lines(screen: Screen, method_name: str, working: Working, strength: float) -> list[Text]:
    histogram = working.histogram
    heading = f"{method_name} on {histogram.label}: L = {histogram.scale.levels} levels"
    heading += f", N = {histogram.total} pixels" * working.has_counts
    found = [Text(), *screen.paragraph(heading, "bold")]
    if working.unchanged:
        return found + screen.paragraph(f"There is no working: {working.unchanged}.")
    tables, blend = working.all_tables(strength), f"--strength then gives r + {strength:g} × (new level - r)."
    for number, table in enumerate(tables, 1):
        if table.subject == RESULT and np.count_nonzero(table.weights) > _MOST_ROWS:  # a few rows would not show it
            chart = charts.chart(screen, "after", working.result(strength), View(), min(screen.width, 71), 4, True)
            found += [Text(), *screen.paragraph(table.caption), *chart[1:]]
        else:
            found += _table(screen, table)
        if number == len(working.tables) and strength != 1:
            found += screen.paragraph(blend)
    partial = "The result is more than this curve: no table shows the other steps."
    return found + screen.paragraph(partial) * working.is_partial


def _rows(weights: Array) -> Array:
    """Every level of a short table; of a long one, those in use, thinned to even steps of the CDF."""
    if len(weights) <= _MOST_ROWS:
        return np.arange(len(weights))
    present = np.flatnonzero(weights)
    if len(present) <= _MOST_ROWS:
        return present
    by_share = lut.inverse_cdf(lut.cdf_of(weights), np.linspace(0, 1, 17))
    return np.array(sorted({*by_share.tolist(), *present[np.linspace(0, len(present) - 1, 9).astype(int)].tolist()}))


def _table(screen: Screen, table: Table) -> list[Text]:
    caption, columns, weights, _ = table
    rows = _rows(weights)
    terse = [column._replace(heading=column.symbol) for column in columns]
    for gap, shown in (("  ", columns), (" ", terse), (" ", [column for column in terse if column.symbol != "scaled"])):
        headings = [column.heading for column in shown]
        cells = [[cell(value, column.form) for value in column.values[rows].tolist()] for column in shown]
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
        shown_rows = f"{len(rows)} of the {np.count_nonzero(weights)} levels in use; --table csv prints them all."
        found += screen.paragraph(shown_rows, "dim")
    return found
