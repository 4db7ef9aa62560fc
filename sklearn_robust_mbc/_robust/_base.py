"""What the five estimators share: the bound, labels, prediction and scoring."""

from abc import abstractmethod
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import ClusterMixin
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from .._engine import EM, ColumnModel, Density, TrainingSet, WorkingRows, most_probable
from .._support import Array, Interval, RealNotInt, StrOptions, validate_table, warn, weighted_mean
from ..mixture import FitRequest, MixtureEstimator, ParsimoniousMixture, as_mixture
from ._boundary import Boundary
from ._clusters import Clusters, describe_joining
from ._flags import most_extreme
from ._outlier_density import OutlierDensity
from ._tails import NEW_ROW_TAIL, DistanceLaw

_FROM_MIXTURE = "covariance_type_", "n_iter_", "converged_"


class Findings(NamedTuple):
    """What a method's ``_fit`` returns."""

    em: EM  # the final mixture, in which every component wins an inlier
    outliers: Array  # (n,) mask
    bic_results: dict[str, Array]
    bound_binds: bool
    offset: float | None = None  # the method's own threshold on its statistic, if any
    ranks_remote_rows: bool = False  # see Boundary


class RobustMixture(ClusterMixin, MixtureEstimator):
    """Base class of the five: a subclass supplies ``_fit``, and may supply ``_statistic``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **MixtureEstimator._parameter_constraints,
        "max_outliers": [
            Interval(Integral, 0, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="both"),
        ],
        "n_clusters": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"}), None],
        "min_cluster_size": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="both"),
            None,
        ],
    }

    max_outliers: int | float
    n_clusters: int | str | None
    min_cluster_size: int | float | None
    component_labels_: Array
    _groups_: Array
    labels_: Array
    n_outliers_: int
    offset_: float
    mixture_: ParsimoniousMixture
    _boundary_: dict[str, Any]
    _law_: tuple[Array, float, Array]
    _outlier_density_: dict[str, Array]

    @abstractmethod
    def _fit(self, request: FitRequest, bound: int) -> Findings:
        """Find at most ``bound`` outliers, and set the method's own attributes."""

    def _statistic(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the method's measure of normality; by default the log density."""
        return log_density + density.coordinates.log_jacobian

    def _limits_of_statistic(self) -> Array:
        """Return the squared distance at which ``_statistic`` meets ``offset_``, by cluster."""
        coordinates, gaussians = self._whole_density
        peaks = gaussians.log_peaks + coordinates.log_jacobian
        return np.maximum(2 * (peaks - self.offset_), 0.0)

    def _index_by_cluster(self, clusters: Clusters, small: Array) -> None:
        """Bring the method's own attributes in line with the clusters and their ``small`` rows."""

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
    def _whole_clusters(self) -> Clusters:
        return Clusters(self._groups_, self._density_["gaussians"][0])

    @property
    def _clusters(self) -> Clusters:
        """The clusters of the Gaussians in ``_density``."""
        check_is_fitted(self)
        return Clusters(*(part[self._groups_ >= 0] for part in self._whole_clusters))

    @property
    def covariances_(self) -> Array:
        """The clusters' covariances, of shape (n_components, n_features, n_features)."""
        coordinates, gaussians = self._density
        means = coordinates.restore_means(gaussians.means)
        return self._clusters.union_covariances(means, super().covariances_)

    @property
    def distance_limits_(self) -> Array:
        """About the value of :meth:`mahalanobis` at which each cluster's rows become outliers."""
        check_is_fitted(self)
        limits = np.minimum(self._limits_of_statistic(), self._boundary_["reach"])
        return limits[self._whole_clusters.leaders]

    def _fit_mixture(self, request: FitRequest) -> None:
        if isinstance(self.n_clusters, Integral):
            request.ask_for_at_least(int(self.n_clusters))
        request.bound = bound = self._bound(request)
        findings = self._fit(request, bound)
        findings.em.converged &= request.converged
        binds = self._adopt(request.training, findings, bound) or findings.bound_binds
        if self.n_components_ != (k := len(self._groups_)):
            request.progress.note(describe_joining(k, self.n_components_))
        # A share can round down to no row at all; the default does only on under four.
        if binds if bound else self.max_outliers and len(request.X) >= 4:
            warn(
                f"max_outliers={self.max_outliers!r} binds: it allows {bound} of the "
                f"{len(request.X)} rows, and there may be more outliers than the "
                f"{self.n_outliers_} found. Raise max_outliers, or check that the clusters are "
                "roughly Gaussian.",
            )

    def _bound(self, request: FitRequest) -> int:
        """Return ``max_outliers`` as a count that leaves enough rows to fit."""
        n, p = request.X.shape
        asked = self.max_outliers
        count = int(asked if isinstance(asked, Integral) else asked * n + 1e-9)
        k = min(request.sizes or [1])
        most = n - max(min(k * (p + 2), n // 2), k)
        if count > most:
            warn(
                f"max_outliers={asked!r} would leave too few of the {n} rows to fit, so it is "
                f"lowered to {most}.",
            )
        return min(count, most)

    def _adopt(self, training: TrainingSet, findings: Findings, bound: int) -> bool:
        """Set the attributes that all methods have; say if the bound spared a small cluster."""
        em, outliers, coordinates = findings.em, findings.outliers, training.coordinates
        density, law = Density(coordinates, em.gaussians), DistanceLaw.of(em)
        if (preferred := findings.offset) is None:
            limits = law.limits(NEW_ROW_TAIL)
            preferred = (em.gaussians.log_peaks - limits / 2).min() + coordinates.log_jacobian
        statistic = self._statistic(em.rows, density, em.log_density)
        boundary = Boundary.fit(em, law, outliers, statistic, preferred, findings.ranks_remote_rows)

        clusters, binds = Clusters.fit(em, outliers, self, bound)
        small = np.zeros_like(outliers)
        if clusters.groups.min() < 0:
            odds = clusters.log_odds_of_small(em.responsibilities)
            small[most_extreme(~outliers & (odds > 0), -odds, bound - outliers.sum())] = True
        outliers = outliers | small
        labels = np.where(outliers, -1, most_probable(clusters.total(em.responsibilities)))

        order = clusters.order
        self.mixture_ = as_mixture(self, em, order, ~outliers, coordinates, findings.bic_results)
        self.__dict__.update({name: getattr(self.mixture_, name) for name in _FROM_MIXTURE})
        self.component_labels_, self.n_components_ = clusters.groups[order], clusters.n_clusters
        shown = Clusters(self.component_labels_, self.mixture_.weights_)
        self.weights_ = shown.total(shown.weights).copy()
        shares = shown.weights / self.weights_[shown.groups]
        self.means_ = shown.total(shares[:, None] * self.mixture_.means_)
        self.labels_, self.outlier_mask_, self.n_outliers_ = labels, outliers, int(outliers.sum())
        self.offset_, self._boundary_ = boundary.offset, boundary.to_builtins()
        self._density_, self._groups_, self._law_ = density.to_builtins(), clusters.groups, (*law,)
        self._outlier_density_ = OutlierDensity.fit(training)._asdict()
        self._index_by_cluster(clusters, small)
        return binds

    def _judge(self, X: ArrayLike, as_labels: bool) -> Array:
        """Return the labels of new rows, or their ``score_samples``."""
        density, clusters = self._whole_density, self._whole_clusters
        boundary, gaussians = Boundary(self.offset_, **self._boundary_), density.gaussians

        def judge(rows: WorkingRows, density: Density) -> Array:
            responsibilities, log_density = rows.posterior(gaussians)
            log_density = rows.comparable(gaussians, log_density)
            statistic = self._statistic(rows, density, log_density)
            scores = boundary.scores(rows, gaussians, log_density, statistic)
            if clusters.groups.min() < 0:
                odds = clusters.log_odds_of_small(responsibilities)
                below = self.offset_ - np.log1p(odds.clip(0)) - 1e-9 * (1 + abs(self.offset_))
                scores = np.where(odds > 0, np.minimum(scores, below), scores)
            if not as_labels:
                return boundary.ranked(rows, gaussians, scores)
            labels = most_probable(clusters.total(responsibilities))
            return np.where(scores < self.offset_, -1, labels)

        return density.map(validate_table(self, X, reset=False), judge)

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

    def score_samples(self, X: ArrayLike) -> Array:
        """Return the method's statistic for each row.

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
                The mean and standard deviation of each cell, given the row's other cells.
            surprise : ndarray of shape (n_samples, n_features)
                ``log(1 + 1 / f)``, with f the cell's density given the others, in units of
                its column's standard deviation. It is highest for the cell most to blame,
                and 0 for a missing one.
            feature_names : ndarray of shape (n_features,)
                The columns' names.
        """
        density, values = self._density, validate_table(self, X, reset=False)
        (scale, dimension, dof), kept = self._law_, self._groups_ >= 0
        law, clusters = DistanceLaw(scale[kept], dimension, dof[kept]), self._clusters

        def verdicts(rows: WorkingRows, density: Density) -> Array:
            tails = law.tails(rows.distances(density.gaussians))
            if rows.missing is not None:
                tails[rows.missing.mask.all(axis=0) & (tails > 0.1)] = 1.0
            return np.c_[most_probable(clusters.total(rows.posterior(density.gaussians)[0])), tails]

        cluster, p_value = density.map(values, verdicts).T
        expected, spread, surprise = ColumnModel(density).explain(values)
        names = getattr(self, "feature_names_in_", [f"x{j}" for j in range(values.shape[1])])
        return Bunch(
            cluster=cluster.astype(np.intp),
            p_value=p_value.copy(),
            expected=expected,
            spread=spread,
            surprise=surprise,
            feature_names=np.array(names, dtype=object),
        )

    def score(self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None) -> float:
        """Return the mean log of a density that covers clusters and outliers.

        It compares across parameters and across the five estimators, so model selection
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
        penalty = (self.mixture_.n_parameters_ + 1) * np.log(len(log_likelihoods))
        return float(penalty - 2 * log_likelihoods.sum())

    def _log_likelihoods(self, X: ArrayLike) -> Array:
        share = (self.n_outliers_ + 0.5) / (len(self.labels_) + 1)
        background = OutlierDensity(**self._outlier_density_)

        def log_density(rows: WorkingRows, density: Density) -> Array:
            inlier = np.log1p(-share) + rows.posterior(density.gaussians)[1]
            return np.logaddexp(inlier, np.log(share) + background.log_density(rows))

        return self._map(X, log_density) + self._density.coordinates.log_jacobian
