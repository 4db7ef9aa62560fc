"""Tests of many rows at once."""

import numpy as np

from ..._engine import RowWeights
from ..._support import Array
from .._masks import as_mask

SIGNIFICANCE = 0.05
# A table counts as having at least this many rows to test, so that few are flagged by chance.
LEAST_TESTS = 25


def bonferroni_level(weights: RowWeights) -> float:
    """Return the tail probability at which a row is significant over all rows together."""
    return SIGNIFICANCE / max(weights.ties.sum(), LEAST_TESTS)


def discoveries(tails: Array, weights: RowWeights, most: float = np.inf) -> Array:
    """Return the mask of rows, of a mass up to ``most``, that pass the false discovery rate."""
    (rows,) = np.nonzero(tails < SIGNIFICANCE)
    rows = rows[tails[rows].argsort(kind="stable")]
    levels = bonferroni_level(weights) * weights.ties[rows].cumsum()  # Benjamini and Hochberg
    cutoff = tails[rows][tails[rows] <= levels].max(initial=-1.0)
    return as_mask(weights.first_within(rows[tails[rows] <= cutoff], most), len(tails))
