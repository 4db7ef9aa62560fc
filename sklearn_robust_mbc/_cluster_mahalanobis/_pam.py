"""Partitioning around medoids (Kaufman and Rousseeuw)."""

import numpy as np
from scipy.spatial.distance import cdist

from .._support import Array

_MAX_ROWS = 1000
_N_SAMPLES = 3


def pam(rows: Array, k: int, rng: np.random.RandomState) -> Array:
    """Return ``k`` medoids. On many rows, the best of several samples' medoids (CLARA)."""
    size = max(_MAX_ROWS, 4 * k)
    if len(rows) <= size:
        return rows[medoids(cdist(rows, rows), k)]
    samples = (rows[rng.choice(len(rows), size, replace=False)] for _ in range(_N_SAMPLES))
    candidates = (sample[medoids(cdist(sample, sample), k)] for sample in samples)
    return min(candidates, key=lambda centers: cdist(rows, centers).min(axis=1).sum())


def medoids(distances: Array, k: int) -> Array:
    """Build ``k`` medoids greedily, then make the best swap until none helps."""
    chosen = np.empty(k, dtype=np.intp)
    nearest = np.full(len(distances), np.inf)
    for slot in range(k):
        chosen[slot] = np.minimum(distances, nearest).sum(axis=1).argmin()
        nearest = np.minimum(nearest, distances[chosen[slot]])
    while k > 1:
        first, second = np.sort(distances[chosen], axis=0)[:2]
        owners = distances[chosen].argmin(axis=0)[:, None] == np.arange(k)
        # With a candidate added, rows whose medoid leaves fall back on their second.
        staying = np.minimum(distances, first)
        falling_back = np.minimum(distances, second) - staying
        costs = staying.sum(axis=1, keepdims=True) + falling_back @ owners
        row, slot = divmod(int(costs.argmin()), k)
        if costs[row, slot] >= first.sum() * (1 - 1e-12):
            break
        chosen[slot] = row
    return chosen
