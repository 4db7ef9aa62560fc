"""The BIC search over numbers of components and covariance models."""

from collections.abc import Callable, Sequence
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from ..._support import Array
from .._training_set import TrainingSet
from ..em import EM, MAX_SEARCH_ROWS, Moments
from ._candidates import (
    FEWEST_FAR_APART,
    NEAR_MISS,
    SCREEN_ITER,
    Candidate,
    as_candidate,
    fit_best,
    fit_partitions,
    least_cluster_size,
)
from ._moves import Move, clump, grow, shatter, shrink, tighten
from ._neighbors import LocalDensity
from ._starts import Starts

# An automatic search for clusters climbs its ladder on this many rows.
_LADDER_ROWS = 2_500
# Rungs of the ladder that must fail to improve BIC before the search stops climbing.
_PATIENCE = 2
_MAX_MOVES = 25
# The least gain in BIC that keeps the moves going, as a share of a component's price.
_WORTH_A_MOVE = 0.1


class SelectedMixture(NamedTuple):
    """The outcome of a search: where to start EM on all rows, and the BIC table."""

    model: str
    moments: Moments
    results: dict[str, Array]
    partition: Array | None = None  # the start itself, when there was nothing to choose
    converged: bool = True  # false if max_iter stopped the winner's first run
    is_capped: bool = False  # whether the moves stopped at the largest size that was allowed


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
        Whether each candidate has a noise component.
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
        self._fewest, self._most = fewest, most
        self._n_jobs, self._report = n_jobs, report
        self._makes_moves = isinstance(init, str) and init == "auto"
        self._table_size = training.size
        if isinstance(init, str):
            training = training.sample(MAX_SEARCH_ROWS)
        self._all = training
        if training.expects_outliers and self._makes_moves and not sizes:
            training = training.sample(max(_LADDER_ROWS, 50 * fewest))
        self._training = training
        self._starts = Starts(training, init, n_init, seed, max(sizes or [fewest]))
        self._candidates: dict[tuple[int, str], Candidate] = {}
        self._rungs = [fewest]
        self._best_fit: tuple[Candidate, EM] | None = None
        self._local_densities: dict[float, LocalDensity] = {}

    def run(self) -> SelectedMixture:
        """Return the winner."""
        if only := self._only_choice():
            return only
        self._screen(self._sizes or [self._fewest])
        self._climb()
        converged = self._best().converged or self._training.options.max_iter >= SCREEN_ITER
        if self._makes_moves:
            self._refine()
            while self._climb():  # the moves may have led off a plateau that stopped the ladder
                self._refine()
            if self._training is not self._all:
                self._widen()
            if not self._sizes and self._leap():
                self._refine()
        best = self._best()
        is_capped = self._makes_moves and best.n_components == max(self._sizes or [0])
        selected = self._selected(best.model, best.moments)
        return selected._replace(converged=converged, is_capped=is_capped)

    def _only_choice(self) -> SelectedMixture | None:
        """Return the start itself if there is nothing to choose, so that no iteration is spent."""
        if self._makes_moves or not self._sizes or len(self._sizes) > 1 or len(self._models) > 1:
            return None
        partition, *others = self._starts.partitions(self._sizes[0])
        if others:
            return None
        (model,) = self._models
        selected = self._selected(model, self._training.rows(model).partition_moments(partition))
        if self._training.size < self._table_size:
            return selected
        return selected._replace(partition=partition)

    def _climb(self) -> bool:
        """Try ever larger sizes, a few at a time, while BIC improves; say whether it did."""
        if self._sizes:
            return False
        best_before, largest = self._best(), self._largest_size()
        while sizes := [size for size in self._next_rungs() if size <= largest]:
            self._screen(sizes, turn=0)
        if self._best() is best_before:
            return False
        # Neighbouring rungs make up for each other, so only the best needs every start.
        if self._makes_moves:
            self._screen([self._best().n_components], turn=1)
        return True

    def _largest_size(self) -> int:
        """Return the most components that the rows could fill."""
        least = min(map(self._least_size, self._models))
        if self._noise and self._training.options.prior == "pooled":
            least = min(least, FEWEST_FAR_APART)
        return max(min(int(self._training.size) // least, self._training.n_rows, self._most), 1)

    def _next_rungs(self) -> list[int]:
        """Extend the ladder until enough rungs lie above the best size; return the new ones."""
        rungs, n_before = self._rungs, len(self._rungs)
        best = self._best().n_components
        while sum(rung > best for rung in rungs) < _PATIENCE:
            a_quarter_more = min(round(1.25 * rungs[-1]), self._most)
            rungs.append(max(rungs[-1] + 1, a_quarter_more))
        return rungs[n_before:]

    def _screen(self, sizes: Sequence[int], turn: int | None = None) -> None:
        """Fit every model at these sizes, from all starts, or from those whose ``turn`` it is."""
        partitions = [
            self._starts.partitions(size, None if turn is None else size + turn) for size in sizes
        ]
        serial = effective_n_jobs(self._n_jobs) == 1
        # A worker builds its tables once per task, so it is given a whole model.
        by_model = not serial and len(self._models) > 1
        groups = [partitions] if by_model else [[starts] for starts in partitions]
        tasks = [
            (self._training, model, group, self._noise, self._to_beat())
            for model in self._models
            for group in groups
        ]
        if serial:  # lazily, so that progress shows as it is made
            results = starmap(fit_partitions, tasks)
        else:
            results = Parallel(self._n_jobs)(starmap(delayed(fit_partitions), tasks))
        for candidate in chain.from_iterable(results):
            self._record(candidate)

    def _refine(self) -> None:
        """Shatter, remove, add, swap and tighten components while BIC improves."""
        moves: list[Move] = [shrink, grow, self._clump]
        if not self._sizes:
            moves.insert(0, shatter)
        if self._noise:
            moves.append(tighten)
        for _ in range(max(_MAX_MOVES, self._best().n_components)):
            best = self._best()
            if not any(self._improves(move, best) for move in moves):
                return

    def _widen(self) -> None:
        """Move from the ladder's sample to all rows, and add the components that it lacked."""
        growth, best_size = self._all.size / self._training.size, self._best().n_components
        on_sample = [c for c in self._candidates.values() if c.n_components <= best_size]
        self._training, self._candidates = self._all, {}
        for candidate in on_sample:
            em = self._all.start(candidate.model, candidate.moments.scaled(growth), self._noise)
            em.converge(max_iter=0, rough=True, renew_prior="once")
            self._record(as_candidate(em, self._least_size(candidate.model)))
        best = self._best()
        self._record(fit_best(self._all, best.model, [best.moments], self._noise, np.inf))
        for _ in range(_MAX_MOVES):
            best = self._best()
            self._apply(grow, best)
            self._apply(self._clump, best)
            if not self._best().beats(best, best.price):  # a narrow gain only refines a shape
                return

    def _leap(self) -> bool:
        """Try far larger sizes, as far as the rows' local density promises to pay for them.

        Many touching clusters look flat until nearly each has its Gaussian, so the ladder stops
        early. Say whether a larger size won.
        """
        before, training = self._best(), self._training
        em = self._fit_of(before)
        promised = 2 * training.size * self._local_density().least_divergence(em)  # in BIC
        price = before.n_parameters / before.n_components * np.log(training.size + 1)
        largest = min(before.n_components + promised / price, self._largest_size())
        n_leaps = int(np.log2(max(largest / before.n_components, 1)))
        if not n_leaps:
            return False
        self._starts = Starts(training, "auto", 1, 0, int(largest))
        self._screen([int(largest / 2**halvings) for halvings in reversed(range(n_leaps))], turn=0)
        # Among so many components a few often come out too small, so those are dropped.
        lowest: Candidate | None = min(self._candidates.values(), key=lambda c: c.bic)
        while lowest and lowest.degenerate and lowest.n_components > before.n_components:
            lowest = self._apply(shrink, lowest) if lowest.bic < self._best().bic else None
        if self._best() is before:
            return False
        self._rungs = [self._best().n_components // 2]
        self._climb()
        return True

    def _clump(self, em: EM, least_size: int, coded: Array) -> list[Moments]:
        return clump(em, least_size, self._local_density())

    def _local_density(self) -> LocalDensity:
        size = self._training.size
        if size not in self._local_densities:
            self._local_densities[size] = LocalDensity(self._training)
        return self._local_densities[size]

    def _improves(self, move: Move, best: Candidate) -> bool:
        """Try a move on the best candidate, then a swap; say whether either beat it."""
        moved, margin = self._apply(move, best), _WORTH_A_MOVE * best.price
        if moved is None or move is tighten or self._best().beats(best, margin):
            return self._best().beats(best, margin)
        # It may help as half of a swap. Where the size is free, only a narrow loss is made good.
        if self._sizes or best.degenerate or moved.bic < best.bic + NEAR_MISS * best.price:
            self._apply(grow if move is shrink else shrink, moved)
        return self._best().beats(best, margin)

    def _apply(self, move: Move, candidate: Candidate) -> Candidate | None:
        """Return the best fit that a move leads to, if it has any start to offer."""
        model, least = candidate.model, self._least_size(candidate.model)
        starts = move(self._fit_of(candidate), least, self._training.coded)
        starts = [start for start in starts if len(start.counts) <= self._most + 1]
        if not starts:
            return None
        found = fit_best(self._training, model, starts, self._noise, self._to_beat())
        if self._allows(found.n_components):
            self._record(found)
        return found

    def _fit_of(self, candidate: Candidate) -> EM:
        """Return a candidate as a run to be read. That of the best is kept, as each move asks."""
        if self._best_fit is not None and self._best_fit[0] is candidate:
            return self._best_fit[1]
        em = self._training.start(candidate.model, candidate.moments, self._noise).step()
        if candidate is self._best():
            self._best_fit = candidate, em
        return em

    def _allows(self, size: int) -> bool:
        return size in self._sizes if self._sizes else size >= self._fewest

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
        return candidate.bic - 2 * self._training.size * self._training.coordinates.log_jacobian

    def _selected(self, model: str, moments: Moments) -> SelectedMixture:
        rows = [self._candidates[key] for key in sorted(self._candidates)]
        shift = self._training.size * self._training.coordinates.log_jacobian
        results = {
            "n_components": np.array([c.n_components for c in rows], dtype=int),
            "covariance_type": np.array([c.model for c in rows], dtype="U3"),
            "bic": np.array([self._user_bic(c) for c in rows]),
            "log_likelihood": np.array([c.log_likelihood + shift for c in rows]),
            "n_parameters": np.array([c.n_parameters for c in rows]),
            "degenerate": np.array([c.degenerate for c in rows], dtype=bool),
        }
        if self._makes_moves:
            largest_first = np.argsort(-moments.counts.round(), kind="stable")
            moments = moments.take(largest_first)
        growth = self._table_size / self._training.size
        return SelectedMixture(model, moments.scaled(growth), results)
