"""Which reference rows are held out together.

A row that resembles its neighbour would be vouched for by it, and no new row has such a twin.
"""

from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import check_array, check_consistent_length, column_or_1d

from .._support import TINY, Array, centered_ranks
from .._table import Table

N_FOLDS = 10
# Neighbours are alike if their mean product is this many standard errors above 0.
_LEAST_Z = 4.0
_MOST_TESTED_CELLS = 1_000_000
_LEAST_TESTED_ROWS = 200


class Folds(NamedTuple):
    """Each row's unit, of which a new row shares none, and the fold that holds the unit."""

    units: Array
    folds: Array | None  # None if each row is a unit, and may be in any fold

    def take(self, rows: Array) -> "Folds":
        """Return those of some of the rows."""
        return Folds(self.units[rows], None if self.folds is None else self.folds[rows])


def checked_groups(X: Any, groups: Any) -> Array | None:
    """Return the user's groups as an array with an entry for each row."""
    if groups is None:
        return None
    groups = column_or_1d(check_array(groups, input_name="groups", ensure_2d=False, dtype=None))
    check_consistent_length(X, groups)
    return groups


def folds_of_groups(groups: Array, rng: np.random.RandomState) -> Folds:
    """Return folds that keep the user's groups whole."""
    names, units = np.unique(groups, return_inverse=True)
    if len(names) < 2:
        raise ValueError(
            "groups has one group, so none is left to judge it by. Pass several, or no groups."
        )
    return Folds(units, (rng.permutation(len(names)) * N_FOLDS // len(names))[units])


def folds_of_runs(table: Table, rows: Array) -> Folds:
    """Return runs of some ``rows``, in the order in which neighbours are most alike, if any are."""
    _, firsts = np.unique(rows, return_index=True)
    dates = [table.as_read[rows, timeline.lead] for timeline in table.reader.timelines]
    times = [rows, *dates]
    distinct = np.sort(firsts)
    orders = [distinct[time[distinct].argsort(kind="stable")] for time in times]
    likenesses = [_likeness(table.values, rows[order]) for order in orders]
    if max(likenesses) < _LEAST_Z:
        return Folds(np.arange(len(rows)), None)
    time = times[int(np.argmax(likenesses))]
    runs = time.argsort(kind="stable").argsort() * N_FOLDS // len(rows)
    return Folds(runs, runs)


def _likeness(values: Array, rows: Array) -> float:
    """Return the z score of the ranks' correlation between each of some rows and the next."""
    values = values[rows[: max(_MOST_TESTED_CELLS // values.shape[1], _LEAST_TESTED_ROWS)]]
    # The column that a table is sorted by says nothing of its rows.
    steps = np.diff(values, axis=0)
    values = values[:, (steps > 0).any(axis=0) & (steps < 0).any(axis=0)]
    if not values.size:
        return 0.0
    ranks = centered_ranks(values)
    ranks /= ranks.std(axis=0)
    products = (ranks[1:] * ranks[:-1]).sum(axis=1)
    return float(products.sum() / np.sqrt(products @ products + TINY))
