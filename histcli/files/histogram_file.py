"""Reads a target histogram: CSV, TSV, plain numbers or JSON, as weights or as level and weight pairs."""

import csv
import json
import math
import re

from histcli.core.channel_options import MAX_LEVELS
from histcli.core.targets import Weights
from histcli.errors import HistError
from histcli.files import text

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""

_NUMBER = re.compile(r"[-+]?(?:[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?\s*%?|nan|inf(?:inity)?)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_LEVEL_HEADINGS = re.compile(r"(gr[ae]y.?)?(levels?|bins?|index|intensity|values?|r_?k?|z_?k?)", re.IGNORECASE)
_WEIGHT_HEADINGS = re.compile(
    r"(pixel.?)?counts?|(no\.?|number) of pixels|pixels|weights?|freq(uency)?|prob(ability)?|[np]_?k?", re.IGNORECASE
)
_PLAIN_FORMS = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'", "\x1a": None, "\ufeff": None, "\u200b": None}
)


def read(path: str) -> Weights:
    return parse(text.read(path))


def parse(content: str) -> Weights:
    content = content.translate(_PLAIN_FORMS)
    if "\0" in content:
        raise HistError("not a text file; for an image use --reference, and save a spreadsheet as CSV")
    if re.match(r"\s*(\[\s*([-\d\[\]\"{NI]|null)|\{)", content):
        return _from_rows(_json_rows(content), [], "item")
    rows = _named_columns(_text_rows(text.lines(content)))
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise HistError("it holds no row of numbers")
    heading, rows = rows[start - 1][1] if start else [], rows[start:]
    rows = [row for row in rows if not re.fullmatch(r"(grand )?total:?|sum:?", row[1][0], re.IGNORECASE)]
    if len(rows) <= 2 and all(len(cells) > 3 and not _NUMBER.fullmatch(cells[0]) for _, cells in rows):
        rows = [(line, cells[1:]) for line, cells in rows]  # rows that start with their label
    return _from_rows(rows, heading, "line")


def _named_columns(rows: list[Row]) -> list[Row]:
    """If a header names the levels and the weights, just those two columns, in that order."""
    for at, (_, cells) in enumerate(rows[:20]):
        levels, weights = (
            [column for column, cell in enumerate(cells) if names.fullmatch(cell)]
            for names in (_LEVEL_HEADINGS, _WEIGHT_HEADINGS)
        )
        if not weights and levels == [1] and len(cells) == 2 and not cells[1].lower().startswith("value"):
            weights = [0]  # beside the levels, they need no name that we know
        if levels and weights and all(len(below) <= len(cells) for _, below in rows[at:]):
            columns = levels[0], weights[0]
            return [
                (line, [below[column] for column in columns if column < len(below)] or [""])
                for line, below in rows[at:]
            ]
    return rows


def _is_data(cells: list[str]) -> bool:
    return all(_NUMBER.fullmatch(cell) for cell in (cells[1:] if len(cells) > 3 else cells)) or (
        len(cells) > 1 and all(re.match(r"[-+]?\.?\d", cell) or not cell for cell in cells)
    )


def _json_rows(content: str) -> list[Row]:
    try:
        items = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise HistError(f"not valid JSON ({error})") from None
    if isinstance(items, dict):  # what `hist --json` prints
        channels = items.get("channels")
        main = (channels.get("gray") or channels.get("intensity")) if isinstance(channels, dict) else items
        items = main.get("counts") if isinstance(main, dict) else None
    if not isinstance(items, list) or not items:
        raise HistError("JSON must be a list of weights, or of [level, weight] pairs")
    return [
        (at, [str(cell) for cell in (item if isinstance(item, list) else [item])]) for at, item in enumerate(items, 1)
    ]


def _text_rows(lines: list[str]) -> list[Row]:
    numbered = [
        (at, line) for at, line in enumerate(lines, 1) if line.strip(' \t,;|"') and not re.match(r"\s*#|sep=.$", line)
    ]
    numeric = [line for _, line in numbered if not re.search(r"[^\W\deE]", line)] or [line for _, line in numbered]
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in numeric]
    delimiter = next((mark for mark in ";\t|" if any(mark in line for line in bare)), ",")
    if (
        delimiter == ","
        and any(re.search(r"\d +[-+.\d]", line) for line in bare)
        and not all(re.fullmatch(r"\d+, ?[\d ]+", line) for line in bare)
    ):
        delimiter = " "
    elif delimiter == "," and _is_one_column_of_decimal_commas([line.strip() for line in numeric]):
        delimiter = ";"
    rows = []
    for at, line in numbered:
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise HistError(f"line {at}: {error}") from None
        while cells and not cells[-1]:
            cells.pop()
        rows.append((at, [cell.rstrip(",") for cell in cells if cell] if delimiter == " " else cells))
    rows = [row for row in rows if row[1]]
    margin = min(
        (
            next(at for at, cell in enumerate([*cells, "."]) if cell)
            for _, cells in rows
            if any(map(_NUMBER.fullmatch, cells))
        ),
        default=0,
    )
    return [(at, cells[margin:] or cells) for at, cells in rows]


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    """0,25 over 0,5 cannot be pairs, since level 0 would come twice."""
    if len(lines) < 2 or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False
    wholes = [line.partition(",")[0] for line in lines]
    return set(wholes) == {"0"} or (len(set(wholes)) < 0.7 * len(wholes) and any("," in line for line in lines))


