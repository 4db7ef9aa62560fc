"""The directions that stand in for covariates which are too many for the rows.

The first is that of a ridge regression. The others are principal, and show groups and far rows.
"""

from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._support import HUGE, MAX_FULL_FEATURES, TINY, Array, RowWeights, storable
from ._ridge import MAD_OF_GAUSSIAN, fit_ridge

# So few covariates are fitted as they are, however few the rows.
_FEW_COVARIATES = 4
# With fewer rows for each covariate, least squares predicts far worse than ridge regression.
_ROWS_PER_COVARIATE = 5
_MOST_DIRECTIONS = 20
_ROWS_PER_DIRECTION = 10
# A cell shapes the directions as if it were no further out than this many deviations.
_FARTHEST_CELL = 3.0
# The ridge sees no cell further out than this, so that its squares keep their digits.
_WILD_CELL = 1e4


@storable
class Directions(NamedTuple):
    """A linear map from the covariates to their scores."""

    medians: Array  # (q,) which stand in for missing cells
    loadings: Array  # (q, r) in the covariates' own units

    def scores(self, X: Array) -> Array:
        """Return the rows' scores."""
        return np.where(np.isnan(X), self.medians, X.clip(-HUGE, HUGE)) @ self.loadings

    def most_telling(self, X: Array, directions: Array) -> Array:
        """Return, for each row, the covariate that moves it the most along its given direction."""
        moves = np.nan_to_num(X.clip(-HUGE, HUGE) - self.medians) * self.loadings.T[directions]
        return np.abs(moves).argmax(axis=1)


def needs_directions(n_rows: int, n_covariates: int, prefers_ridge: bool) -> bool:
    """Say whether rows are too few to settle a slope for each covariate.

    A ridge fits a single line. Unless ``prefers_ridge``, it waits until rows are too few for any.
    """
    n_needed = n_covariates * (_ROWS_PER_COVARIATE if prefers_ridge else 1)
    is_short = n_rows <= n_needed or n_covariates >= MAX_FULL_FEATURES
    return n_covariates > _FEW_COVARIATES and is_short


def fit_directions(
    X: Array, dummies: Array, y: Array, weights: RowWeights
) -> tuple[Directions, Array]:
    """Return the directions of distinct rows, and the rows moved to their left-out scores.

    A ridge fits its own rows too closely, so the line through those would be too narrow.
    """
    n, q = X.shape
    mass = weights.mass
    medians = np.nanmedian(X, axis=0)
    centered = np.nan_to_num(X - medians).clip(-HUGE, HUGE)
    scales = np.median(np.abs(centered), axis=0) / MAD_OF_GAUSSIAN
    scales = np.where(scales > 0, scales, centered.std(axis=0))
    scales[scales == 0] = np.inf  # a constant gets no slope
    standard = (centered / scales).clip(-_WILD_CELL, _WILD_CELL)
    ridge = fit_ridge(standard, dummies, y.clip(-HUGE, HUGE), weights)

    rows = standard.clip(-_FARTHEST_CELL, _FARTHEST_CELL)
    rows = (rows - np.average(rows, axis=0, weights=mass)) * np.sqrt(mass)[:, None]
    count = min(n // _ROWS_PER_DIRECTION, _MOST_DIRECTIONS, q // 2)
    principal = randomized_svd(rows, max(count, 1), random_state=0)[2]
    axes = np.c_[ridge.slopes, principal.T]
    # This step raises a row's ridge score by 1, and leaves its other scores as they are.
    steps = np.linalg.pinv(axes / (np.linalg.norm(axes, axis=0) + TINY))[0]
    steps *= np.where(np.isinf(scales), 0.0, scales) / (np.linalg.norm(ridge.slopes) + TINY)
    moved = medians + centered + np.outer(ridge.moves, steps)
    return Directions(medians, axes / scales[:, None]), moved
