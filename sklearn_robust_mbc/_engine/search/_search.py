"""The BIC search over numbers of components and covariance models."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from ..._support import Array
from .._training_set import TrainingSet, even_sample
from ..em import MAX_SEARCH_ROWS, Moments
from ._candidates import (
    SCREEN_ITER,
    Candidate,
    fit_best,
    fit_partitions,
    least_cluster_size,
    rescored,
)
from ._moves import Move, grow, shatter, shrink, tighten
from ._starts import Starts

# An automatic search for clusters climbs its ladder on this many rows.
_LADDER_ROWS = 2_500
# Rungs of the ladder that must fail to improve BIC before the search stops climbing.
_PATIENCE = 2
_MAX_MOVES = 25
# The least gain in BIC that keeps the moves going, as a share of a component's price.
_WORTH_A_MOVE = 0.1
# A move that does not help alone may help as half of a swap.
_OPPOSITE = {shrink: grow, grow: shrink, shatter: shrink}


class SelectedMixture(NamedTuple):
    """The outcome of a search: where to start EM on all rows, and the BIC table."""

    model: str
    moments: Moments
    results: dict[str, Array]
    partition: Array | None = None  # the start itself, when there was nothing to choose
    cut_short: bool = False  # whether max_iter stopped the winner's first run
    richer: tuple[Moments, ...] = ()  # better fits with more components than were allowed


class BICSearch:
    """Find the best mixture for a training set.

    Parameters
    ----------
    training : TrainingSet
        The data. Past ``MAX_SEARCH_ROWS`` rows the search sees a sample.
    sizes : sequence of int, or None
        The numbers of components to try; None climbs until BIC stops improving.
    models : sequence of str
        The covariance models to try.
    noise : bool
        Whether each candidate has a uniform component.
    fewest, most : int
        The sizes at which the climb starts and stops, whatever BIC says.
    init, n_init, seed
        The starts.
    n_jobs : int or None
        Passed to joblib.
    report : callable
        Receives a line of text for each candidate.
    """

    def __init__(
        self,
        training: TrainingSet,
        sizes: Sequence[int] | None,
        models: Sequence[str],
        *,
        noise: bool,
        fewest: int,
        most: int,
        init: str | Array,
        n_init: int,
        seed: int,
        n_jobs: int | None,
        report: Callable[[str], None],
    ) -> None:
        self._sizes, self._models, self._noise = sizes, models, noise
        self._most, self._n_jobs, self._report = most, n_jobs, report
        self._fewest = fewest
        self._refines = isinstance(init, str) and init == "auto"
        self._n_all_rows = training.n_rows
        if training.n_rows > MAX_SEARCH_ROWS and isinstance(init, str):
            training = training.subset(even_sample(training.Z, MAX_SEARCH_ROWS))
        self._training = self._all = training
        for_clusters = training.noise.most < 1 and self._refines and not sizes
        size = max(_LADDER_ROWS, 50 * fewest)
        if for_clusters and training.n_rows > size:
            self._training = training = training.subset(even_sample(training.Z, size))
        self._starts = Starts(training, init, n_init, seed, max(sizes or [fewest]))
        self._candidates: dict[tuple[int, str], Candidate] = {}
        self._rungs = [fewest]

    def run(self, n_extra: int = 0) -> SelectedMixture:
        """Return the winner, and up to ``n_extra`` better fits that are larger than allowed."""
        if self._sizes and len(self._sizes) == len(self._models) == 1 and not self._refines:
            partitions = self._starts.partitions(self._sizes[0])
            if len(partitions) == 1:  # nothing to choose, so no iteration is spent here
                moments = self._training.rows(self._models[0]).partition_moments(partitions[0])
                whole = self._training.n_rows == self._n_all_rows
                selected = self._selected(self._models[0], moments)
                return selected._replace(partition=partitions[0] if whole else None)
        self._screen(self._sizes or [self._fewest])
        self._climb()
        best = self._best()
        cut_short = (
            not best.converged and self._training.settings(best.model).max_iter < SCREEN_ITER
        )
        if self._refines:
            self._refine()
            while self._climb():  # the moves may have led off a plateau that stopped the ladder
                self._refine()
            if self._training is not self._all:
                self._widen()
            best = self._best()
        capped = self._refines and self._sizes and best.n_components == self._sizes[-1]
        richer = tuple(self._richer(best.model, n_extra)) if capped else ()
        return self._selected(best.model, best.moments)._replace(cut_short=cut_short, richer=richer)

    def _richer(self, model: str, n_extra: int) -> Iterator[Moments]:
        """Yield fits with one more component each, while BIC improves."""
        best, least = self._best(), self._least_size(model)
        for _ in range(n_extra):
            em = self._training.start(model, best.moments, self._noise).step()
            cuts = self._starts.partitions(best.n_components + 1)
            starts = [*grow(em, least, self._training.stray), *map(em.rows.partition_moments, cuts)]
            found = fit_best(self._training, model, starts, self._noise, least)
            if not found.beats(best) or found.n_components <= best.n_components:
                return
            best = found
            yield best.moments.scaled(self._n_all_rows / self._training.n_rows)

    def _climb(self) -> bool:
        """Try ever larger sizes, a few at a time, while BIC improves; say whether it did."""
        if self._sizes:
            return False
        least = min(map(self._least_size, self._models))
        if self._noise and self._training.settings(self._models[0]).prior == "pooled":
            least = min(least, 3)  # groups that are far apart are believed sooner
        most = max(min(self._training.n_rows // least, self._most), 1)
        rungs, first = self._rungs, self._best()
        while True:
            best, wave = self._best().n_components, []
            while sum(rung > best for rung in rungs) < _PATIENCE:
                rungs.append(max(rungs[-1] + 1, min(round(1.25 * rungs[-1]), self._most)))
                wave += rungs[-1:] if rungs[-1] <= most else []
            if not wave:
                return self._best() is not first
            self._screen(wave)

    def _screen(self, sizes: Sequence[int]) -> None:
        """Fit every model at these sizes."""
        partitions = [self._starts.partitions(size) for size in sizes]
        serial = effective_n_jobs(self._n_jobs) == 1
        # A worker builds its tables once per task, so it is given a whole model.
        whole = not serial and len(self._models) > 1
        tasks = [
            (self._training, model, group, self._noise, self._least_size(model), self._to_beat())
            for model in self._models
            for group in ([partitions] if whole else [[starts] for starts in partitions])
        ]
        if serial:  # lazily, so that progress shows as it is made
            results = starmap(fit_partitions, tasks)
        else:
            results = Parallel(self._n_jobs)(starmap(delayed(fit_partitions), tasks))
        for candidate in chain.from_iterable(results):
            self._record(candidate)

    def _refine(self) -> None:
        """Shatter, remove, add, swap and tighten components while BIC improves."""
        moves = [shatter] * (not self._sizes) + [shrink, grow] + [tighten] * self._noise
        for _ in range(_MAX_MOVES):
            best = self._best()
            if not any(self._improves(move, best) for move in moves):
                return

    def _widen(self) -> None:
        """Move from the ladder's sample to all rows, and add the components that it lacked."""
        growth, top = self._all.n_rows / self._training.n_rows, self._best().n_components
        self._training = training = self._all
        self._candidates = {
            (size, model): rescored(training, found, self._noise, self._least_size(model), growth)
            for (size, model), found in self._candidates.items()
            if size <= top
        }
        best = self._best()
        least = self._least_size(best.model)
        self._record(fit_best(training, best.model, [best.moments], self._noise, least))
        for _ in range(_MAX_MOVES):
            best = self._best()
            self._apply(grow, best)
            if not self._best().beats(best, best.price):  # a narrow gain only refines a shape
                return

    def _improves(self, move: Move, best: Candidate) -> bool:
        """Try a move on the best candidate, then a swap; say whether either beat it."""
        moved, margin = self._apply(move, best), _WORTH_A_MOVE * best.price
        if moved is not None and move in _OPPOSITE and not self._best().beats(best, margin):
            self._apply(_OPPOSITE[move], moved)
        return self._best().beats(best, margin)

    def _apply(self, move: Move, candidate: Candidate) -> Candidate | None:
        """Return the best fit that a move leads to, if it has any start to offer."""
        model, least = candidate.model, self._least_size(candidate.model)
        em = self._training.start(model, candidate.moments, self._noise).step()
        starts = move(em, least, self._training.stray)
        if not (starts := [start for start in starts if len(start.counts) <= self._most + 1]):
            return None
        found = fit_best(self._training, model, starts, self._noise, least, self._to_beat())
        if found.n_components in self._sizes if self._sizes else found.n_components >= self._fewest:
            self._record(found)
        return found

    def _to_beat(self) -> float:
        return min((c.bic for c in self._candidates.values() if not c.degenerate), default=np.inf)

    def _least_size(self, model: str) -> int:
        return least_cluster_size(self._training, model, self._noise)

    def _record(self, candidate: Candidate) -> None:
        key = candidate.n_components, candidate.model
        if key not in self._candidates or candidate.beats(self._candidates[key]):
            self._candidates[key] = candidate
        self._report(f"{key[0]} components, {key[1]}: BIC {self._user_bic(candidate):.1f}")

    def _best(self) -> Candidate:
        # Rounding lets the first of two equivalent models win, whatever the last digits.
        return min(self._candidates.values(), key=lambda c: (c.degenerate, round(c.bic, 4)))

    def _user_bic(self, candidate: Candidate) -> float:
        return candidate.bic - 2 * self._training.n_rows * self._training.coordinates.log_jacobian

    def _selected(self, model: str, moments: Moments) -> SelectedMixture:
        rows = [self._candidates[key] for key in sorted(self._candidates)]
        shift = self._training.n_rows * self._training.coordinates.log_jacobian
        results = {
            "n_components": np.array([c.n_components for c in rows], dtype=int),
            "covariance_type": np.array([c.model for c in rows], dtype="U3"),
            "bic": np.array([self._user_bic(c) for c in rows]),
            "log_likelihood": np.array([c.log_likelihood + shift for c in rows]),
            "n_parameters": np.array([c.n_parameters for c in rows]),
            "degenerate": np.array([c.degenerate for c in rows], dtype=bool),
        }
        if self._refines:
            moments = moments.take(np.argsort(-moments.counts.round(), kind="stable"))
        return SelectedMixture(
            model, moments.scaled(self._n_all_rows / self._training.n_rows), results
        )
