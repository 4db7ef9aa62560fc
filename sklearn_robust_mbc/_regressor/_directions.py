"""The principal directions that stand in for the covariates of a wide table."""

from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._support import HUGE, MAX_FULL_FEATURES, Array, storable

# So few covariates are fitted as they are, however few the rows.
_FEW_COVARIATES = 100
_MOST_DIRECTIONS = 20
_ROWS_PER_DIRECTION = 10
# A cell shapes the directions as if it were no further out than this many deviations.
_FARTHEST_CELL = 3.0
_MAD_OF_GAUSSIAN = 0.6745


@storable
class Directions(NamedTuple):
    """A linear map from the covariates to their scores."""

    medians: Array  # (q,) which stand in for missing cells
    loadings: Array  # (q, r) in the covariates' own units

    @classmethod
    def of(cls, X: Array, mass: Array) -> "Directions | None":
        """Return those of distinct rows that are too few to settle a slope for each covariate."""
        n, q = X.shape
        if q <= _FEW_COVARIATES or q < min(n, MAX_FULL_FEATURES):
            return None
        medians = np.nanmedian(X, axis=0)
        centered = np.nan_to_num(X - medians).clip(-HUGE, HUGE)
        scales = np.median(np.abs(centered), axis=0) / _MAD_OF_GAUSSIAN
        scales = np.where(scales > 0, scales, centered.std(axis=0))
        scales[scales == 0] = np.inf  # a constant gets no slope
        rows = (centered / scales).clip(-_FARTHEST_CELL, _FARTHEST_CELL)
        rows = (rows - np.average(rows, axis=0, weights=mass)) * np.sqrt(mass)[:, None]
        count = int(np.clip(n // _ROWS_PER_DIRECTION, 1, _MOST_DIRECTIONS))
        return cls(medians, randomized_svd(rows, count, random_state=0)[2].T / scales[:, None])

    def scores(self, X: Array) -> Array:
        """Return the rows' scores."""
        return np.where(np.isnan(X), self.medians, X.clip(-HUGE, HUGE)) @ self.loadings
