"""The order of the inliers in ``score_samples``, when a search chose the number of Gaussians.

The search may give a group of anomalies a Gaussian, and a transform may pull them in. One robust
Gaussian for the table as it was given does neither, but misses a row between two clusters. So an
inlier is ranked by both, and gets the score that goes with the worse rank. No label changes. In a
wide table, what the factors leave of a row takes the place of that Gaussian.
"""

from typing import NamedTuple

import numpy as np

from ..._columns import plain_coordinates
from ..._engine import (
    EM,
    Density,
    TrainingSet,
    Trim,
    WorkingRows,
    central_rows,
    is_wide,
    thinned,
)
from ..._support import TINY_COUNT, Array, storable

# One Gaussian gains nothing from more rows.
_MAX_BULK_ROWS = 10_000
_TRIMMED_SHARE = 0.25
_N_KNOTS = 64
# Where the density is not that of the given columns, being remote counts as this much rarer.
_PRECEDENCE = 1 / 3


@storable
class Ranking(NamedTuple):
    """The one Gaussian, and the margin over the threshold that each distance from it allows."""

    bulk: Density
    columns: Array  # the user's columns that it covers; none if it has the model's coordinates
    distances: Array  # rising
    margins: Array

    def applied(self, values: Array, scores: Array, offset: float) -> Array:
        """Return the scores, with those of remote inliers moved toward the ``offset``."""
        if len(self.columns):
            values = values[:, self.columns]
        distances = self.bulk.map(values, lambda rows: _remoteness(rows, self.bulk))
        margins = np.interp(distances, self.distances, self.margins)
        last = self.distances[-1] + TINY_COUNT
        margins *= last / np.maximum(distances, last)  # they keep falling past the last knot
        return np.minimum(scores, offset + margins)


def fit_ranking(
    training: TrainingSet, X: Array, em: EM, inliers: Array, margins: Array
) -> Ranking | None:
    """Fit the one Gaussian, and pair the inliers' distances with ``margins`` of the same rank.

    A margin is a row's score less the threshold, and ``X`` holds the rows as they were given.
    """
    rows, weights = thinned(training.Z, training.weights, _MAX_BULK_ROWS)
    sample = training.subset(rows, weights)
    model = em.settings.model
    ranked_rows = inliers[rows] & (margins[rows] > 0)
    columns = _columns_as_given(training, X[rows])
    if not ranked_rows.any() or (len(em.counts) == 1 and not len(columns)):
        return None
    if len(columns):
        found = plain_coordinates(X[np.ix_(rows, columns)], weights.observations())
        sample = TrainingSet(*found, weights, training.options)
        model = "VVI" if is_wide(sample.size, len(columns)) else model
    # The minimum covariance determinant, from the half of the inliers nearest their median.
    core = central_rows(sample, np.where(inliers[rows], 0, -1), 0.5)
    start = sample.rows(model).partition_moments(np.where(core, 0, -1))
    bulk = sample.em(model, start, background=Trim(_TRIMMED_SHARE)).converge(rough=True)

    weights = weights.take(ranked_rows)
    # The knots are finest among the worst rows.
    shares = np.geomspace(1, 0.5 / (weights.mass.sum() + 1), _N_KNOTS)
    density = Density(sample.coordinates, bulk.gaussians)
    distances = _remoteness(bulk.rows, density)
    precedence = _PRECEDENCE if len(columns) or training.coordinates.factors else 1.0
    return Ranking(
        density,
        columns,
        distances=weights.quantiles(distances[ranked_rows], 1 - shares),
        margins=weights.quantiles(margins[rows][ranked_rows], shares * precedence),
    )


def _remoteness(rows: WorkingRows, bulk: Density) -> Array:
    if bulk.coordinates.factors is None:
        return rows.distances(bulk.gaussians)[0]
    center, scale, _, _ = bulk.coordinates.axes
    return center[-1] + scale[-1] * rows.Z[-1]


def _columns_as_given(training: TrainingSet, X: Array) -> Array:
    """Return the numeric columns if the model has changed some, which can hide a far value."""
    types = training.coordinates.types
    is_changed = len(types.skewed) or len(types.spiked) or types.are_levels.any()
    if not is_changed or training.coordinates.factors is not None:
        return np.empty(0, dtype=np.intp)
    return np.setdiff1d(
        np.flatnonzero(~types.is_categorical & ~np.isnan(X).all(axis=0)), types.summed
    )
