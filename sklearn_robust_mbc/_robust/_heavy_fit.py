"""Fitting components with heavy tails, whose steps are dear and many."""

from collections.abc import Callable
from typing import NamedTuple

from .._engine import EM, TrainingSet
from .._support import Array

# The slow steps are taken on this many rows.
_MAX_TAIL_ROWS = 10_000
_STEPS_ON_ALL = 10  # the sample has done the slow part, and each of these is dear


class HeavyFit(NamedTuple):
    """A fit with heavy tails."""

    em: EM
    log_likelihood: float  # in the user's units
    converged: bool  # on the sample, if the table is large


def fit_with_tails(
    training: TrainingSet, known: Array, fit: Callable[[TrainingSet, float], EM]
) -> HeavyFit:
    """Return a fit without the ``known`` outliers.

    ``fit`` gets some of the rows and their share of all. On a large table they are a sample, and
    all rows then take a few steps.
    """
    rest = training.subset(~known)
    sample = rest.sample(_MAX_TAIL_ROWS)
    share = sample.size / rest.size
    em = fit(sample, share)
    model = em.settings.model
    converged = em.converged
    if rest.is_large:
        moments = em.next_moments.scaled(1 / share)
        noise = em.background is not None
        em = rest.start(model, moments, noise, em.next_tails)
        em.converge(max_iter=_STEPS_ON_ALL, rough=True, renew_prior="once")
    log_likelihood = em.log_likelihood + rest.size * training.coordinates.log_jacobian
    if known.any():
        em = em.on_more_rows(training.rows(model), ~known)
    return HeavyFit(em, float(log_likelihood), converged)
