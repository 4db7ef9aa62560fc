"""How much each distinct row counts."""

from typing import NamedTuple

import numpy as np

from ._typing import Array

# Steps that cannot take weights see at most about this many rows, besides one of each.
_MAX_OBSERVATIONS = 100_000
# Sums of weights that differ by less than this share are equal.
ROUNDING = 1e-9


class RowWeights(NamedTuple):
    """Weights on the scale of evidence: their sum is the effective number of rows.

    Sums and shares use ``mass``. Tests and least sizes count independent observations: the copies
    of a row are one, but rows that rounding has made equal are as many as their ``ties``.
    """

    mass: Array
    ties: Array
    is_plain: bool = False  # whether both are all 1

    @classmethod
    def ones(cls, n_rows: int) -> "RowWeights":
        """Return the weights of a table without repeats."""
        ones = np.ones(n_rows)
        return cls(ones, ones, is_plain=True)

    def take(self, rows: Array | slice) -> "RowWeights":
        """Return the weights of some rows."""
        mass = self.mass[rows]
        return RowWeights(mass, mass if self.is_plain else self.ties[rows], self.is_plain)

    def scaled(self, factors: Array | float) -> "RowWeights":
        """Return the weights of a sample that has these shares of each row's observations."""
        return RowWeights(self.mass * factors, np.maximum(self.ties * factors, 1.0))

    def share(self, mask: Array) -> float:
        """Return the share of all weight that a mask of rows has."""
        return float(self.mass[mask].sum() / self.mass.sum())

    def observations(self) -> Array:
        """Return the row numbers, each once for every independent observation of that row."""
        rows = np.arange(len(self.ties))
        if self.is_plain:
            return rows
        thinning = min(_MAX_OBSERVATIONS / self.ties.sum(), 1.0)
        return np.repeat(rows, np.maximum((thinning * self.ties).round(), 1).astype(np.intp))

    def first_within(self, rows: Array, bound: float) -> Array:
        """Return as many of ``rows`` as weigh at most ``bound``, passing over any that is more."""
        bound *= 1 + ROUNDING
        rows = rows[self.mass[rows] <= bound]
        return rows[self.mass[rows].cumsum() <= bound]

    def n_within(self, rows: Array, bound: float) -> int:
        """Return how many of the first ``rows`` weigh at most ``bound`` together."""
        return int((self.mass[rows].cumsum() <= bound * (1 + ROUNDING)).sum())

    def quantiles(self, values: Array, shares: Array) -> Array:
        """Return the weighted quantiles of one value per row."""
        order = values.argsort()
        mass = self.mass[order]
        return np.interp(shares * mass.sum(), mass.cumsum() - mass / 2, values[order])
