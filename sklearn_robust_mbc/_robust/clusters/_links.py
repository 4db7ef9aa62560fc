"""Links between neighbouring Gaussians, and how deep a valley the rows show on each."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh
from scipy.special import entr, ndtr

from ..._engine import (
    EM,
    Gaussians,
    diagonals,
    is_wide,
    left_out_distances,
    thinned,
)
from ..._support import TINY, TINY_COUNT, Array

# Valleys are measured on a sample, as each link costs a pass over it.
_MAX_LINK_ROWS = 10_000
# Two Gaussians are neighbours if they share this much of the smaller one's rows.
_TOUCHING = 0.005
# They also are if they are this near, in the sum of their deviations; tiles lie 1.73 apart.
NEAR = 2.3
# The tiles of one mass share about a tenth of their rows, in any number of dimensions.
_MIXING = 0.06
# The edges of a flat mass are blurred by this share of its deviation.
_BLUR = 0.15
# At a bend, each of the two is this many times thinner than the other in some direction.
_BEND = 2.0
# A Gaussian this many times narrower than one around it is a clump, and no part of that field.
_CLUMP = 4.5
# A column's variance must be this many times smaller for one value to be a pile.
_PILE = 100
# A column has only a few steps if its rounding is this share of its variance.
_LEAST_FLOOR_OF_SCALE = 0.02
# A Gaussian counts as having this many rows, or a few rows would neighbour everything.
_LEAST_ROWS = 9.0
# A row is part of a link if the two Gaussians have this share of it.
_LEAST_MEMBERSHIP = 0.005
# A window holds about this many rows, within these shares of the way between two means.
_WINDOW_ROWS = 60
_NARROWEST = 1 / 12
_WIDEST = 1 / 3
# Categorical columns part two Gaussians if they tell this share of which of the two a row is in.
TOLD_APART = 0.25


class Links(NamedTuple):
    """Pairs of neighbouring Gaussians."""

    pairs: Array  # (m, 2)
    heights: Array  # the log of the least density between the two, over that at the lower end
    errors: Array  # the heights' standard errors
    can_join: Array  # whether the two share rows as the parts of one mass do, or are tiles
    are_tiles: Array  # whether they look like pieces of one flat or curved mass


def find_links(em: EM, inliers: Array, separations: Array) -> Links:
    """Measure the valley between each two neighbours, on the rows of a mask."""
    rows, (mass, *_) = thinned(em.rows.Z, em.rows.weights, _MAX_LINK_ROWS, inliers)
    Z = em.completed()[:, rows]
    responsibilities = em.responsibilities[:, rows]
    means = em.gaussians.means
    covariances = em.gaussians.covariances
    floor = em.settings.floor
    whiteners = em.gaussians.whiteners
    filled_variances = covariances if em.rows.diagonal else 1 / (whiteners**2).sum(axis=1)
    holds_one_value = diagonals(em.next_moments.scatters) <= 2 * floor * em.counts[:, None]
    # The floor of a factor is its noise, and no rounding.
    is_scale = (floor > _LEAST_FLOOR_OF_SCALE) & (not em.settings.has_factors)
    # A few rows can understate the deviations by two of their relative errors.
    sizes = np.maximum(responsibilities @ mass, _LEAST_ROWS)
    are_near = separations * (1 - 1 / np.sqrt(np.minimum.outer(sizes, sizes))) < NEAR
    pairs = np.argwhere(np.triu((shared_rows(responsibilities, mass) > _TOUCHING) | are_near, 1))

    links = Links(pairs, *np.zeros((2, len(pairs))), *np.zeros((2, len(pairs)), dtype=bool))
    for link, pair in enumerate(pairs):
        blurs = floor[:, None]
        if em.rows.missing is not None:
            # A filled cell could lie anywhere in its range, or the filled ones would make peaks.
            of_filled = filled_variances[pair].mean(axis=0)[:, None]
            blurs = blurs + np.where(em.rows.missing.mask[:, rows], of_filled, 0.0)
        projection = _Projection.between(
            Z, responsibilities[pair] * mass, means[pair], covariances[pair], blurs
        )
        log_widths = _log_width_ratios(*covariances[pair])
        is_bend = _is_bend(log_widths)
        is_clump = max(log_widths[0], -log_widths[-1]) > np.log(_CLUMP)  # in every direction
        is_pile = _is_pile(diagonals(covariances[pair]), holds_one_value[pair])
        height, links.errors[link] = projection.valley()
        told = _told_by_levels(em, pair)
        links.heights[link] = 0.0 if is_pile else height
        if told > TOLD_APART:  # the levels make a valley that the numbers need not show
            links.heights[link] -= 1 + told
        # A rating's end stands for all values beyond it, so rows pile up there as at a limit.
        meets_an_end = bool(np.not_equal(*holds_one_value[pair])[is_scale].any())
        links.are_tiles[link] = is_bend or is_pile or meets_an_end or projection.is_flat()
        links.can_join[link] = not is_clump and told <= TOLD_APART

    # In many dimensions, separate groups may show no valley along one line. So a pair must also
    # share rows, unless it or most other pairs look like pieces of one curve.
    mixing = shared_rows(responsibilities, mass, benefit=1.0)[tuple(pairs.T)] > _MIXING
    is_tiled = 2 * links.are_tiles.sum() > len(pairs)
    # Small Gaussians overfit their rows, so measure their overlap by leave-one-out distances.
    favour, _ = em.rows.level_evidence(em.gaussians)
    distances = left_out_distances(em, rows) - 2 * favour[:, rows]
    runs_on = np.less([_separation(distances[pair], responsibilities[pair]) for pair in pairs], 1)
    runs_on &= is_wide(sizes[pairs].min(axis=1), len(Z))
    are_tiles = links.are_tiles | runs_on
    return links._replace(
        can_join=links.can_join & (mixing | are_tiles | is_tiled), are_tiles=are_tiles
    )


def _separation(distances: Array, responsibilities: Array) -> float:
    """Return how far apart two Gaussians' rows are, by which of the two they are nearer to.

    The unit is the sum of the two deviations. Under 1, two equal Gaussians would have one peak.
    """
    scores = distances[0] - distances[1]
    owned = responsibilities >= responsibilities.max(axis=1, keepdims=True) / 2
    low, middle, high = np.transpose(
        [np.quantile(scores[rows], ndtr([-1, 0, 1])) for rows in owned]
    )
    return 2 * (middle[1] - middle[0]) / ((high - low).sum() + TINY)


def shared_rows(responsibilities: Array, mass: Array, benefit: float = 0.0) -> Array:
    """Return the rows that each two Gaussians share, and ``benefit`` more, over the smaller's."""
    sizes = responsibilities @ mass + TINY
    shared = (responsibilities * mass) @ responsibilities.T
    return (shared + benefit) / np.minimum.outer(sizes, sizes)


