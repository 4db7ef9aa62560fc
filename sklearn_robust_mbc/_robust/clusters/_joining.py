"""Which Gaussians are one cluster: those whose rows mix, with no valley between them."""

import numpy as np
from scipy.special import expit, logsumexp, ndtr, softmax

from ..._engine import EM, Gaussians, WorkingRows
from ..._support import Array
from ._level_splits import pool_level_splits
from ._links import Links, find_links, pair_separations
from ._tree import Join, Likeness

# A cluster with fewer rows for each axis is joined first, so that it uses up no place.
_CRUMB_ROWS_PER_AXIS = 3
# The true height of a flat link varies this much about 0.
_FLAT_SPREAD = 0.15
# A valley has at most this height.
_SHALLOWEST = -0.3
# Below that, its height is spread evenly over this range.
_DEPTH_RANGE = 3.0
# The shares of flat links that a table may have.
_FLAT_SHARES = expit(np.linspace(-6, 6, 15))[:, None]
# A curve or a flat mass needs several Gaussians with no valley, so tiles have these odds of none.
_ODDS_OF_TILES = 10.0
_ACCEPTED_CHANCE = 0.8
# A saddle that is surely under this share of both clusters' peaks is a bridge between them.
_LEAST_SADDLE = 0.5


def join_gaussians(em: EM, inliers: Array) -> tuple[list[Join], int]:
    """Return the joins that make all Gaussians one, in order, and how many the rows support."""
    if em.gaussians.log_ratios is None:
        return _join_by_links(em, inliers)
    pooling, groups, pooled = pool_level_splits(em, inliers)
    joins, n_supported = _join_by_links(pooled, inliers)
    joins = [(groups[a][0], groups[b][0]) for a, b in joins]
    return pooling + joins, len(pooling) + n_supported


def _join_by_links(em: EM, inliers: Array) -> tuple[list[Join], int]:
    k = len(em.counts)
    sizes = em.counts
    if k == 1:
        return [], 0
    links = find_links(em, inliers, pair_separations(em.gaussians))
    is_flat = links.can_join & (flat_chances(links) > _ACCEPTED_CHANCE)
    peaks, saddles = _peaks_and_saddles(em.gaussians, links)

    # A cluster's peak is that of its largest Gaussian. A small, dense one would set it too high.
    leaders = np.arange(k)
    joins = []
    n_supported = k - 1
    for step in range(k - 1):
        first, second = leaders[links.pairs].T
        is_open = first != second
        # The highest saddle, against the lower peak, goes first (Chazal and others, 2013).
        ratios = saddles - np.minimum(peaks[first], peaks[second])
        accepted = is_open & is_flat & (ratios + 2 * links.errors > np.log(_LEAST_SADDLE))
        if accepted.any():
            pair = links.pairs[np.where(accepted, ratios, -np.inf).argmax()]
        else:
            n_supported = min(n_supported, step)
            # Other links would chain, as single linkage does.
            is_touching = is_open & links.can_join
            pair = _best_remaining(em, leaders, links.pairs[is_touching], ratios[is_touching])
        smaller, larger = sorted(leaders[pair], key=lambda leader: sizes[leader])
        leaders[leaders == smaller] = larger
        joins.append((int(larger), int(smaller)))
    return joins, n_supported


def flat_chances(links: Links) -> Array:
    """Return each link's probability of being flat, when all share their evidence.

    The share of flat links is unknown, and is learnt from them all. So the thirty tiles of a
    ring vouch for each other, while a lone link must make its own case.
    """
    heights = np.minimum(links.heights, 0.0)
    errors = links.errors
    # Measured heights are biased low: EM splits at chance gaps, and the lowest window is used.
    offsets = heights + errors / 2
    variances = errors**2 + _FLAT_SPREAD**2
    if_flat = np.exp(-(offsets**2) / (2 * variances)) / np.sqrt(2 * np.pi * variances)
    if_flat *= np.where(links.are_tiles, _ODDS_OF_TILES, 1.0)
    if_valley = ndtr((_SHALLOWEST - heights) / errors) / _DEPTH_RANGE + 1e-200

    flat = _FLAT_SHARES * if_flat
    valley = (1 - _FLAT_SHARES) * if_valley
    log_prior = np.log1p(-_FLAT_SHARES[:, 0])  # as if one more link were a valley
    belief = softmax(log_prior + np.log(flat + valley).sum(axis=1))
    return belief @ (flat / (flat + valley))


def _peaks_and_saddles(gaussians: Gaussians, links: Links) -> tuple[Array, Array]:
    """Return the mixture's log density at each mean, and each pair's own on its link."""
    means = WorkingRows(gaussians.means.T, gaussians.covariances.ndim == 2, reuse=False)
    terms = gaussians.log_terms(means.distances(gaussians))  # of a Gaussian, at a mean
    a, b = links.pairs.T
    at_a = np.logaddexp(terms[a, a], terms[b, a])
    at_b = np.logaddexp(terms[a, b], terms[b, b])
    return logsumexp(terms, axis=0), np.minimum(at_a, at_b) + np.minimum(links.heights, 0.0)


def _best_remaining(em: EM, leaders: Array, pairs: Array, ratios: Array) -> Array:
    """Return two Gaussians to join when no link is accepted: the best linked, or most alike."""
    sizes = np.bincount(leaders, em.counts, len(leaders))[leaders]
    wanting = sizes < _CRUMB_ROWS_PER_AXIS * (em.rows.n_features + 1)
    if not wanting.any():
        wanting[:] = True
    useful = wanting[pairs].any(axis=1)
    if useful.any():
        return pairs[useful][ratios[useful].argmax()]
    frequencies = np.empty(0) if em.rows.levels is None else em.rows.levels.index.frequencies
    return np.array(Likeness.of(em.gaussians, frequencies).closest(leaders, wanting[:, None]))
