"""A LUT with the working that led to it, for --explain, --save-map and --shared."""

from typing import NamedTuple

import numpy as np

from histcli.core.scale import Histogram, Scale
from histcli.core.transforms import Lut
from histcli.kernels import lut
from histcli.kernels.arrays import Array, round_half_up

RESULT = "result"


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
    subject: str = ""
    """What its columns describe, if not the input."""


class Working(NamedTuple):
    histogram: Histogram
    lut: Lut
    tables: list[Table]
    unchanged: str | None = None
    """Why the LUT changes nothing."""
    is_partial: bool = False
    """The result is more than this LUT."""
    has_counts: bool = True
    """Or the histogram's counts only stand for probabilities."""

    def mapping(self, strength: float) -> Array:
        """The new sample value of each level."""
        scale, old = self.histogram.scale, self.histogram.values
        new = self.lut.at(old) if scale.continuous else self.lut.table + float(scale.span[0])
        blended: Array = old + strength * (new - old)
        return blended if scale.continuous else round_half_up(blended)

    def result(self, strength: float) -> Histogram:
        """The histogram that the LUT gives."""
        scale, new = self.histogram.scale, self.mapping(strength)
        if scale.continuous:
            ends = (
                [*self.lut.limits, *new[self.histogram.counts > 0][[0, -1]]] if self.histogram.total else scale.limits
            )
            scale = Scale(scale.levels, (min(ends), max(ends)), self.lut.limits, continuous=True)
        counts = np.zeros(scale.levels, np.int64)
        np.add.at(counts, scale.levels_of(new), self.histogram.counts)
        return Histogram(self.histogram.label, counts, scale)

    def all_tables(self, strength: float) -> list[Table]:
        """The method's own, and then the resulting histogram."""
        if self.unchanged:
            return []
        result = self.result(strength)
        level, count, probability, _ = input_columns(result)
        columns = [level._replace(symbol="s"), count, probability]
        caption = "The resulting histogram" + f", after --strength {strength:g}" * (strength != 1) + ":"
        tables = self.tables if self.is_partial else [*self.tables, Table(caption, columns, result.counts, RESULT)]
        return [
            table._replace(columns=[each for each in table.columns if self.has_counts or each.heading != "count"])
            for table in tables
        ]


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