def pair_separations(gaussians: Gaussians) -> Array:
    """Return how far apart each two means are, in the sum of the two standard deviations.

    Both are taken along the direction in which the pair overlaps least.
    """
    means = gaussians.means
    covariances = gaussians.covariances
    separations = np.zeros((len(means), len(means)))
    for a in range(len(means) - 1):
        steps = means[a + 1 :] - means[a]
        others = covariances[a + 1 :]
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


def _is_bend(log_widths: Array) -> bool:
    """Say whether two Gaussians differ by a turn, as neighbouring pieces of a curve do."""
    # A turn is in one plane, while chance makes many directions differ alike.
    elsewhere = np.abs(log_widths[1:-1]).max(initial=0.0)
    return bool(min(-log_widths[0], log_widths[-1]) > np.log(_BEND) + elsewhere)


def _told_by_levels(em: EM, pair: Array) -> float:
    if em.level_prior is None:
        return 0.0
    return told_by_levels(em.level_prior.gains_of_parting(em.level_counts[pair]), em.counts[pair])


def told_by_levels(gains: Array, sizes: Array) -> float:
    """Return what the categorical columns but the best tell of a row's Gaussian, in a pair.

    It is the sum of their mutual informations with it, over its entropy. ``gains`` are those of
    ``LevelPrior.gains_of_parting``.
    """
    others = np.sort(gains.clip(0.0))[:-1]
    return float(others.sum() / (sizes.sum() * entr(sizes / sizes.sum()).sum() + TINY_COUNT))


