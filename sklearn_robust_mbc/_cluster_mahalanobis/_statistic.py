"""The method's verdict on new rows, and its table of distances between clusters."""

from dataclasses import dataclass

import numpy as np

from .._engine import Density, WorkingRows
from .._robust import Clusters, Statistic
from .._support import Array, storable


@storable
@dataclass(frozen=True, eq=False)
class LeastRatio(Statistic):
    """Minus the least ratio of a row's squared distance to a Gaussian's limit."""

    limits: Array  # of the model's Gaussians
    outlying_limits: Array  # of those that were outlying whole
    between: Array  # the paper's D table, for both kinds in that order

    @classmethod
    def of(cls, limits: Array, between: Array, kept: Array) -> "LeastRatio":
        """Return the statistic for the ``kept`` ones among some Gaussians."""
        others = np.setdiff1d(np.arange(len(limits)), kept)
        order = np.r_[kept, others]
        return cls(limits[kept], limits[others], between[np.ix_(order, order)])

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows."""
        return -(rows.distances(density.gaussians) / self.limits[:, None]).min(axis=0)

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each Gaussian at which the statistic is ``offset``."""
        return -offset * self.limits

    def between_clusters(self, clusters: Clusters) -> tuple[Array, Array]:
        """Return the D table by cluster, and the same in units of the limits.

        Each outlying Gaussian counts as one more cluster.
        """
        groups = np.r_[clusters.groups, np.full(len(self.outlying_limits), -1)]
        groups[groups < 0] = clusters.n_clusters + np.arange((groups < 0).sum())
        least = Clusters(groups, np.ones(len(groups))).least
        ratios = self.between / np.r_[self.limits, self.outlying_limits]
        return least(least(self.between).T).T, least(least(ratios).T).T


def distances_between(distances: Array, groups: Array) -> Array:
    """Return the paper's D table: the least squared distance from each group to each Gaussian."""
    between = np.array([distances[:, groups == g].min(axis=1) for g in range(len(distances))])
    np.fill_diagonal(between, 0.0)
    return between


def are_disconnected(reaches: Array) -> Array:
    """Return the mask of the clusters that reach no other's limit; a lone one is not."""
    if len(reaches) == 1:
        return np.array([False])
    return reaches.sum(axis=1) == 1
