"""A LUT's working as one table, ready to paste: CSV, Markdown or LaTeX."""

import csv
import io
import re
from collections.abc import Sequence

import numpy as np

from histcli.core.working import Column, Working
from histcli.display import streams

# A longer table lists only the levels in use.
_MOST_ROWS = 256
_LATEX_WORDS = {
    "\\": "textbackslash",
    "~": "textasciitilde",
    "^": "textasciicircum",
    "<": "textless",
    ">": "textgreater",
}


def text(form: str, workings: Sequence[Working], strength: float) -> str:
    """Several channels follow one another, with a first column that names them."""
    headings, rows = list[str](), list[list[str]]()
    for working in workings:
        columns, used = _merged(working, strength)
        if not columns:
            continue
        kept = np.flatnonzero(used) if len(used) > _MOST_ROWS else np.arange(len(used))
        cells = [[cell(value, column.form) for value in column.values[kept].tolist()] for column in columns]
        label = [streams.printable(working.histogram.label)] * (len(workings) > 1)
        headings = ["channel"] * len(label) + [column.heading for column in columns]
        rows += ([*label, *row] for row in zip(*cells, strict=True))
    return {"csv": _csv, "markdown": _markdown, "latex": _latex}[form]([headings, *rows]) if rows else ""


def cell(value: float, form: str) -> str:
    """Halves go up, as they do on paper."""
    return f"{value * (1 + 1e-12):{form}}"


def _merged(working: Working, strength: float) -> tuple[list[Column], np.ndarray]:
    """All tables have a row for each level. A column that repeats another is left out."""
    columns, used = dict[str, Column](), np.zeros(working.histogram.scale.levels, bool)
    for table in working.all_tables(strength):
        used |= table.weights > 0
        for place, column in enumerate(table.columns):
            heading = f"{table.subject} {column.heading}".strip()
            first = next(iter(columns.values()), None)
            if not (first and place == 0 and np.array_equal(first.values, column.values)):
                columns.setdefault(heading, column._replace(heading=heading))
    return list(columns.values()), used


def _csv(rows: list[list[str]]) -> str:
    csv.writer(file := io.StringIO(), lineterminator="\n").writerows(rows)
    return file.getvalue()


def _aligned(rows: list[list[str]]) -> list[list[str]]:
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    return [[each.rjust(width) for each, width in zip(row, widths, strict=True)] for row in rows]


def _markdown(rows: list[list[str]]) -> str:
    heading, *body = _aligned([[re.sub(r"([\\|*_`<>\[\]&~$])", r"\\\1", each) for each in row] for row in rows])
    rule = ["-" * (len(each) - 1) + ":" for each in heading]
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *body))


def _latex(rows: list[list[str]]) -> str:
    def escaped(found: re.Match[str]) -> str:
        return f"\\{_LATEX_WORDS[found[0]]}{{}}" if found[0] in _LATEX_WORDS else "\\" + found[0]

    plain = [[re.sub(r"[\\~^<>&%$#_{}]", escaped, each) for each in row] for row in rows]
    heading, *body = (" & ".join(row) + r" \\" for row in _aligned(plain))
    lines = [rf"\begin{{tabular}}{{{'r' * len(rows[0])}}}", r"\hline", heading, r"\hline", *body, r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])