def _is_pile(variances: Array, holds_one_value: Array) -> bool:
    """Say whether one of two Gaussians holds a single value in a column where the other varies.

    A saturated sensor piles up a cluster's tail like that. The true values lie beyond the
    limit, so the dip before the pile does not separate two clusters.
    """
    far_narrower = _PILE * variances < variances[::-1]
    return bool((holds_one_value & far_narrower).any())


class _Projection(NamedTuple):
    """Two Gaussians' rows along the direction that best parts them, with the means at 0 and 1."""

    places: Array  # (n,)
    memberships: Array  # (2, n)
    deviations: Array  # (2,)
    blur: Array  # (n,) the deviation that rounding and missing cells add to a place

    @classmethod
    def between(
        cls, Z: Array, memberships: Array, means: Array, covariances: Array, blurs: Array
    ) -> "_Projection":
        step = means[1:] - means[0]
        direction = _fisher_directions(step, covariances.sum(axis=0, keepdims=True))
        direction /= (direction * step).sum() + TINY
        (rows,) = np.nonzero(memberships.sum(axis=0) > _LEAST_MEMBERSHIP)
        places = direction[0] @ (Z[:, rows] - means[0, :, None])
        deviations = _deviations(direction, covariances) + TINY_COUNT
        blur = np.broadcast_to(np.sqrt(direction[0] ** 2 @ blurs) + TINY_COUNT, Z.shape[1])
        return cls(places, memberships[:, rows], deviations, blur[rows])

    def valley(self) -> tuple[float, float]:
        """Return the link's height and its error, from counts in windows between the two means."""
        places = self.places
        mass = self.memberships.sum(axis=0)
        # More rows make the windows narrower, so that they show a narrow gap.
        at_ends = (np.abs(places - [[0], [1]]) <= _WIDEST / 2) @ mass
        width = np.clip(_WIDEST * _WINDOW_ROWS / (at_ends.min() + 1), _NARROWEST, _WIDEST)
        # Two Gaussians can have nearly one mean, so the window is also kept near their width.
        width = max(width, 0.8 * self.deviations.min())
        offsets = places - np.linspace(0, 1, max(round(2 / width) + 1, 5))[:, None]
        # Rows are blurred by their rounding, or a window could fall between two grid points.
        inside = ndtr((offsets + width / 2) / self.blur) - ndtr((offsets - width / 2) / self.blur)
        counts = inside @ mass + 0.5

        lowest = 1 + counts[1:-1].argmin()
        lower_end = 0 if counts[0] < counts[-1] else len(counts) - 1
        in_both = np.minimum(inside[lowest], inside[lower_end]) @ mass
        in_one = counts[lowest] + counts[lower_end] - 2 * in_both
        error = np.sqrt(in_one / counts[lowest] / counts[lower_end])
        return float(np.log(counts[lowest] / counts[lower_end])), float(error)

    def is_flat(self) -> bool:
        """Say whether one flat stretch is likelier than the two Gaussians.

        Its sharp ends prove it where the rows between the means are too few to.
        """
        mass = self.memberships.sum(axis=0)
        sizes = self.memberships.sum(axis=1) + TINY
        scores = (self.places - [[0], [1]]) / self.deviations[:, None]
        shares = sizes / sizes.sum() / self.deviations / np.sqrt(2 * np.pi)
        of_two = shares @ np.exp(-(scores**2) / 2)

        offsets = self.places - mass @ self.places / sizes.sum()
        deviation = np.sqrt(mass @ offsets**2 / sizes.sum()) + TINY_COUNT
        half_length = deviation * np.sqrt(3 * (1 - _BLUR**2))
        of_one = ndtr((half_length - np.abs(offsets)) / (_BLUR * deviation)) / (2 * half_length)
        return bool(mass @ (np.log(of_one + TINY_COUNT) - np.log(of_two + TINY_COUNT)) > 0)
