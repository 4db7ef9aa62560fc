"""Quick searches with noise, on which the choice of transforms and factors rests."""

from typing import NamedTuple

import numpy as np

from ..._support import Array
from .._training_set import TrainingSet
from ..em import EM, Moments, is_wide
from ._candidates import FEWEST_ROWS, LAP, Candidate
from ._grow import with_cuts
from ._starts import Starts


class _Run(NamedTuple):
    em: EM
    bic: float


def rough_fit(training: TrainingSet, *partitions: Array) -> EM:
    """Return a quick fit, from Ward's groups and any other ``partitions``."""
    starts = Starts(training, "auto", n_init=1, seed=0, least_rows=1)

    def better(best: _Run, labels: Array) -> _Run:
        run = _run(training, _moments(training, labels), best.bic)
        return run if run.bic < best.bic else best

    best = _run(training, _moments(training, starts.partitions(1)[0]))
    size = 2
    while size <= training.size // (2 * FEWEST_ROWS) and size <= 2 * len(best.em.counts) + 1:
        best = better(best, *starts.partitions(size))
        size = 2 * size - 1
    # The starts leave out isolated rows, so a small far group may have fallen to the noise.
    if training.weights.mass @ best.em.left_out >= FEWEST_ROWS:
        best = better(best, 1 + best.em.inlier_labels())
    for labels in partitions:
        best = better(best, labels)
    return best.em


def rough_refit(training: TrainingSet, labels: Array) -> EM:
    """Return a quick fit from the groups of another, which may have missed one."""
    first = _run(training, _moments(training, labels))
    cut = _run(training, with_cuts(first.em, 1, 2 * FEWEST_ROWS, np.inf), first.bic)
    return cut.em if cut.bic < first.bic else first.em


def rough_gain(training: TrainingSet, em: EM) -> float:
    """Return the BIC by which a rough fit beats one Gaussian."""
    if len(em.counts) == 1:
        return 0.0
    one = em.next_moments.union(range(len(em.counts)))
    alone = training.start(em.settings.model, one, noise=True).converge(max_iter=LAP, rough=True)
    return Candidate.of(alone, 0).bic - Candidate.of(em, 0).bic


def _model(training: TrainingSet) -> str:
    return "VVI" if is_wide(training.size, len(training.Z)) else "VVV"


def _moments(training: TrainingSet, labels: Array) -> Moments:
    return training.rows(_model(training)).partition_moments(labels)


def _run(training: TrainingSet, start: Moments, goal: float = np.inf) -> _Run:
    """Take one lap, or less if a BIC ``goal`` is out of reach."""
    em = training.start(_model(training), start, noise=True)
    em.converge(max_iter=LAP, rough=True, renew_prior="once", goal=goal)
    return _Run(em, Candidate.of(em, 0).bic)
