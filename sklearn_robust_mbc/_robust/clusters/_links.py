"""Links between neighbouring Gaussians, and how deep a valley the rows show on each."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh
from scipy.special import entr, ndtr

from ..._engine import EM, Gaussians, diagonals, thinned
from ..._support import TINY, Array

# Two Gaussians are neighbours if they share this much of the smaller one's rows,
_TOUCHING = 0.005
# or are this near, in the sum of their deviations. Tiles of a flat mass lie 1.73 apart.
NEAR = 2.3
# One that is this many times narrower in every direction is a clump, and no part of its field.
_CLUMP = 4.5
# At a bend, each of the two is this many times thinner than the other in some direction.
_BEND = 2.0
# A window holds about this many rows, within these shares of the way between two means.
_WINDOW_ROWS, _NARROWEST, _WIDEST = 60, 1 / 12, 1 / 3
# Categorical columns part two Gaussians if they tell this share of which of the two a row is in.
TOLD_APART = 0.25
_MAX_ROWS = 30_000


class Links(NamedTuple):
    """Pairs of neighbouring Gaussians."""

    pairs: Array  # (m, 2)
    heights: Array  # the log of the least density between the two, over that at the lower end
    errors: Array  # the heights' standard errors
    are_bends: Array  # whether the two differ by a turn, as neighbouring pieces of a curve do


def find_links(em: EM, inliers: Array, separations: Array) -> Links:
    """Measure the valley between each two neighbours, on the rows of a mask."""
    rows, (mass, *_) = thinned(em.rows.Z, em.rows.weights, _MAX_ROWS, inliers)
    Z, responsibilities = em.completed()[:, rows], em.responsibilities[:, rows]
    means, covariances = em.gaussians.means, em.gaussians.covariances
    floor = em.settings.floor
    holds_one_value = diagonals(em.next_moments.scatters) <= 2 * floor * em.counts[:, None]

    sizes = np.maximum(responsibilities @ mass, 9.0)  # or a few rows would neighbour everything
    margins = 1 / np.sqrt(np.minimum.outer(sizes, sizes))  # two relative errors of the deviations
    neighbors = touching(responsibilities, mass) | (separations * (1 - margins) < NEAR)

    pairs, valleys, are_bends = [], [], []
    for pair in np.argwhere(np.triu(neighbors, 1)):
        ratios = _log_width_ratios(*covariances[pair])
        if max(ratios[0], -ratios[-1]) > np.log(_CLUMP):
            continue
        pairs.append(pair)
        # A turn is in one plane, while chance makes many directions differ alike.
        elsewhere = np.abs(ratios[1:-1]).max(initial=0.0)
        are_bends.append(min(-ratios[0], ratios[-1]) > np.log(_BEND) + elsewhere)
        told = 0.0
        if em.level_prior is not None:
            gains = em.level_prior.gains_of_parting(em.level_counts[pair])
            told = told_by_levels(gains, em.counts[pair])
        if told > TOLD_APART:  # a sure valley, and the deeper the more they tell
            valleys.append((-1.0 - told, 0.01))
        elif _is_pile(diagonals(covariances[pair]), holds_one_value[pair]):
            valleys.append((0.0, 0.01))
        else:
            weights = responsibilities[pair].sum(axis=0) * mass
            valleys.append(_valley(Z, weights, means[pair], covariances[pair], floor))
    heights, errors = np.reshape(valleys, (-1, 2)).T
    table = np.array(pairs, dtype=np.intp).reshape(-1, 2)
    return Links(table, heights, errors, np.array(are_bends, dtype=bool))


def touching(responsibilities: Array, mass: Array) -> Array:
    """Return the (k, k) mask of the pairs of Gaussians that share rows."""
    sizes = responsibilities @ mass + 1e-12
    return (responsibilities * mass) @ responsibilities.T > _TOUCHING * np.minimum.outer(
        sizes, sizes
    )


def pair_separations(gaussians: Gaussians) -> Array:
    """Return how far apart each two means are, in the sum of the two standard deviations.

    Both are taken along the direction in which the pair overlaps least.
    """
    means, covariances = gaussians.means, gaussians.covariances
    separations = np.zeros((len(means), len(means)))
    for a in range(len(means) - 1):
        steps, others = means[a + 1 :] - means[a], covariances[a + 1 :]
        directions = _fisher_directions(steps, covariances[a] + others)
        deviations = _deviations(directions, covariances[[a]]) + _deviations(directions, others)
        separations[a, a + 1 :] = (directions * steps).sum(axis=1) / (deviations + TINY)
    return separations + separations.T


def _fisher_directions(steps: Array, covariances: Array) -> Array:
    """Return the direction that best separates each pair, from the sum of its covariances."""
    if covariances.ndim == 2:
        return steps / covariances
    return np.linalg.solve(covariances, steps[:, :, None])[:, :, 0]


def _deviations(directions: Array, covariances: Array) -> Array:
    """Return standard deviations along directions; either stack may have length 1."""
    if covariances.ndim == 2:
        return np.sqrt((directions**2 * covariances).sum(axis=1))
    pulled = (covariances @ directions[:, :, None])[:, :, 0]
    return np.sqrt(np.maximum((directions * pulled).sum(axis=1), 0.0))


def _log_width_ratios(first: Array, second: Array) -> Array:
    """Return the logs of one Gaussian's widths over the other's, on their common axes, in order."""
    ratios = np.sort(first / second) if first.ndim == 1 else eigvalsh(first, second)
    return np.log(np.maximum(ratios, TINY)) / 2


def told_by_levels(gains: Array, sizes: Array) -> float:
    """Return what the categorical columns but the best tell of a row's Gaussian, in a pair.

    It is the sum of their mutual informations with it, over its entropy. ``gains`` are those of
    ``LevelPrior.gains_of_parting``.
    """
    others = np.sort(gains.clip(0.0))[:-1]
    return float(others.sum() / (sizes.sum() * entr(sizes / sizes.sum()).sum() + 1e-12))


def _is_pile(variances: Array, holds_one_value: Array) -> bool:
    """Say whether one of two Gaussians holds a single value in a column where the other varies.

    A saturated sensor piles up a cluster's tail like that. The pile is no peak with a valley
    before it, for its rows really lie beyond.
    """
    far_narrower = 100 * variances < variances[::-1]
    return bool((holds_one_value & far_narrower).any())


def _valley(
    Z: Array, weights: Array, means: Array, covariances: Array, floor: Array
) -> tuple[float, float]:
    """Return a link's height and its error, from counts in windows between the two means."""
    step = means[1:] - means[0]
    direction = _fisher_directions(step, covariances.sum(axis=0, keepdims=True))
    direction /= (direction * step).sum() + TINY
    (rows,) = np.nonzero(weights > 1e-3)
    weights = weights[rows]
    places = direction[0] @ (Z[:, rows] - means[0, :, None])  # the means are at 0 and 1

    # More rows make the windows narrower, so that they show a narrow gap.
    at_ends = (np.abs(places - [[0], [1]]) <= _WIDEST / 2) @ weights
    width = np.clip(_WIDEST * _WINDOW_ROWS / (at_ends.min() + 1e-9), _NARROWEST, _WIDEST)
    # A core and its halo have one mean, so a window is never narrow against their spread.
    width = max(width, 0.8 * _deviations(direction, covariances).min())
    centers = np.linspace(0, 1, max(round(2 / width) + 1, 5))
    # Rows are blurred by their rounding, or a window could fall between two grid points.
    offsets, blur = places - centers[:, None], _deviations(direction, floor[None]) + TINY
    inside = ndtr((offsets + width / 2) / blur) - ndtr((offsets - width / 2) / blur)
    counts = inside @ weights + 0.5

    lowest = 1 + counts[1:-1].argmin()
    lower_end = 0 if counts[0] < counts[-1] else len(counts) - 1
    in_both = np.minimum(inside[lowest], inside[lower_end]) @ weights
    variance = (
        (counts[lowest] + counts[lower_end] - 2 * in_both) / counts[lowest] / counts[lower_end]
    )
    return float(np.log(counts[lowest] / counts[lower_end])), float(np.sqrt(max(variance, 1e-4)))
