"""From the rows that a method flags to a mask within the bound, and labels without gaps."""

import numpy as np

from .._engine import EM, TrainingSet
from .._support import Array


def most_extreme(flagged: Array, scores: Array, bound: int) -> Array:
    """Return the flagged rows' numbers, lowest score first, and at most ``bound``."""
    (rows,) = np.nonzero(flagged)
    return rows[np.argsort(scores[rows], kind="stable")[:bound]]


def as_mask(rows: Array, n_rows: int) -> Array:
    """Return a mask that is True at ``rows``."""
    mask = np.zeros(n_rows, dtype=bool)
    mask[rows] = True
    return mask


def split_from_twins(training: TrainingSet, rows: Array) -> Array:
    """Return which of ``rows`` equal a row that is not among them."""
    Z = training.Z
    if training.missing is not None:
        Z = np.where(training.missing.mask, np.inf, Z)
    if training.excess is not None:
        Z = np.vstack([Z, training.excess])
    others = ~as_mask(rows, training.n_rows) & np.isin(Z[0], Z[0, rows])
    if not others.any():
        return np.zeros(len(rows), dtype=bool)
    twins = {row.tobytes() for row in Z[:, others].T + 0.0}
    return np.array([row.tobytes() in twins for row in Z[:, rows].T + 0.0])


def outlier_mask(training: TrainingSet, flagged: Array, scores: Array, bound: int) -> Array:
    """Return the mask of the most extreme flagged rows; equal rows go or stay together."""
    rows = most_extreme(flagged, scores, bound)
    return as_mask(rows[~split_from_twins(training, rows)], len(flagged))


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
    numbers = used.cumsum() - 1
    return np.where(labels < 0, -1, numbers[labels]) if len(numbers) else labels
