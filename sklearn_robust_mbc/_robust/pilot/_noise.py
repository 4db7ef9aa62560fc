"""Whether a noise component holds outliers, or only the edge of a clean cluster."""

import numpy as np

from ..._engine import EM, MAX_SEARCH_ROWS, TrainingSet, Uniform
from ..._support import Array
from ..verdicts import discoveries, is_measured, row_p_values

_MAX_ROUNDS = 10


def retest(training: TrainingSet, em: EM, most: float) -> tuple[EM, Array]:
    """Refit without the significant rows and test all again, until they stay the same.

    Return that fit and the rows' p-values. A row that a fit left out for being far looks
    further than it is, and one that it kept may mask another.
    """
    for turn in range(_MAX_ROUNDS):
        left_out = em.left_out
        # One row left out is an exact test; several were picked for lying outside the rest.
        trimmed = min(training.weights.share(left_out), 0.5) if left_out.sum() > 1 else 0.0
        p_values = row_p_values(em, trimmed)
        significant = discoveries(p_values, training.weights, most)
        # A measured distribution must not rest on the worst row.
        if turn == 0 and not significant.any() and is_measured(em) and training.n_rows > 4:
            significant[p_values.argmin()] = True
        settled = em.background is None and (significant == left_out).all()
        # On many rows, those in doubt are too few to move the estimates.
        if settled or training.n_rows > MAX_SEARCH_ROWS:
            break
        moments = em.rows.moments(em.responsibilities, 1.0 - significant, em.gaussians)
        em = training.em(em.settings.model, moments, kept=~significant).step()
    return em, p_values


def needs_noise(noisy: EM, plain: EM, significant: Array) -> bool:
    """Say whether to prefer a fit with noise to a ``plain`` one without the significant rows.

    It is preferred if half of its noise rows are significant, or if BIC prefers it.
    """
    noise, mass = noisy.background, noisy.rows.mass
    assert isinstance(noise, Uniform)
    n_confirmed = mass[significant & noisy.left_out].sum()
    if n_confirmed and 2 * n_confirmed >= mass[noisy.left_out].sum():
        return True
    if noisy.noise_share >= noise.most - 0.01:  # it would take more than it may: the table is flat
        return False
    offsets = noisy.rows.box_offsets
    inlier_share = noisy.rows.weights.share(~significant)
    split = noise.split(plain.observed_log_density - offsets, mass, inlier_share)
    of_numbers = split.objective + np.sum(offsets * mass)
    return bic_prefers_noise(noisy, of_numbers + noisy.level_log_likelihood)


def bic_prefers_noise(noisy: EM, rival: float) -> bool:
    """Say whether BIC prefers a fit with a noise component to a log-likelihood without one."""
    n_parameters = 2 * noisy.rows.n_features + 1  # the sides of its box, and its share
    return bool(2 * (noisy.log_likelihood - rival) > n_parameters * np.log(noisy.size))
