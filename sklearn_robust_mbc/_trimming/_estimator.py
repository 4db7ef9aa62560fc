"""The base class of the two estimators that walk a removal path."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from numbers import Integral
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._base import Outcome, RobustMixture
from .._compat import Interval, StrOptions
from .._limits import check_refits
from .._selection import as_mask, drop_unused
from .._typing import Array
from ..mixture._em import EM
from ..mixture._estimator import Job
from ..mixture._gaussians import Gaussians, Moments
from ..mixture._problem import Problem
from ..mixture._search import Choice
from ..mixture._table import Table
from ._path import Path, Verdict, refit_at
from ._start import find_start

Self = TypeVar("Self", bound="TrimmingEstimator")

_N_STORED_SNAPSHOTS = 8


class TrimmingEstimator(RobustMixture):
    """A subclass supplies ``_judge_for``, which rates a fit, and ``_select``."""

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
    def _judge_for(self, job: Job, bound: int) -> Callable[[EM], Verdict]:
        """Return the function that rates each fit on the path."""

    @abstractmethod
    def _select(self, path: dict[str, Array]) -> int:
        """Return the index of the point that the ``selection`` rule picks."""

    def _fit(self, job: Job, bound: int) -> Outcome:
        count = None if isinstance(self.selection, str) else int(self.selection)
        if count is not None and count > bound:
            raise ValueError(
                f"selection={count} is more than the {bound} outliers that max_outliers allows. "
                "Raise max_outliers or lower selection."
            )
        if not isinstance(self.step, str):
            check_refits(bound // self.step, len(job.X), f"step={self.step}", "step='auto'")
        judge = self._judge_for(job, bound)
        start = find_start(job, self.gross, bound)
        gross, choice = start.gross[:count], start.choice

        def chosen(table: dict[str, Array]) -> int:
            most = start.n_plausible if self.selection == "backtrack" else bound
            return min(int(table["n_outliers"][self._select(table)]), most)

        restart = self._restart_for(job, choice)
        path = Path(job.problem, choice.model, gross, bound, self.step, judge, restart)
        with job.progress.stage("removing rows") as report:
            path.walk(choice.moments, start.is_spent, report)
            if count is None:
                path.refine(chosen, report)
                count = chosen(path.table())
            path.add(count)
        job.converged &= all(ok for at, ok in path.converged.items() if at <= count)

        self.n_gross_, self.removal_order_ = len(gross), path.order
        self.path_ = {name: column for name, column in path.table().items() if name[0] != "_"}
        radii = np.einsum("jn,jn->n", job.problem.Z, job.problem.Z)
        searched = job.sizes is None and len(choice.moments.counts) > 1
        self._bulk_radius_ = 2 * float(np.median(radii)) * searched
        self._fingerprint_ = _fingerprint(job.problem.Z)
        self._snapshots_ = _thin(path.snapshots, count)
        outcome = self._cut(job.problem, choice.model, count, choice.results)
        return outcome._replace(bound_binds=count == bound and isinstance(self.selection, str))

    def _discount(self, table: Table, margins: Array) -> Array:
        """Rank inliers lower the further they lie from the bulk of the table.

        A search for the number of clusters may give a group of anomalies a component,
        and so a high density. This keeps such rows near the threshold, and changes no label.
        """
        radii = np.einsum("jn,jn->n", table.Z, table.Z)
        return margins * (self._bulk_radius_ / np.maximum(radii, self._bulk_radius_)) ** 2

    def _judge(self, table: Table, gaussians: Gaussians) -> tuple[Array, Array]:
        responsibilities, scores = super()._judge(table, gaussians)
        if self._bulk_radius_:
            margins = np.maximum(scores - self.offset_, 0.0)
            scores = np.minimum(scores, self.offset_ + self._discount(table, margins))
        return responsibilities, scores

    def _restart_for(self, job: Job, choice: Choice) -> Callable[[Array], Moments] | None:
        if self.init_scheme == "update":
            return None
        if self.init_scheme == "reinit":
            return lambda kept: job.search(noise=True, kept=kept, like=choice).moments
        first = choice.partition
        if first is None:
            em = job.problem.em(choice.model, choice.moments).refit(max_iter=0)
            first = em.labels()
        table = job.problem.table(choice.model)
        return lambda kept: table.partition_moments(np.where(kept, first, -1))

    def _cut(self, problem: Problem, model: str, count: int, results: dict[str, Array]) -> Outcome:
        snapshots = {at: Moments(*fields) for at, fields in self._snapshots_.items()}
        outliers = as_mask(self.removal_order_[:count], problem.n_rows)
        em = refit_at(problem, model, self.removal_order_, snapshots, count)
        return Outcome(drop_unused(em, outliers)[0], outliers, results, False)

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
            A copy with ``selection=n``, whose outliers are ``removal_order_[:n]``.
        """
        X = self._validated(X)
        change = _fingerprint(self.mixture_._frame.transform(X)) - self._fingerprint_
        if len(X) != len(self.labels_) or np.abs(change).max() > 1e-4:
            raise ValueError(
                f"with_n_outliers needs the {len(self.labels_)} training rows, in their "
                "order, but X differs from them. To use other rows, call fit."
            )
        if not isinstance(n, Integral) or not 0 <= n <= len(self.removal_order_):
            raise ValueError(
                f"n must be a whole number from 0 to {len(self.removal_order_)}, the bound of "
                f"the stored path; got {n!r}. To go further, refit with a larger max_outliers."
            )
        other = copy.deepcopy(self).set_params(selection=n)
        other.n_gross_ = min(self.n_gross_, n)
        problem = self._problem(X)
        results = other.mixture_.bic_results_
        other._adopt(problem, other._cut(problem, self.covariance_type_, n, results))
        other._warn_unless_converged()
        return other


def _fingerprint(Z: Array) -> Array:
    """Summarise the rows and their order in a way that rounding errors do not change."""
    weights = np.cos(np.arange(Z.shape[1])) / np.sqrt(Z.shape[1])
    return np.array([column.clip(-3, 3) @ weights for column in Z])


def _thin(snapshots: dict[int, Moments], count: int) -> dict[int, tuple[Array, ...]]:
    """Keep the chosen cut and a few others, as plain tuples that any release can unpickle."""
    counts = sorted(snapshots)
    keep = {count, counts[-1], *counts[:: len(counts) // _N_STORED_SNAPSHOTS + 1]}
    return {at: tuple(snapshots[at]) for at in counts if at in keep}
