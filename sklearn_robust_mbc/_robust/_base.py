"""What every clusterer's fit shares: the bound, the clusters and the attributes."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from os import PathLike, fspath
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_memory

from .._engine import EM, ROUNDING, Density, DistinctRows, TrainingSet, WorkingRows
from .._support import (
    Array,
    HasMethods,
    Interval,
    Progress,
    PublishedMixin,
    RealNotInt,
    StrOptions,
    take_rows,
    validate_table,
    warn,
)
from ..mixture import FitRequest, FormerFit, MixtureEstimator, as_mixture, checked_sizes
from ._fitted import FittedClusters
from ._masks import most_extreme
from .clusters import Clusters, describe_joining, find_clusters, former_numbers, kept_numbers
from .verdicts import (
    NEW_ROW_P_VALUE,
    Boundary,
    DistanceDistribution,
    OutlierDensity,
    fit_ranking,
)


class Findings(NamedTuple):
    """What a method's ``_fit`` returns."""

    em: EM  # the final mixture, in which every component wins an inlier
    outliers: Array  # (n,) mask
    bic_results: dict[str, Array]
    bound_binds: bool
    converged: bool  # whether every run that the answer depends on did
    offset: float | None = None  # the method's own threshold on its statistic, if any
    n_iter: int | None = None  # if the method counts its steps otherwise than ``em`` does
    # The mask of rows that the fitted density does not cover; by default the outliers.
    unexplained: Array | None = None
    # The name of the method's own attribute with a value per row, and its values for new rows.
    per_row: tuple[str, Callable[[WorkingRows], Array]] | None = None


