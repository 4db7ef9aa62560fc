"""The tree of all Gaussians, whose levels are the ways to group them into clusters."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from ..._engine import Gaussians, diagonals, union_moments
from ..._support import ROUNDING, Array

Join = tuple[int, int]  # a Gaussian from each of the two clusters


class Likeness(NamedTuple):
    """Ward's criterion on the Gaussians' means, in standardised columns and levels."""

    proportions: Array
    places: Array  # (k, q)

    @classmethod
    def of(cls, gaussians: Gaussians, frequencies: Array) -> "Likeness":
        """Place some Gaussians; ``frequencies`` are the levels' in the whole table."""
        proportions, means, covariances = gaussians[:3]
        _, variances = union_moments(proportions, means, diagonals(covariances))
        places = means / np.sqrt(variances)
        if gaussians.log_ratios is not None:  # the chi-squared distance between their levels
            places = np.c_[places, np.exp(gaussians.log_ratios) * np.sqrt(frequencies)]
        return cls(proportions, places)

    def costs(self, groups: Array) -> Array:
        """Return, for each two Gaussians, the scatter that joining their groups would add.

        It is infinite for two of one group.
        """
        _, groups = np.unique(groups, return_inverse=True)
        shares = (groups == np.arange(groups.max() + 1)[:, None]) * self.proportions
        sizes = shares.sum(axis=1)
        centers = shares @ self.places / sizes[:, None]
        costs = cdist(centers, centers, "sqeuclidean") / np.add.outer(1 / sizes, 1 / sizes)
        np.fill_diagonal(costs, np.inf)
        return costs[np.ix_(groups, groups)]

    def closest(self, groups: Array, is_allowed: Array | bool = True) -> Join:
        """Return the cheapest join among a mask of the pairs of Gaussians."""
        costs = np.where(is_allowed, self.costs(groups), np.inf)
        return divmod(int(costs.argmin()), len(groups))


def groups_after(n_gaussians: int, joins: list[Join]) -> Array:
    """Return each Gaussian's group after some joins."""
    groups = np.arange(n_gaussians)
    for a, b in joins:
        groups[groups == groups[b]] = groups[a]
    return np.unique(groups, return_inverse=True)[1]


def as_linkage(joins: list[Join], clusters: Array, likeness: Likeness) -> Array:
    """Return a tree in SciPy's format, of which the Gaussians' ``clusters`` are one level.

    It follows the ``joins`` as far as those allow, and goes on by likeness. A height is the root
    of the share of the scatter between the Gaussians that lies within clusters by then.
    """
    k = len(clusters)
    nodes = np.arange(k)
    lines = []

    def join(a: int, b: int) -> None:
        if nodes[a] != nodes[b]:
            is_joined = (nodes == nodes[a]) | (nodes == nodes[b])
            cost = likeness.costs(nodes)[a, b]
            lines.append([*sorted(nodes[[a, b]]), cost, is_joined.sum()])
            nodes[is_joined] = k + len(lines) - 1

    within = clusters[:, None] == clusters
    for is_allowed in (within, np.ones_like(within)):
        for a, b in joins:
            if is_allowed[a, b]:
                join(a, b)
        while (is_allowed & (nodes[:, None] != nodes)).any():
            join(*likeness.closest(nodes, is_allowed))

    linkage = np.array(lines, dtype=float).reshape(-1, 4)
    costs = linkage[:, 2] + ROUNDING * (1 + linkage[:, 2].sum())  # so that no two levels tie
    linkage[:, 2] = np.sqrt(costs.cumsum() / costs.sum())
    return linkage


def joins_of(linkage: Array) -> list[Join]:
    """Return the joins of a tree in SciPy's format, in order."""
    leaves = list(range(len(linkage) + 1))
    joins = []
    for first, second in linkage[:, :2].astype(int).tolist():
        joins.append((leaves[first], leaves[second]))
        leaves.append(leaves[first])
    return joins
