"""Categorical columns: each component has a probability for every level.

Within a component the columns are independent of each other and of the numbers, as in a latent
class model (Hunt and Jorgensen, 1999). The levels of all columns are numbered in one sequence. A
component holds each probability as a *ratio* to the level's frequency in the whole table, so
that a rare level costs a row nothing, and a column that says nothing has ratios of 1.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.special import gammaln

from ..._support import LOG_NEGLIGIBLE, TINY_COUNT, Array
from ._gaussians import Gaussians

# The rows' worth of overall frequencies that a column's prior may lend to each component.
_STRENGTHS = 3.0 ** np.arange(8)
# What a column pays, in log-likelihood, for choosing among those.
_PRICE_OF_STRENGTH = float(np.log(len(_STRENGTHS)))
_NEGLIGIBLE_COUNT = 1e-4
# With no more levels a column, dense indicators are the faster, and take about the same memory.
_FEW_LEVELS = 4


class LevelIndex(NamedTuple):
    """The levels of all categorical columns."""

    frequencies: Array  # (L,) within the level's column
    starts: Array  # (c,) the number of each column's first level

    @property
    def owners(self) -> Array:
        """Each level's column."""
        return self.starts.searchsorted(np.arange(len(self.frequencies)), side="right") - 1

    def by_column(self, values: Array) -> Array:
        """Sum values, with levels on the last axis, over each column."""
        return np.add.reduceat(values, self.starts, axis=-1)

    def probabilities(self, gaussians: Gaussians) -> Array:
        """Return each component's probability of each level, shape (k, L)."""
        if gaussians.log_ratios is None:
            return np.tile(self.frequencies, (len(gaussians.proportions), 1))
        return self.frequencies * np.exp(gaussians.log_ratios)

    def divergences(self, gaussians: Gaussians) -> Array:
        """Return each column's Kullback-Leibler divergence of one component from another.

        Entry (j, a, b) is what a row of component a loses, in column j, under component b.
        """
        probabilities = self.probabilities(gaussians)
        logs = np.log(probabilities)
        parts = zip(
            *(np.split(a, self.starts[1:], axis=1) for a in (probabilities, logs)), strict=True
        )
        return np.array([(own * log).sum(axis=1)[:, None] - own @ log.T for own, log in parts])


def _indicators(codes: Array, n_levels: int) -> Array | csc_array:
    """Return the matrix, shape (L, n), that has a 1 for each level of each row."""
    n_columns, n = codes.shape
    if n_levels <= _FEW_LEVELS * n_columns:
        dense = np.zeros((n_levels + 1, n))  # a missing cell, -1, falls in the spare last line
        dense[codes, np.arange(n)] = 1.0
        return dense[:-1]
    present = codes.T >= 0
    ends = np.r_[0, present.sum(axis=1).cumsum()]
    return csc_array((np.ones(ends[-1]), codes.T[present], ends), (n_levels, n))


class Levels:
    """The levels that some rows hold.

    Parameters
    ----------
    codes : ndarray of shape (c, n)
        Each cell's level, or -1 if it is missing or was not seen in the fit.
    log_frequency : ndarray of shape (n,)
        The log probability of each row's levels, were all columns independent.
    index : LevelIndex
        What the codes stand for.
    """

    def __init__(self, codes: Array, log_frequency: Array, index: LevelIndex) -> None:
        self.codes = codes
        self.log_frequency = log_frequency
        self.index = index
        self._by_level = _indicators(codes, len(index.frequencies))
        self._by_row = self._by_level.T
        self._known: tuple[Gaussians | None, Array, Array] = None, np.empty(0), np.empty(0)

    def take(self, rows: Array) -> "Levels":
        """Return the levels of some of the rows."""
        return Levels(self.codes[:, rows], self.log_frequency[rows], self.index)

    def counts(self, memberships: Array) -> Array:
        """Return each component's count of each level, shape (k, L)."""
        return (self._by_level @ memberships.T).T

    def sums(self, values: Array) -> Array:
        """Return, for values of shape (k, L), the sum over each row's levels, shape (k, n)."""
        return np.ascontiguousarray((self._by_row @ values.T).T)

    def in_column(self, column: int, values: Array) -> Array:
        """Return, for values of shape (k, L), that of each row's level in one column, or 0."""
        codes = self.codes[column]
        return values[:, codes] * (codes >= 0)

    def evidence(self, gaussians: Gaussians, in_single: bool = False) -> tuple[Array, Array]:
        """Return what the levels say of the components, and how well they agree with each other.

        The first, shape (k, n), is the log of the factor by which a row's levels change each
        component's weight. The second, shape (n,), is the log of how much likelier the mixture
        finds them than independent columns would.
        """
        if self._known[0] is not gaussians:
            assert gaussians.log_ratios is not None
            sums = self.sums(gaussians.log_ratios)
            top = sums.max(axis=0)
            sums -= top
            ratios = np.maximum(sums, LOG_NEGLIGIBLE)
            np.exp(ratios, out=ratios, dtype=np.float32 if in_single else None)
            log_total = np.log(gaussians.proportions @ ratios)
            sums -= log_total
            self._known = gaussians, sums, top + log_total
        return self._known[1:]


