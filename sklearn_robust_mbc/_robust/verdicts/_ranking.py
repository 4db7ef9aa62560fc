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
    diagonals,
    thinned,
    union_moments,
    working_rows,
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


def ranked(
    ranking: Ranking, rows: WorkingRows, gaussians: Gaussians, scores: Array, offset: float
) -> Array:
    """Return the scores, with those of remote inliers moved toward the ``offset``."""
    if ranking is None:
        return scores
    if is_current(ranking):
        margins = _margins_of_equal_rank(ranking, rows)
    else:
        margins = np.maximum(scores - offset, 0.0) * _stored_discount(ranking, rows, gaussians)
    return np.minimum(scores, offset + margins)


def is_current(ranking: Ranking) -> bool:
    """Say whether a ranking is of the kind that a fit makes now."""
    return ranking is not None and "bulk" in ranking


def _margins_of_equal_rank(ranking: dict[str, Any], rows: WorkingRows) -> Array:
    (distances,) = rows.distances(Gaussians.build(*ranking["bulk"]))
    margins = np.interp(distances, ranking["distances"], ranking["margins"])
    last = ranking["distances"][-1] + 1e-12
    return margins * last / np.maximum(distances, last)  # they keep falling past the last knot


def _stored_discount(ranking: dict[str, Any], rows: WorkingRows, gaussians: Gaussians) -> Array:
    """Return the share of its margin that a row keeps in a model of format 1 or 2."""
    if "bulk_radius" in ranking:
        radii = np.einsum("jn,jn->n", rows.Z, rows.Z)
        return (ranking["bulk_radius"] / np.maximum(radii, ranking["bulk_radius"])) ** 2
    weights, means, variances = gaussians.weights, gaussians.means, diagonals(gaussians.covariances)
    _, column_variances = union_moments(weights, means, variances)
    blurred = Gaussians.build(weights, means, variances + column_variances)
    rows = working_rows(rows.Z, True, None, rows.missing, reuse=False)
    crowding = rows.comparable(blurred, rows.posterior(blurred)[1])
    return np.exp(np.minimum(crowding - ranking["usual_crowding"], 0.0))
