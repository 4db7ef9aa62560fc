"""How much the maximised log-likelihood rises when one row is left out: OCLUST's Y.

Of a weighted row, a mass of up to 1 is left out, and Y is the rise per unit of that.
"""

import numpy as np
from sklearn.utils.parallel import Parallel, delayed

from .._engine import (
    EM,
    EMSettings,
    Levels,
    Missing,
    Moments,
    expected_log_likelihood,
    row_batches,
    working_rows,
)
from .._support import TINY_COUNT, Array, RowWeights

_REFIT_TOL = 1e-10
_ROWS_PER_TASK = 100


def downdated_differences(em: EM) -> Array:
    """Return Y for every row from one M-step on downdated statistics; removed rows too."""
    gains = _rank_one_gains(em) if em.settings.model == "VVV" else m_step_gains(em)
    return gains / np.minimum(em.rows.mass, 1.0) - em.log_density


def _rank_one_gains(em: EM) -> Array:
    """Return what the other rows gain, in closed form: each covariance loses rank one."""
    components, rows, memberships, distances = em.members()
    p = em.rows.n_features
    n = em.size
    counts = em.counts[components]
    memberships = memberships / np.maximum(em.rows.mass, 1.0)[rows]
    totals = counts if em.prior is None else counts + em.prior.counts[components]
    left = np.maximum(counts - memberships, TINY_COUNT)
    rest = np.maximum(totals - memberships, TINY_COUNT)
    pull = memberships * distances
    shrink = np.maximum(1 - pull * counts / (left * totals), TINY_COUNT)
    log_det = p * np.log(totals / rest) + np.log(shrink)
    gains = 0.5 * (p * memberships - pull - rest * log_det) + left * np.log(left / counts)
    n_left = np.maximum(n - np.minimum(em.rows.mass, 1.0), TINY_COUNT)
    return np.bincount(rows, gains, em.rows.n_rows) + n_left * np.log(n / n_left)


def m_step_gains(em: EM) -> Array:
    """Return what the other rows gain, for any model, by a batch of M-steps."""
    gains = np.zeros(em.rows.n_rows)
    proportions, means, covariances, *_ = em.gaussians
    Z = em.rows.stand_ins(em.gaussians, em.labels())
    for rows in row_batches(np.flatnonzero(em.kept), em.next_moments):
        lost = em.responsibilities[:, rows] * np.minimum(em.rows.mass[rows], 1.0)
        reduced = em.next_moments.without(Z[:, rows].T, lost.T)
        shares = reduced.counts / reduced.counts.sum(axis=1, keepdims=True)
        refitted = em.settings.estimate(reduced, em.prior, covariances)
        gains[rows] = expected_log_likelihood(reduced, em.prior, shares, *refitted)
        gains[rows] -= expected_log_likelihood(reduced, em.prior, proportions, means, covariances)
    return gains


def refitted_differences(em: EM, rows: Array, n_jobs: int | None = 1) -> Array:
    """Return Y for ``rows`` by running EM to convergence without each."""
    table = em.rows.Z, em.rows.excess, em.rows.missing, em.rows.weights, em.rows.levels
    shared = *table, em.settings, em.next_moments, em.kept
    groups = np.array_split(rows, len(rows) // _ROWS_PER_TASK + 1)
    return np.concatenate(Parallel(n_jobs)(delayed(_refit_without)(*shared, g) for g in groups))


def _refit_without(
    Z: Array,
    excess: Array,
    missing: Missing | None,
    weights: RowWeights,
    levels: Levels | None,
    settings: EMSettings,
    moments: Moments,
    kept: Array,
    rows: Array,
) -> Array:
    working = working_rows(Z, moments.diagonal, excess, missing, weights, levels)
    tol = min(settings.tol, _REFIT_TOL)
    full = EM(working, settings, moments, kept=kept).converge(tol=tol, renew_prior="once")
    return np.array([_refitted_difference(full, row, tol) for row in rows])


def _refitted_difference(em: EM, row: int, tol: float) -> float:
    reduced = em.without(row).converge(tol=tol, renew_prior="never")
    rise = (reduced.objective - em.objective) / min(em.rows.mass[row], 1.0)
    # This puts a row with missing cells or levels on the scale of the others.
    whole = em.observed_log_density + em.rows.log_probability_of_levels(em.gaussians)
    return rise + whole[row] - em.log_density[row]
