"""Levels that contradict the rest of their row.

A row has several parts: its numbers together, and each categorical cell. A part's *conflict* is
the log of how much less likely it is given the other parts than it is overall. So a level that is
merely rare has none. In an ordinary row, a conflict of t has a chance of at most exp(-t).
"""

from typing import NamedTuple

import numpy as np

from ..._engine import EM, Gaussians, WorkingRows, log_sum
from ..._support import TINY, Array, storable

# At most this share of ordinary rows has a conflict past the limit.
_SIGNIFICANCE_OF_ROW = 0.05
# To mend a cell costs less than to lose a row, so it takes less evidence.
_SIGNIFICANCE_OF_CELL = 0.15
# At most this is added to a count, so that an absence says little where few were expected.
_HALF_ROW = 0.5
# A soft count under this is a single row.
_ONE_SOFT_ROW = 1.5


@storable
class LevelConflicts(NamedTuple):
    """How often each component holds each level, and how often it would by chance."""

    observed: Array  # (k, L)
    expected: Array  # (k, L)
    varies: Array  # (c,) the columns that differ between the components
    limit: float  # the most conflict that an inlier has
    least: Array  # (k, L) what has been added to both counts

    @classmethod
    def of(cls, em: EM) -> "LevelConflicts | None":
        """Return the counts of a fit, or None if no level favours a component."""
        prior = em.level_prior
        counts = em.next_moments.level_counts
        if prior is None or counts is None or not prior.varies.any():
            return None
        # Half a row would hide the conflicts of a level that is rare everywhere, so add less.
        n_alone = counts.sum(axis=0, where=counts < _ONE_SOFT_ROW)
        n_rows = np.minimum(counts.sum(axis=0), em.counts[:, None]) + TINY
        expected = prior.expected_counts(counts)
        least = np.minimum(expected * np.maximum(n_alone - _HALF_ROW, 1.0) / n_rows, _HALF_ROW)
        # For such a level, the prior's own counts are lowered too.
        lent = prior.pseudo_counts - np.where(least < _HALF_ROW, prior.levels.frequencies, 0.0)
        limit = float(np.log((prior.varies.sum() + 1) / _SIGNIFICANCE_OF_ROW))
        return cls(counts + lent + least, expected + least, prior.varies, limit, least)

    @property
    def cell_limit(self) -> float:
        """The conflict past which a level is a wrong cell."""
        return float(np.log((self.varies.sum() + 1) / _SIGNIFICANCE_OF_CELL))

    def cell_log_ratios(self, starts: Array) -> Array:
        """Return the log of observed over expected, shape (k, L), for columns that have ``starts``.

        One row is taken from each count, so that a training row cannot vouch for its own level.
        """
        others = np.maximum(self.observed - 1, self.least)
        sizes = np.diff(starts, append=others.shape[1])
        return np.log(others / self.expected) * self.varies.repeat(sizes)

    def p_values(self, rows: WorkingRows, gaussians: Gaussians) -> Array:
        """Return the chance of as bad a conflict for the rows past the limit, and else 1."""
        worst = self.worst(rows, gaussians)
        return np.where(worst > self.limit, (self.varies.sum() + 1) * np.exp(-np.abs(worst)), 1.0)

    def worst(self, rows: WorkingRows, gaussians: Gaussians, own: Array | float = 0.0) -> Array:
        """Return the highest conflict of any part of each row, which added ``own`` to a count."""
        levels = rows.levels
        proportions = gaussians.proportions
        assert levels is not None

        def log_ratios(column: int) -> Array:
            codes = levels.codes[column]
            least = self.least[:, codes]
            others = np.maximum(self.observed[:, codes] - own, least)
            return np.log(others / self.expected[:, codes]) * (codes >= 0)

        columns: list[int] = np.flatnonzero(self.varies).tolist()
        of_levels = sum(map(log_ratios, columns))
        of_numbers = np.log(rows.posterior(gaussians._replace(log_ratios=None))[0] + TINY)
        whole = log_sum(of_numbers + of_levels)
        worst = log_sum(np.log(proportions)[:, None] + of_levels) - whole
        for column in columns:
            part = log_ratios(column)
            given_the_rest = whole - log_sum(of_numbers + of_levels - part)
            worst = np.maximum(worst, np.log(proportions @ np.exp(part)) - given_the_rest)
        return worst
