"""The base class of the clusterers: their shared parameters, and the steps of ``fit``."""

import copy
from abc import abstractmethod
from numbers import Integral
from os import PathLike
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils import check_scalar

from .._support import Array, HasMethods, Interval, Progress, PublishedMixin, RealNotInt, StrOptions
from .._table import Table, TableReader, table_hash, validate_weights
from ..mixture import FitParameters, FitRequest, FormerFit, MixtureEstimator
from ._attributes import cluster_attributes, keep_fit, warn_of_fit
from ._findings import Findings
from ._fit import fit_clusters
from ._fitted import FittedClusters
from ._model import ClusterModel
from .clusters import groups_after, joins_of

Self = TypeVar("Self", bound="RobustMixture")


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
    linkage_: Array
    _leaves_: Array
    _rows_hash_: int | None
    path_: dict[str, Array]
    max_outliers: int | float
    n_clusters: int | str | None
    min_cluster_size: int | float | None
    memory: Any
    warm_start: bool

    @abstractmethod
    def _find_outliers(self, request: FitRequest) -> Findings:
        """Run the method's algorithm on arrays. It sets no attribute."""

    def _fit(self, table: Table, progress: Progress, earlier: _EarlierFit | None) -> None:
        former = None if earlier is None else self._former_fit(table, earlier)
        parameters = FitParameters.of(self)
        fit = fit_clusters(table, parameters, self._find_outliers, progress, former=former)
        keep_fit(self, fit)
        warn_of_fit(fit)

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

    def with_n_clusters(
        self: Self, X: ArrayLike, k: int, sample_weight: ArrayLike | None = None
    ) -> Self:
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
        is_known = self._rows_hash_ in (None, table_hash(table.as_read))
        if len(table.values) != len(self.labels_) or not is_known:
            raise ValueError(
                f"with_n_clusters needs the {len(self.labels_)} training rows in their order, but "
                "X differs from them. Pass those, and then predict other rows."
            )
        weights, is_inlier = validate_weights(sample_weight, len(self.labels_)), self.labels_ >= 0
        mass = is_inlier * (1.0 if weights is None else weights)
        # The model has the Gaussians in another order than the tree.
        places = self._leaves_.argsort().argsort()
        joins = [(places[a], places[b]) for a, b in joins_of(self.linkage_)]
        groups = groups_after(n_gaussians, joins[: n_gaussians - k])

        other = copy.deepcopy(self).set_params(n_clusters=int(k))
        other.__dict__.update(_fitted_params_=self._fitted_params_ | {"n_clusters": int(k)})
        if k != self.n_components_:
            model, labels = self._model_.regrouped(groups, table.values, mass)
            other.__dict__.update(
                cluster_attributes(model, other.mixture_, self._leaves_),
                labels_=np.where(is_inlier, labels, -1),
                previous_labels_=np.full(model.clusters.n_clusters, -1),
            )
        return other

    def _earlier_fit(self, X: ArrayLike) -> _EarlierFit | None:
        if not (self.warm_start and hasattr(self, "labels_")):
            return None
        return _EarlierFit(self._reader_, self._model_)

    def _former_fit(self, table: Table, earlier: _EarlierFit) -> FormerFit:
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

        return FormerFit(model.density.coordinates.types, labels_without)
