"""Giving the clusters of a refit the numbers that they had before."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..._support import Array


def former_numbers(labels: Array, former_labels: Array, mass: Array, n_clusters: int) -> Array:
    """Return each cluster's number in a former fit, or -1, given both fits' labels of some rows."""
    shared = np.zeros((n_clusters + 1, former_labels.max(initial=0) + 2))  # outliers come last
    np.add.at(shared, (labels, former_labels), mass)
    clusters, formers = linear_sum_assignment(shared[:-1, :-1], maximize=True)
    # A group that the former fit took for outliers is new.
    is_same = shared[clusters, formers] > shared[clusters, -1]
    numbers = np.full(n_clusters, -1)
    numbers[clusters[is_same]] = formers[is_same]
    return numbers


def kept_numbers(former: Array) -> Array:
    """Return numbers without gaps, which are the ``former`` ones as far as those can be."""
    keeps = (former >= 0) & (former < len(former))
    numbers = former.copy()
    numbers[~keeps] = np.setdiff1d(np.arange(len(former)), former[keeps])
    return numbers
