"""The range in which each column's cells must lie, whatever the rest of their row.

A distance sums over all columns, so in a wide, heavy-tailed table one wild cell is lost in it.
"""

import numpy as np
from scipy.special import stdtrit

from ..._engine import EM, Coordinates, WorkingRows, limit_of_skewed
from ..._support import HUGE, TINY, Array, blocks
from ._distances import NEW_ROW_P_VALUE

# A cell this many deviations out makes an outlier, however many ordinary cells its row has.
_FARTHEST_CELL = 10.0
# Limits that every cell passes, on any number of axes.
NO_CELL_LIMITS = np.array([[-HUGE], [HUGE]])


def cell_limits(em: EM, inliers: Array, coordinates: Coordinates) -> Array:
    """Return the lowest and highest value, shape (2, p), on each working axis.

    A column's spread is measured without its farthest inlier, which could hide behind its own.
    It is at least half of the column's rounding step.
    """
    rows = em.rows
    means = em.gaussians.means
    steps = coordinates.axes.grid
    # Heavy tails have no limit, and factors have their own, on the cells that they are made of.
    if em.gaussians.tails is not None or em.settings.has_factors:
        return np.tile(NO_CELL_LIMITS, rows.n_features)
    limits = np.empty((2, rows.n_features))
    inlier_mass = rows.mass * inliers
    for axes in blocks(rows.n_features, rows.n_rows):
        Z = np.where(inliers, rows.Z[axes], 0.0)  # the median is 0
        mass = np.where(rows.lacking[axes], 0.0, inlier_mass)
        mass[np.arange(len(Z)), np.abs(Z).argmax(axis=1)] = 0.0
        totals = mass.sum(axis=1) + TINY
        counts = np.count_nonzero(mass, axis=1)
        mass *= Z
        variances = np.einsum("jn,jn->j", mass, Z) / totals - (mass.sum(axis=1) / totals) ** 2
        # Few rows say little of a spread.
        by_chance = -stdtrit(np.maximum(counts - 1, 0.5), NEW_ROW_P_VALUE / (2 * rows.n_features))
        deviations = np.sqrt(np.maximum(variances, em.settings.floor[axes]))
        reach = np.maximum(by_chance, _FARTHEST_CELL) * np.maximum(deviations, steps[axes] / 2)
        limits[:, axes] = means[:, axes].min(axis=0) - reach, means[:, axes].max(axis=0) + reach
    for axis in coordinates.skewed_axes.tolist():
        is_used = inliers & ~rows.lacking[axis]
        cells = rows.Z[axis, is_used]
        limit = limit_of_skewed(cells, rows.mass[is_used], means[:, axis].max(), coordinates, axis)
        limits[1, axis] = min(limits[1, axis], limit)
    return limits


def overshoots(rows: WorkingRows, limits: Array) -> Array:
    """Return how far each row's worst cell is outside the limits, over half of their span."""
    low, high = limits[:, :, None]
    is_outside = ((low > rows.Z) | (high < rows.Z)) & ~rows.lacking
    axes, wild = np.nonzero(is_outside)
    cells = rows.Z[axes, wild]
    low, high = limits[:, axes]
    worst = np.zeros(rows.n_rows)
    with np.errstate(divide="ignore"):  # past limits that coincide, a cell is infinitely far
        np.maximum.at(worst, wild, 2 * np.maximum(low - cells, cells - high) / (high - low))
    return worst
