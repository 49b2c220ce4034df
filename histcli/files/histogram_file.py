"""Reads a target histogram: CSV, TSV, plain numbers or JSON, as weights or as level and weight pairs."""

import csv
import json
import math
import re
from collections import Counter
from itertools import pairwise

from histcli.core.channel_options import MAX_LEVELS
from histcli.core.targets import Weights
from histcli.errors import HistError
from histcli.files import text, typed_list
from histcli.files.typed_list import Row

# Ample for a weight at each of the 65,536 levels, and read in a moment.
_MOST_MEGABYTES, _MOST_WEIGHTS = 8, 100_000
_MOST_LINES, _MOST_SEPARATORS = 3 * _MOST_WEIGHTS, 10 * _MOST_WEIGHTS

_FRACTION = re.compile(r"([-+]?\d++) ?/ ?(\d++)")
_NUMBER = re.compile(r"[-+]?(?:[\d.,' ]*\d[.,]?(?:e[-+]?\d+)?\s*%?|\d++ ?/ ?\d++|nan|inf(?:inity)?)", re.IGNORECASE)
# What a spreadsheet writes for a formula that failed, in any language. It is not a comment.
_FAILED_FORMULA = r"#(?:N[AV]|\w/\w|DIV/0!?|[¡¿]?[^\W\da-z]{3,16}[!?]|GETTING_DATA)(?![\w/])|Err:\d+"
_COMMENT = re.compile(rf"\s*+(?!{_FAILED_FORMULA}|##++[,;\t|]\d)#|sep=.$")
# A cell that stands where a number was meant: a slip of the keys, or a mark for a missing value.
_SPOILT_NUMBER = re.compile(
    rf"{_FAILED_FORMULA}|[-+–—?.,\dOol]+|[-+~<>=$€£]?\.?\d[\d.,]*+\S{{0,2}}\d*|(?i:n/?a|null|none|missing|error)"
)
_CUMULATIVE = re.compile(r"cumul|kumul|acumul|\bcum(?![a-z])|cumsum|cdf|running[ _](?:sum|total)", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,' ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_LEVEL_HEADINGS = re.compile(r"(gr[ae]y.?)?(levels?|bins?|index|intensity|values?|r_?k?|z_?k?)", re.IGNORECASE)
_WEIGHT_HEADINGS = re.compile(
    r"(pixel.?)?counts?|(no\.?|number) of pixels|pixels|weights?|freq(uency)?|prob(ability)?|[np]_?k?", re.IGNORECASE
)
_PLAIN_FORMS = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'", "\x1a": None, "\ufeff": None, "\u200b": None}
)


def read(path: str, doubts: list[str] | None = None) -> Weights:
    return parse(text.read(path, _MOST_MEGABYTES), doubts)


def parse_list(typed: str, doubts: list[str] | None = None) -> Weights:
    """Weights in order, as typed on a command line, where a comma can only separate them."""
    cells = re.split(r"\s*[,;]\s*|\s+", typed.translate(_PLAIN_FORMS).strip("[] ,;\n"))
    return _from_rows(
        [(place, [cell]) for place, cell in enumerate(cells, 1)], [], "item", [] if doubts is None else doubts
    )


def parse(content: str, doubts: list[str] | None = None) -> Weights:
    """`doubts` is told of a reading that is likely, but not sure."""
    doubts = [] if doubts is None else doubts
    content = content.translate(_PLAIN_FORMS)
    if "\0" in content:
        raise HistError("not a text file; for an image use --reference, and save a spreadsheet as CSV")
    lines = text.lines(content)
    if len(lines) > _MOST_LINES or sum(map(content.count, ",;\t|")) > _MOST_SEPARATORS:
        raise HistError(
            f"it has more than {_MOST_LINES:,} lines or {_MOST_SEPARATORS:,} cells, the limit for a histogram"
        )
    lines = ["" if line.startswith(("```", "//")) else line for line in lines]  # pasted from a chat, or from code
    if (listed := _listed_rows("\n".join("" if _COMMENT.match(line) else line for line in lines))) is not None:
        return _from_rows(*listed, doubts)
    rows = _named_columns(_text_rows(lines))
    start = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise HistError("it holds no row of numbers")
    _refuse_spoilt_rows(rows[:start], len(rows[start][1]))
    heading, rows = rows[start - 1][1] if start else _commented_heading(lines[: rows[0][0] - 1]), rows[start:]
    rows = [row for row in rows if not re.fullmatch(r"(grand )?total:?|sum:?", row[1][0], re.IGNORECASE)]
    if len(rows) <= 2 and all(len(cells) > 3 and not _NUMBER.fullmatch(cells[0]) for _, cells in rows):
        for line, cells in rows:  # rows that start with their label
            if (not cells[0] and len(rows) == 1) or _SPOILT_NUMBER.fullmatch(cells[0]):
                raise HistError(f"line {line}: {cells[0][:30]!r} is not a number")
        heading, rows = rows[-1][1][:1] if rows else [], [(line, cells[1:]) for line, cells in rows]
    return _from_rows(rows, heading, "line", doubts)


