"""The removal path: fit, rate, remove the worst rows, and repeat."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine import EM, Moments, PriorRenewal, SelectedMixture
from ..._support import ROUNDING, Array
from ...mixture import FitRequest
from .._findings import Findings
from .._masks import as_mask
from ._gross import PathStart
from ._options import MAX_SINGLE_STEP_VISITS, PathOptions
from ._snapshots import Snapshots
from ._stored_path import Fingerprint, StoredPath

# A batch adds a share to the rows removed so far, which is more where refits are dear.
_SLOWEST_GROWTH = 0.1
_FASTEST_GROWTH = 2.0
_ROWS_FOR_DOUBLING = 50_000
# The table is at least this many batches long.
_FEWEST_BATCHES = 15
# Around the cut, a batch holds at most the table's rows divided by this.
_STEPS_IN_TABLE = 5000


class Rating(NamedTuple):
    """A method's view of one fit."""

    measures: dict[str, float]  # "criterion" and any others
    normality: Array  # (n,) the lowest row goes next
    stop: bool = False


Curve = dict[str, Array]


class Removal(NamedTuple):
    """Which of the user's rows a path has removed, and in what order."""

    n_gross: int
    order: Array
    curve: Curve
    cut_weight: float  # of the rows before the cut
    stored: StoredPath | None  # what another cut needs, if there can be one
    most_weight: float | None = None  # the furthest cut that the pilot fit allows, if it bounds it


