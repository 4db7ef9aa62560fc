"""The base class of the clusterers: their shared parameters, and the steps of ``fit``."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._columns import FormerColumns
from .._support import (
    Array,
    HasMethods,
    Interval,
    Progress,
    PublishedMixin,
    RealNotInt,
    Self,
    StrOptions,
)
from .._table import RowsHash, Table, TableReader, table_hash, validate_weights
from ..mixture import (
    FitParameters,
    FitPlan,
    FitRequest,
    MixtureEstimator,
    ParsimoniousMixture,
    Start,
    plan_fit,
)
from ._findings import Findings
from ._fit import ClusterFit, fit_clusters
from ._fitted import FittedClusters
from ._model import ClusterModel
from ._warnings import warn_of_fit
from .clusters import Clusters, groups_after, join_gaussians, joins_of

# The parameters that ``mixture_`` takes from its clusterer.
_OF_THE_MIXTURE = (
    "categorical_features",
    "ignored_features",
    "feature_types",
    "feature_transform",
    "n_factors",
    "prior",
    "reg_covar",
    "max_iter",
    "tol",
    "random_state",
)


class _EarlierFit(NamedTuple):
    """What a warm start takes from the last fit."""

    reader: TableReader
    model: ClusterModel


class RobustMixture(PublishedMixin, FittedClusters):
    """Base class of the clusterers: a subclass supplies ``_find_outliers``."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **MixtureEstimator._parameter_constraints,
        "max_outliers": [
            Interval(Integral, 0, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="both"),
        ],
        "safeguards": ["boolean"],
        "n_clusters": [
            Interval(Integral, 1, None, closed="left"),
            StrOptions({"auto"}),
            "array-like",
            None,
        ],
        "min_cluster_size": [
            Interval(Integral, 1, None, closed="left"),
            Interval(RealNotInt, 0, 1, closed="both"),
            None,
        ],
        "memory": [str, PathLike, HasMethods(["cache"]), None],
        "warm_start": ["boolean"],
    }

    max_outliers: int | float
    safeguards: bool
    n_clusters: int | Sequence[int] | str | None
    min_cluster_size: int | float | None
    memory: Any
    warm_start: bool

    @abstractmethod
    def _find_outliers(self, request: FitRequest) -> Findings:
        """Run the method's algorithm on arrays. It sets no attribute."""

    def _check_work(self, plan: FitPlan) -> None:
        """Refuse a fit that the method could not finish, before any of its work is done."""

    def _fit(self, table: Table, progress: Progress, earlier: _EarlierFit | None) -> None:
        start = None if earlier is None else self._warm_start(table, earlier)
        fit = self._fit_rows(table, progress, start)
        self._set_fit(fit.with_ranking())
        warn_of_fit(fit)

    def _fit_rows(self, table: Table, progress: Progress, start: Start | None = None) -> ClusterFit:
        """Fit a table that has been read. It sets no attribute."""

        def fit(parameters: FitParameters) -> ClusterFit:
            plan = plan_fit(table, parameters)
            self._check_work(plan)
            return fit_clusters(plan, self._find_outliers, progress, start)

        parameters = FitParameters.of(self)
        first = fit(parameters)
        counts = parameters.cluster_counts
        if counts and parameters.is_searched and len(first.findings.em.counts) < counts[0]:
            return fit(parameters._replace(n_clusters=counts[0]))  # which fits enough Gaussians
        return first

    def _set_fit(self, fit: ClusterFit) -> None:
        """Set the attributes of a fit. A method adds its own."""
        table = fit.request.table
        findings = fit.findings
        self._set_columns(table.reader, fit.model.density.coordinates.types.names)
        self._rows_hash_ = RowsHash(table_hash(table.as_read))
        self._fitted_params_ = self.get_params(deep=False)  # a later cut must obey the same
        self.labels_ = fit.labels
        self.outlier_mask_ = fit.labels < 0
        self.n_outliers_ = int(self.outlier_mask_.sum())
        self.previous_labels_ = fit.previous_labels
        self.n_iter_ = fit.n_iter
        self.converged_ = bool(findings.converged)

        em = fit.run_of_clusters()
        self.covariance_type_ = em.settings.model
        shared = {name: getattr(self, name) for name in _OF_THE_MIXTURE}
        self.mixture_ = ParsimoniousMixture(
            len(em.counts), covariance_type=em.settings.model, **shared
        )
        self.mixture_._set_fit(fit.request, em, findings.bic_results, noise=None)

        joins = fit.joins
        if joins is None:
            joins, _ = join_gaussians(findings.em, ~findings.outliers)
        self.linkage_ = fit.model.linkage(joins)
        self._leaves_ = fit.model.whole_clusters.order  # the Gaussians in the order of mixture_
        self._set_clusters(fit.model)

    def _set_clusters(self, model: ClusterModel) -> None:
        """Set the attributes that have an entry for each cluster. A method adds its own."""
        shown = Clusters(model.whole_clusters.groups[self._leaves_], self.mixture_.weights_)
        self._model_ = model
        self.component_labels_ = shown.groups
        self.n_components_ = shown.n_clusters
        self.weights_ = shown.total(shown.proportions)
        self.means_ = shown.mean(self.mixture_.means_)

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

    def with_n_clusters(self, X: ArrayLike, k: int, sample_weight: ArrayLike | None = None) -> Self:
        """Return a fitted copy, cut at another level of ``linkage_``. Nothing is fitted again.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows, of which the estimator keeps no copy.
        k : int
            The number of clusters, from 1 to the number of Gaussians.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of the fit, so that the largest cluster is numbered first.

        Returns
        -------
        estimator
            A copy with ``n_clusters=k``, and the same outliers, ``mixture_`` and ``linkage_``. A
            cluster that would win no row stays joined to its neighbour.
        """
        table = self._read(X)
        check_scalar(k, "k", Integral, min_val=1)
        n_gaussians = len(self._leaves_)
        if k > n_gaussians:
            raise ValueError(
                f"The fit has {n_gaussians} Gaussians, which cannot make {k} clusters. Refit with "
                f"n_clusters={k}, which fits at least that many."
            )
        if len(table.values) != len(self.labels_) or not self._rows_hash_.matches(table.as_read):
            raise ValueError(
                f"with_n_clusters needs the {len(self.labels_)} training rows in their order, but "
                "X differs from them. Pass those, and then predict other rows."
            )
        weights = validate_weights(sample_weight, len(self.labels_))
        other = copy.deepcopy(self)
        other._cut_tree(table, int(k), weights)  # noqa: SLF001
        return other

    def _cut_tree(self, table: Table, k: int, weights: Array | None) -> None:
        """Group the Gaussians into ``k`` clusters, and label the training ``table`` anew."""
        self.n_clusters = k
        self._fitted_params_["n_clusters"] = k
        if k == self.n_components_:
            return
        # The model has the Gaussians in another order than the tree.
        places = self._leaves_.argsort().argsort()
        joins = [(places[a], places[b]) for a, b in joins_of(self.linkage_)]
        groups = groups_after(len(places), joins[: len(places) - k])
        mass = ~self.outlier_mask_ * (1.0 if weights is None else weights)
        model, labels = self._model_.regrouped(groups, table.values, mass)
        self._set_clusters(model)
        self.labels_ = np.where(self.outlier_mask_, -1, labels)
        self.previous_labels_ = np.full(self.n_components_, -1)

    def _earlier_fit(self, X: ArrayLike) -> _EarlierFit | None:
        if not (self.warm_start and hasattr(self, "labels_")):
            return None
        return _EarlierFit(self._reader_, self._model_)

    def _warm_start(self, table: Table, earlier: _EarlierFit) -> Start:
        """Return what the last fit makes of the rows of the next."""
        reader, model = earlier
        try:
            values = reader.translated(table.as_read, table.reader, self)
        except ValueError as error:
            raise ValueError(
                f"warm_start=True needs the columns of the last fit. {error}\nTo start afresh, "
                "pass warm_start=False."
            ) from error
        values, _ = reader.timeless(values)

        def labels_without(columns: Array) -> tuple[Array, Array]:
            known = np.where(columns, np.nan, values)
            clusters = model.predict(known)
            return np.where(clusters < 0, -1, model.likeliest_gaussians(known)), clusters

        types = model.density.coordinates.types
        none = np.zeros(len(types.names), dtype=bool)  # new rows may be skewed anywhere
        return Start(FormerColumns(types, unskewed=none), labels_without)
