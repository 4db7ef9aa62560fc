"""Fits that lack one row each: their distances, and M-steps on a batch of their moments."""

from collections.abc import Iterator

import numpy as np

from ..._support import TINY, Array, blocks
from ._gaussians import LOG_2PI, Moments
from ._matrices import inverse_roots, per_component, squares
from ._priors import Prior
from ._state import FitState


def left_out_distances(em: FitState, rows: Array) -> Array:
    """Return the squared distances, shape (k, len(rows)), of rows to fits that lack them."""
    some = em.rows.take(rows)
    gaussians = em.gaussians
    distances = some.distances(gaussians)
    # A row leaves with all its copies, but without the rows that rounding has tied it to.
    shares = em.responsibilities[:, rows] * (em.inlier_mass[rows] / some.weights.ties)
    counts = em.counts[:, None]
    support = em.support[:, None]
    if em.settings.model[1] == "I":  # every column adds to the one variance
        support = support * em.rows.n_features
    recoil = counts / np.maximum(counts - shares, 0.5)  # how the mean moves away from the row
    pull = shares * recoil / support  # the row's weight in the covariance
    rest = np.maximum(1 - shares / support, 0.5)  # that of the other rows
    if not em.rows.diagonal:  # Sherman and Morrison
        return distances * recoil**2 * rest / np.maximum(1 - pull * distances, 1e-6)

    for g, variances in enumerate(gaussians.covariances):
        (own,) = np.nonzero(shares[g] > 1e-3)
        squares = (some.Z[:, own].T - gaussians.means[g]) ** 2 * ~some.lacking[:, own].T
        variances_without = (variances - pull[g, own, None] * squares) / rest[g, own, None]
        variances_without = np.maximum(variances_without, em.settings.floor)
        growth = (squares / variances_without).sum(axis=1) / (squares @ (1 / variances) + TINY)
        distances[g, own] *= np.maximum(growth, 0.5) * recoil[g, own] ** 2
    return distances


def row_batches(rows: Array, moments: Moments) -> Iterator[Array]:
    """Yield ``rows`` in groups whose copies of ``moments`` fit in cache."""
    return (rows[block] for block in blocks(len(rows), moments.scatters.size))


def expected_log_likelihood(
    moments: Moments, prior: Prior | None, proportions: Array, means: Array, covariances: Array
) -> Array:
    """Return the complete-data log-likelihood, plus the log prior, of each batch entry."""
    counts, centers, scatters, _ = moments if prior is None else prior.update(moments)
    offsets = squares(centers - means, moments.diagonal)
    scatters = scatters + per_component(moments.counts, offsets) * offsets
    if moments.diagonal:
        log_dets = np.log(covariances).sum(axis=-1)
        traces = (scatters / covariances).sum(axis=-1)
    else:
        whiteners = inverse_roots(covariances)
        log_dets = -2 * np.log(whiteners.diagonal(0, -2, -1)).sum(axis=-1)
        traces = (whiteners @ scatters * whiteners).sum(axis=(-1, -2))
    constants = np.log(proportions) - 0.5 * means.shape[-1] * LOG_2PI
    return (moments.counts * constants - 0.5 * (counts * log_dets + traces)).sum(axis=-1)
