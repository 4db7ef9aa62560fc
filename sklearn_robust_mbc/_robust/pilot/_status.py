"""What the pilot fit says of each row."""

from enum import IntEnum

import numpy as np
from scipy.special import logit

from ..._engine import EM
from ..._support import Array
from ..verdicts import SIGNIFICANCE, bonferroni_level, discoveries, row_p_values

_POSSIBLE_CHANCE = 0.1  # of being noise
# A row is a common value if its copies hold this share of the table, and this many rows' mass.
_COMMON_SHARE = 0.01
_COMMON_FACTOR = 5


class Status(IntEnum):
    """How certain it is that a row is an outlier. Each level implies those below it."""

    INLIER = 0
    POSSIBLE = 1  # the method's own criterion decides
    CLEAR = 2  # every method takes it for an outlier
    FORCED = 3  # clear, though a threshold on the density might miss it


def status_by_noise(em: EM, fitted: Array) -> Array:
    """Return each row's status under a fit with a noise component, made on the ``fitted`` rows."""
    p_values = row_p_values(em, left_out=False)
    log_density = em.log_density
    weights = em.rows.weights.take(fitted)
    cutoff = p_values[fitted][discoveries(p_values[fitted], weights)].max(initial=0.0)
    extreme = p_values < bonferroni_level(weights)
    could_be_noise = log_density < em.noise_threshold - logit(_POSSIBLE_CHANCE)
    likely_noise = log_density < em.noise_threshold
    # An outlier of a narrow cluster can be denser than ordinary rows of a wide one.
    dense = log_density > log_density[~extreme].min(initial=np.inf)

    status = np.full(len(p_values), Status.INLIER)
    # A small table's box is dense enough to claim ordinary rows.
    is_possible = could_be_noise & (p_values < SIGNIFICANCE)
    # A row that is repeated often is no possible outlier, and nor is any denser row.
    mass = em.rows.mass
    is_common = mass > max(_COMMON_SHARE * mass.sum(), _COMMON_FACTOR * np.median(mass))
    is_clear = likely_noise & (p_values <= cutoff)
    is_possible &= log_density < log_density[is_possible & is_common & ~is_clear].min(
        initial=np.inf
    )
    status[is_possible] = Status.POSSIBLE
    status[is_clear] = Status.CLEAR
    status[extreme & dense] = Status.FORCED
    return status
