"""The plane in which a table's clusters lie furthest apart."""

import numpy as np
from scipy.linalg import eigh
from scipy.special import erf
from sklearn.preprocessing import OneHotEncoder, scale
from sklearn.utils.extmath import randomized_svd

from .._engine import ColumnTypes, straighten
from .._support import TINY, Array

_MAX_LEVELS = 20  # of a column
# More directions than one for this many rows would part any groups.
_ROWS_PER_DIRECTION = 10
_MOST_DIRECTIONS = 50
# What each direction's spread within the clusters gets, so that a pure level is not all that shows.
_RIDGE = 0.1
# A plane from the inliers is not bent by cells beyond this many of their deviations.
_FARTHEST = 1e6


def as_fitted(values: Array, types: ColumnTypes, is_inlier: Array) -> Array:
    """Return complete rows with skewed columns straightened, and levels as indicators."""
    values = values.copy()
    values[:, types.skewed] = straighten(values[:, types.skewed], types.origins, types.widths)
    is_fitted = np.isnan(values).sum(axis=0) == 0
    is_fitted[types.summed] = False
    numbers = values[:, is_fitted & ~types.is_categorical]
    deviations = numbers[is_inlier].std(axis=0)
    numbers = (numbers - numbers[is_inlier].mean(axis=0)) / np.where(deviations, deviations, np.inf)
    parts = [numbers.clip(-_FARTHEST, _FARTHEST)]
    if (is_fitted & types.is_categorical).any():
        encoder = OneHotEncoder(sparse_output=False, max_categories=_MAX_LEVELS)
        parts.append(
            scale(
                encoder.fit_transform(values[:, is_fitted & types.is_categorical]), with_std=False
            )
        )
    return np.hstack(parts)


def separating_view(Z: Array, labels: Array, is_inlier: Array) -> tuple[Array, list[str]]:
    """Return the rows on two axes, and the axes' names.

    They are discriminant axes, in which near pairs of clusters count most (Loog, Duin and
    Haeb-Umbach, 2001). Where the clusters span fewer than two, principal components follow.
    """
    count = int(np.clip(is_inlier.sum() // _ROWS_PER_DIRECTION, 2, _MOST_DIRECTIONS))
    Z = np.c_[Z, np.zeros((len(Z), 2))]  # so that there are two directions
    scores = Z @ randomized_svd(Z[is_inlier], count, random_state=0)[2].T
    scores = np.c_[scores, np.zeros((len(Z), max(2 - scores.shape[1], 0)))]
    _, owners, sizes = np.unique(labels[is_inlier], return_inverse=True, return_counts=True)
    if len(sizes) < 2:
        return scores[:, :2], ["Principal component 1", "Principal component 2"]

    means = np.array([scores[is_inlier][owners == g].mean(axis=0) for g in range(len(sizes))])
    within = np.cov((scores[is_inlier] - means[owners]).T) + _RIDGE * np.eye(scores.shape[1])
    first, second = np.triu_indices(len(sizes), 1)
    steps = means[first] - means[second]
    squares = (steps * np.linalg.solve(within, steps.T).T).sum(axis=1) + TINY
    weights = np.sqrt(sizes[first] * sizes[second]) * erf(np.sqrt(squares / 8)) / squares
    axes = eigh(steps.T * weights @ steps, within)[1][:, ::-1]
    if len(sizes) > 2:
        return scores @ axes[:, :2], ["Discriminant axis 1", "Discriminant axis 2"]
    rest = scores - np.outer(scores @ axes[:, 0], within @ axes[:, 0])
    widest = np.linalg.eigh(np.cov(rest[is_inlier].T))[1][:, -1]
    return np.c_[scores @ axes[:, 0], rest @ widest], [
        "Discriminant axis",
        "Widest other direction",
    ]
