"""Gaussians that only one categorical column keeps apart.

A category that shifts the numbers a little, as sex does in a species, splits a cluster into a
Gaussian for each level. Those serve the density, but one column alone makes no cluster. So two
Gaussians are pooled if BIC would prefer their union without the column that best separates them.
"""

from functools import reduce

import numpy as np

from ..._engine import EM, Gaussians, LevelPrior, Moments, thinned, union_moments
from ..._support import Array
from ._links import NEAR, TOLD_APART, pair_separations, told_by_levels
from ._merging import Group, merge_groups
from ._tree import Join

# Every near pair is tested, so each test sees a sample.
_MAX_TESTED_ROWS = 10_000
_LEAST_MEMBERSHIP = 1e-3


def pool_level_splits(em: EM, inliers: Array) -> tuple[list[Join], list[Group], EM]:
    """Return the joins, the groups that they make, and a fit with one Gaussian for each group."""
    joins: list[Join] = []
    is_near = pair_separations(em.gaussians) < NEAR
    test = _PairTest(em, inliers)

    def loss(a: Group, b: Group) -> float:
        return test.gain(a, b) if is_near[np.ix_(a, b)].any() else np.inf

    def accepts(least: float, before: list[Group], after: list[Group]) -> bool:
        if least < 0:
            joins.append((after[-1][0], after[-1][-1]))
        return least < 0

    groups = sorted(merge_groups(len(em.counts), loss, accepts), key=min)
    if not joins:
        return joins, groups, em
    moments = reduce(Moments.join, map(em.next_moments.union, groups))
    return joins, groups, EM(em.rows, em.settings, moments, kept=inliers).step()


class _PairTest:
    """Weighs two groups of a fit's Gaussians against their union."""

    def __init__(self, em: EM, inliers: Array) -> None:
        assert em.level_prior is not None
        self._em = em
        self._prior = em.level_prior
        self._rows, (self._mass, *_) = thinned(
            em.rows.Z, em.rows.weights, _MAX_TESTED_ROWS, inliers
        )
        self._growth = em.rows.mass[inliers].sum() / self._mass.sum()
        self._price = em.n_numeric_parameters / len(em.counts) * np.log(em.size + 1) / 2

    def gain(self, first: Group, second: Group) -> float:
        """Return the log-likelihood that keeping them apart gains, less its price.

        It is infinite if no categorical column separates them, or if several do.
        """
        em = self._em
        prior = self._prior
        counts = self._level_counts([first, second])
        gains = prior.gains_of_parting(counts)
        best = gains.argmax()
        size = em.counts[list(first + second)].sum()
        proportions = np.array([em.gaussians.proportions[list(g)].sum() for g in (first, second)])
        sizes = proportions / proportions.sum() * size
        if gains[best] <= 0 or told_by_levels(gains, sizes) > TOLD_APART:
            return np.inf

        pair = self._mixture([first, second])
        union = self._mixture([first + second])
        shares = em.responsibilities[np.ix_(np.array(first + second), self._rows)].sum(axis=0)
        (members,) = np.nonzero(shares > _LEAST_MEMBERSHIP)
        rows = em.rows.take(self._rows[members])
        apart, together = (
            rows.joint_log_density(_without_column(mixture, prior, best))
            for mixture in (pair, union)
        )
        gain = self._growth * (shares * self._mass)[members] @ (apart - together)
        costs = prior.costs(counts) - prior.costs(self._level_counts([first + second]))
        return float(gain - self._price - np.delete(costs, best).sum())

    def _level_counts(self, groups: list[Group]) -> Array:
        return np.array([self._em.level_counts[list(group)].sum(axis=0) for group in groups])

    def _mixture(self, groups: list[Group]) -> Gaussians:
        """Return a Gaussian for each group."""
        proportions, means, covariances = self._em.gaussians[:3]
        parts = list(map(list, groups))
        unions = [union_moments(proportions[g], means[g], covariances[g]) for g in parts]
        totals = np.array([proportions[g].sum() for g in parts])
        means, covariances = map(np.array, zip(*unions, strict=True))
        log_ratios = self._prior.log_ratios(self._level_counts(groups))
        return Gaussians.build(totals / totals.sum(), means, covariances, None, log_ratios)


def _without_column(gaussians: Gaussians, prior: LevelPrior, column: np.intp) -> Gaussians:
    return gaussians._replace(log_ratios=gaussians.log_ratios * (prior.owners != column))
