"""The base class of the two estimators that walk a removal path."""

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._support import ROUNDING, Array, Interval, Progress, StrOptions
from ..._table import Table, validate_weights
from ...mixture import FitParameters, FitRequest, warn_of_weak_fit
from .._attributes import keep_fit
from .._base import RobustMixture
from .._findings import Findings
from .._fit import conclude
from ._stored_path import StoredPath

Self = TypeVar("Self", bound="TrimmingEstimator")


class TrimmingEstimator(RobustMixture):
    """Adds the parameters of a path, and another cut of it."""

    _parameter_constraints: ClassVar[dict[str, list[Any]]] = {
        **RobustMixture._parameter_constraints,
        "gross": [StrOptions({"auto", "knn"}), "array-like", None],
        "init_scheme": [StrOptions({"update", "reinit", "reuse"})],
        "step": [Interval(Integral, 1, None, closed="left"), StrOptions({"auto"})],
    }

    selection: str | int
    gross: str | ArrayLike | None
    init_scheme: str
    step: int | str
    n_gross_: int
    removal_order_: Array
    _path_: StoredPath

    def with_n_outliers(
        self: Self, X: ArrayLike, n: int, sample_weight: ArrayLike | None = None
    ) -> Self:
        """Return a fitted copy cut at another point of the stored path.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows, of which the estimator keeps no copy.
        n : int
            The number or weight of the outliers, gross ones included, up to the bound.
        sample_weight : array-like of shape (n_samples,), default=None
            The weights of the fit.

        Returns
        -------
        estimator
            A copy with the parameters of the fit and ``selection=n``, whose outliers are
            ``removal_order_[:n]``, and any clusters under ``min_cluster_size``. The cut comes
            earlier if it would part equal rows.
        """
        table = self._read(X)
        table = table._replace(sample_weight=validate_weights(sample_weight, len(table.values)))
        other = copy.deepcopy(self).set_params(**copy.deepcopy(self._fitted_params_))
        request = self._request_again(table, FitParameters.of(other))
        distinct, bound = request.distinct, request.bound
        if not isinstance(n, Integral) or not 0 <= n * distinct.scale <= bound * (1 + ROUNDING):
            raise ValueError(
                f"n must be a whole number from 0 to {bound / distinct.scale:.10g}, the bound of "
                f"the stored path; got {n!r}. To go further, refit with a larger max_outliers."
            )
        with_copies = distinct.places[self.removal_order_]
        order = with_copies[np.diff(with_copies, prepend=-1) != 0]
        removed = order[: distinct.weights.n_within(order, n * distinct.scale)]

        em, outliers = self._path_.snapshots.fit(request.training, self.covariance_type_, removed)
        attributes = {
            "n_gross_": min(self.n_gross_, len(distinct.copies(removed))),
            "_cut_weight_": distinct.weight_of(removed),
        }
        results = self.mixture_.bic_results_
        findings = Findings(em, outliers, results, False, em.converged, attributes=attributes)
        # The numbers that a warm start has kept stay, and still name those of the fit before it.
        is_warm = self.previous_labels_.max() >= 0
        fit = conclude(request, findings, self.labels_ if is_warm else None)
        previous = np.r_[self.previous_labels_, -1][fit.previous_labels]
        keep_fit(other, fit._replace(previous_labels=previous))
        warn_of_weak_fit(request.parameters, em, em.converged)
        return other.set_params(selection=int(n))

    def _request_again(self, table: Table, parameters: FitParameters) -> FitRequest:
        """Return the request of the fit, given its table; refuse any other."""
        fingerprint = self._path_.fingerprint
        if len(table.values) == len(self.labels_):
            request = FitRequest.of(table, parameters, Progress(), fingerprint.distinct_rows(table))
            coordinates = self._model_.density.coordinates
            request = replace(request, bound=self._path_.bound, coordinates=coordinates)
            if fingerprint.matches(request.training, request.distinct):
                return request
        raise ValueError(
            f"with_n_outliers needs the {len(self.labels_)} training rows, in their order and "
            "with their weights, but X differs from them. To use other rows, call fit."
        )
