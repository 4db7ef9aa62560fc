"""From the Gaussians of a fit to the clusters that its labels number."""

from typing import NamedTuple

import numpy as np

from ..._engine import WorkingRows, union_moments
from ..._support import ROUNDING, TINY, Array, storable


@storable
class Clusters(NamedTuple):
    """Each Gaussian's cluster, or -1 if that is too small and holds outliers."""

    groups: Array
    proportions: Array  # of the Gaussians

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
        return np.array([parts[self.proportions[parts].argmax()] for parts in self.members])

    @property
    def order(self) -> Array:
        """The clusters' Gaussians: the leaders, and then the rest."""
        return np.r_[self.leaders, np.setdiff1d(np.flatnonzero(self.groups >= 0), self.leaders)]

    def total(self, values: Array) -> Array:
        """Sum one row of values per Gaussian over each cluster."""
        return (self.groups == np.arange(self.n_clusters)[:, None]).astype(float) @ values

    def likeliest(self, responsibilities: Array) -> Array:
        """Return each row's likeliest cluster, and the first of several that are as likely."""
        # Ties, as for an empty row between equal clusters, must not be left to rounding.
        totals = self.total(responsibilities)
        return (totals >= totals.max(axis=0) * (1 - ROUNDING)).argmax(axis=0)

    def mean(self, values: Array) -> Array:
        """Average one row of values per Gaussian over each cluster."""
        shares_of_cluster = self.proportions / self.total(self.proportions)[self.groups]
        return self.total(shares_of_cluster[:, None] * values)

    def least(self, values: Array) -> Array:
        """Take the least of one row of values per Gaussian over each cluster."""
        return np.array([values[parts].min(axis=0) for parts in self.members])

    def union_covariances(self, means: Array, covariances: Array) -> Array:
        """Return each cluster's covariance."""
        parts = ((self.proportions[g], means[g], covariances[g]) for g in self.members)
        return np.array([union_moments(*part)[1] for part in parts])

    def log_odds_of_small(self, rows: WorkingRows, responsibilities: Array) -> Array:
        """Return how much likelier than any cluster each row finds the Gaussians of none."""
        small = responsibilities[self.groups < 0].sum(axis=0)
        odds = np.log(small + TINY) - np.log(self.total(responsibilities).max(axis=0) + TINY)
        return np.where(rows.n_cells > 0, odds, -np.inf)  # a row with no value is no evidence


def clusters_of(
    groups: Array,
    proportions: Array,
    responsibilities: Array,
    mass: Array,
    least_size: float = 0.0,
    spare: float = 0.0,
) -> tuple[Clusters, bool]:
    """Number some groups of Gaussians, and give up those of under ``least_size`` rows.

    An outlier has no ``mass``. At most ``spare`` rows are given up; the second result says whether
    that has saved a small cluster.
    """
    joined = groups.max() + 1 < len(groups)
    if not joined and not least_size:
        return Clusters(groups, proportions), False

    responsibilities = responsibilities[:, mass > 0]
    mass = mass[mass > 0]
    groups, sizes = _without_empty(groups, proportions, responsibilities, mass)
    largest_first = np.argsort(-sizes, kind="stable")
    smallest_first = largest_first[1:][::-1]  # the largest always stays
    small = smallest_first[sizes[smallest_first] < least_size * (1 - ROUNDING)]
    dropped = small[sizes[small].cumsum() <= spare * (1 + ROUNDING)]

    order = largest_first if joined else np.arange(len(sizes))
    order = order[~np.isin(order, dropped)]
    numbers = np.full(len(sizes), -1)
    numbers[order] = np.arange(len(order))
    return Clusters(numbers[groups], proportions), len(dropped) < len(small)


def _without_empty(
    groups: Array, proportions: Array, responsibilities: Array, mass: Array
) -> tuple[Array, Array]:
    """Return groups that each win a row, and their sizes.

    A lone Gaussian may lose all its rows to a union, and then belongs to it.
    """
    while True:
        labels = Clusters(groups, proportions).likeliest(responsibilities)
        sizes = np.bincount(labels, mass, groups.max() + 1)
        if sizes.all():
            return groups, sizes
        empty = groups == sizes.argmin()
        most_typical_row = responsibilities[empty].sum(axis=0).argmax()
        groups = np.where(empty, labels[most_typical_row], groups)
        groups = np.unique(groups, return_inverse=True)[1]


def describe_joining(n_gaussians: int, n_clusters: int) -> str:
    """Return a line for a progress report or a plot."""
    noun = "cluster" if n_clusters == 1 else "clusters"
    return f"{n_gaussians} Gaussians became {n_clusters} {noun}"
