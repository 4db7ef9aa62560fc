"""From the rows that a method flags to a mask within the bound, and labels without gaps."""

import numpy as np

from .._engine import EM, TrainingSet
from .._support import Array, RowWeights


def most_extreme(flagged: Array, scores: Array, weights: RowWeights, bound: float) -> Array:
    """Return the flagged rows' numbers, lowest score first, up to a mass of ``bound``."""
    (rows,) = np.nonzero(flagged)
    return weights.first_within(rows[np.argsort(scores[rows], kind="stable")], bound)


def as_mask(rows: Array, n_rows: int) -> Array:
    """Return a mask that is True at ``rows``."""
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    return mask


def outlier_mask(training: TrainingSet, flagged: Array, scores: Array, bound: float) -> Array:
    """Return the mask of the most extreme flagged rows, up to a mass of ``bound``."""
    return as_mask(most_extreme(flagged, scores, training.weights, bound), len(flagged))


def drop_unused(em: EM, outliers: Array, refit: bool = True) -> tuple[EM, Array]:
    """Drop components that win no inlier; return the run and the survivors' numbers."""
    survivors = np.arange(len(em.counts))
    while True:
        used = np.bincount(em.labels()[~outliers], minlength=len(survivors)) > 0
        if used.all():
            return em, survivors
        em = em.take(used, ~outliers)
        survivors = survivors[used]
        if refit:
            em.converge(renew_prior="once")


def renumber(labels: Array) -> Array:
    """Renumber the clusters without gaps, keeping -1."""
    used = np.bincount(labels + 1)[1:] > 0
    return np.r_[used.cumsum() - 1, -1][labels]
