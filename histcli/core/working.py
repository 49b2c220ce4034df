"""A LUT with the working that led to it, for --explain, --save-map and --shared."""

from typing import NamedTuple

from histcli.core.scale import Histogram
from histcli.core.transforms import Lut
from histcli.kernels import lut
from histcli.kernels.arrays import Array


class Column(NamedTuple):
    heading: str
    symbol: str
    """The heading on a narrow screen."""
    values: Array
    """One for each level."""
    form: str = ".0f"


class Table(NamedTuple):
    caption: str
    columns: list[Column]
    weights: Array
    """The levels without weight are left out of a long table."""


class Working(NamedTuple):
    histogram: Histogram
    lut: Lut
    tables: list[Table]
    unchanged: str | None = None
    """Why the LUT changes nothing."""
    is_partial: bool = False
    """The result is more than this LUT."""


def value_column(heading: str, symbol: str, values: Array, histogram: Histogram) -> Column:
    return Column(heading, symbol, values, ".5g" if histogram.scale.continuous else ".0f")


def input_columns(histogram: Histogram) -> list[Column]:
    """Level, count, probability and CDF."""
    return [
        value_column("level", "r", histogram.values, histogram),
        Column("count", "n", histogram.counts),
        Column("probability", "p", histogram.counts / histogram.total, ".4f"),
        Column("CDF", "CDF", lut.cdf_of(histogram.counts), ".4f"),
    ]


def scaled_column(unrounded: Array) -> Column:
    return Column("scaled", "scaled", unrounded, ".2f")


def result_column(symbol: str, histogram: Histogram, result: Lut) -> Column:
    scale = histogram.scale
    return value_column(
        "new level", symbol, result.table if scale.continuous else result.table + float(scale.span[0]), histogram
    )


def formula_table(formula: str, histogram: Histogram, unrounded: Array, result: Lut) -> Table:
    """The working of a formula for the new values. On a continuous scale they are not rounded."""
    last = [value_column("new value", "s", unrounded, histogram)]
    if not histogram.scale.continuous:
        last = [scaled_column(unrounded), result_column("s", histogram, result)]
    return Table(formula, [*input_columns(histogram), *last], histogram.counts)
