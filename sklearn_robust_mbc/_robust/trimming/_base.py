"""The base class of the two estimators that walk a removal path."""

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._columns import Columns
from ..._support import ROUNDING, Interval, Progress, Self, StrOptions
from ..._table import Table, validate_weights
from ...mixture import (
    FitParameters,
    FitPlan,
    FitRequest,
    plan_fit,
    summarize,
    training_set,
    warn_of_weak_fit,
)
from .._base import RobustMixture
from .._findings import Findings
from .._fit import ClusterFit, conclude
from ._options import PathOptions
from ._path import Removal
from ._stored_path import StoredPath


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

    def _check_work(self, plan: FitPlan) -> None:
        PathOptions.of(self).check_work(plan, max(plan.sizes or [1]))

    def _set_fit(self, fit: ClusterFit) -> None:
        super()._set_fit(fit)
        removal: Removal = fit.findings.details
        self.n_gross_ = removal.n_gross
        self.removal_order_ = removal.order
        self.path_ = fit.users_path(removal.curve)
        self._cut_weight_ = removal.cut_weight
        self._most_weight_ = removal.most_weight
        self._path_ = removal.stored

    def with_n_outliers(self, X: ArrayLike, n: int, sample_weight: ArrayLike | None = None) -> Self:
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
        other._cut_path(table, n)  # noqa: SLF001
        return other

    def _cut_path(self, table: Table, n: int) -> None:
        """Fit the training ``table`` without the first rows of the path, up to a weight of n."""
        stored = self._path_
        if stored is None:
            raise ValueError(
                "These Gaussians are a classifier's, whose outliers were removed all at once, so "
                "there is no path to cut. Refit the classifier with another max_outliers."
            )
        request = self._request_again(table, stored)
        distinct = request.distinct
        bound = request.bound
        if not isinstance(n, Integral) or not 0 <= n * distinct.scale <= bound * (1 + ROUNDING):
            raise ValueError(
                f"n must be a whole number from 0 to {bound / distinct.scale:.10g}, the bound of "
                f"the stored path; got {n!r}. To go further, refit with a larger max_outliers."
            )
        with_copies = distinct.places[self.removal_order_]
        order = with_copies[np.diff(with_copies, prepend=-1) != 0]
        removed = order[: distinct.weights.n_within(order, n * distinct.scale)]

        em, outliers = stored.snapshots.fit(request.training, self.covariance_type_, removed)
        n_gross = min(self.n_gross_, len(distinct.copies(removed)))
        path = self.path_
        removal = Removal(n_gross, self.removal_order_, path, distinct.weight_of(removed), stored)
        results = self.mixture_.bic_results_
        findings = Findings(em, outliers, results, False, em.converged, details=removal)

        # The numbers that a warm start has kept stay, and still name those of the fit before it.
        is_warm = self.previous_labels_.max() >= 0
        fit = conclude(request, findings, self.labels_ if is_warm else None)
        previous = np.r_[self.previous_labels_, -1][fit.previous_labels]
        self._set_fit(fit._replace(previous_labels=previous).with_ranking())
        self.path_ = path  # it was on the scale of the user's weights already
        self.selection = int(n)
        warn_of_weak_fit(request.parameters, em, em.converged)

    def _request_again(self, table: Table, stored: StoredPath) -> FitRequest:
        """Return the request of the fit, given its table; refuse any other."""
        if len(table.values) == len(self.labels_):
            distinct = stored.fingerprint.distinct_rows(table)
            plan = replace(plan_fit(table, FitParameters.of(self), distinct), bound=stored.bound)
            summary = summarize(plan)
            columns = Columns(self._model_.density.coordinates, summary.coded)
            training = training_set(plan, summary, columns)
            if stored.fingerprint.matches(training, distinct):
                return FitRequest.of(plan, training, Progress())
        raise ValueError(
            f"with_n_outliers needs the {len(self.labels_)} training rows, in their order and "
            "with their weights, but X differs from them. To use other rows, call fit."
        )
