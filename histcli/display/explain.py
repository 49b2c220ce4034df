"""A LUT's working, laid out as in a textbook."""

import numpy as np
from rich.text import Text

from histcli.core.working import Table, Working
from histcli.display.screen import Screen
from histcli.kernels import lut
from histcli.kernels.arrays import Array

_MOST_ROWS = 32


def lines(screen: Screen, method_name: str, working: Working) -> list[Text]:
    histogram = working.histogram
    heading = f"{method_name} on {histogram.label}: L = {histogram.scale.levels} levels, N = {histogram.total} pixels"
    found = [Text(), *screen.paragraph(heading, "bold")]
    if working.unchanged:
        return found + screen.paragraph(f"There is no working: {working.unchanged}.")
    found += [line for table in working.tables for line in _table(screen, table)]
    return (
        found
        + screen.paragraph("The result is more than this curve: no table shows the other steps.") * working.is_partial
    )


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
    caption, columns, weights = table
    rows = _rows(weights)
    terse = [column._replace(heading=column.symbol) for column in columns]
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
