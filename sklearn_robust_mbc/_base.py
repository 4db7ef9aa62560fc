"""What the five estimators share: the bound, labels, prediction and scoring."""

from abc import abstractmethod
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp
from sklearn.base import ClusterMixin
from sklearn.utils.validation import check_is_fitted

from ._compat import Interval, RealNotInt
from ._outlier_density import OutlierDensity
from ._threshold import NEW_ROW_TAIL, choose_offset, cluster_reach, predictive_limits
from ._typing import Array
from ._warn import warn
from .mixture import ParsimoniousMixture
from .mixture._em import EM
from .mixture._estimator import Job, MixtureEstimator
from .mixture._gaussians import Gaussians
from .mixture._problem import Problem
from .mixture._table import Table, most_probable


class Outcome(NamedTuple):
    """What a method's ``_fit`` returns."""

    em: EM  # the final mixture, in which every component wins an inlier
    outliers: Array  # (n,) mask
    bic_results: dict[str, Array]
    bound_binds: bool
    offset: float | None = None  # the method's own threshold on its statistic, if any


class RobustMixture(ClusterMixin, MixtureEstimator):
    """Base class of the five: a subclass supplies ``_fit``, and may supply ``_statistic``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **MixtureEstimator._parameter_constraints,
        "max_outliers": [
            Interval(Integral, 0, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="both"),
        ],
    }

    max_outliers: int | float

    @abstractmethod
    def _fit(self, job: Job, bound: int) -> Outcome:
        """Find at most ``bound`` outliers, and set the method's own attributes."""

    def _statistic(
        self, table: Table, gaussians: Gaussians, responsibilities: Array, log_density: Array
    ) -> Array:
        """Return the method's measure of normality; by default the log density."""
        return log_density + self.mixture_._frame.log_jacobian

    def _limits_of_statistic(self) -> Array:
        """Return the squared distance at which ``_statistic`` meets ``offset_``, by cluster."""
        peaks = self.mixture_._gaussians.log_peaks + self.mixture_._frame.log_jacobian
        return np.maximum(2 * (peaks - self.offset_), 0.0)

    def _distance_thresholds(self) -> Array:
        """Return about how far out, squared, each cluster's rows become outliers."""
        return np.minimum(self._limits_of_statistic(), self._reach_)

    def _fit_job(self, job: Job) -> None:
        bound = self._bound(job)
        # The clusters must stay the majority, or featureless data would be all noise.
        job.most_noise = max(0.5, bound / len(job.X))
        outcome = self._fit(job, bound)
        outcome.em.converged &= job.converged
        self._adopt(job.problem, outcome)
        if bound and outcome.bound_binds:
            warn(
                f"max_outliers={self.max_outliers!r} binds: all {bound} rows that it allows are "
                "outliers, and there may be more. Raise max_outliers, or check that the "
                "clusters are roughly Gaussian.",
            )

    def _bound(self, job: Job) -> int:
        """Return ``max_outliers`` as a count that leaves enough rows to fit."""
        n, p = job.X.shape
        asked = self.max_outliers
        count = int(asked if isinstance(asked, Integral) else asked * n + 1e-9)
        k = min(job.sizes or [1])
        most = n - max(min(k * (p + 2), n // 2), k)
        if count > most:
            warn(
                f"max_outliers={asked!r} would leave too few of the {n} rows to fit, so it is "
                f"lowered to {most}.",
            )
        return min(count, most)

    def _adopt(self, problem: Problem, outcome: Outcome) -> None:
        """Set the shared attributes."""
        em, outliers = outcome.em, outcome.outliers
        gaussians, p = em.gaussians, em.table.n_features
        shared = ("prior", "reg_covar", "max_iter", "tol", "random_state")
        mixture = ParsimoniousMixture(len(gaussians.weights), covariance_type=em.settings.model)
        mixture.set_params(**{name: getattr(self, name) for name in shared})
        mixture._adopt(em, problem.frame, outcome.bic_results)
        for name in ("n_features_in_", "feature_names_in_"):
            if hasattr(self, name):
                setattr(mixture, name, getattr(self, name))
        self.mixture_ = mixture
        self.n_components_, self.covariance_type_ = mixture.n_components_, mixture.covariance_type_
        self.weights_, self.means_ = mixture.weights_, mixture.means_
        self.n_iter_, self.converged_ = mixture.n_iter_, mixture.converged_

        labels = em.labels()
        self.labels_ = np.where(outliers, -1, labels)
        self.outlier_mask_, self.n_outliers_ = outliers, int(outliers.sum())
        self._outlier_density_ = OutlierDensity.fit(problem)._asdict()

        own = em.log_density + np.log(em.responsibilities.max(axis=0))
        distances = 2 * (gaussians.log_peaks[labels] - own)
        self._reach_ = cluster_reach(em.support, p, labels[~outliers], distances[~outliers])
        preferred = outcome.offset
        if preferred is None:
            limits = predictive_limits(em.support, p, NEW_ROW_TAIL)
            preferred = (gaussians.log_peaks - limits / 2).min() + problem.frame.log_jacobian
        scores = self._statistic(em.table, gaussians, em.responsibilities, em.log_density)
        scores[self._out_of_reach(em.table, gaussians, em.log_density, outliers)[0]] = -np.inf
        self.offset_ = choose_offset(scores, outliers, preferred)

    def _out_of_reach(
        self, table: Table, gaussians: Gaussians, log_density: Array, among: Array
    ) -> tuple[Array, Array]:
        """Return which rows of a mask no cluster reaches, and by what factor they miss."""
        densest = logsumexp(gaussians.log_peaks - self._reach_ / 2)
        (rows,) = np.nonzero(among & (log_density <= densest))
        distances = Table(table.Z[:, rows], table.diagonal, reuse=False).distances(gaussians)
        factors = (distances / self._reach_[:, None]).min(axis=0)
        return rows[factors > 1], factors[factors > 1]

    def _judge(self, table: Table, gaussians: Gaussians) -> tuple[Array, Array]:
        """Return the responsibilities and ``score_samples`` of some rows."""
        responsibilities, log_density = table.posterior(gaussians)
        scores = self._statistic(table, gaussians, responsibilities, log_density)
        # One threshold cannot suit clusters of very different volume, so a row far from
        # all of them is an outlier whatever its statistic.
        rows, factors = self._out_of_reach(table, gaussians, log_density, scores >= self.offset_)
        scores[rows] = self.offset_ - np.log(factors) - 1e-9 * (1 + abs(self.offset_))
        return responsibilities, scores

    @property
    def covariances_(self) -> Array:
        """The covariances, of shape (n_components, n_features, n_features)."""
        check_is_fitted(self)
        return self.mixture_.covariances_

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

        def labels(table: Table, gaussians: Gaussians) -> Array:
            responsibilities, scores = self._judge(table, gaussians)
            return np.where(scores < self.offset_, -1, most_probable(responsibilities))

        X = self._validated(X)
        return self.mixture_._map(X, labels)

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
        X = self._validated(X)
        return self.mixture_._map(X, lambda table, gaussians: self._judge(table, gaussians)[1])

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

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return each row's cluster membership, outlier or not.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            Each row sums to 1.
        """
        X = self._validated(X)
        return self.mixture_._map(X, lambda table, gaussians: table.posterior(gaussians)[0].T)

    def mahalanobis(self, X: ArrayLike) -> Array:
        """Return each row's squared Mahalanobis distance to each cluster.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.

        Returns
        -------
        ndarray of shape (n_samples, n_components)
            The squared distances.
        """
        X = self._validated(X)
        return self.mixture_._map(X, lambda table, gaussians: table.distances(gaussians).T)

    def score(self, X: ArrayLike, y: Any = None) -> float:
        """Return the mean log of a density that covers clusters and outliers.

        It compares across parameters and across the five estimators, so model selection
        needs neither labels nor a scorer.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows.
        y : ignored
            Present for scikit-learn's API.

        Returns
        -------
        float
            Higher is better.
        """
        return float(self._log_likelihoods(X).mean())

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
        X = self._validated(X)
        share = (self.n_outliers_ + 0.5) / (len(self.labels_) + 1)
        background = OutlierDensity(**self._outlier_density_)

        def log_density(table: Table, gaussians: Gaussians) -> Array:
            inlier = np.log1p(-share) + table.posterior(gaussians)[1]
            return np.logaddexp(inlier, np.log(share) + background.log_density(table.Z))

        return self.mixture_._map(X, log_density) + self.mixture_._frame.log_jacobian
