"""The base class of the two estimators that walk a removal path."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..._engine import (
    EM,
    MAX_SEARCH_ROWS,
    FitOptions,
    Moments,
    SelectedMixture,
    TrainingSet,
    fit_coordinates,
)
from ..._support import Array, Interval, StrOptions, check_refits, validate_table
from ...mixture import FitRequest, warn_unless_converged
from .._base import Findings, RobustMixture
from .._masks import as_mask, drop_unused
from ..verdicts import is_current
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
    def _rater(self, request: FitRequest, bound: int) -> Callable[[EM], Rating]:
        """Return the function that rates each fit on the path."""

    @abstractmethod
    def _select(self, path: dict[str, Array]) -> int:
        """Return the index of the point that the ``selection`` rule picks."""

    def _fit(self, request: FitRequest, bound: int) -> Findings:
        count, rate = self._fixed_count(bound), self._rater(request, bound)
        self._check_work(request, bound, max(request.sizes or [1]))

        # 1. Set the gross outliers aside, and fit the rest.
        start = find_start(request, self.gross, bound)
        training, gross, selected = request.training, start.gross[:count], start.selected
        self._check_work(request, bound, len(selected.moments.counts))
        restart, binds = self._restart_for(request, selected), False
        most = start.n_plausible if self.selection == "backtrack" else bound
        path = RemovalPath(training, selected.model, gross, bound, most, self.step, rate, restart)

        def cut(curve: dict[str, Array]) -> int:
            return min(int(curve["n_outliers"][self._select(curve)]), most)

        with request.progress.stage("removing rows") as report:
            # 2. Rate the fit, remove the worst row and refit, up to the bound.
            path.walk(selected.moments, start.eats_a_cluster, report)
            # 3. Read the number of outliers from the curve.
            if count is None:
                path.refine(cut, report)
                count = cut(path.curve())
                binds = count == bound
                count = path.spare_twins(count)
            path.add(count)
        path_converged = all(ok for at, ok in path.converged.items() if at <= count)

        self.n_gross_, self.removal_order_ = min(len(gross), count), path.order
        self.path_ = {name: column for name, column in path.curve().items() if name[0] != "_"}
        self._fingerprint_ = {"whole": _fingerprint(training)}
        self._fitted_params_ = self.get_params(deep=False)
        self._snapshots_ = _thin(path.snapshots, count)
        # 4. Cluster the rows that are left.
        em, outliers = self._cut(training, selected.model, count)
        converged = start.converged and path_converged and em.converged
        return Findings(em, outliers, selected.results, binds, converged)

    def _check_work(self, request: FitRequest, bound: int, n_components: int) -> None:
        """Refuse a path that would take hours."""
        n = len(request.X)
        steps = count_steps(n, bound, self.step)
        if not isinstance(self.step, str):
            check_refits(steps, n * n_components, f"step={self.step}", "step='auto'")
        if self.init_scheme == "reinit":
            sample = min(n, MAX_SEARCH_ROWS) * n_components
            check_refits(_REFITS_PER_START * steps, sample, "init_scheme='reinit'", "'update'")

    def _fixed_count(self, bound: int) -> int | None:
        """Return the number of outliers, if ``selection`` gives it."""
        if isinstance(self.selection, str):
            return None
        if self.selection > bound:
            raise ValueError(
                f"selection={self.selection} is more than the {bound} outliers that max_outliers "
                "allows. Raise max_outliers or lower selection."
            )
        return int(self.selection)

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

    def _cut(self, training: TrainingSet, model: str, count: int) -> tuple[EM, Array]:
        """Return the fit after ``count`` removals, and the mask of the removed rows."""
        snapshots = {at: Moments(*fields) for at, fields in self._snapshots_.items()}
        outliers = as_mask(self.removal_order_[:count], training.n_rows)
        em = start_at(training, model, self.removal_order_, snapshots, count).converge()
        return drop_unused(em, outliers)[0], outliers

    def with_n_outliers(self: Self, X: ArrayLike, n: int) -> Self:
        """Return a fitted copy cut at another point of the stored path.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The training rows, of which the estimator keeps no copy.
        n : int
            The number of outliers, gross ones included, up to the bound.

        Returns
        -------
        estimator
            A copy with the parameters of the fit and ``selection=n``, whose
            outliers are ``removal_order_[:n]``, and any clusters under ``min_cluster_size``.
        """
        coordinates = self._density.coordinates
        X = validate_table(self, X, reset=False)
        X, _, coded = fit_coordinates(X, len(self.removal_order_), bool(len(coordinates.sheared)))
        other = copy.deepcopy(self).set_params(**copy.deepcopy(self._fitted_params_))
        options = FitOptions(other.prior, other.reg_covar, other.tol, other.max_iter)
        training = TrainingSet(X, coordinates, coded, options)
        if len(X) != len(self.labels_) or not _matches(training, self._fingerprint_):
            raise ValueError(
                f"with_n_outliers needs the {len(self.labels_)} training rows, in their "
                "order, but X differs from them. To use other rows, call fit."
            )
        if not isinstance(n, Integral) or not 0 <= n <= len(self.removal_order_):
            raise ValueError(
                f"n must be a whole number from 0 to {len(self.removal_order_)}, the bound of "
                f"the stored path; got {n!r}. To go further, refit with a larger max_outliers."
            )
        other._move_cut(training, int(n))  # noqa: SLF001, as it is a copy of this object
        warn_unless_converged(other)
        return other

    def _move_cut(self, training: TrainingSet, count: int) -> None:
        em, outliers = self._cut(training, self.covariance_type_, count)
        ranking = self._ranking_
        findings = Findings(em, outliers, self.mixture_.bic_results_, False, em.converged)
        self._store(training, findings, len(self.removal_order_))
        if not is_current(ranking):  # a model that an earlier release stored keeps its own
            self._ranking_ = ranking
        self.selection, self.n_gross_ = count, min(self.n_gross_, count)


def _fingerprint(training: TrainingSet) -> Array:
    """Summarise the rows and their order in a way that rounding errors hardly change."""
    places = np.arange(training.n_rows)
    weights = (2 + np.cos(places)) * (1 - 2 * (places % 2))  # never near 0, so every cell counts
    off = 0.0 if training.excess is None else np.sign(training.excess) @ weights
    return np.array([*(np.arcsinh(column) @ weights for column in training.Z), off])


def _matches(training: TrainingSet, stored: dict[str, Array]) -> bool:
    n = training.n_rows
    if "whole" in stored:
        return bool(np.abs(_fingerprint(training) - stored["whole"]).max() < 1e-5 * np.sqrt(n))
    clipped = training.Z.clip(-3, 3) @ np.cos(np.arange(n)) / np.sqrt(n)  # of format 1
    return bool(np.abs(clipped - stored["clipped"]).max() < 1e-4)


def _thin(snapshots: dict[int, Moments], count: int) -> dict[int, tuple[Array, ...]]:
    """Keep the chosen cut and a few others, as plain tuples that any release can unpickle."""
    counts = sorted(snapshots)
    keep = {count, counts[-1], *counts[:: len(counts) // _N_STORED_SNAPSHOTS + 1]}
    return {at: tuple(snapshots[at]) for at in counts if at in keep}
