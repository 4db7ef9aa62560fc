"""How far each cluster's Mahalanobis distances are from their Beta law."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from .._typing import Array
from ..mixture._em import EM

# The steps of a small sample's CDF are tall, and need the finer grid.
_N_BINS, _N_FINE_BINS, _FEW_ROWS = 512, 4096, 400
# The law is tabulated at degrees of freedom this far apart in logs, and interpolated.
_KNOT_SPACING = 0.1
_NO_SPREAD = 0.05


def _grid_end(n_features: Array) -> Array:
    """Return a squared distance beyond which the law has next to no mass."""
    return 2.0 * n_features + 26


@lru_cache(maxsize=2)
def _grid(n_bins: int) -> Array:
    """Return midpoints that are even in distance: finest where the law has its mass."""
    return (np.arange(n_bins) + 0.5) / n_bins


@lru_cache(maxsize=1024)
def _law_at_knot(n_features: int, knot: int, n_bins: int) -> Array:
    """Return the CDF of the squared distance on the grid, at a knot and at the next."""
    dof = np.exp(_KNOT_SPACING * np.array([[knot], [knot + 1]]))
    grid = _grid(n_bins) ** 2 * _grid_end(np.array(n_features))
    return betainc(n_features / 2, dof / 2, np.minimum(grid / (dof + n_features), 1.0))


def beta_dissimilarity(em: EM) -> float:
    """Return the criterion of Doherty, McNicholas and White (2025).

    In a Gaussian cluster of N rows, d² / (N - 1) follows Beta(p/2, (N - p - 1)/2). Each
    cluster contributes the area between that CDF and the weighted empirical one.
    """
    components, _, weights, distances = em.members()
    counts, p = em.moments.counts, em.table.n_features
    k, n_bins = len(counts), _N_FINE_BINS if em.table.n_rows < _FEW_ROWS else _N_BINS
    sizes, dimensions = counts, np.full(k, p)
    if em.settings.model != "VVV" or em.prior is not None:
        sizes = em.support
    means = np.bincount(components, weights * distances, k) / counts
    if em.prior is not None or means.min() < p - 0.5:
        # Maximum likelihood makes the mean distance equal the dimension. A prior or a
        # floor does not, and that is no sign of outliers.
        dimensions = _dimensions(em) if means.min() < p - 0.5 else dimensions
        distances *= (dimensions / np.maximum(means, 1e-12))[components]

    ends = _grid_end(np.maximum(dimensions, 1))
    cells = distances / ends[components]
    (beyond,) = np.nonzero(cells > 1)
    tails = np.bincount(components[beyond], weights[beyond] * (cells[beyond] - 1), k)
    cells[beyond] = 1.0
    cells = np.sqrt(cells) * n_bins + 0.5
    places = components * (n_bins + 1) + cells.astype(np.intp)
    mass = np.bincount(places, weights, k * (n_bins + 1)).reshape(k, -1)
    empirical = mass[:, :-1].cumsum(axis=1) / counts[:, None]

    position = np.log(np.maximum(sizes - dimensions - 1, 1e-3)) / _KNOT_SPACING
    knots = np.floor(position)
    pairs = zip(np.maximum(dimensions, 1).tolist(), knots.astype(int).tolist(), strict=True)
    laws = np.array([_law_at_knot(*pair, n_bins) for pair in pairs])
    law = laws[:, 0] + (position - knots)[:, None] * (laws[:, 1] - laws[:, 0])

    areas = (np.abs(empirical - law) @ _grid(n_bins) * (2 / n_bins) + tails / counts) * ends
    areas = np.minimum(areas / np.maximum(counts - 1, 1e-3), 1.0) * (dimensions > 0)
    return float(np.sqrt(counts @ areas**2 / counts.sum()))


def _dimensions(em: EM) -> Array:
    """Return the number of directions in which each cluster's rows really vary."""
    whitened = em.gaussians.whiten_moments(em.moments.scatters)
    spectra = whitened if em.table.diagonal else np.linalg.eigvalsh(whitened)
    return (spectra > _NO_SPREAD * em.moments.counts[:, None]).sum(axis=1)