class RobustMixture(PublishedMixin, FittedClusters):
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
        "memory": [str, PathLike, HasMethods(["cache"]), None],
        "warm_start": ["boolean"],
    }

    objective_: float
    path_: dict[str, Array]
    max_outliers: int | float
    n_clusters: int | str | None
    min_cluster_size: int | float | None
    memory: Any
    warm_start: bool

    @abstractmethod
    def _fit(self, request: FitRequest, bound: float) -> Findings:
        """Find outliers of a mass up to ``bound``, and set the method's own attributes."""

    def _index_by_cluster(self, clusters: Clusters, small: Array) -> None:
        """Bring the method's own attributes in line with the clusters and their ``small`` rows."""

    @property
    def _is_searched(self) -> bool:
        """Whether the number of Gaussians is wholly left to the search."""
        return isinstance(self.n_components, str) and isinstance(self.init, str)

    def fit_predict(
        self, X: ArrayLike, y: Any = None, sample_weight: ArrayLike | None = None, **kwargs: Any
    ) -> Array:
        """Fit the model, and return ``labels_``.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The rows to fit.
        y : ignored
            Present for scikit-learn's API.
        sample_weight : array-like of shape (n_samples,), default=None
            As in :meth:`fit`.
        **kwargs : dict
            Passed to :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each row's cluster, or -1 for an outlier.
        """
        return self.fit(X, sample_weight=sample_weight, **kwargs).labels_

    def _former_fit(self, X: ArrayLike) -> FormerFit | None:
        if not (self.warm_start and hasattr(self, "labels_")):
            return None
        try:
            clusters, values = self.predict(X), validate_table(self, X, reset=False)
        except ValueError as error:
            raise ValueError(
                f"warm_start=True needs the columns of the last fit. {error}\nTo start afresh, "
                "pass warm_start=False."
            ) from error
        gaussians = np.where(clusters < 0, -1, self._likeliest_gaussians(values))
        return FormerFit(self._density.coordinates.types, gaussians, clusters)

    def _request(
        self,
        X: ArrayLike,
        sample_weight: ArrayLike | None,
        progress: Progress,
        former: FormerFit | None,
    ) -> FitRequest:
        request = super()._request(X, sample_weight, progress, former)
        if isinstance(self.n_clusters, Integral) and request.sizes is None:
            (fewest,) = checked_sizes(int(self.n_clusters), request.distinct, "n_clusters") or [1]
            request = replace(request, fewest=fewest)
        memory = fspath(self.memory) if isinstance(self.memory, PathLike) else self.memory
        memory = memory and check_memory(memory)
        return replace(request, bound=self._bound(request), memory=memory)

    def _bound(self, request: FitRequest) -> float:
        """Return ``max_outliers`` as a mass that leaves enough rows to fit."""
        distinct, asked = request.distinct, self.max_outliers
        count = asked if isinstance(asked, Integral) else asked * distinct.total
        if distinct.is_whole:
            count = int(count + ROUNDING)
        n, p, k = request.size, request.n_numeric, min(request.sizes or [1])
        n_needed = max(min(k * (p + 2), n // 2), k)
        most = max(n - n_needed, 0.0)
        bound = float(count * distinct.scale)
        is_unbounded = not isinstance(asked, Integral) and asked == 1
        if bound > most * (1 + ROUNDING) and not is_unbounded:
            warn(
                f"max_outliers={asked!r} would leave too few of the {distinct.total:.10g} rows to "
                f"fit, so it is lowered to {most / distinct.scale:.10g}.",
            )
        return min(bound, most)

    def _fit_mixture(self, request: FitRequest) -> None:
        distinct, bound = request.distinct, request.bound or 0.0
        findings = self._fit(request, bound)
        former = distinct.reduce(request.former.clusters) if request.former else -1
        spared_a_cluster = self._store(
            request.training, request.X, distinct, findings, bound, former
        )
        self._expand(distinct, request.given, findings)
        self._sum_over_users_rows(distinct)
        if self.n_components_ != len(self._groups_):
            advice = "; to part them, pass n_clusters=None or a count" * (self.n_components_ == 1)
            request.progress.note(describe_joining(len(self._groups_), self.n_components_) + advice)

        reached = bound > 0 and (findings.bound_binds or spared_a_cluster)
        # The default share rounds down to no row only on under four.
        rounded_away = bound == 0 and self.max_outliers > 0 and request.size >= 4
        if reached or rounded_away:
            warn(
                f"max_outliers={self.max_outliers!r} binds: it allows "
                f"{bound / distinct.scale:.10g} of the {distinct.total:.10g} rows, and there may "
                f"be more outliers than the {self.n_outliers_} found. Raise max_outliers, or "
                "check that the clusters are roughly Gaussian.",
            )

    def _store(
        self,
        training: TrainingSet,
        X: Array,
        distinct: DistinctRows,
        findings: Findings,
        bound: float,
        former_labels: Array | int,
    ) -> bool:
        """Set the attributes that all methods have; say if the bound spared a small cluster."""
        em, outliers, mass = findings.em, findings.outliers, training.weights.mass
        spare = bound - mass[outliers].sum()
        least_size = self._least_size(distinct)
        clusters, spared = find_clusters(em, outliers, self._joining(), least_size, spare)
        small = _rows_of_small_clusters(em, clusters, outliers, spare)
        clusters = self._store_labels(em, clusters, outliers | small, former_labels)
        findings = findings._replace(em=training.for_new_rows(em))
        self._store_mixture(training, findings, clusters)
        self._store_verdicts(training, X, findings)
        unexplained = outliers if findings.unexplained is None else findings.unexplained
        self._outlier_share_ = (mass[unexplained | small].sum() + 0.5) / (training.size + 1)
        self._index_by_cluster(clusters, small)
        return spared

    def _expand(self, distinct: DistinctRows, X: ArrayLike, findings: Findings) -> None:
        """Turn the attributes with a value per distinct row into those of the user's rows.

        A row of weight 0 is judged as a new row.
        """
        judges: dict[str, Callable[[Any], Array]] = {"labels_": self.predict}
        if findings.per_row is not None:
            name, of_new_rows = findings.per_row
            judges[name] = lambda new: self._map(new, lambda rows, _: of_new_rows(rows))
        (unused,) = np.nonzero(distinct.places < 0)
        for name, judge in judges.items():
            of_unused = judge(take_rows(X, unused)) if len(unused) else 0
            setattr(self, name, distinct.expand(getattr(self, name), of_unused))
        self.outlier_mask_ = self.labels_ < 0
        self.n_outliers_ = int(self.outlier_mask_.sum())

    def _sum_over_users_rows(self, distinct: DistinctRows) -> None:
        """Put the attributes that are sums over rows on the scale of the user's weights."""
        if hasattr(self, "objective_"):
            self.objective_ /= distinct.scale
        if hasattr(self, "path_"):
            self.path_["n_outliers"] = distinct.in_users_weights(self.path_["n_outliers"])
            self.path_["log_likelihood"] /= distinct.scale

    def _joining(self) -> int | str | None:
        """Return ``n_clusters``, but None for ``"auto"`` if the user chose the Gaussians."""
        return None if self.n_clusters == "auto" and not self._is_searched else self.n_clusters

    def _least_size(self, distinct: DistinctRows) -> float:
        """Return ``min_cluster_size`` as a mass."""
        asked = self.min_cluster_size or 0
        return distinct.scale * (asked if isinstance(asked, Integral) else asked * distinct.total)

    def _store_labels(
        self, em: EM, clusters: Clusters, outliers: Array, former_labels: Array | int
    ) -> Clusters:
        """Set the labels, and return the clusters under the numbers that a former fit gave them."""
        labels = np.where(outliers, -1, clusters.total(em.responsibilities).argmax(axis=0))
        former_labels = np.broadcast_to(former_labels, len(labels))
        former = former_numbers(labels, former_labels, em.rows.mass, clusters.n_clusters)
        numbers = np.r_[kept_numbers(former), -1]
        self.labels_, self.previous_labels_ = numbers[labels], former[numbers[:-1].argsort()]
        return clusters._replace(groups=numbers[clusters.groups])

    def _store_mixture(self, training: TrainingSet, findings: Findings, clusters: Clusters) -> None:
        """Set the attributes that describe the clusters and their Gaussians."""
        em, coordinates = findings.em, training.coordinates
        self._density_ = Density(coordinates, em.gaussians).to_builtins()
        self._groups_ = clusters.groups
        self.component_labels_ = clusters.groups[clusters.order]
        self.n_components_ = clusters.n_clusters

        shown = em.view(clusters.order, self.labels_ >= 0)
        self.mixture_ = as_mixture(self, shown, coordinates, findings.bic_results)
        self.covariance_type_ = em.settings.model
        self.n_iter_ = self.mixture_.n_iter_ = findings.n_iter or max(em.n_iter, 1)
        self.converged_ = self.mixture_.converged_ = bool(findings.converged)

        ordered = Clusters(self.component_labels_, self.mixture_.weights_)
        self.weights_ = ordered.total(ordered.weights)
        self.means_ = ordered.mean(self.mixture_.means_)

    def _store_verdicts(self, training: TrainingSet, X: Array, findings: Findings) -> None:
        """Set what judges new rows: the distribution of distances, the boundary and the ranking."""
        em, outliers, coordinates = findings.em, findings.outliers, training.coordinates
        distribution = DistanceDistribution.of(em)
        preferred = findings.offset
        if preferred is None:
            limits = distribution.limits(NEW_ROW_P_VALUE)[:, None]
            preferred = em.gaussians.log_terms(limits).min() + coordinates.log_jacobian
        statistic = self._statistic(em.rows, Density(coordinates, em.gaussians), em.log_density)
        boundary, scores = Boundary.fit(
            em, distribution, outliers, statistic, preferred, coordinates.axes.grid
        )
        self.offset_, self._reach_, (self._cell_limits_, conflicts) = boundary
        # Plain tuples, which any release can unpickle.
        self._conflicts_, self._law_ = conflicts and tuple(conflicts), tuple(distribution)
        self._outlier_density_ = OutlierDensity.fit(training)._asdict()
        self._ranking_ = None
        if self._is_searched:
            self._ranking_ = fit_ranking(training, X, em, ~outliers, scores - self.offset_)


def _rows_of_small_clusters(em: EM, clusters: Clusters, outliers: Array, most: float) -> Array:
    """Return the mask of further rows, up to a mass of ``most``, of the clusters given up."""
    small = np.zeros_like(outliers)
    if clusters.groups.min() < 0:
        odds = clusters.log_odds_of_small(em.rows, em.responsibilities)
        small[most_extreme(~outliers & (odds > 0), -odds, em.rows.weights, most)] = True
    return small
