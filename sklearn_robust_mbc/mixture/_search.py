"""The BIC search over numbers of components and covariance models."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
from joblib import effective_n_jobs
from sklearn.utils.parallel import Parallel, delayed

from .._typing import Array
from ._em import EM
from ._gaussians import Moments
from ._moves import confusion, grow, shrink, tighten
from ._problem import Problem, even_sample
from ._starts import Starts

# This also bounds Ward's method, which may hold all pairwise distances.
MAX_SEARCH_ROWS = 10_000
# Candidates only need ranking; the winner is then converged in full.
_SCREEN_TOL, _SCREEN_ITER = 1e-5, 60
_TRIAL_ITER = 6
# Rungs of the ladder that must fail to improve BIC before the search stops climbing.
_PATIENCE = 2
_MAX_MOVES = 25


class Candidate(NamedTuple):
    """One fitted mixture. A degenerate one has a component too small to estimate."""

    degenerate: bool
    bic: float
    model: str
    moments: Moments
    log_likelihood: float
    n_parameters: float
    converged: bool

    @property
    def n_components(self) -> int:
        """The number of Gaussian components."""
        return len(self.moments.counts)

    def beats(self, other: "Candidate", margin: float = 0.0) -> bool:
        """Say whether this is the better choice, by more than ``margin`` in BIC."""
        return (self.degenerate, self.bic + margin) < (other.degenerate, other.bic)


class Choice(NamedTuple):
    """The outcome of a search: where to start EM on all rows, and the BIC table."""

    model: str
    moments: Moments
    results: dict[str, Array]
    partition: Array | None = None  # the start itself, when there was nothing to choose
    cut_short: bool = False  # whether max_iter stopped the winner's first run


class Search:
    """Find the best mixture for a problem.

    Parameters
    ----------
    problem : Problem
        The data. Past ``MAX_SEARCH_ROWS`` rows the search sees a sample.
    sizes : sequence of int, or None
        The numbers of components to try; None climbs until BIC stops improving.
    models : sequence of str
        The covariance models to try.
    noise : bool
        Whether each candidate has a uniform component.
    init, n_init, seed
        The starts.
    n_jobs : int or None
        Passed to joblib.
    report : callable
        Receives a line of text for each candidate.
    """

    def __init__(
        self,
        problem: Problem,
        sizes: Sequence[int] | None,
        models: Sequence[str],
        *,
        noise: bool,
        init: str | Array,
        n_init: int,
        seed: int,
        n_jobs: int | None,
        report: Callable[[str], None],
    ) -> None:
        self._sizes, self._models, self._noise = sizes, models, noise
        self._n_jobs, self._report = n_jobs, report
        self._refines = isinstance(init, str) and init == "auto"
        self._n_all_rows = problem.n_rows
        if problem.n_rows > MAX_SEARCH_ROWS and isinstance(init, str):
            problem = problem.subset(even_sample(problem.Z, MAX_SEARCH_ROWS))
        self._problem = problem
        self._starts = Starts(problem, init, n_init, seed, max(sizes or [1]))
        self._table: dict[tuple[int, str], Candidate] = {}

    def run(self) -> Choice:
        """Return the winner."""
        if self._sizes and len(self._sizes) == len(self._models) == 1 and not self._refines:
            partitions = self._starts.partitions(self._sizes[0])
            if len(partitions) == 1:  # nothing to choose, so no iteration is spent here
                moments = self._problem.table(self._models[0]).partition_moments(partitions[0])
                whole = self._problem.n_rows == self._n_all_rows
                choice = self._choice(self._models[0], moments)
                return choice._replace(partition=partitions[0] if whole else None)
        for sizes in [self._sizes] if self._sizes else self._ladder():
            self._screen(sizes)
        best = self._best()
        cut_short = (
            not best.converged and self._problem.settings(best.model).max_iter < _SCREEN_ITER
        )
        if self._refines:
            best = self._refine(best)
        return self._choice(best.model, best.moments)._replace(cut_short=cut_short)

    def _ladder(self) -> Iterator[list[int]]:
        """Yield ever larger sizes, a few at a time, for as long as BIC improves."""
        most = max(self._problem.n_rows // min(map(self._least_size, self._models)), 1)
        rungs = [1]
        yield rungs
        while True:
            best = self._best().n_components
            missing = _PATIENCE + (best > 6) - sum(rung > best for rung in rungs)
            wave = []
            for _ in range(missing):
                rungs.append(max(rungs[-1] + 1, round(1.25 * rungs[-1])))
                wave += rungs[-1:] if rungs[-1] <= most else []
            if not wave:
                return
            yield wave

    def _screen(self, sizes: Sequence[int]) -> None:
        """Fit every model at these sizes."""
        partitions = [self._starts.partitions(size) for size in sizes]
        serial = effective_n_jobs(self._n_jobs) == 1
        # A worker builds its tables once per task, so it is given a whole model.
        whole = not serial and len(self._models) > 1
        tasks = [
            (self._problem, model, group, self._noise, self._least_size(model))
            for model in self._models
            for group in ([partitions] if whole else [[starts] for starts in partitions])
        ]
        if serial:  # lazily, so that progress shows as it is made
            results = starmap(_fit_partitions, tasks)
        else:
            results = Parallel(self._n_jobs)(starmap(delayed(_fit_partitions), tasks))
        for candidate in chain.from_iterable(results):
            self._record(candidate)

    def _refine(self, best: Candidate) -> Candidate:
        """Add, remove, swap and tighten components while BIC improves."""
        least = self._least_size(best.model)

        def neighbor(candidate: Candidate, step: int) -> Candidate | None:
            em = self._problem.start(best.model, candidate.moments, self._noise).refit(max_iter=0)
            if step:
                starts = grow(em, least, self._problem.stray) if step > 0 else shrink(em, least)
            else:
                starts = tighten(em)
            if not starts:
                return None
            found = _fit_best(self._problem, best.model, starts, self._noise, least)
            if self._sizes is None or found.n_components in self._sizes:
                self._record(found)
            return found

        for _ in range(_MAX_MOVES):
            for step in (-1, 1, 0) if self._noise else (-1, 1):
                moved = neighbor(best, step)
                if step and moved is not None and not self._best().beats(best, 1.0):
                    neighbor(moved, -step)
                if self._best().beats(best, 1.0):
                    break
            else:
                break
            best = self._best()
        return self._best()

    def _least_size(self, model: str) -> int:
        """Return the fewest rows on which a component of ``model`` is believed."""
        p = self._problem.Z.shape[0]
        needed = p + 1 if model[2] == "V" or model[1:] == "VE" else 2 * ("V" in model)
        if not self._noise:
            return max(needed, 1)
        # Beside outliers a cluster needs twice that, or a few of them would pass for one.
        # In wide data a prior lends what the rows lack.
        least = min(2 * needed, max(self._problem.n_rows // 8, 10))
        return max(least, 6, needed if self._problem.settings(model).prior is None else 0)

    def _record(self, candidate: Candidate) -> None:
        key = candidate.n_components, candidate.model
        if key not in self._table or candidate.beats(self._table[key]):
            self._table[key] = candidate
        self._report(f"{key[0]} components, {key[1]}: BIC {self._user_bic(candidate):.1f}")

    def _best(self) -> Candidate:
        # Rounding lets the first of two equivalent models win, whatever the last digits.
        return min(self._table.values(), key=lambda c: (c.degenerate, round(c.bic, 4)))

    def _user_bic(self, candidate: Candidate) -> float:
        return candidate.bic - 2 * self._problem.n_rows * self._problem.frame.log_jacobian

    def _choice(self, model: str, moments: Moments) -> Choice:
        rows = [self._table[key] for key in sorted(self._table)]
        shift = self._problem.n_rows * self._problem.frame.log_jacobian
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
        return Choice(model, moments.scaled(self._n_all_rows / self._problem.n_rows), results)


def _candidate(em: EM, least_size: int) -> Candidate:
    bic = em.n_parameters * np.log(em.n_rows) - 2 * em.log_likelihood
    if em.background is not None:
        bic += 2 * confusion(em)
    degenerate = len(em.moments.counts) > 1 and em.moments.counts.min() < least_size - 0.5
    model = em.settings.model
    return Candidate(
        bool(degenerate), bic, model, em.moments, em.log_likelihood, em.n_parameters, em.converged
    )


def _fit_best(
    problem: Problem, model: str, starts: list[Moments], noise: bool, least_size: int
) -> Candidate:
    """Give each start a few iterations, and let the leader finish."""
    runs = [problem.start(model, start, noise) for start in starts]
    tol, max_iter = max(_SCREEN_TOL, runs[0].settings.tol), runs[0].settings.max_iter
    if len(runs) > 1:
        trials = [_candidate(run.fit(tol, min(_TRIAL_ITER, max_iter)), least_size) for run in runs]
        runs = [runs[min(range(len(runs)), key=lambda i: trials[i][:2])]]
    return _candidate(runs[0].fit(tol, min(_SCREEN_ITER, max_iter)), least_size)


def _fit_partitions(
    problem: Problem, model: str, groups: list[list[Array]], noise: bool, least_size: int
) -> list[Candidate]:
    """Return the best candidate from each group of starting partitions."""
    moments = problem.table(model).partition_moments
    return [
        _fit_best(problem, model, list(map(moments, group)), noise, least_size) for group in groups
    ]
