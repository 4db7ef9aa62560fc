"""Tests of many rows at once."""

import numpy as np

from ..._support import Array, RowWeights
from .._masks import as_mask

SIGNIFICANCE = 0.05
# A table counts as having at least this many rows to test, so that few are flagged by chance.
LEAST_TESTS = 25


def bonferroni_level(weights: RowWeights) -> float:
    """Return the p-value at which a row is significant over all rows together."""
    return SIGNIFICANCE / max(weights.ties.sum(), LEAST_TESTS)


def discoveries(p_values: Array, weights: RowWeights, most: float = np.inf) -> Array:
    """Return the mask of rows, of a mass up to ``most``, that pass the false discovery rate."""
    (rows,) = np.nonzero(p_values < SIGNIFICANCE)
    rows = rows[p_values[rows].argsort(kind="stable")]
    levels = bonferroni_level(weights) * weights.ties[rows].cumsum()  # Benjamini and Hochberg
    cutoff = p_values[rows][p_values[rows] <= levels].max(initial=-1.0)
    return as_mask(weights.first_within(rows[p_values[rows] <= cutoff], most), len(p_values))