def _from_rows(rows: list[Row], heading: list[str], unit: str) -> Weights:
    """Works out which cells are levels and which are weights."""
    width = len(rows[0][1])
    counts_up = rows[0][1] == [str(level) for level in range(width)]
    if len(rows) == 2 and width > 2 and counts_up and len(rows[1][1]) == width:
        rows = rows[1:]  # a row of levels over a row of weights
    named_pair = len(heading) == 2 and bool(_LEVEL_HEADINGS.fullmatch(heading[0]))
    if len(rows) == 1 and not (width == 2 and named_pair):
        return Weights.of(_weights([(rows[0][0], cell) for cell in rows[0][1]], unit))
    for line, cells in rows:
        if len(cells) != width or not 1 <= width <= 2:
            found = f"{len(cells)} value{'s' * (len(cells) != 1)}"
            raise HistError(
                f"{unit} {line} has {found} ({' '.join(cells)[:30]!r}); "
                "give one row or column of weights, or level,weight pairs"
            )
    weights = _weights([(line, cells[-1]) for line, cells in rows], unit)
    if width == 1:
        if heading and _LEVEL_HEADINGS.match(heading[0]) and weights == list(range(len(weights))):
            raise HistError("it has a column of levels, and none of weights")
        return Weights.of(weights)
    by_level: dict[int, float] = {}
    for (line, cells), weight in zip(rows, weights, strict=True):
        level = _level(cells[0], f"{unit} {line}")
        if level in by_level:
            raise HistError(f"{unit} {line}: level {level} is listed twice; if the commas are decimal, use points")
        by_level[level] = weight
    if sorted(by_level) == list(range(len(by_level))) and len(by_level) > 1:
        return Weights.of([by_level[level] for level in range(len(by_level))])
    return Weights.of(weights, list(by_level))


def _level(cell: str, place: str) -> int:
    if re.fullmatch(r"\+?\d{1,5}([.,]0*|([.,]\d*)?e\+?0?\d)?", cell, re.IGNORECASE):
        level = float(cell.replace(",", "."))
        if level.is_integer() and level < MAX_LEVELS:
            return int(level)
    raise HistError(f"{place}: the level {cell!r} is not a whole number from 0 to {MAX_LEVELS - 1}")


def _weights(cells: list[tuple[int, str]], unit: str) -> list[float]:
    for line, cell in cells:
        if not _NUMBER.fullmatch(cell):
            raise HistError(f"{unit} {line}: {cell[:30]!r} is not a number")
    decimal = _decimal_mark(cells, unit)
    weights = []
    for line, cell in cells:
        digits = cell.rstrip("% ")
        if grouped := _GROUPED.fullmatch(digits):
            digits = digits if grouped[1] == decimal else digits.replace(grouped[1], "")
        try:
            weight = float(digits.replace(decimal, ".")) / (100 if cell.endswith("%") else 1)
        except ValueError:
            raise HistError(f"{unit} {line}: {cell[:30]!r} is not a number") from None
        if not math.isfinite(weight) or weight < 0:
            raise HistError(
                f"{unit} {line}: the weight {cell[:30]} is {'negative' if weight < 0 else 'not a finite number'}"
            )
        weights.append(weight)
    if not any(weights):
        span = f"{unit} {cells[0][0]}" + (f" to {unit} {cells[-1][0]}" if cells[-1][0] != cells[0][0] else "")
        raise HistError(f"{span}: all the weights are zero")
    return weights


def _decimal_mark(cells: list[tuple[int, str]], unit: str) -> str:
    """The point or the comma, from a cell that can be read only one way."""
    doubtful = None
    for line, cell in cells:
        marks = re.findall("[.,]", cell)
        if len(marks) > 1 and len(set(marks)) == 1:
            return "," if marks[0] == "." else "."
        if len(marks) == 1 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", cell):
            doubtful = doubtful or (line, cell, marks[0])
        elif marks:
            return str(marks[-1])
    if (
        doubtful
        and any(re.fullmatch(r"0*[1-9]\d{0,2}", cell) for _, cell in cells)
        and not any(re.fullmatch(r"\d{4,}", cell) for _, cell in cells)
    ):
        line, cell, _ = doubtful
        raise HistError(
            f"{unit} {line}: {cell} could be a decimal or have a thousands separator; "
            "write it without one, or with four decimals"
        )
    return doubtful[2] if doubtful else "."
