"""A ridge regression that bad rows do not bend, for covariates too many for least squares."""

from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._support import MAX_FULL_FEATURES, TINY, Array, RowWeights

MAD_OF_GAUSSIAN = 0.6745
_N_STEPS = 12
_PENALTIES = np.geomspace(1e-7, 1e2, 28)  # over the mean eigenvalue
# A row's weight falls from this many deviations on, in the last steps to nothing at twice that.
_BEND = 2.5
# A row starts with less weight if it is this many times as far out as the median one.
_FAR = 1.5


class Ridge(NamedTuple):
    """Slopes, and how far each row's fitted value would move were the row left out."""

    slopes: Array
    moves: Array


def fit_ridge(X: Array, dummies: Array, y: Array, weights: RowWeights) -> Ridge:
    """Fit standardised covariates beside some ``dummies``, which get no place in the result."""
    rank = min(*X.shape, MAX_FULL_FEATURES)
    left, lengths, axes = randomized_svd(X, rank, n_iter=int(rank < min(X.shape)), random_state=0)
    design = np.c_[left * lengths, dummies]

    def median(values: Array) -> float:
        return float(weights.quantiles(values, np.array([0.5]))[0])

    def in_deviations(misses: Array) -> Array:
        return np.abs(misses) / (median(np.abs(misses)) / MAD_OF_GAUSSIAN + TINY)

    y = y - median(y)
    radii = np.linalg.norm(X, axis=1)
    trust = np.minimum(_FAR * median(radii) / (radii + TINY), 1.0) ** 8
    trust /= np.maximum(in_deviations(y) / _BEND, 1.0) ** 4
    for step in range(_N_STEPS):
        fit, misses = _fit(design, y, weights.mass * trust, rank)
        sizes = in_deviations(misses - median(misses))
        trust = 1 / np.maximum(2 * sizes / _BEND, 1.0) ** 2
        if step >= _N_STEPS - 3:
            trust = (2 - sizes / _BEND).clip(0.0, 1.0)
    return fit._replace(slopes=fit.slopes @ axes)


def _fit(design: Array, y: Array, mass: Array, n_slopes: int) -> tuple[Ridge, Array]:
    """Return the fit whose penalty gives the least left-out misses, and those misses."""
    shares = mass / mass.sum()
    design = design - shares @ design
    y = y - shares @ y
    variances, axes = np.linalg.eigh((design.T * shares) @ design)
    scores = design @ axes
    inverses = 1 / np.add.outer(variances.clip(0.0), _PENALTIES * variances.mean() + TINY)
    slopes = inverses * ((shares * y) @ scores)[:, None]
    leverages = shares[:, None] * (1 + scores**2 @ inverses)
    misses = (y[:, None] - scores @ slopes) / np.maximum(1 - leverages, 1e-12)
    best = (shares @ np.abs(misses)).argmin()

    own_scores = design[:, :n_slopes] @ axes[:n_slopes]
    moves = -shares * misses[:, best] * ((own_scores * scores) @ inverses[:, best])
    return Ridge(axes[:n_slopes] @ slopes[:, best], moves), misses[:, best]
