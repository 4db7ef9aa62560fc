"""Fitting components with heavy tails, whose steps are dear and many."""

from collections.abc import Callable

import numpy as np

from .._engine import EM, MAX_SEARCH_ROWS, TrainingSet, even_sample
from .._support import Array
from ._pilot import with_all_rows

_STEPS_ON_ALL = 10  # the sample has done the slow part, and each of these is dear


def fit_with_tails(
    training: TrainingSet, known: Array, fit: Callable[[TrainingSet, float], EM]
) -> tuple[EM, float]:
    """Return a fit without the ``known`` outliers, and its log-likelihood in the user's units.

    ``fit`` gets some of the rows and their share of all. On a large table they are a sample, and
    all rows then take a few steps.
    """
    rest = training.subset(np.flatnonzero(~known)) if known.any() else training
    if not rest.is_large:
        em = fit(rest, 1.0)
    else:
        share = MAX_SEARCH_ROWS / rest.n_rows
        first = fit(rest.subset(even_sample(rest.Z, MAX_SEARCH_ROWS)), share)
        moments, noise = first.next_moments.scaled(1 / share), first.background is not None
        em = rest.start(first.settings.model, moments, noise, first.next_tails).resume(
            _STEPS_ON_ALL
        )
        em.converged = first.converged
    log_likelihood = em.log_likelihood + rest.n_rows * training.coordinates.log_jacobian
    return with_all_rows(training, em, ~known) if known.any() else em, float(log_likelihood)
