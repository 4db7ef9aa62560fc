"""Fitting one candidate of the search, and deciding whether to believe it."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist, pdist

from ..._support import Array
from .._training_set import FEW_ROWS, TrainingSet
from ..em import EM, Moments, Uniform, diagonals
from ._moves import shrink

# Candidates only need ranking; the winner is then converged in full.
SCREEN_ITER, _LAP = 60, 6
# Beside outliers, fewer rows than this could be a few of them.
_FEWEST = 6
_FAR_APART = 10.0  # in standard deviations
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

    def beats(self, other: "Candidate", margin: float = 0.0) -> bool:
        """Say whether this is the better choice, by more than ``margin`` in BIC."""
        return (self.degenerate, self.bic + margin) < (other.degenerate, other.bic)


def _candidate(em: EM, least_size: int) -> Candidate:
    bic = em.n_parameters * np.log(em.n_rows) - 2 * em.log_likelihood
    if em.n_rows < FEW_ROWS and isinstance(em.background, Uniform) and em.background.most < 1:
        # Chance clumps are common in few rows, and the noise rows have set their own box.
        sides = min(em.n_rows - em.counts.sum(), 2 * em.rows.n_features)
        bic += em.n_parameters * np.log(FEW_ROWS / em.n_rows) + 2 * sides
    model = em.settings.model
    return Candidate(
        _is_degenerate(em, least_size),
        bic,
        model,
        em.next_moments,
        em.log_likelihood,
        em.n_parameters,
        em.converged,
        em.price,
    )


def _is_degenerate(em: EM, least_size: int) -> bool:
    """Say whether a component is too small to be believed."""
    counts, means, scatters = em.next_moments
    if len(counts) == 1 or counts.min() >= least_size - 0.5:
        return False
    if em.background is None or em.settings.prior != "pooled":
        return True
    # The least size stops a few outliers passing for a cluster beside a much larger one.
    if counts.min() >= max(counts.max() / 3, _FEWEST) - 0.5:
        return False
    variance = diagonals(scatters).mean(axis=1).sum() / max(counts.sum() - len(counts), 1)
    far = pdist(means, "sqeuclidean").min() > _FAR_APART**2 * variance
    return not (far and counts.min() >= max(counts.max(), _FEWEST) / 2 - 0.5)


def fit_best(
    training: TrainingSet,
    model: str,
    starts: list[Moments],
    noise: bool,
    least_size: int,
    to_beat: float = np.inf,
) -> Candidate:
    """Give each start one lap, and let the leader go on while it can still reach ``to_beat``."""
    budget = min(SCREEN_ITER, training.settings(model).max_iter)
    runs = (training.start(model, start, noise) for start in starts)  # two are held at a time
    runs = (run.fit(max_iter=min(_LAP, budget), rough=True) for run in runs)
    found, leader = min(((_candidate(r, least_size), r) for r in runs), key=lambda c: c[0][:2])
    for left in range(budget, 0, -_LAP):
        leader.refit(max_iter=min(_LAP, left), rough=True)
        before, found = found, _candidate(leader, least_size)
        hope = max(before.bic - found.bic, 0) * left / _LAP + found.price  # at its present pace
        if leader.converged or found.bic - hope > to_beat:
            break
    return found


def fit_partitions(
    training: TrainingSet,
    model: str,
    groups: list[list[Array]],
    noise: bool,
    least_size: int,
    to_beat: float,
) -> list[Candidate]:
    """Return the best candidate from each group of starting partitions."""
    moments = training.rows(model).partition_moments
    return [
        fit_best(training, model, list(map(moments, group)), noise, least_size, to_beat)
        for group in groups
    ]


def rescored(
    training: TrainingSet, candidate: Candidate, noise: bool, least_size: int, growth: float
) -> Candidate:
    """Return a candidate from a sample as it fares on ``growth`` times as many rows."""
    em = training.start(candidate.model, candidate.moments.scaled(growth), noise).refit(
        max_iter=1, rough=True
    )
    return _candidate(em, least_size)


def pruned(training: TrainingSet, em: EM, fewest: int) -> EM:
    """Return a fit with heavy tails, less the components that only stood in for those tails."""
    noise, model = em.background is not None, em.settings.model
    least = least_cluster_size(training, model, True)
    while len(em.counts) > fewest and (tails := em.gaussians.tails) is not None:
        runs = []
        for start in shrink(em, least, training.stray):
            nearest = cdist(start.means, em.gaussians.means).argmin(axis=1)
            run = training.start(model, start, noise, tails.take(nearest))
            runs.append(run.fit(max_iter=_LAP, rough=True))
        leader = min(runs, key=lambda run: _candidate(run, least).bic)
        leader.refit(max_iter=2 * _LAP, rough=True)
        if _candidate(leader, least).bic >= _candidate(em, least).bic:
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
    least = min(2 * needed, training.n_rows // 8)
    return max(least, _FEWEST, needed if training.settings(model).prior is None else 0)
