"""Helpers for M-steps on a batch of moments, each lacking or gaining one row."""

from collections.abc import Iterator

import numpy as np

from ..._support import Array, blocks
from ._gaussians import LOG_2PI, Moments
from ._matrices import inverse_roots, per_component, squares
from ._priors import Prior


def row_batches(rows: Array, moments: Moments) -> Iterator[Array]:
    """Yield ``rows`` in groups whose copies of ``moments`` fit in cache."""
    return (rows[block] for block in blocks(len(rows), moments.scatters.size))


def expected_log_likelihood(
    moments: Moments, prior: Prior | None, weights: Array, means: Array, covariances: Array
) -> Array:
    """Return the complete-data log-likelihood, plus the log prior, of each batch entry."""
    counts, centers, scatters, _ = moments if prior is None else prior.update(moments)
    offsets = squares(centers - means, moments.diagonal)
    scatters = scatters + per_component(moments.counts, offsets) * offsets
    if moments.diagonal:
        log_dets, traces = np.log(covariances).sum(axis=-1), (scatters / covariances).sum(axis=-1)
    else:
        whiteners = inverse_roots(covariances)
        log_dets = -2 * np.log(whiteners.diagonal(0, -2, -1)).sum(axis=-1)
        traces = (whiteners @ scatters * whiteners).sum(axis=(-1, -2))
    constants = np.log(weights) - 0.5 * means.shape[-1] * LOG_2PI
    return (moments.counts * constants - 0.5 * (counts * log_dets + traces)).sum(axis=-1)
