"""The values on which all rows of a group agree, such as the seats of one model of aircraft."""

from typing import NamedTuple

import numpy as np

from .._baselines import Baseline, groups_by_key
from .._support import Array, storable
from .._table import DistinctRows, row_hashes

# A number is an attribute of its group if this share of the groups of several rows agree on it.
_LEAST_UNANIMOUS = 0.8


@storable
class Agreement(NamedTuple):
    """Those values of one column."""

    columns: Array  # the key's, and then its own
    hashes: Array

    @classmethod
    def of(cls, baseline: Baseline, table: Array, distinct: DistinctRows) -> "Agreement":
        """Return those of a baseline's column and groups."""
        columns = np.r_[baseline.key, baseline.column]
        values = distinct.reduce(table)
        weights = distinct.weights
        copies = weights.mass / weights.mass.min() if distinct.is_whole else weights.ties
        groups = groups_by_key(values, baseline.key)
        (rows,) = np.nonzero((groups >= 0) & ~np.isnan(values[:, baseline.column]))
        _, firsts, groups = np.unique(groups[rows], return_index=True, return_inverse=True)
        cells = values[rows, baseline.column]
        own = cells[firsts]
        is_unanimous = np.bincount(groups, cells != own[groups]) == 0
        is_several = np.bincount(groups, copies[rows]).round() > 1
        is_right = is_unanimous & is_several

        # Other cells cannot contradict an attribute, so a lone row need only be in its range.
        if is_right.sum() >= _LEAST_UNANIMOUS * is_several.sum():
            low, high = np.quantile(own[is_right], [0, 1])
            is_right |= ~is_several & (np.abs(own - (low + high) / 2) <= high - low)
        return cls(columns, row_hashes(values[rows[firsts[is_right]]], columns))

    def holds(self, values: Array) -> Array:
        """Return the mask of the rows that have their group's one value."""
        return np.isin(row_hashes(values, self.columns), self.hashes)
