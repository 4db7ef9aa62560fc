"""The lines of a report: what each cell should have been, why it is listed, and in what order."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit
from sklearn.utils import check_scalar

from ..._columns import are_all_nines
from ..._engine import ColumnModel, Density, Totals, union_moments
from ..._support import Array
from ..._table import Table, names_of_columns, names_of_rows, table_like
from ._distances import DistanceDistribution

# A near-copy is broken if it is off by this many of its usual deviations.
_BROKEN_NEAR_COPY = 10.0
COVERAGE = 0.95  # of a report's range, as its docstring promises
# A value contradicts its row if it is this many times as far off given the row as it is without.
_CONTRADICTION = 1.2
# A wrong level or a broken constant has no size, and ranks as an error of this many deviations.
_SIZE_OF_LEVEL = 1.0
# A value that is only extreme may be true, up to this many deviations beyond its range.
_LONGEST_TAIL = 3.0
# A value of all nines is a missing-value code from this size on.
_LEAST_CODE = 99
CONTRADICTS = "contradicts row"
EXTREME = "extreme"
BREAKS = "breaks relation"
INVALID = "invalid"


class CellReport(NamedTuple):
    """The lines of a report. Rows and columns are positions, and levels are numbers."""

    row: Array
    column: Array
    value: Array
    expected: Array
    low: Array
    high: Array
    cluster: Array
    p_value: Array
    reason: Array

    @property
    def are_within_range(self) -> Array:
        """The mask of the lines whose value lies in its own range."""
        return is_within(self.value, np.array([self.low, self.high]))

    def blame_farthest(
        self, i: int, row: Array, gaussian: Density, distribution: DistanceDistribution
    ) -> None:
        """Make line ``i`` that of the cell which lies farthest out in the row's own Gaussian."""
        nothing = np.full((1, len(row)), np.nan)
        model = ColumnModel(gaussian)
        j = model.varying[np.abs(np.nan_to_num(model.standardized(row[None]))).argmax()]
        expected = model.explain(nothing).expected[:, j]
        cell = np.arange(len(row))[None] == j
        ranges = likely_ranges(gaussian, distribution, nothing, cell, expected)
        self.low[i], self.high[i] = ranges[:, 0]
        self.column[i] = j
        self.value[i] = row[j]
        self.expected[i] = expected[0]
        self.reason[i] = EXTREME

    def worst_first(self, density: Density) -> "CellReport":
        """Return the lines by the size of their errors; last, those that may be a true tail."""
        as_given, as_modelled = self._misses(density)
        sizes = np.fmax(as_given, as_modelled)
        sizes[np.isnan(self.low) | np.isinf(sizes)] = _SIZE_OF_LEVEL
        may_be_true = (self.reason == EXTREME) & (as_modelled < _LONGEST_TAIL)
        return self.take(np.lexsort((self.p_value, -sizes, may_be_true)))

    def take(self, lines: Array) -> "CellReport":
        """Return some of the lines."""
        return CellReport(*(field[lines] for field in self))

    def in_order_of(self, rows: Array) -> "CellReport":
        """Return the lines, which are one for each of these rows, in their order."""
        return self.take(self.row.argsort()[rows.argsort().argsort()])

    def _misses(self, density: Density) -> tuple[Array, Array]:
        """Return how far each value is outside its range, in its column's standard deviations.

        A skewed column is measured both as given and as straightened, so that a decimal point
        counts whichever way it has moved.
        """
        types = density.coordinates.types
        model = ColumnModel(density)
        means, variances = density.moments()
        deviations = np.ones(len(types.names))
        deviations[~types.is_categorical] = np.sqrt(
            union_moments(density.gaussians.proportions, means, variances)[1]
        )
        nearest = self.value.clip(self.low, self.high)
        with np.errstate(all="ignore"):
            as_given = np.abs(self.value - nearest) / deviations[self.column]

        cells = self.column[:, None] == np.arange(len(types.names))
        value, edge = (np.where(cells, each[:, None], np.nan) for each in (self.value, nearest))
        misses = np.abs(model.standardized(value) - model.standardized(edge))
        return as_given, np.fmax.reduce(misses, axis=1, initial=0.0)

    def as_table(self, table: Table, **more: Array) -> Any:
        """Return the report in the terms and the library of the user's table."""
        return table_like(table.given, self.as_given(table) | more)

    def as_given(self, table: Table) -> dict[str, Array]:
        """Return the report's columns in the terms of the user's table."""
        reader = table.reader
        cells = (self.row, self.column)
        expected, low, high = table.dated(np.array([self.expected, self.low, self.high]), cells)
        shown = self._replace(
            row=names_of_rows(table.given, self.row),
            column=names_of_columns(table.given, self.column),
            value=table.given_cells(*cells),
            expected=reader.mixed_cells(expected, self.column),
            low=reader.mixed_limits(low, self.column),
            high=reader.mixed_limits(high, self.column),
        )
        return shown._asdict()


