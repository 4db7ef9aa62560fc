"""Totals and copies in the user's own units, to see which rows keep them and to keep them."""

from typing import NamedTuple

import numpy as np

from ..._support import HUGE, Array, storable
from ._map import Coordinates


@storable
class Totals(NamedTuple):
    """Columns that follow from others. A miss is ``X @ slopes.T - intercepts``."""

    columns: Array  # (e,) the totals
    slopes: Array  # (e, p) which are -1 on each total itself
    intercepts: Array  # (e,)
    tolerances: Array  # (e,) the largest miss that storage or rounding explains
    spreads: Array  # (e,) of the misses, if the relation holds only nearly
    rare_parts: Array  # (e, p) the mask of those that a fit has seen too seldom to judge

    @classmethod
    def of(cls, coordinates: Coordinates) -> "Totals":
        """Return the relations of a fit among the columns that it has not transformed."""
        targets, loadings = coordinates.dependent()
        types = coordinates.types
        columns = coordinates.numeric[targets]
        n_exact = len(coordinates.slopes)
        spreads = np.r_[np.zeros(n_exact), coordinates.scale[coordinates.sheared]]
        of_rounding = coordinates.grid[coordinates.sheared] * spreads[n_exact:]
        tolerances = np.r_[coordinates.tolerance[:n_exact], of_rounding]

        loadings = loadings * (np.abs(loadings) > tolerances[:, None] / 8) / coordinates.scale
        intercepts = loadings @ coordinates.center - coordinates.dependent_intercepts
        slopes = np.zeros((len(columns), len(types.names)))
        kept = coordinates.kept[: len(coordinates.numeric)]  # but for the axis that stands in
        slopes[:, coordinates.numeric[kept]] = loadings[:, : len(kept)]
        slopes[np.arange(len(columns)), columns] = -1.0
        is_plain = ~slopes[:, types.skewed].any(axis=1)
        fields = columns, slopes, intercepts, tolerances, spreads, np.zeros(slopes.shape, bool)
        return cls(*(field[is_plain] for field in fields))

    def with_rare_parts(self, X: Array, candidates: Array) -> "Totals":
        """Add the parts that are nearly always at one value, and so took no part in the fit."""
        slopes = self.slopes.copy()
        intercepts = self.intercepts.copy()
        for i, misses in enumerate(self.misses(X).T):
            for j in candidates[slopes[i, candidates] == 0]:
                usual = np.nanmedian(X[:, j])
                (rows,) = np.nonzero(np.abs(X[:, j] - usual) * ~np.isnan(misses) > 0)
                slope = -np.median(misses[rows] / (X[rows, j] - usual)) if len(rows) > 2 else 0.0
                mended = misses + slope * (X[:, j] - usual)
                n_kept = (np.abs([misses[rows], mended[rows]]) <= self.tolerances[i]).sum(axis=1)
                if n_kept[1] - n_kept[0] > len(rows) / 2:
                    slopes[i, j] = slope
                    misses = mended
                    intercepts[i] += slope * usual
        return self._replace(slopes=slopes, intercepts=intercepts, rare_parts=slopes != self.slopes)

    @property
    def members(self) -> Array:
        """The mask, shape (e, p), of each total and its parts."""
        return self.slopes != 0

    def misses(self, X: Array) -> Array:
        """Return by how much each row's parts exceed their total, (n, e); NaN if it lacks one."""
        misses = np.nan_to_num(X).clip(-HUGE, HUGE) @ self.slopes.T - self.intercepts
        return np.where(np.isnan(X) @ self.members.T, np.nan, misses)

    def kept(self, X: Array) -> Array:
        """Return the mask, shape (n, e), of the relations that each row keeps exactly."""
        return np.abs(self.misses(X)) <= self.tolerances

    def without_kept(self, X: Array) -> Array:
        """Return the rows without the totals that they keep, and the rare parts of those.

        Such a total says nothing more of its row, and it alone can vouch for a rare part.
        """
        kept = self.kept(X)
        X = np.where(kept @ self.rare_parts, np.nan, X)
        X[:, self.columns] = np.where(kept, np.nan, X[:, self.columns])
        return X
