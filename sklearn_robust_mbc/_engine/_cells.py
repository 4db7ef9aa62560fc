"""A cell's distribution given its row, and what an exact total adds to it."""

from typing import NamedTuple

import numpy as np

from .._support import HUGE, Array
from ._density import Density
from .coordinates import ColumnTypes, Sums


class CellDistributions(NamedTuple):
    """Each cell's distribution given the other cells of its row; all have shape (n, p).

    A category's ``expected`` is the number of its likeliest level, and it has no ``spread``.
    """

    expected: Array
    spread: Array
    # Of a number, in units of its column's deviation. Of a level, over its overall probability.
    log_density: Array

    @property
    def surprise(self) -> Array:
        """``log(1 + 1 / density)``, which is 0 for a missing cell."""
        return np.logaddexp(0.0, -self.log_density)


def summed_cells(sums: Sums, X: Array) -> Array:
    """Return the mask of the totals, and of the empty parts that they give away."""
    cells = np.isnan(X) & ~np.isnan(sums.completed(X))
    cells[:, sums.totals.columns] = True
    return cells


def with_sums(
    distributions: CellDistributions, types: ColumnTypes, X: Array, is_wrong: Array
) -> CellDistributions:
    """Return the distributions in which totals, empty parts and wrong parts follow the others."""
    assert types.sums is not None
    sums = types.sums
    expected, spread, log_density = distributions
    known = np.where(is_wrong, np.nan, X)
    completed = sums.completed(known)
    is_open = np.isnan(completed)
    filled = np.where(is_open, expected, completed)
    filled = sums.balanced(completed, filled, spread, types.lowest)
    expected = np.where(np.isnan(known) & sums.totals.members.any(axis=0), filled, expected)
    expected[:, types.summed] = sums.summed(filled)
    spread = np.where(np.isnan(known) & ~is_open, 0.0, spread)
    spread[:, types.summed] = np.sqrt(np.nan_to_num(spread * is_open) ** 2 @ sums.parts.T**2)
    return CellDistributions(expected, spread, np.where(np.isnan(X), np.inf, log_density))


def blame_members(density: Density, X: Array, is_stray: Array) -> None:
    """Move each broken total's mark to the member whose repair suits the row best, in place."""
    types = density.coordinates.types
    assert types.sums is not None
    totals = types.sums.totals
    X = X.clip(-HUGE, HUGE)
    for i, total in enumerate(totals.columns):
        (rows,) = np.nonzero(is_stray[:, total])
        if not len(rows):
            continue
        misses = totals.misses(X[rows])[:, i]
        is_stray[rows[np.abs(misses) <= totals.tolerances[i]], total] = False  # mended already
        is_broken = np.abs(misses) > totals.tolerances[i]
        rows = rows[is_broken]
        members = np.r_[total, np.flatnonzero(types.sums.parts[i])]
        steps = misses[is_broken] / totals.slopes[i, members, None]
        merits = np.empty(steps.shape)
        for place, j in enumerate(members):
            mended = X[rows]
            mended[:, j] -= steps[place]
            merits[place] = density.log_likelihoods(mended)
        best = merits.argmax(axis=0)
        X[rows, members[best]] -= steps[best, np.arange(len(rows))]
        is_stray[rows, total] = False
        is_stray[rows, members[best]] = True
