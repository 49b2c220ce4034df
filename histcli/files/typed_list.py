"""A list of numbers in brackets, as MATLAB, NumPy, R or a textbook writes it: `p = [0 .15 3/20];`."""

import re
from typing import NamedTuple

from histcli.errors import HistError

Row = tuple[int, list[str]]
"""A line number, and that line's cells."""

_OPENING = re.compile(r"\s*+(?:([\w.()]{1,40}+) *+(?:=|<-)\s*+)?(?:(?:np\.|numpy\.)?array\((?=\[)|c(?=\())?[\[({]")
_CLOSING = re.compile(r"[\])}]'?(?:, ?dtype=\w+)?\)?;?")


class TypedList(NamedTuple):
    rows: list[Row]
    name: str
    """What it is assigned to, if anything."""


def parse(content: str, most: int) -> TypedList | None:
    """None if it is no such list. Its lines end in line feeds, and `most` limits its rows."""
    content = content.rstrip()
    opening, end = _OPENING.match(content), content.rfind("]") if "]" in content else len(content.rstrip(";")) - 1
    if not opening or not _CLOSING.fullmatch(content, end):
        return None
    inside, line = content[opening.end() : end], 1 + content.count("\n", 0, opening.end())
    if not re.match(r"[\s\[(]*+[-+.\d]", inside) or '"' in inside:
        return None
    is_nested = "[" in inside or "(" in inside
    if not is_nested and ";" not in inside and re.search(r"\d,\d", inside) and re.search(r"\d +[.\d]", inside):
        raise HistError(f"line {line}: its commas could be decimal or could part the numbers; use decimal points")
    # In MATLAB a new line starts a row, but NumPy breaks a long row into lines.
    in_pairs = all(len(each.split()) == 2 and "," not in each for each in inside.strip().split("\n"))
    parts = re.split(r"([\])] *+,?)" if is_nested else r"([;\n])" if in_pairs else "(;)", inside, maxsplit=most + 1)
    rows = []
    for part, separator in zip(parts[::2], [*parts[1::2], ""], strict=True):
        numbers = part.lstrip(" \t\n[(")
        if cells := numbers.replace("...\n", "\n").strip().removesuffix(","):
            first = line + part.count("\n", 0, len(part) - len(numbers))
            rows.append((first, re.split(r"(?<!\s)\s*+,\s*+|\s++", cells, maxsplit=most + 1)))
        line += (part + separator).count("\n")
    if sum(len(cells) for _, cells in rows) > 2 * most or len(rows) > most:
        raise HistError(f"it has more than {most:,} rows or weights, the limit for a histogram")
    return TypedList(rows, opening[1] or "")
