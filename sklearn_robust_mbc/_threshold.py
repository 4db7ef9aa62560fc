"""Where to draw the line for new rows."""

import numpy as np
from scipy.special import fdtrc, fdtri

from ._typing import Array
from .mixture._em import EM

# The share of new inliers that a threshold free of other constraints flags.
NEW_ROW_TAIL = 5e-4
# No cluster reaches further than this many standard deviations, unless its rows do.
_MAX_REACH = 7.0


def _predictive_law(support: Array, n_features: int) -> tuple[Array, Array]:
    """Return the scale and second degrees of freedom of a new row's F-distributed distance."""
    dof = np.maximum(support - n_features, 3.0)
    return n_features * (dof + n_features + 1) / dof, dof


def predictive_limits(support: Array, n_features: int, tail: float | Array) -> Array:
    """Return the squared distances that a share ``tail`` of new Gaussian rows exceeds.

    ``support`` is the number of rows behind each estimated covariance.
    """
    scale, dof = _predictive_law(support, n_features)
    return scale * fdtri(n_features, dof, 1 - tail)


def predictive_tails(support: Array, n_features: int, distances: Array) -> Array:
    """Return the chance that a new row lies as far out, in the cluster that suits it best.

    ``distances`` are squared, with shape (k, n).
    """
    scale, dof = _predictive_law(support, n_features)
    ratios = distances / scale[:, None]
    return fdtrc(n_features, dof[ratios.argmin(axis=0)], ratios.min(axis=0))


def cluster_reach(support: Array, n_features: int, labels: Array, distances: Array) -> Array:
    """Return the squared distance past which each cluster cannot claim a row.

    ``labels`` and ``distances`` are those of the training inliers.
    """
    reach = np.maximum(predictive_limits(support, n_features, 4 * NEW_ROW_TAIL), _MAX_REACH**2)
    far = distances > _MAX_REACH**2 - 1
    np.maximum.at(reach, labels[far], distances[far] * (1 + 1e-6))
    return reach


def offset_for_ratios(em: EM, limits: Array) -> float:
    """Return the threshold on minus (squared distance / cluster's limit) for new rows.

    It is -1, or lower where small clusters leave new rows further out than old ones.
    """
    room = predictive_limits(em.support, em.table.n_features, 4 * NEW_ROW_TAIL) / limits
    return -max(1.0, float(np.median(room)))


def choose_offset(scores: Array, outliers: Array, preferred: float) -> float:
    """Return the threshold nearest ``preferred`` that best reproduces the training labels."""
    low = scores[outliers].max(initial=-np.inf)
    high = scores[~outliers].min()
    if low >= high:  # the two overlap, so find the cut with the fewest disagreements
        (contested,) = np.nonzero((scores >= high) & (scores <= low))
        values, groups = np.unique(scores[contested], return_inverse=True)
        gains = np.bincount(groups, np.where(outliers[contested], 1.0, -1.0))
        cut = int(np.r_[0.0, gains.cumsum()].argmax())
        edge = values[cut - 1] if cut else scores[scores < high].max(initial=-np.inf)
        low, high = edge, scores[scores > edge].min(initial=np.inf)
    # The margin keeps rounding, which depends on the other rows passed, off the line.
    margins = [min(1e-6 * (1 + abs(edge)), (high - low) / 2, 1e300) for edge in (low, high)]
    return float(np.clip(preferred, low + margins[0], high - margins[1]))
