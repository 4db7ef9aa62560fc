"""The categorical columns of a table, whose cells hold the number of their level."""

from typing import NamedTuple

import numpy as np

from ..._support import HUGE, Array, storable

# A level that the fit has not seen counts as held by this many rows.
_UNSEEN_ROWS = 0.5


@storable
class CategoryColumns(NamedTuple):
    """Which columns are categorical, and how frequent their levels are.

    In such a column, NaN is a missing cell and -1 an unseen level. One that is ignored has no
    levels.
    """

    is_categorical: Array  # (p,)
    columns: Array  # (c,) the numbers of the columns that have levels
    starts: Array  # (c,) where each one's levels start, in one sequence for all
    frequencies: Array  # (L,) among the seen levels of a column
    unseen_shares: Array  # (c,)

    @classmethod
    def none(cls, n_columns: int) -> "CategoryColumns":
        """Return those of a table of numbers."""
        return cls.fit(np.empty((0, n_columns)), [], np.empty(0))

    @classmethod
    def fit(cls, X: Array, positions: list[int], mass: Array) -> "CategoryColumns":
        """Count the levels of some columns. Some row must hold each level."""
        columns = []
        counts = []
        for j in positions:
            present = X[:, j] >= 0
            if present.any():
                columns.append(j)
                counts.append(np.bincount(X[present, j].astype(np.intp), mass[present]))
        sizes = np.array([len(each) for each in counts], dtype=np.intp)
        totals = np.array([each.sum() for each in counts])
        frequencies = np.concatenate([np.empty(0), *counts]) / np.repeat(totals, sizes)
        return cls(
            np.isin(np.arange(X.shape[1]), positions),
            np.array(columns, dtype=np.intp),
            sizes.cumsum() - sizes,
            np.maximum(frequencies, 1 / HUGE),
            _UNSEEN_ROWS / (totals + _UNSEEN_ROWS),
        )

    def numbers(self, X: Array) -> Array:
        """Return the other columns; if there are none, a column of zeros, as EM needs an axis."""
        if self.is_categorical.all():
            return np.zeros((len(X), 1))
        return X[:, ~self.is_categorical] if self.is_categorical.any() else X

    def codes(self, X: Array) -> tuple[Array, Array]:
        """Return each cell's place in the sequence of levels, shape (c, n), or -1 if it has none.

        Also return the log probability of each row's cells, were the columns independent.
        """
        cells = X[:, self.columns].T
        is_seen = cells >= 0
        is_unseen = cells < 0
        codes = np.where(is_seen, cells + self.starts[:, None], -1).astype(np.int32)
        log_frequency = (np.log(self.frequencies)[codes] * is_seen).sum(axis=0)
        log_frequency += np.log1p(-self.unseen_shares) @ is_seen
        log_frequency += np.log(self.unseen_shares) @ is_unseen
        return codes, log_frequency
