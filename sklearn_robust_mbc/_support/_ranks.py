"""Ranks, by which a correlation withstands wild values."""

import numpy as np
from scipy.stats import rankdata

from ._typing import Array


def centered_ranks(values: Array) -> Array:
    """Return each column's ranks less their mean, and 0 for a missing cell."""
    ranks = rankdata(values, axis=0, nan_policy="omit")
    return np.nan_to_num(ranks - np.nanmean(ranks, axis=0))
