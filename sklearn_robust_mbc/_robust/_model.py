"""The fitted model of a clusterer, which answers for rows that have been read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._engine import CellDistributions, Density, WorkingRows
from .._support import Array, storable
from .._table import Table
from ..mixture import MixtureModel
from ._description import Profiles
from .clusters import Clusters, Join, Likeness, as_linkage, clusters_of
from .verdicts import (
    INVALID,
    Boundary,
    CellReport,
    DistanceDistribution,
    OutlierDensity,
    Ranking,
    Statistic,
    likely_ranges,
    reasons,
)


@storable
@dataclass(frozen=True, eq=False)
class ClusterModel(MixtureModel):
    """Gaussians, the clusters that they form, and the line between inliers and outliers.

    The fields cover all Gaussians, also those that are in no cluster because theirs was too small.
    ``density``, ``clusters`` and ``distribution`` cover the clusters' Gaussians alone.
    """

    whole_density: Density
    whole_clusters: Clusters
    whole_distribution: DistanceDistribution  # of a new row's distances
    statistic: Statistic
    boundary: Boundary
    outlier_density: OutlierDensity  # what ``score`` gives to outliers
    outlier_share: float
    ranking: Ranking | None = None

    @cached_property
    def density(self) -> Density:  # type: ignore[override]
        """The Gaussians of the clusters."""
        coordinates, gaussians = self.whole_density
        return Density(coordinates, gaussians.take(self._is_in_cluster))

    @property
    def clusters(self) -> Clusters:
        """The cluster of each Gaussian in ``density``."""
        groups, proportions = self.whole_clusters
        return Clusters(groups[self._is_in_cluster], proportions[self._is_in_cluster])

    @property
    def distribution(self) -> DistanceDistribution:
        """The distribution of a new row's distance to each Gaussian in ``density``."""
        return self.whole_distribution.take(self._is_in_cluster)

    @property
    def _is_in_cluster(self) -> Array:
        return self.whole_clusters.groups >= 0

    def linkage(self, joins: list[Join]) -> Array:
        """Return the tree of the clusters' Gaussians in SciPy's format, given some of its joins."""
        coordinates, gaussians = self.whole_density
        leaves = self.whole_clusters.order
        places = {gaussian: place for place, gaussian in enumerate(leaves.tolist())}
        joins = [(places[a], places[b]) for a, b in joins if a in places and b in places]
        likeness = Likeness.of(gaussians.take(leaves), coordinates.categories.frequencies)
        return as_linkage(joins, self.whole_clusters.groups[leaves], likeness)

    def regrouped(self, groups: Array, values: Array, mass: Array) -> tuple["ClusterModel", Array]:
        """Return the model with other ``groups`` of ``density``, and the rows' likeliest ones."""
        responsibilities = super().memberships(values).T
        proportions = self.clusters.proportions
        clusters, _ = clusters_of(groups, proportions, responsibilities, mass)
        whole = self.whole_clusters.groups.copy()
        whole[self._is_in_cluster] = clusters.groups
        model = replace(self, whole_clusters=self.whole_clusters._replace(groups=whole))
        return model, clusters.likeliest(responsibilities)

    def covariances(self) -> Array:
        """Return the clusters' covariances in the user's units."""
        return self.clusters.union_covariances(*self.density.moments(full=True))

    def level_probabilities(self, columns: list[int]) -> list[Array]:
        """Return each cluster's probabilities of the levels, in some categorical columns."""
        return [self.clusters.mean(table) for table in super().level_probabilities(columns)]

    def distance_limits(self) -> Array:
        """Return about the squared distance at which each cluster's rows become outliers."""
        limits = self.statistic.distance_limits(self.whole_density, self.boundary.offset)
        return np.minimum(limits, self.boundary.reach)[self.whole_clusters.leaders]

    def predict(self, values: Array) -> Array:
        """Return each row's cluster, or -1."""

        def labels(rows: WorkingRows) -> Array:
            scores, responsibilities = self._judge(rows)
            clusters = self.whole_clusters.likeliest(responsibilities)
            return np.where(scores < self.boundary.offset, -1, clusters)

        return self.whole_density.map(values, labels)

    def score_samples(self, values: Array) -> Array:
        """Return how normal each row is; an outlier is under the boundary's offset."""
        scores = self.whole_density.map(values, lambda rows: self._judge(rows)[0])
        if self.ranking is None:
            return scores
        return self.ranking.applied(values, scores, self.boundary.offset)

    def _judge(self, rows: WorkingRows) -> tuple[Array, Array]:
        """Return the rows' scores before their ranking, and the Gaussians' responsibilities."""
        gaussians = self.whole_density.gaussians
        clusters = self.whole_clusters
        responsibilities, log_density = rows.posterior(gaussians)
        log_density = rows.comparable(gaussians, log_density)
        statistic = self.statistic.of_rows(rows, self.whole_density, log_density)
        worst = self.boundary.test.worst_conflicts(rows, gaussians)
        scores = self.boundary.scores(rows, gaussians, log_density, statistic, worst)
        if not self._is_in_cluster.all():
            odds = clusters.log_odds_of_small(rows, responsibilities)
            below = self.boundary.below(np.log1p(odds.clip(0)))
            scores = np.where(odds > 0, np.minimum(scores, below), scores)
        return scores, responsibilities

    def memberships(self, values: Array) -> Array:
        """Return each row's membership of the clusters, shape (n, k)."""
        return self.clusters.total(super().memberships(values).T).T

    def features(self, values: Array) -> Array:
        """Return the inliers' memberships, and a last column that marks the outliers."""
        is_outlier = (self.predict(values) < 0)[:, None]
        return np.c_[self.memberships(values) * ~is_outlier, is_outlier]

    def likeliest_gaussians(self, values: Array) -> Array:
        """Return each row's likeliest Gaussian in ``density``."""
        gaussians = self.density.gaussians
        return self.density.map(values, lambda rows: rows.posterior(gaussians)[0].argmax(axis=0))

    def observed_distances(self, values: Array) -> Array:
        """Return each row's squared distance to each cluster, over the cells that it has."""
        least = self.clusters.least
        gaussians = self.density.gaussians
        return self.density.map(values, lambda rows: least(rows.observed_distances(gaussians)).T)

    def comparable_distances(self, values: Array) -> Array:
        """Return the same, but for an incomplete row those of a complete one that is as rare."""
        least = self.clusters.least
        gaussians = self.density.gaussians
        return self.density.map(values, lambda rows: least(rows.distances(gaussians)).T)

    def log_likelihoods(self, values: Array) -> Array:
        """Return each row's log density, in the user's units, under clusters and outliers."""
        coordinates, gaussians = self.density

        def log_density(rows: WorkingRows) -> Array:
            if_inlier = np.log1p(-self.outlier_share) + rows.joint_log_density(gaussians)
            if_outlier = np.log(self.outlier_share) + rows.log_frequency
            if coordinates.has_numbers:
                return np.logaddexp(if_inlier, if_outlier + self.outlier_density.log_density(rows))
            return np.logaddexp(if_inlier, if_outlier + np.log(coordinates.scale).sum())

        return self.density.map(values, log_density) + coordinates.log_jacobians(values)

    def clusters_and_p_values(self, values: Array) -> tuple[Array, Array]:
        """Return each row's likeliest cluster, and the model's chance of a row as extreme."""
        gaussians = self.density.gaussians
        clusters = self.clusters
        distribution = self.distribution

        def verdicts(rows: WorkingRows) -> Array:
            p_values = self._p_values(rows, distribution.of_new_rows(rows, gaussians))
            responsibilities, _ = rows.posterior(gaussians)
            return np.c_[clusters.likeliest(responsibilities), p_values]

        cluster, p_value = self.density.map(values, verdicts).reshape(-1, 2).T
        return cluster.astype(np.intp), p_value.copy()

    def _p_values(self, rows: WorkingRows, by_distance: Array) -> Array:
        return self.boundary.test.p_values(rows, self.whole_density.gaussians, by_distance)

    def report(self, values: Array, rows: Array) -> CellReport:
        """Return a line for each of some ``rows``, on its cell most to blame, worst first."""
        values = values[rows]
        if sums := self.density.coordinates.types.sums:
            values = sums.totals.without_kept(values)  # it would vouch for a part that is wrong
        lines = self._blame(values, rows)
        # Where an amount and its flag disagree, and the amount is ordinary, the flag is wrong.
        is_flag = lines.are_within_range & (lines.reason == INVALID)
        if is_flag.any():
            flags = self.density.coordinates.types.flag_columns[lines.column]
            lines = self.lines_on(values, rows, np.where(is_flag, flags, lines.column))
        # A row can be far out though each of its cells suits the others.
        self._blame_farthest(lines, values, lines.are_within_range & (lines.reason != INVALID))
        return lines.worst_first(self.density)

    def _blame_farthest(self, lines: CellReport, values: Array, is_chosen: Array) -> None:
        """Give a mask of the lines to the cells that lie farthest out in their own Gaussians."""
        if not self.density.coordinates.has_numbers:
            return
        (far,) = np.nonzero(is_chosen)
        for i, g in zip(far.tolist(), self.likeliest_gaussians(values[far]), strict=True):
            own = self.density._replace(gaussians=self.density.gaussians.take(g[None]))
            lines.blame_farthest(i, values[i], own, self.distribution.take(g[None]))

    def _blame(self, values: Array, rows: Array) -> CellReport:
        """Return a line on each row's most surprising cell."""
        distributions = self.cells.explain(values)
        surprise = np.where(np.isnan(values), -1.0, distributions.surprise)
        return self.lines_on(values, rows, surprise.argmax(axis=1), distributions)

    def lines_on(
        self,
        values: Array,
        rows: Array,
        columns: Array,
        distributions: CellDistributions | None = None,
    ) -> CellReport:
        """Return a line on one cell of each row."""
        distributions = distributions or self.cells.explain(values)
        blamed = columns[:, None] == np.arange(values.shape[1])
        known = np.where(blamed, np.nan, values)
        expected = distributions.expected[blamed]
        low, high = likely_ranges(self.density, self.distribution, known, blamed, expected)
        why = reasons(self.density, self.density.coordinates.totals(), values, known, blamed)
        clusters, p_values = self.clusters_and_p_values(values)
        return CellReport(
            rows, columns, values[blamed], expected, low, high, clusters, p_values, why
        )

    def profiles(self, table: Table, feature_types: Array) -> Profiles:
        """Return what sets each cluster's rows apart."""
        is_categorical = self.density.coordinates.types.is_categorical
        return Profiles.of(table.as_read, self.predict(table.values), feature_types, is_categorical)

    def density_for_cells(self) -> tuple[Density, float]:
        """Return the density with the test of levels built in, and that test's limit."""
        conflicts = self.boundary.test.conflicts
        coordinates, gaussians = self.density
        if conflicts is None:
            return self.density, np.inf
        log_ratios = conflicts.cell_log_ratios(coordinates.categories.starts)
        gaussians = gaussians._replace(log_ratios=log_ratios[self._is_in_cluster])
        return Density(coordinates, gaussians), conflicts.cell_limit
