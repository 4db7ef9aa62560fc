"""The ordinary rows of a reference, as independent observations."""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .._table import DistinctRows, Table, TableReader, row_hashes
from ._runs import Folds, folds_of_groups, folds_of_runs


class Observations(NamedTuple):
    """They are in the order of their hashes, so that the order of the user's rows is lost."""

    reader: TableReader
    values: Array
    mass: Array
    folds: Folds
    distinct: DistinctRows
    places: Array  # each observation's distinct row

    @classmethod
    def of(
        cls, table: Table, is_inlier: Array, groups: Array | None, rng: np.random.RandomState
    ) -> "Observations":
        """Return those of a mask of the user's rows, which may have ``groups``."""
        distinct = table.distinct_rows()
        values = distinct.reduce(table.values)
        places = distinct.weights.observations()
        places = places[distinct.reduce(is_inlier)[places]]
        if len(places) < 2:
            raise ValueError(
                f"NoveltyDetector has {len(places)} sample to compare new rows with, and needs at "
                "least two. Give it a larger reference table."
            )
        rows = _users_rows(distinct, places)
        order = row_hashes(values)[places].argsort(kind="stable")
        places = places[order]
        rows = rows[order]
        folds = folds_of_runs(table, rows) if groups is None else folds_of_groups(groups[rows], rng)
        mass = distinct.weights.mass[places] / np.bincount(places)[places]
        return cls(table.reader, values[places], mass, folds, distinct, places)

    @property
    def repeated_share(self) -> float:
        """The share of the observations that equal another."""
        return float(np.mean(np.bincount(self.places)[self.places] > 1))

    def of_users_rows(self, figures: Array) -> Array:
        """Return the mean of some figures over the observations of each of the user's rows."""
        is_known = ~np.isnan(figures)
        n = len(self.distinct.examples)
        counts = np.bincount(self.places[is_known], minlength=n)
        sums = np.bincount(self.places[is_known], figures[is_known], n)
        return self.distinct.expand(sums / np.where(counts, counts, np.nan), np.nan)


def _users_rows(distinct: DistinctRows, places: Array) -> Array:
    """Return one of the user's rows for each of the rising ``places``, spread over its copies."""
    by_place = distinct.places.argsort(kind="stable")
    ordered = distinct.places[by_place]
    first_copies = ordered.searchsorted(places)
    n_copies = ordered.searchsorted(places, side="right") - first_copies
    turns: Array = np.arange(len(places)) - places.searchsorted(places)
    return by_place[first_copies + turns * n_copies // np.bincount(places)[places]]
