"""Which cells of a row to blame, and what to report of them."""

from typing import Any, NamedTuple

import numpy as np

from ..._engine import ColumnModel
from ..._support import Array, Codec, column_names, row_index, table_like

# A wrong number is Cauchy about its column's mean, this many standard deviations wide.
_WRONG_SCALE = 4.0
_COVERAGE = 0.95  # of a report's range, as its docstring promises
# Each round costs a pass over the rows that are still in doubt.
_MAX_ROUNDS = 50


def wrong_log_density(standardized: Array) -> Array:
    """Return the log density of a number, given that it is wrong."""
    return -np.log(np.pi * _WRONG_SCALE) - np.log1p((standardized / _WRONG_SCALE) ** 2)


def suspect_cells(model: ColumnModel, X: Array, thresholds: Array | float) -> Array:
    """Return the mask of the cells without which the rest of each row agrees with itself.

    One wild cell makes its whole row look odd. So the cell that is likeliest to be wrong is
    hidden, and the others are judged again, for as long as some cell's log-likelihood ratio of
    wrong to right passes its column's threshold. A wrong level is drawn from its whole column.
    """
    hidden = model.impossible(X)
    if_wrong = np.zeros(X.shape)
    if_wrong[:, model.varying] = np.nan_to_num(
        wrong_log_density(model.standardized(X)), nan=-np.inf
    )
    rows = np.arange(len(X))
    for _ in range(_MAX_ROUNDS):
        if_right = model.explain(np.where(hidden[rows], np.nan, X[rows])).log_density
        ratios = if_wrong[rows] - if_right
        ratios[ratios <= thresholds] = -np.inf
        in_doubt = ratios.max(axis=1) > -np.inf
        rows = rows[in_doubt]
        if not len(rows):
            break
        hidden[rows, ratios[in_doubt].argmax(axis=1)] = True
    return hidden


class CellLines(NamedTuple):
    """The lines of a report. Rows and columns are positions, and levels are numbers."""

    row: Array
    column: Array
    value: Array
    expected: Array
    low: Array
    high: Array
    cluster: Array
    p_value: Array

    def worst_first(self, badness: Array) -> "CellLines":
        """Return the lines in order of their p-values, and of ``badness`` where those are equal."""
        order = np.lexsort((-badness, self.p_value))
        return CellLines(*(field[order] for field in self))

    def as_table(self, X: Any, codec: Codec) -> Any:
        """Return the report in the terms and the library of the table ``X``."""
        index, names = row_index(X), column_names(X)
        shown = self._replace(
            row=self.row if index is None else index[self.row].to_numpy(),
            column=self.column if names is None else np.fromiter(names, object)[self.column],
            value=_as_cells(self.value, self.column, codec),
            expected=_as_cells(self.expected, self.column, codec),
            low=_as_cells(self.low, self.column, codec._replace(levels={})),
            high=_as_cells(self.high, self.column, codec._replace(levels={})),
        )
        return table_like(X, shown._asdict())


def likely_ranges(model: ColumnModel, X: Array, cells: Array) -> tuple[Array, Array]:
    """Return the range of each of a mask of cells, given its row's cells outside the mask."""
    low, high = model.ranges(np.where(cells, np.nan, X), cells, _COVERAGE)
    return low[cells], high[cells]


def _as_cells(numbers: Array, columns: Array, codec: Codec) -> Array:
    """Return numbers as they are, or as objects if any stands for a level or a date."""
    coded = codec.columns & set(columns.tolist())
    cells = numbers.astype(object if coded else float)
    for j in coded:
        cells[columns == j] = codec.cells(j, numbers[columns == j])
    return cells
