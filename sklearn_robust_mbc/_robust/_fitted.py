"""What a fitted clusterer says of rows: labels, scores, distances and explanations."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._engine import ColumnModel, Density, Totals, WorkingRows
from .._support import Array, codec_of, validate_table, weighted_mean
from ..mixture import MixtureEstimator, ParsimoniousMixture
from ._description import Profiles
from ._migration import lines_as_stored, ranked_as_stored, row_test_as_stored
from .clusters import Clusters
from .verdicts import (
    Boundary,
    CellLines,
    DistanceDistribution,
    LevelConflicts,
    OutlierDensity,
    RowTest,
    is_within,
    likely_ranges,
    reasons,
)


class FittedClusters(ClusterMixin, MixtureEstimator):
    """The methods that read a fit; ``RobustMixture`` makes one."""

    component_labels_: Array
    _groups_: Array
    labels_: Array
    n_outliers_: int
    offset_: float
    mixture_: ParsimoniousMixture
    _outlier_share_: float
    _reach_: Array
    _cell_limits_: Array
    _conflicts_: tuple[Any, ...] | None
    _ranking_: dict[str, Any] | None
    _law_: tuple[Any, ...]
    _outlier_density_: dict[str, Array]

    def _statistic(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the method's measure of normality; by default the log density."""
        return log_density + density.coordinates.log_jacobian

    def _limits_of_statistic(self) -> Array:
        """Return the squared distance at which ``_statistic`` meets ``offset_``, by cluster."""
        coordinates, gaussians = self._whole_density
        peaks = gaussians.log_peaks + coordinates.log_jacobian
        return np.maximum(2 * (peaks - self.offset_), 0.0)

    @property
    def _whole_density(self) -> Density:
        """The Gaussians as the method fitted them, those of small clusters too."""
        return super()._density

    @property
    def _density(self) -> Density:
        """The Gaussians of the clusters alone."""
        coordinates, gaussians = self._whole_density
        return Density(coordinates, gaussians.take(self._groups_ >= 0))

    @property
    def _boundary(self) -> Boundary:
        conflicts = LevelConflicts(*self._conflicts_) if self._conflicts_ else None
        return Boundary(self.offset_, self._reach_, RowTest(self._cell_limits_, conflicts))

    @property
    def _whole_clusters(self) -> Clusters:
        return Clusters(self._groups_, self._density_["gaussians"][0])

    @property
    def _clusters(self) -> Clusters:
        """The clusters of the Gaussians in ``_density``."""
        check_is_fitted(self)
        groups, weights = self._whole_clusters
        return Clusters(groups[groups >= 0], weights[groups >= 0])

    @property
    def covariances_(self) -> Array:
        """The clusters' covariances, of shape (n_components, n_numeric, n_numeric)."""
        return self._clusters.union_covariances(*self._density.moments(full=True))

    @property
    def category_probabilities_(self) -> list[Array]:
        """For each categorical column, its levels' probabilities, (n_components, n_levels)."""
        return [self._clusters.mean(table) for table in super().category_probabilities_]

    @property
    def distance_limits_(self) -> Array:
        """About the value of :meth:`mahalanobis` at which each cluster's rows become outliers."""
        check_is_fitted(self)
        limits = np.minimum(self._limits_of_statistic(), self._reach_)
        return limits[self._whole_clusters.leaders]

    def _judge(self, X: ArrayLike, as_labels: bool) -> Array:
        """Return the labels of new rows, or their ``score_samples``."""
        density, clusters = self._whole_density, self._whole_clusters
        boundary, gaussians = self._boundary, density.gaussians

        def judge(rows: WorkingRows, density: Density) -> Array:
            responsibilities, log_density = rows.posterior(gaussians)
            log_density = rows.comparable(gaussians, log_density)
            statistic = self._statistic(rows, density, log_density)
            scores = boundary.scores(rows, gaussians, log_density, statistic)
            if clusters.groups.min() < 0:
                odds = clusters.log_odds_of_small(rows, responsibilities)
                below = boundary.below(np.log1p(odds.clip(0)))
                scores = np.where(odds > 0, np.minimum(scores, below), scores)
            if as_labels:
                labels = clusters.total(responsibilities).argmax(axis=0)
                return np.where(scores < self.offset_, -1, labels)
            return scores

        values = validate_table(self, X, reset=False)
        judged = density.map(values, judge)
        if as_labels or self._ranking_ is None:
            return judged
        return ranked_as_stored(self._ranking_, values, density, judged, self.offset_)

    def predict(self, X: ArrayLike) -> Array:
        """Return each row's cluster, or -1 for an outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            -1 exactly where :meth:`decision_function` is negative.
        """
        return self._judge(X, as_labels=True)

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's membership of the clusters, given that it is no outlier.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        return self._clusters.total(super().predict_proba(X).T).T

    def score_samples(self, X: ArrayLike) -> Array:
        """Return a score of how normal each row is, which is no density.

        It starts from the method's statistic: for ``OutlierMBC``, the log density of the columns
        as they are modelled. A row that is far from every cluster, has a wild cell or holds a
        level that contradicts it is then put below ``offset_``. Under ``n_components="auto"``, a
        group of anomalies may get a Gaussian of its own. So an inlier that is remote from the bulk
        of the table is moved toward ``offset_``, and no further.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Higher is more normal; below ``offset_`` is an outlier.
        """
        return self._judge(X, as_labels=False)

    def decision_function(self, X: ArrayLike) -> Array:
        """Return ``score_samples(X) - offset_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples,)
            Negative for outliers.
        """
        return self.score_samples(X) - self.offset_

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return each row's squared Mahalanobis distance to each cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The squared distances, over the cells that each row has. For a cluster of several
            Gaussians it is the least.
        """
        least = self._clusters.least
        return self._map(
            X, lambda rows, density: least(rows.observed_distances(density.gaussians)).T
        )

    def explain(self, X: ArrayLike) -> Bunch:
        """Say how extreme each row is, and which of its cells are to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        Bunch
            cluster : ndarray of shape (n_samples,)
                The likeliest cluster, whether the row is an outlier or not.
            p_value : ndarray of shape (n_samples,)
                The chance that an ordinary new row is as extreme.
            expected, spread : ndarray of shape (n_samples, n_features)
                The mean and standard deviation of each cell, given the row's other cells. A
                categorical cell has NaN.
            surprise : ndarray of shape (n_samples, n_features)
                ``log(1 + 1 / f)``, with f the cell's density given the others, in units of
                its column's standard deviation. For a level, f is its probability given the
                others over its overall probability. It is highest for the cell most to blame,
                and 0 for a missing cell or an unseen level.
            feature_names : ndarray of shape (n_features,)
                The columns' names.
        """
        model, values = column_model(self), validate_table(self, X, reset=False)
        distributions = model.explain(values)
        cluster, p_value = self._clusters_and_p_values(values)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(values.shape[1])])
        return Bunch(
            cluster=cluster,
            p_value=p_value,
            expected=np.where(self.is_categorical_, np.nan, distributions.expected),
            spread=distributions.spread,
            surprise=distributions.surprise,
            feature_names=np.array(names, dtype=object),
        )

    def report(self, X: ArrayLike) -> Any:
        """List the outliers, worst first, each with the cell that is most to blame.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line per outlier:

            row, column
                The index or position of the row, and the name or position of the column.
            value, expected
                The cell, and its mean or likeliest level given the row's other cells.
            low, high
                A range that holds a right value 95% of the time; NaN for a level.
            cluster, p_value
                As in :meth:`explain`.
            reason
                ``"contradicts row"`` if the rest of the row predicts another value,
                ``"breaks relation"`` for a total or a copy, ``"invalid"`` for a missing-value
                code or a stray among a few values, and ``"extreme"`` if the value is only far
                out. Those come last. If a value suits the rest of its row, which is as far out,
                ``expected`` and the range are those of its Gaussian.
        """
        (rows,) = np.nonzero(self.predict(X) < 0)
        values = validate_table(self, X, reset=False)[rows]
        density, distribution = cluster_distributions(self)
        distributions = ColumnModel(density).explain(values)
        columns = distributions.surprise.argmax(axis=1)
        blamed = columns[:, None] == np.arange(values.shape[1])
        known = np.where(blamed, np.nan, values)
        cells, expected = values[blamed], distributions.expected[blamed]
        ranges = likely_ranges(density, distribution, known, blamed, expected)
        why = reasons(density, Totals.of(density.coordinates), values, known, blamed)
        (low, high), (clusters, p_values) = ranges, self._clusters_and_p_values(values)
        lines = CellLines(rows, columns, cells, expected, low, high, clusters, p_values, why)
        if density.coordinates.is_older:
            lines = lines_as_stored(lines, density, known, blamed, distributions.surprise[blamed])
            return lines.as_table(X, codec_of(self))

        # A row can be far out though each of its cells suits the others.
        (far,) = np.nonzero(is_within(cells, ranges) & density.coordinates.has_numbers)
        for i, g in zip(far.tolist(), self._likeliest_gaussians(values[far]), strict=True):
            own = density._replace(gaussians=density.gaussians.take(g[None]))
            its_distribution = distribution._replace(dof=distribution.dof[[g]])
            lines.blame_farthest(i, values[i], own, its_distribution)
        return lines.worst_first(distributions.surprise[blamed]).as_table(X, codec_of(self))

    def describe(self, X: ArrayLike) -> Any:
        """Say what sets each cluster apart, in the rows of ``X`` that are no outliers.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        DataFrame or dict of ndarray
            A frame of the library of ``X``, or for an array a dict. It has a line for each
            cluster and each column that is not ignored, a cluster's most telling columns first:

            cluster, size, column
                The cluster, its number of rows, and the name or position of the column.
            typical, overall
                The median or the commonest level, in the cluster and in all clusters together.
            low, high
                The middle 80% of a number's values.
            share
                The share of the cluster that has the typical level.
            importance
                From 0 to 1, how well this column alone tells the cluster from the others.
        """
        return profiles_of(self, X).as_table(X, codec_of(self))

    def _likeliest_gaussians(self, values: Array) -> Array:
        return self._density.map(
            values, lambda rows, density: rows.posterior(density.gaussians)[0].argmax(axis=0)
        )

    def _clusters_and_p_values(self, values: Array) -> tuple[Array, Array]:
        """Return each row's likeliest cluster, and the chance of a row as extreme."""
        (density, distribution), clusters = cluster_distributions(self), self._clusters
        test = row_test_as_stored(self._boundary.test, density)
        whole = self._whole_density.gaussians

        def verdicts(rows: WorkingRows, density: Density) -> Array:
            by_distance = distribution.of_new_rows(rows, density.gaussians)
            responsibilities, _ = rows.posterior(density.gaussians)
            p_values = test.p_values(rows, whole, by_distance)
            return np.c_[clusters.total(responsibilities).argmax(axis=0), p_values]

        cluster, p_value = density.map(values, verdicts).reshape(-1, 2).T
        return cluster.astype(np.intp), p_value.copy()

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log of a density that covers clusters and outliers.

        It compares across parameters and across the clusterers, so model selection
        needs neither labels nor a scorer.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            The rows' weights in the mean.

        Returns
        -------
        float
            Higher is better.
        """
        return weighted_mean(self._log_likelihoods(X), sample_weight)

    def bic(self, X: ArrayLike) -> float:
        """Return the Bayesian information criterion of the density behind :meth:`score`.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        float
            Lower is better.
        """
        log_likelihoods = self._log_likelihoods(X)
        tails = self._density.gaussians.tails
        n_parameters = self.mixture_.n_parameters_ + 1 + (tails.n_parameters if tails else 0)
        return float(n_parameters * np.log(len(log_likelihoods)) - 2 * log_likelihoods.sum())

    def _log_likelihoods(self, X: ArrayLike) -> Array:
        share = self._outlier_share_
        background = OutlierDensity(**self._outlier_density_)

        def log_density(rows: WorkingRows, density: Density) -> Array:
            inlier = np.log1p(-share) + rows.joint_log_density(density.gaussians)
            outlier = np.log(share) + rows.log_frequency
            if density.coordinates.has_numbers:
                return np.logaddexp(inlier, outlier + background.log_density(rows))
            return np.logaddexp(inlier, outlier + np.log(density.coordinates.scale).sum())

        return self._log_densities(X, log_density)


def column_model(clusterer: FittedClusters) -> ColumnModel:
    """Return what a fitted clusterer expects of each cell."""
    return ColumnModel(clusterer._density)  # noqa: SLF001, as this module owns the class


def profiles_of(clusterer: FittedClusters, X: ArrayLike) -> Profiles:
    """Return the lines of ``describe``, as numbers."""
    labels, values = clusterer.predict(X), validate_table(clusterer, X, reset=False)
    return Profiles.of(values, labels, clusterer.feature_types_, clusterer.is_categorical_)


def cluster_distributions(clusterer: FittedClusters) -> tuple[Density, DistanceDistribution]:
    """Return a fit's clusters' Gaussians, and the distribution of a new row's distances."""
    density, (scale, dimension, dof, is_student) = clusterer._density, clusterer._law_  # noqa: SLF001
    kept = clusterer._groups_ >= 0
    return density, DistanceDistribution(scale[kept], dimension, dof[kept], is_student)


def clusters_of(clusterer: FittedClusters, values: Array) -> Array:
    """Return the likeliest cluster of rows that have been read already."""
    return clusterer._clusters_and_p_values(values)[0]  # noqa: SLF001


def judging_density(clusterer: FittedClusters) -> tuple[Density, float]:
    """Return a clusterer's density with its test of levels built in, and that test's limit."""
    coordinates, gaussians = clusterer._density  # noqa: SLF001
    conflicts, groups = clusterer._boundary.test.conflicts, clusterer._groups_  # noqa: SLF001
    if conflicts is None:
        return Density(coordinates, gaussians), np.inf
    log_ratios = conflicts.cell_log_ratios(coordinates.categories.starts)
    gaussians = gaussians._replace(log_ratios=log_ratios[groups >= 0])
    return Density(coordinates, gaussians), conflicts.cell_limit


def comparable_distances(clusterer: FittedClusters, X: ArrayLike) -> Array:
    """Return ``mahalanobis(X)``, but for an incomplete row that of a complete one as rare."""
    least, density = clusterer._clusters.least, clusterer._density  # noqa: SLF001
    values = validate_table(clusterer, X, reset=False)
    return density.map(values, lambda rows, _: least(rows.distances(density.gaussians)).T)
