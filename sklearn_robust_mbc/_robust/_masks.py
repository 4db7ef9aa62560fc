"""From the rows that a method flags to a mask within the bound, and labels without gaps."""

import numpy as np
from scipy.special import expit

from .._engine import EM, RowWeights, TrainingSet, WorkingRows
from .._support import Array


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


def noise_probabilities(em: EM, rows: WorkingRows) -> Array:
    """Return the probability that a fit's noise component has each of some new rows."""
    _, log_density = rows.posterior(em.gaussians)
    return expit(em.level - rows.comparable(em.gaussians, log_density))


def drop_unused(em: EM, outliers: Array, refit: bool = True) -> tuple[EM, Array]:
    """Drop components that win no inlier; return the run and the survivors' numbers."""
    survivors = np.arange(len(em.counts))
    while True:
        used = np.bincount(em.labels()[~outliers], minlength=len(survivors)) > 0
        if used.all():
            return em, survivors
        em, survivors = em.take(used, ~outliers), survivors[used]
        if refit:
            em.converge(renew_prior="once")


def renumber(labels: Array) -> Array:
    """Renumber the clusters without gaps, keeping -1."""
    used = np.bincount(labels + 1)[1:] > 0
    return np.r_[used.cumsum() - 1, -1][labels]
