"""What every clusterer's fit shares: the bound, the clusters and the attributes."""

from abc import abstractmethod
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import EM, Density, TrainingSet, most_probable
from .._support import Array, Interval, Progress, RealNotInt, StrOptions, warn
from ..mixture import FitRequest, MixtureEstimator, as_mixture, checked_sizes
from ._fitted import FittedClusters
from ._masks import most_extreme
from .clusters import Clusters, describe_joining, find_clusters
from .verdicts import NEW_ROW_TAIL, Boundary, DistanceLaw, OutlierDensity, fit_ranking


class Findings(NamedTuple):
    """What a method's ``_fit`` returns."""

    em: EM  # the final mixture, in which every component wins an inlier
    outliers: Array  # (n,) mask
    bic_results: dict[str, Array]
    bound_binds: bool
    converged: bool  # whether every run that the answer depends on did
    offset: float | None = None  # the method's own threshold on its statistic, if any
    n_iter: int | None = None  # if the method counts its steps otherwise than ``em`` does


class RobustMixture(FittedClusters):
    """Base class of the clusterers: a subclass supplies ``_fit``, and may supply ``_statistic``."""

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

    @abstractmethod
    def _fit(self, request: FitRequest, bound: int) -> Findings:
        """Find at most ``bound`` outliers, and set the method's own attributes."""

    def _index_by_cluster(self, clusters: Clusters, small: Array) -> None:
        """Bring the method's own attributes in line with the clusters and their ``small`` rows."""

    @property
    def _is_searched(self) -> bool:
        """Whether the number of Gaussians is wholly left to the search."""
        return isinstance(self.n_components, str) and isinstance(self.init, str)

    def _request(self, X: ArrayLike, progress: Progress) -> FitRequest:
        request = super()._request(X, progress)
        if isinstance(self.n_clusters, Integral) and request.sizes is None:
            checked_sizes(int(self.n_clusters), len(request.X), "n_clusters")
            request = replace(request, fewest=int(self.n_clusters))
        return replace(request, bound=self._bound(request))

    def _bound(self, request: FitRequest) -> int:
        """Return ``max_outliers`` as a count that leaves enough rows to fit."""
        n, p = request.X.shape
        asked = self.max_outliers
        count = int(asked if isinstance(asked, Integral) else asked * n + 1e-9)
        k = min(request.sizes or [1])
        n_needed = max(min(k * (p + 2), n // 2), k)
        if count > n - n_needed:
            count = n - n_needed
            warn(
                f"max_outliers={asked!r} would leave too few of the {n} rows to fit, so it is "
                f"lowered to {count}.",
            )
        return count

    def _fit_mixture(self, request: FitRequest) -> None:
        n, bound = len(request.X), request.bound or 0
        findings = self._fit(request, bound)
        spared_a_cluster = self._store(request.training, findings, bound)
        if self.n_components_ != len(self._groups_):
            request.progress.note(describe_joining(len(self._groups_), self.n_components_))

        reached = bound > 0 and (findings.bound_binds or spared_a_cluster)
        # The default share rounds down to no row only on under four.
        rounded_away = bound == 0 and self.max_outliers > 0 and n >= 4
        if reached or rounded_away:
            warn(
                f"max_outliers={self.max_outliers!r} binds: it allows {bound} of the {n} rows, "
                f"and there may be more outliers than the {self.n_outliers_} found. Raise "
                "max_outliers, or check that the clusters are roughly Gaussian.",
            )

    def _store(self, training: TrainingSet, findings: Findings, bound: int) -> bool:
        """Set the attributes that all methods have; say if the bound spared a small cluster."""
        em, outliers = findings.em, findings.outliers
        spare = bound - int(outliers.sum())
        clusters, spared = find_clusters(
            em, outliers, self._joining(), self._least_size(training.n_rows), spare
        )
        small = _rows_of_small_clusters(em, clusters, outliers, spare)
        self._store_labels(em, clusters, outliers | small)
        self._store_mixture(training, findings, clusters)
        self._store_verdicts(training, findings)
        self._index_by_cluster(clusters, small)
        return spared

    def _joining(self) -> int | str | None:
        """Return ``n_clusters``, but None for ``"auto"`` if the user chose the Gaussians."""
        return None if self.n_clusters == "auto" and not self._is_searched else self.n_clusters

    def _least_size(self, n_rows: int) -> float:
        """Return ``min_cluster_size`` in rows."""
        asked = self.min_cluster_size or 0
        return asked if isinstance(asked, Integral) else asked * n_rows - 1e-9

    def _store_labels(self, em: EM, clusters: Clusters, outliers: Array) -> None:
        likeliest = most_probable(clusters.total(em.responsibilities))
        self.labels_ = np.where(outliers, -1, likeliest)
        self.outlier_mask_, self.n_outliers_ = outliers, int(outliers.sum())

    def _store_mixture(self, training: TrainingSet, findings: Findings, clusters: Clusters) -> None:
        """Set the attributes that describe the clusters and their Gaussians."""
        em, coordinates = findings.em, training.coordinates
        self._density_ = Density(coordinates, em.gaussians).to_builtins()
        self._groups_ = clusters.groups
        self.component_labels_ = clusters.groups[clusters.order]
        self.n_components_ = clusters.n_clusters

        shown = em.view(clusters.order, ~self.outlier_mask_)
        self.mixture_ = as_mixture(self, shown, coordinates, findings.bic_results)
        self.covariance_type_ = em.settings.model
        self.n_iter_ = self.mixture_.n_iter_ = findings.n_iter or max(em.n_iter, 1)
        self.converged_ = self.mixture_.converged_ = bool(findings.converged)

        ordered = Clusters(self.component_labels_, self.mixture_.weights_)
        self.weights_ = ordered.total(ordered.weights).copy()
        shares_of_cluster = ordered.weights / self.weights_[ordered.groups]
        self.means_ = ordered.total(shares_of_cluster[:, None] * self.mixture_.means_)

    def _store_verdicts(self, training: TrainingSet, findings: Findings) -> None:
        """Set what judges new rows: the law of distances, the boundary and the ranking."""
        em, outliers, coordinates = findings.em, findings.outliers, training.coordinates
        law = DistanceLaw.of(em)
        preferred = findings.offset
        if preferred is None:
            limits = law.limits(NEW_ROW_TAIL)[:, None]
            preferred = em.gaussians.log_terms(limits).min() + coordinates.log_jacobian
        statistic = self._statistic(em.rows, Density(coordinates, em.gaussians), em.log_density)
        self.offset_, self._reach_ = Boundary.fit(em, law, outliers, statistic, preferred)
        self._law_ = (*law,)
        self._outlier_density_ = OutlierDensity.fit(training)._asdict()
        self._ranking_ = None
        if self._is_searched and len(em.counts) > 1:
            self._ranking_ = fit_ranking(training, em, ~outliers, statistic - self.offset_)


def _rows_of_small_clusters(em: EM, clusters: Clusters, outliers: Array, most: int) -> Array:
    """Return the mask of at most ``most`` further rows, which belong to no cluster that is kept."""
    small = np.zeros_like(outliers)
    if clusters.groups.min() < 0:
        odds = clusters.log_odds_of_small(em.responsibilities)
        small[most_extreme(~outliers & (odds > 0), -odds, most)] = True
    return small
