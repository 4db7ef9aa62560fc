"""The base class of the two estimators that walk a removal path."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from ..._engine import (
    EM,
    MAX_SEARCH_ROWS,
    ROUNDING,
    DistinctRows,
    Moments,
    SelectedMixture,
    Survey,
    TrainingSet,
)
from ..._support import (
    Array,
    Interval,
    StrOptions,
    check_refits,
    indexable,
    validate_table,
    validate_weights,
)
from ...mixture import FitRequest, warn_unless_converged
from .._base import Findings, RobustMixture
from .._masks import as_mask, drop_unused
from .._migration import matches_as_stored, ranking_after_a_new_cut, rows_as_stored
from ._gross import find_start
from ._path import Rating, RemovalPath, count_steps, start_at

Self = TypeVar("Self", bound="TrimmingEstimator")

_N_STORED_SNAPSHOTS = 8
_REFITS_PER_START = 200  # about what a new start costs


class TrimmingEstimator(RobustMixture):
    """A subclass supplies ``_rater``, which rates a fit, and ``_select``."""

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

    @abstractmethod
    def _rater(self, request: FitRequest) -> Callable[[EM], Rating]:
        """Return the function that rates each fit on the path."""

    @abstractmethod
    def _select(self, path: dict[str, Array]) -> int:
        """Return the index of the point that the ``selection`` rule picks."""

    def _fit(self, request: FitRequest, bound: float) -> Findings:
        asked, rate = self._asked_mass(request.distinct, bound), self._rater(request)
        self._check_work(request, bound, max(request.sizes or [1]))

        # 1. Set the gross outliers aside, and fit the rest.
        start = find_start(request, self.gross, bound)
        training, selected = request.training, start.selected
        gross = start.gross[: _n_within(training, start.gross, asked)]
        self._check_work(request, bound, len(selected.moments.counts))
        restart = self._restart_for(request, selected)
        # A given count walks the default's path, so that with_n_outliers gives the same cut.
        is_capped = self.selection == "backtrack" or not isinstance(self.selection, str)
        most = start.n_plausible if is_capped else training.n_rows
        path = RemovalPath(training, selected.model, gross, bound, most, self.step, rate, restart)

        def cut(curve: dict[str, Array]) -> int:
            return min(int(curve["_n_rows"][self._select(curve)]), most)

        with request.progress.stage("removing rows") as report:
            # 2. Rate the fit, remove the worst row and refit, up to the bound.
            path.walk(selected.moments, start.eats_a_cluster, report)
            # 3. Read the number of outliers from the curve.
            if isinstance(self.selection, str):
                path.refine(cut, report)
                count = cut(path.curve())
                binds = start.bound_binds or path.fills_bound(count)
            else:
                count, binds = _n_within(training, path.order, asked), False
            path.add(count)
        path_converged = all(ok for at, ok in path.converged.items() if at <= count)

        self.n_gross_ = len(request.distinct.copies(gross[:count]))
        self._cut_weight_ = _weight_of(request.distinct, path.order[:count])
        self.removal_order_ = request.distinct.copies(path.order)
        self.path_ = {name: column for name, column in path.curve().items() if name[0] != "_"}
        self._fingerprint_: dict[str, Any] = {
            "whole": _fingerprint(training, request.distinct),
            "bound": bound,
        }
        self._fitted_params_ = self.get_params(deep=False)
        self._snapshots_ = _thin(path.snapshots, count)
        # 4. Cluster the rows that are left.
        em, outliers = self._cut(training, selected.model, path.order, count)
        converged = start.converged and path_converged and em.converged
        return Findings(em, outliers, selected.results, binds, converged)

    def _check_work(self, request: FitRequest, bound: float, n_components: int) -> None:
        """Refuse a path that would take hours."""
        n = len(request.X)
        steps = count_steps(n, bound / request.size, self.step)
        if not isinstance(self.step, str):
            check_refits(steps, n * n_components, f"step={self.step}", "step='auto'")
        if self.init_scheme == "reinit":
            sample = min(n, MAX_SEARCH_ROWS) * n_components
            check_refits(_REFITS_PER_START * steps, sample, "init_scheme='reinit'", "'update'")

    def _asked_mass(self, distinct: DistinctRows, bound: float) -> float:
        """Return the mass of the outliers if ``selection`` gives it, and otherwise the bound."""
        if isinstance(self.selection, str):
            return bound
        if self.selection * distinct.scale > bound * (1 + ROUNDING):
            raise ValueError(
                f"selection={self.selection} is more than the {bound / distinct.scale:.10g} "
                "outliers that max_outliers allows. Raise max_outliers or lower selection."
            )
        return self.selection * distinct.scale

    def _restart_for(
        self, request: FitRequest, selected: SelectedMixture
    ) -> Callable[[Array], Moments] | None:
        if self.init_scheme == "update":
            return None
        if self.init_scheme == "reinit":
            return lambda kept: request.restart(selected, kept)
        first = selected.partition
        if first is None:
            em = request.training.em(selected.model, selected.moments).step()
            first = em.labels()
        rows = request.training.rows(selected.model)
        return lambda kept: rows.partition_moments(np.where(kept, first, -1))

    def _cut(self, training: TrainingSet, model: str, order: Array, count: int) -> tuple[EM, Array]:
        """Return the fit after ``count`` removals, and the mask of the removed rows."""
        snapshots = {at: Moments(*fields) for at, fields in self._snapshots_.items()}
        outliers = as_mask(order[:count], training.n_rows)
        em = start_at(training, model, order, snapshots, count).converge()
        return drop_unused(em, outliers)[0], outliers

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
        check_is_fitted(self)
        other = copy.deepcopy(self).set_params(**copy.deepcopy(self._fitted_params_))
        other._move_cut(X, n, sample_weight)  # noqa: SLF001, as it is a copy of this object
        warn_unless_converged(other)
        return other

    def _move_cut(self, X: ArrayLike, n: int, sample_weight: ArrayLike | None) -> None:
        values = validate_table(self, X, reset=False)
        training, distinct, bound = self._training_again(values, sample_weight)
        if not isinstance(n, Integral) or not 0 <= n * distinct.scale <= bound * (1 + ROUNDING):
            raise ValueError(
                f"n must be a whole number from 0 to {bound / distinct.scale:.10g}, the bound of "
                f"the stored path; got {n!r}. To go further, refit with a larger max_outliers."
            )
        with_copies = distinct.places[self.removal_order_]
        order = with_copies[np.diff(with_copies, prepend=-1) != 0]
        count = _n_within(training, order, n * distinct.scale)
        em, outliers = self._cut(training, self.covariance_type_, order, count)

        ranking, previous = self._ranking_, np.r_[self.previous_labels_, -1]
        former = distinct.reduce(self.labels_) if previous.max() >= 0 else -1
        findings = Findings(em, outliers, self.mixture_.bic_results_, False, em.converged)
        self._store(training, distinct.reduce(values), distinct, findings, bound, former)
        self.previous_labels_ = previous[self.previous_labels_]
        self._ranking_ = ranking_after_a_new_cut(ranking, self._ranking_)
        self._expand(distinct, indexable(X, values, self), findings)
        self.selection, self._cut_weight_ = int(n), _weight_of(distinct, order[:count])
        self.n_gross_ = min(self.n_gross_, len(distinct.copies(order[:count])))

    def _training_again(
        self, X: Array, sample_weight: ArrayLike | None
    ) -> tuple[TrainingSet, DistinctRows, float]:
        """Return the training set, the distinct rows and the bound of the fit, given its table."""
        stored, coordinates = self._fingerprint_, self._density.coordinates
        distinct = DistinctRows.of(X, validate_weights(sample_weight, len(X)), self.is_categorical_)
        distinct = rows_as_stored(stored, distinct)
        bound, weights = stored["bound"], distinct.weights
        numeric = np.flatnonzero(~self.is_categorical_ & (self.feature_types_ != "ignored"))
        rows, _, coded = Survey.of(distinct.reduce(X), weights.observations(), numeric)
        training = TrainingSet(rows, coordinates, coded, weights, self._options())
        if len(X) != len(self.labels_) or not matches_as_stored(
            stored, training, partial(_matches, training, distinct)
        ):
            raise ValueError(
                f"with_n_outliers needs the {len(self.labels_)} training rows, in their order and "
                "with their weights, but X differs from them. To use other rows, call fit."
            )
        return training, distinct, bound


def cut_weight(estimator: Any) -> float:
    """Return the point of ``path_["n_outliers"]`` at which a fit has cut its removal path."""
    return estimator._cut_weight_


def _weight_of(distinct: DistinctRows, rows: Array) -> float:
    return distinct.in_users_weights(distinct.weights.mass[rows].sum()).item()


def _n_within(training: TrainingSet, order: Array, mass: float) -> int:
    """Return how many of the first rows of ``order`` have at most this mass together."""
    return int((training.weights.mass[order].cumsum() <= mass * (1 + ROUNDING)).sum())


def _fingerprint(training: TrainingSet, distinct: DistinctRows) -> Array:
    """Summarise the rows, their weights and their order in a way that rounding hardly changes."""
    (places,) = np.nonzero(distinct.places >= 0)
    factors = (2 + np.cos(places)) * (1 - 2 * (places % 2))  # never near 0, so every cell counts
    factors = np.bincount(distinct.places[places], factors) * training.weights.mass
    off = np.sign(training.excess) @ factors
    levels = np.empty(0) if training.levels is None else training.levels.codes @ factors
    return np.array([*(np.arcsinh(column) @ factors for column in training.Z), off, *levels])


def _matches(training: TrainingSet, distinct: DistinctRows, stored: Array) -> bool:
    differences = _fingerprint(training, distinct) - stored
    return bool(np.abs(differences).max() < 1e-5 * np.sqrt(len(distinct.places)))


def _thin(snapshots: dict[int, Moments], count: int) -> dict[int, tuple[Any, ...]]:
    """Keep the chosen cut and a few others, as plain tuples that any release can unpickle."""
    counts = sorted(snapshots)
    keep = {count, counts[-1], *counts[:: len(counts) // _N_STORED_SNAPSHOTS + 1]}
    return {at: tuple(snapshots[at]) for at in counts if at in keep}
