"""The removal path: fit, rate, remove the worst rows, and repeat."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._engine import EM, ROUNDING, Moments, TrainingSet
from ..._support import Array, Report
from .._masks import as_mask

# Under step="auto", a path with more row visits than this is walked in batches.
_MAX_SINGLE_STEP_VISITS = 500_000
_USUAL_BATCHES = 60
_MAX_SNAPSHOT_NUMBERS = 10_000_000


class Rating(NamedTuple):
    """A method's view of one fit."""

    measures: dict[str, float]  # "criterion" and any others
    normality: Array  # (n,) the lowest row goes next
    stop: bool = False


class RemovalPath:
    """The fits along one removal order.

    Parameters
    ----------
    training : TrainingSet
        The data.
    model : str
        The covariance model.
    gross : ndarray
        The rows removed before the first fit.
    bound : float
        The most mass to remove, that of the gross rows included.
    most : int
        The most rows that a rule may cut. Past it, ``step="auto"`` only sketches the curve.
    step : int or "auto"
        The rows removed per refit.
    rate : callable
        Returns the rating of a converged fit.
    restart : callable or None
        Returns the start for a mask of kept rows; None continues from the last fit.
    """

    def __init__(
        self,
        training: TrainingSet,
        model: str,
        gross: Array,
        bound: float,
        most: int,
        step: int | str,
        rate: Callable[[EM], Rating],
        restart: Callable[[Array], Moments] | None,
    ) -> None:
        self._training, self._model, self._rate, self._restart = training, model, rate, restart
        self._first, self._bound, self._most = len(gross), bound, most
        n_removable = bound / training.size * training.n_rows - len(gross)
        is_long = n_removable * training.n_rows > _MAX_SINGLE_STEP_VISITS
        self._in_batches = step == "auto" and is_long
        self._sketches = step == "auto"
        self._step = 1 if isinstance(step, str) else step
        self.order = gross
        self._removed_mass = [0.0, *training.weights.mass[gross].cumsum().tolist()]  # by count
        self.snapshots: dict[int, Moments] = {}
        self.converged: dict[int, bool] = {}
        self._points: dict[int, dict[str, float]] = {}

    def walk(self, start: Moments, must_stop: Callable[[Array], bool], report: Report) -> None:
        """Walk from the gross rows to the bound, or until ``must_stop(removed rows)``."""
        removed = self._first
        em = self._fit_from(lambda kept: start, removed)
        while True:
            rating = self._visit(em, removed)
            report(f"{self._removed_mass[removed]:.0f} of at most {self._bound:.0f}")
            rows = self._extend(rating.normality, self._batch(removed))
            if not len(rows):
                return
            if rating.stop or must_stop(self.order[self._first :]):
                self._extend(rating.normality, self._training.n_rows)
                return
            removed += len(rows)
            if self._restart is None:
                em.remove(rows)
                is_sketch = self._is_sketch(removed)
                rough = self._in_batches or is_sketch
                em.converge(max_iter=0 if is_sketch else None, rough=rough, renew_prior="once")
            else:
                em = self._fit_from(self._restart, removed)

    def refine(self, chosen: Callable[[dict[str, Array]], int], report: Report) -> None:
        """Halve the batches around the minimum and the ``chosen`` count until they are fine.

        The sketch stays as it is, since no cut can fall there.
        """
        while self._in_batches:
            curve = self.curve()
            counts, wanted = curve["_n_rows"], set()
            lowest = min(curve["criterion"].argmin(), counts.searchsorted(self._most))
            for index in (lowest, counts.searchsorted(chosen(curve))):
                near = counts[max(index - 1, 0) : index + 2]
                middles = np.minimum((near[:-1] + near[1:]) // 2, self._most)
                too_wide = np.diff(near) > self._resolution(counts[index])
                wanted.update(middles[too_wide & (near[:-1] < self._most)].tolist())
            if not wanted:
                return
            for count in sorted(wanted):
                self.add(count)
                report(f"refining at {count}")

    def add(self, count: int) -> None:
        """Evaluate the path at ``count`` removals, if it has not been yet."""
        if count in self._points:
            return
        if self._restart is None:
            em = start_at(self._training, self._model, self.order, self.snapshots, count)
            em.converge(rough=self._in_batches, renew_prior="once" if self._in_batches else "early")
        else:
            em = self._fit_from(self._restart, count)
        self._visit(em, count)

    def curve(self) -> dict[str, Array]:
        """Return the measures at every point visited, in order of removal."""
        return as_columns([self._points[count] for count in sorted(self._points)])

    def fills_bound(self, count: int) -> bool:
        """Say whether ``count`` removals leave no room for another row of the usual mass."""
        usual = min(np.median(self._training.weights.mass), self._removed_mass[count])
        return count > 0 and self._removed_mass[count] + usual > self._bound * (1 + ROUNDING)

    def _extend(self, normality: Array, count: int) -> Array:
        """Add up to ``count`` of the least normal rows to the order; return them."""
        weights = self._training.weights
        room = self._bound * (1 + ROUNDING) - self._removed_mass[-1]
        normality = np.where(weights.mass > room, np.inf, normality)
        normality[self.order] = np.inf
        if count == 1:
            rows = normality.argmin(axis=0, keepdims=True)
            rows = rows[normality[rows] < np.inf]
        else:
            count = int(min(count, room / weights.mass.min(), len(normality)))
            rows = np.argpartition(normality, count - 1)[:count]
            rows = rows[normality[rows].argsort()]
            rows = weights.first_within(rows[normality[rows] < np.inf], room)
        self.order = np.concatenate([self.order, rows])
        self._removed_mass += (self._removed_mass[-1] + weights.mass[rows].cumsum()).tolist()
        return rows

    def _fit_from(self, start: Callable[[Array], Moments], removed: int) -> EM:
        kept = ~as_mask(self.order[:removed], self._training.n_rows)
        em = self._training.em(self._model, start(kept), kept=kept)
        return em.converge(rough=self._in_batches)

    def _visit(self, em: EM, removed: int) -> Rating:
        rating = self._rate(em)
        log_likelihood = em.log_likelihood + em.size * self._training.coordinates.log_jacobian
        self._points[removed] = {
            "_n_rows": removed,
            "n_outliers": self._removed_mass[removed],
            **rating.measures,
            "log_likelihood": log_likelihood,
        }
        self.snapshots[removed], self.converged[removed] = em.next_moments, em.converged
        if len(self.snapshots) > max(_MAX_SNAPSHOT_NUMBERS // em.next_moments.scatters.size, 4):
            self.snapshots = dict(sorted(self.snapshots.items())[::2])
        return rating

    def _resolution(self, removed: int) -> int:
        """Return the finest batch worth a refit: one row, unless the curve is large."""
        return max(1, min(removed // 200, self._training.n_rows // 5000))

    def _is_sketch(self, removed: int) -> bool:
        """Say whether a point lies past every possible cut, so that it serves only the plot."""
        return self._sketches and removed > self._most

    def _batch(self, removed: int) -> int:
        size = self._step
        if self._in_batches or self._is_sketch(removed):
            n = self._training.n_rows
            slowest, fastest = (1.0, np.inf) if self._is_sketch(removed) else (0.1, 2.0)
            growth = min(max(n / 50_000, slowest), fastest)  # refits on many rows are dear
            size = min(int(growth * (removed - self._first)), n // 15)
            size = max(size, self._resolution(removed))
        return size


def as_columns(points: list[dict[str, float]]) -> dict[str, Array]:
    """Return one array for each measure, as in ``cv_results_``."""
    return {name: np.array([point[name] for point in points]) for name in points[0]}


def count_steps(n_rows: int, share: float, step: int | str) -> int:
    """Return about how many fits a path rates, if it may remove this share of the rows."""
    bound = round(share * n_rows)
    if not isinstance(step, str):
        return bound // step + 1
    return bound + 1 if bound * n_rows <= _MAX_SINGLE_STEP_VISITS else _USUAL_BATCHES


def start_at(
    training: TrainingSet, model: str, order: Array, snapshots: dict[int, Moments], count: int
) -> EM:
    """Return a run without ``order[:count]`` that starts from the nearest snapshot."""
    # A later snapshot is preferred: it has not been bent by rows that are now gone.
    nearest = min(snapshots, key=lambda at: (at < count, abs(at - count)))
    return training.em(model, snapshots[nearest], kept=~as_mask(order[:count], training.n_rows))
