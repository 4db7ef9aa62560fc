"""Tests of many rows at once."""

import numpy as np

from ..._support import Array
from .._masks import as_mask, most_extreme

_SIGNIFICANCE = 0.05
# A table counts as having at least this many rows to test, so that few are flagged by chance.
LEAST_TESTS = 25


def bonferroni_level(n_rows: int) -> float:
    """Return the tail probability at which a row is significant over all rows together."""
    return _SIGNIFICANCE / max(n_rows, LEAST_TESTS)


def discoveries(tails: Array, most: int) -> Array:
    """Return the mask of at most ``most`` rows that are significant at the false discovery rate."""
    ordered = np.sort(tails[tails < _SIGNIFICANCE])  # Benjamini and Hochberg
    levels = bonferroni_level(len(tails)) * np.arange(1, len(ordered) + 1)
    cutoff = ordered[ordered <= levels].max(initial=-1.0)
    return as_mask(most_extreme(tails <= cutoff, tails, most), len(tails))
