"""Axes along which levels vary together with each other and with the numbers."""

import numpy as np

from ..._support import Array
from ..em import Levels

# Only the commonest levels are used, which bounds the work whatever the number of levels.
_MAX_LEVELS = 100
_FEWEST_ROWS = 3
_MAX_AXES = 10


def level_axes(numbers: Array, levels: Levels, rows: Array) -> Array:
    """Return some rows' places, shape (q, n), on the axes that vary more than by chance.

    ``numbers`` holds those rows, shape (p, n). The axes are the principal ones of the
    standardised numbers and the levels' indicators, as in factor analysis of mixed data. The
    first is always returned.
    """
    codes = levels.codes.take(rows, axis=1)
    n = len(rows)
    counts = np.bincount(codes[codes >= 0], minlength=len(levels.index.frequencies))
    commonest = np.argsort(-counts, kind="stable")[:_MAX_LEVELS]
    used = commonest[counts[commonest] >= _FEWEST_ROWS]
    in_its_column = codes[levels.index.owners[used]]
    present = in_its_column >= 0
    shares = (counts[used] / present.sum(axis=1))[:, None]
    residuals = ((in_its_column == used[:, None]) - shares) * present / np.sqrt(shares)

    centered = numbers - numbers.mean(axis=1, keepdims=True)
    table = np.r_[centered / np.maximum(centered.std(axis=1, keepdims=True), 1e-6), residuals]
    variances, axes = np.linalg.eigh(table @ table.T / n)
    by_chance = (1 + np.sqrt(np.count_nonzero(variances > 1e-6) / n)) ** 2  # Marchenko and Pastur
    n_axes = np.clip((variances > by_chance).sum(), 1, _MAX_AXES)
    return axes[:, ::-1][:, :n_axes].T @ table
