"""The sample of ordinary rows on which relations and skew are judged."""

from typing import NamedTuple

import numpy as np

from .._engine import ColumnTypes, standardize, thinned, unless_most
from .._support import TINY, Array, RowWeights, blocks
from ._coordinates import plain_coordinates
from ._summary import TableSummary

_SAMPLE_ROWS = 500
# A column is part of a relation if it weighs this much against the heaviest.
_LEAST_PART = 0.01
# A row is a pile if it is this many times as heavy as the rows at this quantile.
_PILE_FACTOR = 5
_HEAVY_QUANTILE = 0.9


class Sample(NamedTuple):
    """Some rows of the columns that vary."""

    columns: Array  # their positions in the table
    X: Array
    weights: RowWeights

    @classmethod
    def of(cls, summary: TableSummary, columns: Array, weights: RowWeights) -> "Sample":
        """Draw rows that are evenly spaced by their distance from the centre."""
        center, scale = np.transpose([summary.columns[j][:2] for j in columns])
        radii = np.empty((1, len(summary.X)))
        for block in blocks(*summary.X.shape):
            Z = standardize(summary.X[block], columns, center, scale + TINY)
            radii[0, block] = np.sqrt(np.nansum(Z**2, axis=0))
        # A transform could gain without end by stretching the place of a pile of equal rows.
        is_pile = weights.mass > _PILE_FACTOR * np.quantile(weights.mass, _HEAVY_QUANTILE)
        usable = ~is_pile & ~unless_most(summary.coded)
        rows, weights = thinned(radii, weights, _SAMPLE_ROWS, usable)
        X = summary.X[np.ix_(rows, columns)]
        return cls(columns, np.where(np.isnan(X).all(axis=0), center, X), weights)

    def column(self, j: int) -> Array:
        """Return the cells of the column that has this position in the table."""
        return self.X[:, self.columns.searchsorted(j)]

    def without_spikes(self, types: ColumnTypes) -> "Sample":
        """Return the sample in which a cell at its column's spike is empty."""
        rows = np.full((len(self.X), len(types.names)), np.nan)
        rows[:, self.columns] = self.X
        is_empty = np.isnan(types.encode(rows)[0][:, self.columns])
        return self._replace(X=np.where(is_empty, np.nan, self.X))

    def unrelated_columns(self, types: ColumnTypes) -> Array:
        """Return the mask of the table's varying columns that are in no total or near-copy.

        Flags that only relate to each other, as dummies do, count as unrelated.
        """
        _, coordinates, _ = plain_coordinates(self.X, self.weights.observations())
        targets, slopes = coordinates.dependent()
        members = np.zeros((len(targets), len(self.columns)), dtype=bool)
        sizes = np.abs(slopes)
        members[:, coordinates.kept] = sizes > _LEAST_PART * sizes.max(axis=1, keepdims=True)
        members[np.arange(len(targets)), targets] = True
        has_numbers = (members & (types.names[self.columns] != "levels")).any(axis=1)
        is_unrelated = np.zeros(len(types.names), dtype=bool)
        is_unrelated[self.columns] = ~(has_numbers @ members)
        return is_unrelated
