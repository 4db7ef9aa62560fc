"""Fitting one candidate of the search, and deciding whether to believe it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ..._support import Array
from .._training_set import FEW_ROWS, TrainingSet
from ..em import EM, MAX_SEARCH_ROWS, Moments, Uniform, diagonals
from ._moves import grow, observed_sizes, shrink
from ._starts import Starts

# Candidates only need ranking; the winner is then converged in full.
SCREEN_ITER, _LAP = 60, 6
# A run is abandoned if it will miss the best BIC by over this share of a component's price.
NEAR_MISS = 0.25
# Beside outliers, fewer rows than this could be a few of them.
_FEWEST = 6
# Fewer will do if all components are this many standard deviations apart.
FEWEST_FAR_APART, _FAR_APART = 3, 10.0
# The rows (per feature, and besides) that a component needs for its own parameters.
_ROWS_NEEDED = {
    **dict.fromkeys(("EII", "EEI", "EEE"), (0, 0)),  # only a mean
    **dict.fromkeys(("VII", "VEI", "EVI", "VVI", "VEE"), (0, 2)),  # variances
    **dict.fromkeys(("EVE", "VVE", "EEV", "VEV", "EVV", "VVV"), (1, 1)),  # a matrix
}


class Candidate(NamedTuple):
    """One fitted mixture. A degenerate one has a component too small to estimate."""

    degenerate: bool
    bic: float
    model: str
    moments: Moments
    log_likelihood: float
    n_parameters: float
    converged: bool
    price: float

    @property
    def n_components(self) -> int:
        """The number of Gaussian components."""
        return len(self.moments.counts)

    @property
    def rank(self) -> tuple[bool, float]:
        """What candidates are sorted by, the best first."""
        return self.degenerate, self.bic

    def beats(self, other: "Candidate", margin: float = 0.0) -> bool:
        """Say whether this is the better choice, by more than ``margin`` in BIC."""
        return (self.degenerate, self.bic + margin) < other.rank


def as_candidate(em: EM, least_size: int) -> Candidate:
    """Return a run's BIC, and what else the search needs to know of it."""
    bic = em.n_parameters * np.log(em.size) - 2 * em.log_likelihood
    expects_outliers = isinstance(em.background, Uniform) and em.background.most < 1
    if expects_outliers and em.size < FEW_ROWS:
        # Chance clumps are common in few rows, and the noise rows have set their own box.
        n_sides = min(em.size - em.counts.sum(), 2 * em.rows.n_features)
        bic += em.n_parameters * np.log(FEW_ROWS / em.size) + 2 * n_sides
    return Candidate(
        _is_degenerate(em, least_size),
        bic,
        em.settings.model,
        em.next_moments,
        em.log_likelihood,
        em.n_parameters,
        em.converged,
        em.price,
    )


def _is_degenerate(em: EM, least_size: int) -> bool:
    """Say whether a component is too small to be believed."""
    counts, means, scatters, _ = em.next_moments
    sizes = observed_sizes(em)
    smallest = sizes.min() + 0.5  # soft counts fall a little short
    if len(counts) == 1 or smallest >= least_size:
        return False
    if em.background is None or em.settings.prior != "pooled":
        return True
    # The least size stops a few outliers passing for a cluster beside a much larger one.
    # Components of like size borrow their covariance, and need only be more than chance.
    variance = diagonals(scatters).mean(axis=1).sum() / max(counts.sum() - len(counts), 1)
    far_apart = pdist(means, "sqeuclidean").min() > _FAR_APART**2 * variance
    return smallest < max(sizes.max() / 3, FEWEST_FAR_APART if far_apart else _FEWEST)


def race(runs: Iterable[EM], least_size: int, to_beat: float = np.inf) -> tuple[Candidate, EM]:
    """Give each run one lap, and let the leader go on while it can still reach ``to_beat``."""
    best: tuple[Candidate, EM] | None = None
    for run in runs:
        goal = to_beat + NEAR_MISS * run.price
        if best is not None and not best[0].degenerate:
            goal = min(goal, best[0].bic)
        run.converge(max_iter=min(_LAP, run.settings.max_iter), rough=True, goal=goal)
        entry = as_candidate(run, least_size)
        if best is None or entry.beats(best[0]):
            best = entry, run
    assert best is not None
    found, leader = best
    goal = to_beat + NEAR_MISS * leader.price
    for steps_left in range(min(SCREEN_ITER, leader.settings.max_iter), 0, -_LAP):
        if leader.gave_up:
            break
        leader.converge(max_iter=min(_LAP, steps_left), rough=True, renew_prior="once", goal=goal)
        found = as_candidate(leader, least_size)
        if leader.converged:
            break
    return found, leader


def fit_best(
    training: TrainingSet, model: str, starts: Iterable[Moments], noise: bool, to_beat: float
) -> Candidate:
    """Return the best candidate that these starts lead to."""
    runs = (training.start(model, start, noise) for start in starts)  # two are held at a time
    return race(runs, least_cluster_size(training, model, noise), to_beat)[0]


def fit_partitions(
    training: TrainingSet, model: str, groups: list[list[Array]], noise: bool, to_beat: float
) -> list[Candidate]:
    """Return the best candidate from each group of starting partitions."""
    moments = training.rows(model).partition_moments
    return [fit_best(training, model, map(moments, group), noise, to_beat) for group in groups]


def larger_fits(
    training: TrainingSet, model: str, moments: Moments, n_extra: int
) -> Iterator[Moments]:
    """Yield up to ``n_extra`` fits with noise, each a component larger, while BIC improves."""
    sample = training.sample(MAX_SEARCH_ROWS)
    growth, least = training.size / sample.size, least_cluster_size(sample, model, noise=True)
    trees = Starts(sample, "auto", n_init=1, seed=0, least_rows=len(moments.counts))
    em = sample.start(model, moments.scaled(1 / growth), noise=True)
    best = as_candidate(em.converge(max_iter=0, renew_prior="once"), least)
    for _ in range(n_extra):
        cuts = map(em.rows.partition_moments, trees.partitions(best.n_components + 1))
        starts = [*grow(em, least, sample.coded), *cuts]
        found, em = race((sample.start(model, start, noise=True) for start in starts), least)
        if not found.beats(best) or found.n_components <= best.n_components:
            return
        best = found
        yield best.moments.scaled(growth)


def prune_components(training: TrainingSet, em: EM, fewest: int) -> EM:
    """Return a fit with heavy tails, less the components that only stood in for those tails."""
    noise, model = em.background is not None, em.settings.model
    least = least_cluster_size(training, model, noise=True)
    while len(em.counts) > fewest:
        tails, bic, runs = em.gaussians.tails, as_candidate(em, least).bic, []
        assert tails is not None
        for start in shrink(em, least, training.coded):
            nearest = cdist(start.means, em.gaussians.means).argmin(axis=1)
            runs.append(training.start(model, start, noise, tails.take(nearest)))
        smaller, leader = race(runs, least, to_beat=bic)
        if smaller.bic >= bic:
            break
        em = leader
    return em


def least_cluster_size(training: TrainingSet, model: str, noise: bool) -> int:
    """Return the fewest rows on which a component of ``model`` is believed."""
    per_feature, besides = _ROWS_NEEDED[model]
    needed = per_feature * training.n_columns + besides
    if not noise:
        return max(needed, 1)
    # Beside outliers a cluster needs twice that, or a few of them would pass for one.
    # In wide data a prior lends what the rows lack.
    least = min(2 * needed, int(training.size) // 8)
    if training.options.prior is None:
        least = max(least, needed)
    return max(least, _FEWEST)
