"""The order of the inliers in ``score_samples``, when a search chose the number of Gaussians.

The search may give a group of anomalies a Gaussian, and so a high density. One robust Gaussian
for the whole table cannot do that, but misses a row between two clusters. So an inlier is
ranked by both, and gets the score that goes with the worse rank. No label changes.
"""

from typing import Any

import numpy as np

from ..._engine import (
    EM,
    MAX_SEARCH_ROWS,
    Gaussians,
    TrainingSet,
    Trim,
    WorkingRows,
    central_rows,
    thinned,
)
from ..._support import Array

_TRIMMED_SHARE = 0.25
_N_KNOTS = 64

Ranking = dict[str, Any] | None


def fit_ranking(training: TrainingSet, em: EM, inliers: Array, margins: Array) -> Ranking:
    """Fit the one Gaussian, and pair the inliers' distances with ``margins`` of the same rank.

    A margin is a row's statistic less the threshold.
    """
    rows, weights = thinned(training.Z, training.weights, MAX_SEARCH_ROWS)
    sample, model = training.subset(rows, weights), em.settings.model
    ranked_rows = inliers[rows] & (margins[rows] > 0)
    if not ranked_rows.any():
        return None
    # The minimum covariance determinant, from the half of the inliers nearest their median.
    core = central_rows(sample, np.where(inliers[rows], 0, -1), 0.5)
    start = sample.rows(model).partition_moments(np.where(core, 0, -1))
    bulk = sample.em(model, start, background=Trim(_TRIMMED_SHARE)).converge(rough=True)

    weights = weights.take(ranked_rows)
    tails = np.geomspace(1, 0.5 / (weights.mass.sum() + 1), _N_KNOTS)  # finest among the worst rows
    distances = bulk.rows.distances(bulk.gaussians)[0]
    return {
        "bulk": bulk.gaussians[:3],
        "distances": weights.quantiles(distances[ranked_rows], 1 - tails),
        "margins": weights.quantiles(margins[rows][ranked_rows], tails),
    }


def ranked(ranking: dict[str, Any], rows: WorkingRows, scores: Array, offset: float) -> Array:
    """Return the scores, with those of remote inliers moved toward the ``offset``."""
    (distances,) = rows.distances(Gaussians.build(*ranking["bulk"]))
    margins = np.interp(distances, ranking["distances"], ranking["margins"])
    last = ranking["distances"][-1] + 1e-12
    margins *= last / np.maximum(distances, last)  # they keep falling past the last knot
    return np.minimum(scores, offset + margins)
