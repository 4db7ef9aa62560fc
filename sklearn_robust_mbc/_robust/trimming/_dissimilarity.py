"""How far each cluster's Mahalanobis distances are from their Beta distribution."""

from functools import lru_cache

import numpy as np
from scipy.special import betainc

from ..._engine import EM
from ..._support import TINY_COUNT, Array

# The steps of a small sample's CDF are tall, and need the finer grid.
_N_BINS = 512
_N_FINE_BINS = 4096
_FEW_ROWS = 400
# The distribution is tabulated at degrees of freedom this far apart in logs, and interpolated.
_KNOT_SPACING = 0.1
_NO_SPREAD = 0.05


def _grid_end(n_features: Array) -> Array:
    """Return a squared distance beyond which the distribution has next to no mass."""
    return 2.0 * n_features + 26


@lru_cache(maxsize=2)
def _grid(n_bins: int) -> Array:
    """Return midpoints that are even in distance: finest where the distribution has its mass."""
    return (np.arange(n_bins) + 0.5) / n_bins


@lru_cache(maxsize=2048)
def _distribution_at_knot(n_features: int, knot: int, n_bins: int) -> Array:
    """Return the CDF of the squared distance on the grid, at a knot."""
    dof = np.exp(_KNOT_SPACING * knot)
    # It is smooth, so a fine grid is filled in from the coarse one.
    coarse = np.r_[0.0, _grid(_N_BINS), 1.0]
    squares = coarse**2 * _grid_end(np.array(n_features))
    exact = betainc(n_features / 2, dof / 2, np.minimum(squares / (dof + n_features), 1.0))
    return np.interp(_grid(n_bins), coarse, exact)


def beta_dissimilarity(em: EM) -> float:
    """Return the criterion of Doherty, McNicholas and White (2025).

    In a Gaussian cluster of N rows, d² / (N - 1) follows Beta(p/2, (N - p - 1)/2). Each
    cluster contributes the area between that CDF and the weighted empirical one.
    """
    components, _, memberships, distances = em.members()
    distances, dimensions = _rescale(em, components, memberships, distances)
    as_published = em.settings.model == "VVV" and em.prior is None
    sizes = em.counts if as_published else em.matrix_support
    areas = beta_areas(em, components, memberships, distances, dimensions, sizes)
    areas = np.minimum(areas / np.maximum(em.counts - 1, 1e-3), 1.0)
    return float(np.sqrt(em.counts @ areas**2 / em.counts.sum()))


def beta_areas(
    em: EM, components: Array, memberships: Array, distances: Array, dimensions: Array, sizes: Array
) -> Array:
    """Return each cluster's area between the observed and expected CDFs of its squared distances.

    The distribution is that of a Gaussian fitted to ``sizes`` rows in ``dimensions``.
    """
    n_bins = _N_FINE_BINS if em.rows.n_rows < _FEW_ROWS else _N_BINS
    ends = _grid_end(np.maximum(dimensions, 1))
    empirical, beyond = _empirical_cdfs(
        components, memberships, distances / ends[components], em.counts, n_bins
    )
    gaps = np.abs(empirical - _beta_cdfs(sizes, dimensions, n_bins))
    return (gaps @ _grid(n_bins) * (2 / n_bins) + beyond) * ends * (dimensions > 0)


def _rescale(
    em: EM, components: Array, memberships: Array, distances: Array
) -> tuple[Array, Array]:
    """Return distances whose mean is their cluster's dimension, and those dimensions.

    Maximum likelihood sees to that. A prior or a floor does not, which is no sign of outliers.
    """
    k = len(em.counts)
    p = em.rows.n_features
    means = np.bincount(components, memberships * distances, k) / em.counts
    flat = means.min() < p - 0.5
    dimensions = _dimensions(em) if flat else np.full(k, p)
    if flat or em.prior is not None:
        distances = distances * (dimensions / np.maximum(means, TINY_COUNT))[components]
    return distances, dimensions


def _empirical_cdfs(
    components: Array, memberships: Array, fractions: Array, counts: Array, n_bins: int
) -> tuple[Array, Array]:
    """Return each cluster's CDF on the grid, and the area that it leaves beyond the grid.

    ``fractions`` are squared distances as shares of the grid's end.
    """
    k = len(counts)
    (far,) = np.nonzero(fractions > 1)
    beyond = np.bincount(components[far], memberships[far] * (fractions[far] - 1), k)
    fractions[far] = 1.0
    places = components * (n_bins + 1) + (np.sqrt(fractions) * n_bins + 0.5).astype(np.intp)
    mass = np.bincount(places, memberships, k * (n_bins + 1)).reshape(k, -1)
    return mass[:, :-1].cumsum(axis=1) / counts[:, None], beyond / counts


def _beta_cdfs(sizes: Array, dimensions: Array, n_bins: int) -> Array:
    """Return each cluster's reference CDF on the grid, interpolated between knots."""
    position = np.log(np.maximum(sizes - dimensions - 1, 1e-3)) / _KNOT_SPACING
    knots = np.floor(position)
    pairs = zip(np.maximum(dimensions, 1).tolist(), knots.astype(int).tolist(), strict=True)
    distributions = np.array(
        [_distribution_at_knot(p, knot + end, n_bins) for p, knot in pairs for end in (0, 1)]
    )
    below = distributions[::2]
    above = distributions[1::2]
    return below + (position - knots)[:, None] * (above - below)


def _dimensions(em: EM) -> Array:
    """Return the number of directions in which each cluster's rows really vary."""
    whitened = em.gaussians.whiten_moments(em.next_moments.scatters)
    spectra = whitened if em.rows.diagonal else np.linalg.eigvalsh(whitened)
    return (spectra > _NO_SPREAD * em.counts[:, None]).sum(axis=1)