def _listed_rows(content: str) -> tuple[list[Row], list[str], str] | None:
    """For a list in brackets, in JSON or as it is typed: its rows, its heading, and what the rows are numbered by."""
    if re.match(r"\s*+(\[\s*+([-\d\[\]\"{NI]|null)|\{)", content):
        try:
            return _json_rows(json.loads(content)), [], "item"
        except HistError:
            raise
        except (ValueError, RecursionError) as error:
            if typed_list.parse(content, _MOST_WEIGHTS) is None:
                raise HistError(f"not valid JSON ({error})") from None
    typed = typed_list.parse(content, _MOST_WEIGHTS)
    return None if typed is None else (typed.rows, [typed.name], "line")


def _refuse_spoilt_rows(above: list[Row], width: int) -> None:
    """The rows above the numbers are titles and headings, unless they are numbers gone wrong."""
    spoilt = None
    for at, (line, cells) in reversed(list(enumerate(above))):
        wrong = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
        is_under_heading = at > 0 and _is_heading(above[at - 1][1]) and len(above[at - 1][1]) == len(cells)
        is_units = is_under_heading and all(
            cell.startswith(("(", "[")) or (cell == "-" and width > 1) for cell in cells
        )
        is_spoilt = (
            all(map(_SPOILT_NUMBER.fullmatch, wrong))
            or (len(cells) == width and len(wrong) < width)
            or (is_under_heading and width == 1)
        )
        if _is_heading(cells) or is_units or not is_spoilt:
            break
        spoilt = line, wrong[0]
    if spoilt:
        advice = "replace it with one" if spoilt[1].startswith("#") else "mend it, or put # before a title"
        raise HistError(f"line {spoilt[0]}: {spoilt[1][:30]!r} is not a number; {advice}")


def _is_heading(cells: list[str]) -> bool:
    if len(cells) == 2 and _LEVEL_HEADINGS.fullmatch(cells[0]):  # pandas calls a nameless column 0
        return True
    return bool(_WEIGHT_HEADINGS.fullmatch(cells[-1]) or _CUMULATIVE.search(cells[-1]))


def _commented_heading(comments: list[str]) -> list[str]:
    """As NumPy's savetxt writes one. It matters only if it says that the weights are cumulative."""
    words = re.findall(r"\w+", next((line for line in reversed(comments) if line.strip()), ""))
    return [" ".join(words)] if len(words) <= 3 else []


def _named_columns(rows: list[Row]) -> list[Row]:
    """If a header names the levels and the weights, just those two columns, in that order."""
    for at, (_, cells) in enumerate(rows[:20]):
        levels, weights = (
            [column for column, cell in enumerate(cells) if names.fullmatch(cell)]
            for names in (_LEVEL_HEADINGS, _WEIGHT_HEADINGS)
        )
        weights = weights or [column for column, cell in enumerate(cells) if _CUMULATIVE.search(cell)]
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


def _json_rows(items: object) -> list[Row]:
    if isinstance(items, dict):  # what `hist --json` prints
        channels = items.get("channels")
        main = (channels.get("gray") or channels.get("intensity")) if isinstance(channels, dict) else items
        items = main.get("counts") if isinstance(main, dict) else None
    if not isinstance(items, list) or not items:
        raise HistError("JSON must be a list of weights, or of [level, weight] pairs")
    _limit(len(items))
    return [
        (at, [str(cell) for cell in (item if isinstance(item, list) else [item])]) for at, item in enumerate(items, 1)
    ]


def _limit(count: int) -> None:
    if count > _MOST_WEIGHTS:
        raise HistError(f"it has more than {_MOST_WEIGHTS:,} rows or weights, the limit for a histogram")


def _without_comments(lines: list[str]) -> list[tuple[int, str]]:
    return [(at, line) for at, line in enumerate(lines, 1) if line.strip(' \t,;|"') and not _COMMENT.match(line)]