def lowest_rows(scores: Array, top: int) -> Array:
    """Return the positions of the ``top`` lowest scores, the lowest first."""
    check_scalar(top, "top", Integral, min_val=0)
    return scores.argsort(kind="stable")[:top]


def likely_ranges(
    density: Density,
    distribution: DistanceDistribution,
    known: Array,
    cells: Array,
    expected: Array,
) -> Array:
    """Return the range, shape (2, m), of each of a mask of cells, given the ``known`` ones.

    It takes in the ``expected`` value, and allows for estimation error as ``distribution`` does.
    """
    level = (1 + COVERAGE) / 2
    dof = distribution.dof
    widening = (1 + distribution.dimension / dof) * stdtrit(dof, level) / ndtri(level)
    low, high = ColumnModel(density).ranges(known, cells, COVERAGE, widening)
    ends = np.array([low[cells], high[cells]])
    return possible_ranges(density, ends, np.nonzero(cells)[1], expected)


def possible_ranges(density: Density, ends: Array, columns: Array, expected: Array) -> Array:
    """Return ranges that end at values which their columns can hold, around the ``expected``."""
    types = density.coordinates.types
    low, high = types.as_whole(np.maximum(ends, types.lowest[columns]), columns, np.round)
    under = np.fmin(types.as_whole(expected, columns, np.floor), expected)
    over = np.fmax(types.as_whole(expected, columns, np.ceil), expected)
    return np.array([np.minimum(low, under), np.maximum(high, over)])


def is_within(values: Array, ranges: Array) -> Array:
    """Return the mask of the values that lie in their ranges; a level has none."""
    return (ranges[0] <= values) & (values <= ranges[1])


def reasons(density: Density, totals: Totals, X: Array, known: Array, cells: Array) -> Array:
    """Return why each of a mask of cells is odd, given the ``known`` cells of its row."""
    model = ColumnModel(density)
    i, j = np.nonzero(cells)
    alone = np.full(X.shape, np.nan)
    alone[:, model.varying] = model.standardized(X)
    given_the_row = np.full(X.shape, np.nan)
    for rows, mixtures in model.mixtures(known):
        place = np.ix_(rows, model.varying)
        centers, spreads = mixtures.moments()
        given_the_row[place] = (alone[place] - centers) / spreads
    is_extreme = np.abs(given_the_row[cells]) <= _CONTRADICTION * np.abs(alone[cells])

    is_broken = np.abs(totals.misses(X)) > totals.tolerances + _BROKEN_NEAR_COPY * totals.spreads
    is_all_nines = are_all_nines(X[cells]) & (np.abs(X[cells]) >= _LEAST_CODE)
    is_code = is_all_nines | (X[cells] < density.coordinates.types.lowest[j])
    is_stray = model.impossible(X)
    if sums := density.coordinates.types.sums:
        is_in_broken_sum = sums.broken(X) @ sums.totals.members
        is_stray &= ~is_in_broken_sum
        is_broken[:, -len(sums.skips_empty) :] = sums.broken(X)
    return np.select(
        [is_code | is_stray[cells], (is_broken @ totals.members)[i, j], is_extreme],
        [INVALID, BREAKS, EXTREME],
        CONTRADICTS,
    )
