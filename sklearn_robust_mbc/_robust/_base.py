"""What every clusterer's fit shares: the bound, the clusters and the attributes."""

from abc import abstractmethod
from numbers import Integral
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._engine import EM, Density, TrainingSet, most_probable
from .._support import Array, Interval, RealNotInt, StrOptions, warn
from ..mixture import FitRequest, MixtureEstimator, as_mixture
from ._boundary import Boundary
from ._clusters import Clusters, describe_joining, is_searched
from ._fitted import FittedClusters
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
            limits = law.limits(NEW_ROW_TAIL)[:, None]
            preferred = em.gaussians.log_terms(limits).min() + coordinates.log_jacobian
        statistic = self._statistic(em.rows, density, em.log_density)
        ranks = is_searched(self) and len(em.counts) > 1
        boundary = Boundary.fit(em, law, outliers, statistic, preferred, ranks)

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