def _text_rows(lines: list[str]) -> list[Row]:
    numbered = _without_comments(lines)
    _limit(len(numbered))
    numeric = [line for _, line in numbered if not re.search(r"[^\W\deE]", line)] or [line for _, line in numbered]
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in numeric]
    delimiter = next((mark for mark in ";\t|" if any(mark in line for line in bare)), ",")
    if (
        delimiter == ","
        and any(re.search(r"\d +[-+.\d]", line) for line in bare)
        and not all(re.fullmatch(r"\d+, ?[\d ]+", line) for line in bare)
    ):
        delimiter = " "
    elif (
        delimiter == ","
        and not any(_names_columns(line) for _, line in numbered[:20])
        and _is_one_column_of_decimal_commas([line.strip() for line in numeric])
    ):
        delimiter = ";"
    rows, count = [], 0
    for at, line in numbered:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise HistError(f"line {at}: {error}") from None
        _limit(max(len(cells), (count := count + len(cells)) * _MOST_WEIGHTS // _MOST_SEPARATORS))
        cells = [cell.strip() for cell in cells]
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


def _names_columns(line: str) -> bool:
    cells = [cell.strip(' "') for cell in line.split(",", 2)]
    return len(cells) == 2 and any(map(_LEVEL_HEADINGS.fullmatch, cells))


def _is_one_column_of_decimal_commas(lines: list[str]) -> bool:
    """0,25 over 0,5 cannot be pairs, since level 0 would come twice."""
    if len(lines) < 2 or not all(re.fullmatch(r"-?\d+(,\d+)?", line) for line in lines):
        return False
    wholes = [line.partition(",")[0] for line in lines]
    return set(wholes) == {"0"} or (len(set(wholes)) < 0.7 * len(wholes) and any("," in line for line in lines))


def _from_rows(rows: list[Row], heading: list[str], unit: str, doubts: list[str]) -> Weights:
    if not rows:
        raise HistError("it holds no row of numbers")
    cells, weights, levels = _columns(rows, heading, unit)
    if heading and _CUMULATIVE.search(heading[-1]):
        weights = _differences(cells, weights, levels, unit)
    elif len(weights) > 3 and weights == sorted(weights) and weights[-1] == 1 and any(0 < each < 1 for each in weights):
        doubts.append("its weights rise to 1 like a CDF, but were taken as counts; if it is one, head the column cdf")
    if levels is None:
        return Weights.of(weights)
    if sorted(levels) == list(range(len(levels))) and len(levels) > 1:
        return Weights.of([weight for _, weight in sorted(zip(levels, weights, strict=True))])
    return Weights.of(weights, levels)


def _differences(cells: list[tuple[int, str]], sums: list[float], levels: list[int] | None, unit: str) -> list[float]:
    """The weights whose running sums, in the order of the levels, these are."""
    order, weights = sorted(range(len(sums)), key=levels.__getitem__ if levels else int), list(sums)
    for below, at in pairwise(order):
        weights[at] = sums[at] - sums[below]
        if weights[at] < 0:
            line, cell = cells[at]
            raise HistError(
                f"{unit} {line}: the heading says cumulative, but {cell[:30]} is less than the value before"
            )
    return weights


def _columns(
    rows: list[Row], heading: list[str], unit: str
) -> tuple[list[tuple[int, str]], list[float], list[int] | None]:
    """Works out which cells are weights. Gives them, their values, and their levels if those are listed."""
    width = len(rows[0][1])
    _limit(width)
    counts_up = rows[0][1] == [str(level) for level in range(width)]
    if len(rows) == 2 and width > 2 and counts_up and len(rows[1][1]) == width:
        rows = rows[1:]  # a row of levels over a row of weights
    named_pair = len(heading) == 2 and bool(_LEVEL_HEADINGS.fullmatch(heading[0]))
    if len(rows) == 1 and not (width == 2 and named_pair):
        chosen = [(rows[0][0], cell) for cell in rows[0][1]]
        return chosen, _weights(chosen, unit), None
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]  # so that the odd row is the one named
    for line, cells in rows:
        if len(cells) != width or not 1 <= width <= 2:
            found = f"{len(cells)} value{'s' * (len(cells) != 1)}"
            raise HistError(
                f"{unit} {line} has {found} ({' '.join(cells)[:30]!r}); "
                "give one row or column of weights, or level,weight pairs"
            )
    chosen = [(line, cells[-1]) for line, cells in rows]
    weights = _weights(chosen, unit)
    if width == 1:
        if heading and _LEVEL_HEADINGS.match(heading[0]) and weights == list(range(len(weights))):
            raise HistError("it has a column of levels, and none of weights")
        return chosen, weights, None
    by_level: dict[int, float] = {}
    for (line, cells), weight in zip(rows, weights, strict=True):
        level = _level(cells[0], f"{unit} {line}")
        if level in by_level:
            raise HistError(f"{unit} {line}: level {level} is listed twice; if the commas are decimal, use points")
        by_level[level] = weight
    return chosen, weights, list(by_level)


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
            if fraction := _FRACTION.fullmatch(cell):
                weight = float(fraction[1]) / float(fraction[2])
            else:
                weight = float(digits.replace(decimal, ".")) / (100 if cell.endswith("%") else 1)
        except (ValueError, ZeroDivisionError):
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
