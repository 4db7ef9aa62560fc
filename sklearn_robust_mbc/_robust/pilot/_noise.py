"""Whether a noise component holds outliers, or only the edge of a clean cluster."""

import numpy as np

from ..._engine import EM, TrainingSet, Uniform
from ..._support import Array
from ..verdicts import discoveries, is_measured, row_p_values

# The covariances are corrected for at most this share of rows that were left out.
_MOST_TRIMMED = 0.5
# Fewer rows leave too little to measure a distribution on, once one is left out.
_FEWEST_TO_SPARE_ONE = 5
# Noise within this share of the most that it may take shows a flat table, and no outliers.
_NEAR_THE_CAP = 0.01
# Among more rows, those in doubt are too few to move the estimates, so one test will do.
_MAX_RETESTED_ROWS = 10_000
_MAX_ROUNDS = 10


def retest(training: TrainingSet, em: EM, most: float) -> tuple[EM, Array]:
    """Refit without the significant rows and test all again, until they stay the same.

    Return that fit and the rows' p-values. A row that a fit left out for being far looks
    further than it is, and one that it kept may mask another.
    """
    for turn in range(_MAX_ROUNDS):
        left_out = em.left_out
        # Leaving out the farthest rows shrinks the covariances. For one row the test is exact.
        trimmed = (
            min(training.weights.share(left_out), _MOST_TRIMMED) if left_out.sum() > 1 else 0.0
        )
        p_values = row_p_values(em, trimmed)
        significant = discoveries(p_values, training.weights, most)
        # A distribution that is measured on the rows could hide the worst, so retest without it.
        can_spare_one = training.n_rows >= _FEWEST_TO_SPARE_ONE
        if turn == 0 and not significant.any() and is_measured(em) and can_spare_one:
            significant[p_values.argmin()] = True
        settled = em.background is None and (significant == left_out).all()
        if settled or training.n_rows > _MAX_RETESTED_ROWS:
            break
        moments = em.rows.moments(em.responsibilities, 1.0 - significant, em.gaussians)
        em = training.em(em.settings.model, moments, kept=~significant).step()
    return em, p_values


def needs_noise(noisy: EM, plain: EM, significant: Array) -> bool:
    """Say whether to prefer a fit with noise to a ``plain`` one without the significant rows.

    It is preferred if half of its noise rows are significant, or if BIC prefers it.
    """
    noise = noisy.background
    mass = noisy.rows.mass
    assert isinstance(noise, Uniform)
    n_confirmed = mass[significant & noisy.left_out].sum()
    if n_confirmed and 2 * n_confirmed >= mass[noisy.left_out].sum():
        return True
    if noisy.noise_share >= noise.most - _NEAR_THE_CAP:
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