class LevelPrior(NamedTuple):
    """A Dirichlet prior for each column, centred on its overall frequencies."""

    levels: LevelIndex
    owners: Array  # (L,) each level's column
    strengths: Array  # (c,) in rows
    varies: Array  # (c,) whether the column differs between the components at all

    @classmethod
    def fit(cls, index: LevelIndex, counts: Array) -> "LevelPrior":
        """Give each column the strength with the best marginal likelihood, if any pays."""
        owners = index.owners
        evidence = _log_evidence(
            index, owners, counts, np.outer(_STRENGTHS, np.ones(len(index.starts)))
        )
        varies = evidence.max(axis=0) > _PRICE_OF_STRENGTH
        return cls(index, owners, _STRENGTHS[evidence.argmax(axis=0)], varies)

    @property
    def pseudo_counts(self) -> Array:
        """What the prior adds to each component's count of each level."""
        return self.strengths[self.owners] * self.levels.frequencies

    def expected_counts(self, counts: Array) -> Array:
        """Return the counts, the prior's included, that the overall frequencies would give."""
        totals = self.levels.by_column(counts) + self.strengths
        return totals[:, self.owners] * self.levels.frequencies

    def log_ratios(self, counts: Array) -> Array | None:
        """Do the M-step; None if no column varies."""
        if not self.varies.any():
            return None
        ratios = (counts + self.pseudo_counts) / self.expected_counts(counts)
        return np.log(ratios) * self.varies[self.owners]

    def log_density(self, log_ratios: Array | None) -> float:
        """Return the log prior density, up to a constant."""
        return 0.0 if log_ratios is None else float((log_ratios @ self.pseudo_counts).sum())

    def gains(self, counts: Array) -> Array:
        """Return the log-likelihood, shape (k, c), that the ratios gain on their own counts."""
        log_ratios = self.log_ratios(counts)
        return self.levels.by_column(counts * (0.0 if log_ratios is None else log_ratios))

    def costs(self, counts: Array) -> Array:
        """Return how much of each column's gain is overfitting: minus its log Occam factor."""
        evidence = _log_evidence(self.levels, self.owners, counts, self.strengths)
        costs = self.gains(counts).sum(axis=0) - evidence + _PRICE_OF_STRENGTH
        return costs * self.varies

    def gains_of_parting(self, counts: Array) -> Array:
        """Return the log marginal likelihood that each column loses if components are pooled."""
        apart, pooled = (
            _log_evidence(self.levels, self.owners, each, self.strengths)
            for each in (counts, counts.sum(axis=0, keepdims=True))
        )
        return (apart - pooled) * self.varies

    def move(self, before: Array, after: Array) -> Array:
        """Return the change between two sets of counts, in standard errors."""
        totals_before = self.levels.by_column(before)
        totals = self.levels.by_column(after)
        growth = ((totals + TINY_COUNT) / (totals_before + TINY_COUNT))[:, self.owners]
        errors = np.sqrt(after + self.pseudo_counts + 1.0)
        return ((after - before * growth) / errors * self.varies[self.owners]).ravel()


def _log_evidence(index: LevelIndex, owners: Array, counts: Array, strengths: Array) -> Array:
    """Return each column's log marginal likelihood, less that of the overall frequencies.

    ``strengths`` has one for each column on its last axis.
    """
    levels, components = np.nonzero(counts.T > _NEGLIGIBLE_COUNT)
    seen = counts[components, levels]
    frequencies = index.frequencies[levels]
    lent = strengths[..., owners] * index.frequencies
    per_cell = (
        gammaln(lent[..., levels] + seen) - gammaln(lent)[..., levels] - seen * np.log(frequencies)
    )
    per_component = gammaln(strengths[..., None, :] + index.by_column(counts))
    running = np.zeros((*per_cell.shape[:-1], len(levels) + 1))
    per_cell.cumsum(axis=-1, out=running[..., 1:])
    at_ends = running[..., owners[levels].searchsorted(np.arange(len(index.starts) + 1))]
    of_cells = at_ends[..., 1:] - at_ends[..., :-1]
    return of_cells + len(counts) * gammaln(strengths) - per_component.sum(axis=-2)