class RemovalPath:
    """The fits along one removal order.

    Parameters
    ----------
    request : FitRequest
        The rows and the bound.
    start : PathStart
        The gross rows, and the mixture of the rest.
    options : PathOptions
        The estimator's parameters.
    rate : callable
        Returns the rating of a converged fit.
    """

    def __init__(
        self,
        request: FitRequest,
        start: PathStart,
        options: PathOptions,
        rate: Callable[[EM], Rating],
    ) -> None:
        self._request = request
        self._start = start
        self._options = options
        self._rate = rate
        training = request.training
        self._training = training
        self._model = start.selected.model
        self._restart = _restart(request, start.selected, options.init_scheme)
        self._order = start.gross[
            : self._training.weights.n_within(start.gross, options.most_removed(request))
        ]
        self._n_gross = len(self._order)
        # The mass that is gone after each number of removals.
        self._removed_mass = [0.0, *training.weights.mass[self._order].cumsum().tolist()]

        # The most rows that a rule may cut. Past them, step="auto" only sketches the curve. A
        # given count walks the default's path, so that with_n_outliers gives the same cut.
        is_capped = options.selection == "backtrack" or not isinstance(options.selection, str)
        self._most = start.n_possible if is_capped else training.n_rows
        n_removable = request.bound / training.size * training.n_rows - self._n_gross
        is_long = n_removable * training.n_rows > MAX_SINGLE_STEP_VISITS
        self._in_batches = options.step == "auto" and is_long

        # More overlap makes the prior stronger, and a stronger prior makes more overlap. In a large
        # table that feedback would move the fit more than the removals do, so hold it fixed.
        self._overlap = start.overlap if training.is_large and self._restart is None else None

        self._snapshots = Snapshots({})
        self._points: dict[int, dict[str, float]] = {}
        self._converged: dict[int, bool] = {}

    def walk(self) -> None:
        """Rate the fit, remove the least normal rows and refit, up to the bound."""
        em = self._fit_from(self._start.selected.moments, self._n_gross)
        with self._request.progress.stage("removing rows") as on_step:
            while True:
                n_removed = len(self._order)
                rating = self._visit(em, n_removed)
                on_step(f"{self._removed_mass[-1]:.0f} of at most {self._request.bound:.0f}")
                rows = self._extend(rating.normality, self._batch(n_removed))
                if not len(rows):
                    return
                if rating.stop or self._start.eats_a_cluster(self._order[self._n_gross :]):
                    self._extend(rating.normality, self._training.n_rows)
                    return
                em = self._refit(em, rows)

    def cut(self, select: Callable[[Curve], int]) -> int:
        """Return how many rows to remove, given the rule that picks a point of the curve."""

        def chosen(curve: Curve) -> int:
            return min(int(curve["_n_rows"][select(curve)]), self._most)

        if isinstance(self._options.selection, str):
            if self._in_batches:
                self._refine(chosen)
            count = chosen(self._curve())
        else:
            count = self._training.weights.n_within(
                self._order, self._options.most_removed(self._request)
            )
        self._add(count)
        return count

    def findings(self, count: int) -> Findings:
        """Fit the rows that are left after ``count`` removals."""
        distinct = self._request.distinct
        removed = self._order[:count]
        snapshots = self._snapshots.to_store(count)
        em, outliers = snapshots.fit(self._training, self._model, removed)
        binds = False
        if isinstance(self._options.selection, str):
            binds = self._start.bound_binds or self._fills_bound(count)
        so_far = all(converged for at, converged in self._converged.items() if at <= count)
        converged = self._start.converged and so_far and em.converged

        stored = StoredPath(
            snapshots, Fingerprint.of(self._training, distinct), self._request.bound
        )
        is_bounded = self._options.selection == "backtrack" and self._start.labels is not None
        removal = Removal(
            n_gross=len(distinct.copies(removed[: self._n_gross])),
            order=distinct.copies(self._order),
            curve={name: column for name, column in self._curve().items() if name[0] != "_"},
            cut_weight=distinct.weight_of(removed),
            stored=stored,
            most_weight=distinct.weight_of(self._order[: self._most]) if is_bounded else None,
        )
        results = self._start.selected.results
        return Findings(em, outliers, results, binds, converged, details=removal)

    def _refit(self, em: EM, rows: Array) -> EM:
        """Return the fit without the ``rows`` that have just been removed."""
        n_removed = len(self._order)
        if self._restart is not None:
            return self._fit_from(self._restart(self._kept(n_removed)), n_removed)
        em.remove(rows)
        if self._is_sketch(n_removed):
            return em.converge(max_iter=0, rough=True, renew_prior="once")
        return self._converge(em, "once")

    def _converge(self, em: EM, renew_prior: PriorRenewal) -> EM:
        if self._in_batches:
            return em.converge(rough=True, renew_prior=renew_prior)
        # A given tolerance rules out samples, whose noise would swamp the effect of one row.
        return em.converge(tol=em.settings.tol, renew_prior=renew_prior)

    def _refine(self, chosen: Callable[[Curve], int]) -> None:
        """Halve the batches around the minimum and the ``chosen`` count until they are fine.

        The sketch stays as it is, since no cut can fall there.
        """
        with self._request.progress.stage("refining the cut") as on_step:
            while wanted := self._coarse_points(chosen):
                for count in sorted(wanted):
                    self._add(count)
                    on_step(f"at {count}")

    def _coarse_points(self, chosen: Callable[[Curve], int]) -> set[int]:
        curve = self._curve()
        counts = curve["_n_rows"]
        wanted = set()
        lowest = min(curve["criterion"].argmin(), counts.searchsorted(self._most))
        for index in (lowest, counts.searchsorted(chosen(curve))):
            near = counts[max(index - 1, 0) : index + 2]
            middles = np.minimum((near[:-1] + near[1:]) // 2, self._most)
            too_wide = np.diff(near) > self._resolution(counts[index])
            wanted.update(middles[too_wide & (near[:-1] < self._most)].tolist())
        return wanted

    def _add(self, count: int) -> None:
        """Evaluate the path at ``count`` removals, if it has not been yet."""
        if count in self._points:
            return
        if self._restart is None:
            em = self._snapshots.start(self._training, self._model, self._order[:count])
            em.fixed_overlap = self._overlap
            self._converge(em, "once" if self._in_batches else "early")
        else:
            em = self._fit_from(self._restart(self._kept(count)), count)
        self._visit(em, count)

    def _curve(self) -> Curve:
        """Return the measures at every point visited, in order of removal."""
        return as_columns([self._points[count] for count in sorted(self._points)])

    def _fills_bound(self, count: int) -> bool:
        """Say whether ``count`` removals leave no room for another row of the usual mass."""
        usual = min(np.median(self._training.weights.mass), self._removed_mass[count])
        return count > 0 and self._removed_mass[count] + usual > self._request.bound * (
            1 + ROUNDING
        )

    def _extend(self, normality: Array, count: int) -> Array:
        """Add up to ``count`` of the least normal rows to the order; return them."""
        weights = self._training.weights
        room = self._request.bound * (1 + ROUNDING) - self._removed_mass[-1]
        normality = np.where(weights.mass > room, np.inf, normality)
        normality[self._order] = np.inf
        if count == 1:
            rows = normality.argmin(axis=0, keepdims=True)
            rows = rows[normality[rows] < np.inf]
        else:
            count = int(min(count, room / weights.mass.min(), len(normality)))
            rows = np.argpartition(normality, count - 1)[:count]
            rows = rows[normality[rows].argsort()]
            rows = weights.first_within(rows[normality[rows] < np.inf], room)
        self._order = np.concatenate([self._order, rows])
        self._removed_mass += (self._removed_mass[-1] + weights.mass[rows].cumsum()).tolist()
        return rows

    def _kept(self, n_removed: int) -> Array:
        return ~as_mask(self._order[:n_removed], self._training.n_rows)

    def _fit_from(self, start: Moments, n_removed: int) -> EM:
        em = self._training.em(self._model, start, kept=self._kept(n_removed))
        em.fixed_overlap = self._overlap
        return self._converge(em, "early")

    def _visit(self, em: EM, removed: int) -> Rating:
        rating = self._rate(em)
        log_likelihood = em.log_likelihood + em.size * self._training.coordinates.log_jacobian
        self._points[removed] = {
            "_n_rows": removed,
            "n_outliers": self._removed_mass[removed],
            **rating.measures,
            "log_likelihood": log_likelihood,
        }
        self._snapshots.add(removed, em.next_moments)
        self._converged[removed] = em.converged
        return rating

    def _resolution(self, removed: int) -> int:
        """Return the finest batch worth a refit: in a large table, the count's standard error."""
        return max(1, min(math.isqrt(removed), self._training.n_rows // _STEPS_IN_TABLE))

    def _is_sketch(self, removed: int) -> bool:
        """Say whether a point lies past every possible cut, so that it serves only the plot."""
        return self._options.step == "auto" and removed > self._most

    def _batch(self, removed: int) -> int:
        """Return how many rows to remove before the next refit."""
        if not isinstance(self._options.step, str):
            return self._options.step
        n_rows = self._training.n_rows
        if self._is_sketch(removed):
            growth = max(n_rows / _ROWS_FOR_DOUBLING, 1.0)
        elif self._in_batches:
            growth = min(max(n_rows / _ROWS_FOR_DOUBLING, _SLOWEST_GROWTH), _FASTEST_GROWTH)
        else:
            return 1
        size = min(int(growth * (removed - self._n_gross)), n_rows // _FEWEST_BATCHES)
        return max(size, self._resolution(removed))


def _restart(
    request: FitRequest, selected: SelectedMixture, init_scheme: str
) -> Callable[[Array], Moments] | None:
    """Return what gives the start for a mask of kept rows; None continues from the last fit."""
    if init_scheme == "update":
        return None
    if init_scheme == "reinit":
        return lambda kept: request.restart(selected, kept)
    first = selected.partition
    if first is None:
        first = request.training.em(selected.model, selected.moments).step().labels()
    rows = request.training.rows(selected.model)
    return lambda kept: rows.partition_moments(np.where(kept, first, -1))


def as_columns(points: list[dict[str, float]]) -> dict[str, Array]:
    """Return one array for each measure, as in ``cv_results_``."""
    return {name: np.array([point[name] for point in points]) for name in points[0]}
