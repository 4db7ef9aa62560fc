"""The cells that look wrong in their own column, which a fit among many errors starts without."""

import numpy as np

from .._support import Array
from .._table import DistinctRows

# The standard deviations between the 5% and the 95% quantile of a Gaussian.
_CENTRAL_WIDTH = 3.29


def sparse_cells(X: Array, distinct: DistinctRows, wrong_share: float) -> Array:
    """Return the mask of the cells that lie where wrong ones alone could fill their column.

    Those have under half of ``wrong_share`` of the column within half a standard deviation.
    """
    sparse = np.zeros(X.shape, dtype=bool)
    observations = distinct.weights.observations()
    for j, column in enumerate(distinct.reduce(X)[observations].T):
        ordered = np.sort(column[~np.isnan(column)])
        if np.count_nonzero(np.diff(ordered)) < 2:  # the rarer of two values is no error
            continue
        reach = np.ptp(np.quantile(ordered, [0.05, 0.95])) / _CENTRAL_WIDTH / 2
        first = ordered.searchsorted(X[:, j] - reach)
        n_near = ordered.searchsorted(X[:, j] + reach, side="right") - first
        sparse[:, j] = (n_near < wrong_share / 2 * len(ordered)) & ~np.isnan(X[:, j])
    # A row that is unusual in most columns belongs to a small cluster, or is an outlier.
    return sparse & (sparse.mean(axis=1, keepdims=True) <= 0.5)
