"""The law of a new row's squared distance to an estimated Gaussian."""

import numpy as np
from scipy.special import fdtrc, fdtri

from .._support import Array

# The share of new inliers that a threshold free of other constraints flags.
NEW_ROW_TAIL = 5e-4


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
