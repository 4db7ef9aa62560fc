"""From the Gaussians of a fit to the clusters that its labels number."""

from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from .._engine import EM, most_probable
from .._support import Array
from ._joining import join_gaussians, union_moments


class Clusters(NamedTuple):
    """Each Gaussian's cluster, or -1 if that is too small and holds outliers."""

    groups: Array
    weights: Array  # of the Gaussians

    @classmethod
    def fit(cls, em: EM, outliers: Array, owner: Any, bound: int) -> tuple["Clusters", bool]:
        """Apply the ``n_clusters`` and ``min_cluster_size`` of ``owner``.

        Also say whether the ``bound`` on outliers has spared a small cluster.
        """
        weights, groups = em.gaussians.weights, np.arange(len(em.counts))
        if isinstance(owner.n_clusters, Integral):
            groups = join_gaussians(em, ~outliers, int(owner.n_clusters))
        elif owner.n_clusters and is_searched(owner):
            groups = join_gaussians(em, ~outliers)
        joined = groups.max() + 1 < len(groups)
        if not joined and owner.min_cluster_size is None:
            return cls(groups, weights), False

        shares = em.responsibilities[:, ~outliers]
        while True:  # a lone Gaussian may lose all its rows to a union, and then belongs to it
            labels = most_probable(cls(groups, weights).total(shares))
            sizes = np.bincount(labels, minlength=groups.max() + 1)
            if sizes.all():
                break
            empty = groups == sizes.argmin()
            groups[empty] = labels[shares[empty].sum(axis=0).argmax()]
            groups = np.unique(groups, return_inverse=True)[1]

        asked = owner.min_cluster_size or 0
        least = int(asked) if isinstance(asked, Integral) else asked * len(outliers) - 1e-9
        by_size = np.argsort(-sizes, kind="stable")
        small = by_size[:0:-1][sizes[by_size[:0:-1]] < least]  # smallest first; never the largest
        affordable = sizes[small].cumsum() <= bound - outliers.sum()
        kept = by_size if joined else np.arange(len(sizes))
        kept = kept[~np.isin(kept, small[affordable])]
        numbers = np.full(len(sizes), -1)
        numbers[kept] = np.arange(len(kept))
        return cls(numbers[groups], weights), not affordable.all()

    @property
    def n_clusters(self) -> int:
        """The number of clusters."""
        return int(self.groups.max()) + 1

    @property
    def members(self) -> list[Array]:
        """Each cluster's Gaussians."""
        return [np.flatnonzero(self.groups == g) for g in range(self.n_clusters)]

    @property
    def leaders(self) -> Array:
        """Each cluster's largest Gaussian."""
        return np.array([parts[self.weights[parts].argmax()] for parts in self.members])

    @property
    def order(self) -> Array:
        """The clusters' Gaussians: the leaders, and then the rest."""
        return np.r_[self.leaders, np.setdiff1d(np.flatnonzero(self.groups >= 0), self.leaders)]

    def total(self, values: Array) -> Array:
        """Sum one row of values per Gaussian over each cluster."""
        if np.array_equal(self.groups, np.arange(len(values))):
            return values
        return (self.groups == np.arange(self.n_clusters)[:, None]).astype(float) @ values

    def least(self, values: Array) -> Array:
        """Take the least of one row of values per Gaussian over each cluster."""
        return np.array([values[parts].min(axis=0) for parts in self.members])

    def union_covariances(self, means: Array, covariances: Array) -> Array:
        """Return each cluster's covariance."""
        parts = ((self.weights[g], means[g], covariances[g]) for g in self.members)
        return np.array([union_moments(*part)[1] for part in parts])

    def log_odds_of_small(self, responsibilities: Array) -> Array:
        """Return how much likelier than any cluster each row finds the Gaussians of none."""
        small = responsibilities[self.groups < 0].sum(axis=0)
        return np.log(small + 1e-300) - np.log(self.total(responsibilities).max(axis=0) + 1e-300)


def describe_joining(n_gaussians: int, n_clusters: int) -> str:
    """Return a line for a progress report or a plot."""
    return f"{n_gaussians} Gaussians became {n_clusters} cluster{'s' * (n_clusters > 1)}"


def is_searched(owner: Any) -> bool:
    """Say whether an estimator leaves the number of Gaussians wholly to the search."""
    return isinstance(owner.n_components, str) and isinstance(owner.init, str)
