"""Steps that turn a method's verdict into a final fit."""

import numpy as np

from ._typing import Array
from .mixture._em import EM
from .mixture._problem import Problem


def most_extreme(flagged: Array, scores: Array, bound: int) -> Array:
    """Return the flagged rows' numbers, lowest score first, and at most ``bound``."""
    (rows,) = np.nonzero(flagged)
    return rows[np.argsort(scores[rows], kind="stable")[:bound]]


def as_mask(rows: Array, n_rows: int) -> Array:
    """Return a mask that is True at ``rows``."""
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    return mask


def drop_unused(problem: Problem, em: EM, outliers: Array, refit: bool = True) -> tuple[EM, Array]:
    """Drop components that win no inlier; return the run and the survivors' numbers."""
    survivors = np.arange(len(em.moments.counts))
    while True:
        wins = np.bincount(em.responsibilities.argmax(axis=0)[~outliers], minlength=len(survivors))
        if wins.all():
            return em, survivors
        survivors, converged = survivors[wins > 0], em.converged
        kept = ~outliers if em.background is None else None
        moments = (em.moments if refit else em.state).take(wins > 0)
        em = problem.em(em.settings.model, moments, kept=kept, background=em.background)
        em.refit(max_iter=None if refit else 0)
        em.converged = converged and (em.converged or not refit)
