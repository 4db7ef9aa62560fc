"""Covariates that enter a line as dummies: categories, and numbers that take two values."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from .._support import Array, storable
from .._table import DistinctRows
from ._directions import Directions, fit_directions


@storable
class Dummies(NamedTuple):
    """Those columns. The levels of all are numbered in one sequence."""

    columns: Array  # (c,) positions in the table
    pairs: Array  # (c, 2) the two values of a numeric column, and NaN for a categorical one
    starts: Array  # (c + 1,) where each column's levels start, and where the last ones end
    frequencies: Array  # (L,)
    directions: Directions | None = None  # of the other covariates, if those are too many

    @classmethod
    def of(cls, values: Array, n_levels: dict[int, int], mass: Array) -> "Dummies":
        """Find the columns of two values, beside the categorical ones with ``n_levels``."""
        columns = []
        pairs = []
        frequencies = []
        for j, column in enumerate(values.T):
            present = ~np.isnan(column)
            distinct, numbers = np.unique(column[present], return_inverse=True)
            if j in n_levels or len(distinct) == 2:
                columns.append(j)
                pairs.append((np.nan, np.nan) if j in n_levels else distinct)
                counts = np.bincount(numbers, mass[present])
                frequencies.append(counts / counts.sum())
        return cls(
            np.array(columns, dtype=np.intp),
            np.array(pairs).reshape(-1, 2),
            np.cumsum([0, *map(len, frequencies)]),
            np.concatenate([np.empty(0), *frequencies]),
        )

    def with_directions(
        self, values: Array, y: Array, distinct: DistinctRows
    ) -> tuple["Dummies", Array]:
        """Return these with directions for the other covariates, and the rows to fit those by."""
        rows = distinct.reduce(values)
        others = np.delete(np.arange(values.shape[1]), self.columns)
        indicators = self.indicators(rows).toarray()
        directions, moved = fit_directions(
            rows[:, others], indicators, distinct.reduce(y), distinct.weights
        )
        (used,) = np.nonzero(distinct.places >= 0)
        values = values.copy()
        values[np.ix_(used, others)] = moved[distinct.places[used]]
        return self._replace(directions=directions), values

    @property
    def owners(self) -> Array:
        """Each level's place among the columns."""
        return np.repeat(np.arange(len(self.columns)), np.diff(self.starts))

    @property
    def is_numeric(self) -> Array:
        """The mask of the columns of two numbers."""
        return ~np.isnan(self.pairs[:, 0])

    def codes(self, values: Array) -> Array:
        """Return each cell's level within its column, shape (n, c); NaN if missing or unseen."""
        cells = values[:, self.columns]
        low, high = self.pairs.T
        places = np.where(self.is_numeric, (cells - low) / (high - low), cells)
        nearest = places.round()
        is_in_range = (nearest >= 0) & (nearest < np.diff(self.starts))
        return np.where(is_in_range & (np.abs(places - nearest) < 0.01), nearest, np.nan)

    def indicators(self, values: Array) -> csr_array:
        """Return the dummies: one for each level, and then one for each column's missing cells."""
        codes = self.codes(values)
        n_levels = len(self.frequencies)
        n, c = codes.shape
        places = np.where(np.isnan(codes), n_levels + np.arange(c), codes + self.starts[:-1])
        cells = np.ones(n * c), places.ravel().astype(np.intp), c * np.arange(n + 1)
        return csr_array(cells, (n, n_levels + c))

    def offsets(self, values: Array, effects: Array) -> Array:
        """Return what the dummies add to each line, shape (n, k), for effects of shape (k, L)."""
        offsets = self.indicators(values)[:, : effects.shape[1]] @ effects.T
        # A third value of a numeric column lies on the line through the two.
        off_level = np.isnan(self.codes(values)) & ~np.isnan(values[:, self.columns])
        for place in np.flatnonzero(self.is_numeric & off_level.any(axis=0)):
            low, high = self.pairs[place]
            start = self.starts[place]
            rows = off_level[:, place]
            shares = (values[rows, self.columns[place], None] - low) / (high - low)
            offsets[rows] += (1 - shares) * effects[:, start] + shares * effects[:, start + 1]
        return offsets

    def effects_of_missing(self, values: Array, effects: Array, residuals: Array) -> Array:
        """Return what missing cells add to one line, at the levels that suit the residuals best."""
        added = np.zeros(len(values))
        for place, column in enumerate(self.columns):
            ordered = np.sort(effects[self.starts[place] : self.starts[place + 1]])
            rows = np.isnan(values[:, column])
            if len(ordered) and rows.any():
                midpoints = (ordered[1:] + ordered[:-1]) / 2
                added[rows] += ordered[midpoints.searchsorted((residuals - added)[rows])]
        return added

    def others(self, values: Array) -> Array:
        """Return the covariates that are no dummies, or in a wide table their scores."""
        X = np.delete(values, self.columns, axis=1)
        return X if self.directions is None else self.directions.scores(X)

    def slopes_on_others(self, slopes: Array) -> Array:
        """Return slopes on what ``others`` gives as slopes on the covariates themselves."""
        return slopes if self.directions is None else slopes @ self.directions.loadings.T

    def joint_table(self, values: Array, response: Array | float) -> Array:
        """Return the other covariates, the level numbers of these, and a response."""
        codes = self.codes(values)[:, np.diff(self.starts) > 0]
        return np.c_[self.others(values), codes, np.broadcast_to(response, len(values))]
