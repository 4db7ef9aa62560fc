"""Totals and copies in the user's own units, to see which rows keep them and to keep them."""

from typing import NamedTuple

import numpy as np

from ..._support import HUGE, TINY, Array, storable


@storable
class Totals(NamedTuple):
    """Columns that follow from others. A miss is ``X @ slopes.T - intercepts``."""

    columns: Array  # (e,) the totals
    slopes: Array  # (e, p) which are -1 on each total itself
    intercepts: Array  # (e,)
    tolerances: Array  # (e,) the largest miss that storage or rounding explains
    spreads: Array  # (e,) of the misses, if the relation holds only nearly
    rare_parts: Array  # (e, p) the mask of those that a fit has seen too seldom to judge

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

    def joined(self, other: "Totals") -> "Totals":
        """Return these totals, and then another's."""
        return Totals(*map(np.concatenate, zip(self, other, strict=True)))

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


@storable
class Sums(NamedTuple):
    """Exact totals and copies, which are left out of the mixture and only checked.

    So their parts are modelled just as they would be without them.
    """

    totals: Totals  # no total is a part of another
    skips_empty: Array  # (e,) whether a total takes an empty part for 0, as a spreadsheet does
    spans: Array  # (2, p) the least and the most that an empty part can be

    @property
    def parts(self) -> Array:
        """The slopes, shape (e, p), of each total on its parts."""
        slopes = self.totals.slopes.copy()
        slopes[:, self.totals.columns] = 0.0
        return slopes

    def summed(self, X: Array) -> Array:
        """Return the totals, shape (n, e), of the parts that each row has."""
        return np.nan_to_num(X).clip(-HUGE, HUGE) @ self.parts.T - self.totals.intercepts

    def rests(self, X: Array) -> Array:
        """Return what each total leaves for its empty parts, or NaN if it says nothing of them."""
        rests = X[:, self.totals.columns].clip(-HUGE, HUGE) - self.summed(X)
        return np.where(self.skips_empty & (np.abs(rests) <= self.totals.tolerances), np.nan, rests)

    def completed(self, X: Array) -> Array:
        """Return the rows with each empty part that its total gives away."""
        if not np.isnan(X).any():
            return X
        X = X.copy()
        for i, slopes in enumerate(self.parts):
            lacking = np.isnan(X) & (slopes != 0)
            (rows,) = np.nonzero(lacking.sum(axis=1) == 1)
            columns = lacking[rows].argmax(axis=1)
            X[rows, columns] = self.rests(X[rows])[:, i] / slopes[columns]
        return X

    def broken(self, X: Array) -> Array:
        """Return the mask, shape (n, e), of the totals that a row's parts cannot make up."""
        ends = self.parts * self.spans[:, None]
        is_empty = np.isnan(X)
        least = is_empty @ ends.min(axis=0).T - self.totals.tolerances
        most = is_empty @ ends.max(axis=0).T + self.totals.tolerances
        rests = self.rests(X)
        return (rests < least) | (rests > most)

    def balanced(self, X: Array, filled: Array, spreads: Array, lowest: Array) -> Array:
        """Return the ``filled`` rows of ``X``, with new cells that keep their totals.

        Empty parts share what is left of their total, as far as their ``spreads`` allow.
        """
        is_empty = np.isnan(X)
        filled = filled.copy()
        for i, j in enumerate(self.totals.columns):
            slopes = self.parts[i]
            has_rest = ~np.isnan(self.rests(X)[:, i, None])
            shares = np.where(is_empty & has_rest, np.nan_to_num(spreads) ** 2 + TINY, 0.0) * slopes
            while shares.any():
                misses = np.nan_to_num(X[:, j].clip(-HUGE, HUGE) - self.summed(filled)[:, i])
                filled += shares / (shares @ slopes + TINY)[:, None] * misses[:, None]
                is_low = (shares != 0) & (filled < lowest)
                filled = np.where(is_low, lowest, filled)
                shares *= ~is_low & is_low.any(axis=1, keepdims=True)
        columns = self.totals.columns
        filled[:, columns] = np.where(is_empty[:, columns], self.summed(filled), X[:, columns])
        return filled
