"""How far the covariates and the residuals of each cluster are from their Beta distributions."""

import numpy as np

from .._engine import EM, Coordinates
from .._robust import beta_areas
from .._support import TINY_COUNT, Array


def response_direction(coordinates: Coordinates) -> Array | None:
    """Return how the working coordinates move with the last column; None if it cannot move."""
    last = len(coordinates.kept) + len(coordinates.dropped) - 1
    slopes = coordinates.slopes
    sheared = coordinates.sheared
    tied = (np.abs(slopes[:, -1]) > coordinates.tolerance[: len(slopes)]).any()
    if coordinates.kept[-1] != last or tied or len(coordinates.kept) == 1:
        return None
    direction = np.eye(len(coordinates.kept))[-1]
    direction[sheared] -= coordinates.shear[:, -1] / coordinates.scale[sheared]
    return direction


def weighted_dissimilarity(em: EM, direction: Array, covariate_weight: float) -> float:
    """Return the criterion of R's outlierMBC for a linear cluster-weighted model.

    A joint squared distance is the covariates' plus the squared residual over its variance.
    With N rows and p covariates, the first over N - 1 follows Beta(p/2, (N - p - 1)/2). The
    second over N (1 - leverage) follows Beta(1/2, (N - p - 2)/2).
    """
    components, rows, memberships, joint = em.members()
    gaussians = em.gaussians
    counts = em.counts
    p = em.rows.n_features - 1
    along = gaussians.whiteners @ direction
    along /= np.linalg.norm(along, axis=1, keepdims=True)
    scores = (along[:, None] @ gaussians.whiteners)[:, 0]  # from a row to its residual
    of_rows = scores @ em.rows.stand_ins(gaussians, em.labels())
    of_means = (scores * gaussians.means).sum(axis=1)
    residuals = (of_rows[components, rows] - of_means[components]) ** 2
    covariates = np.maximum(joint - residuals, 0.0)

    sizes = counts
    k = len(counts)
    if em.prior is not None:  # it shifts the mean distance, which is no sign of outliers
        sizes = em.support
        for values, mean in ((covariates, p), (residuals, 1)):
            sums = np.bincount(components, memberships * values, k) + TINY_COUNT
            values *= (mean * counts / sums)[components]
    one_observation = memberships / em.rows.weights.ties[rows]
    leverages = np.minimum(one_observation * (1 + covariates) / sizes[components], 0.999)
    residuals *= (np.maximum(sizes - p - 1, 1e-3) / sizes)[components] / (1 - leverages)

    squares = np.zeros(k)
    for share, values, dimension, lost in (
        (covariate_weight, covariates, p, 0),
        (1 - covariate_weight, residuals, 1, p),
    ):
        areas = beta_areas(em, components, memberships, values, np.full(k, dimension), sizes - lost)
        squares += share * np.minimum(areas / np.maximum(counts - lost - 1, 1e-3), 1.0) ** 2
    return float(np.sqrt(counts @ squares / counts.sum()))
