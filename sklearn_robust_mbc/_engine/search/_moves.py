"""Moves that add, remove or tighten components, to lead EM out of a poor optimum."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import entr

from ..._support import Array
from .._training_set import even_sample
from ..em import EM, Moments, log_determinants, per_component
from ._level_axes import level_axes
from ._neighbors import LocalDensity

_MAX_BIRTH_ROWS = 1000
# Ten neighbours are this much denser than their law by a chance of about one in a million.
_CLUMP_DENSITY = 8.0
_MAX_RADIUS = 3.0  # as a multiple of the median
# The gain per row that cutting a true Gaussian in half appears to have.
_GAUSSIAN_CUT = -0.5 * np.log(1 - 2 / np.pi) - np.log(2)

# From a fit, the least size of a component and the mask of coded rows, to new starts.
Move = Callable[[EM, int, Array], list[Moments]]


def grow(em: EM, least_size: int, coded: Array) -> list[Moments]:
    """Return promising starts with one component more."""
    starts = [
        _split(em, least_size),
        _split_by_levels(em, least_size),
        _birth(em, least_size, coded),
    ]
    return [start for start in starts if start is not None]


def clump(em: EM, least_size: int, local: LocalDensity) -> list[Moments]:
    """Return a start with a narrow component where the rows are far denser than the fit says."""
    if not len(local.rows):
        return []
    excess = local.excess(em)
    if excess.max() < np.log(_CLUMP_DENSITY):
        return []
    parts = np.full(em.rows.n_rows, -1)
    parts[local.nearest(local.rows[excess.argmax()], 2 * least_size)] = 0
    return [em.next_moments.join(em.rows.partition_moments(parts))]


def shatter(em: EM, least_size: int, coded: Array) -> list[Moments]:
    """Return a start in which each component that spans a row of clusters is cut into them all.

    Halving such a row gains nothing, so one more component at a time never gets there.
    """
    Z = em.completed()
    parts, whole = np.full(em.rows.n_rows, -1), np.ones(len(em.counts), dtype=bool)
    price = (len(Z) + 1) * np.log(em.size) / 2  # the least: a prior may lend the covariance
    for g, members, along in _along_axes(em, Z):
        # The columns are tried too, since axes of equal spread can point anywhere.
        labels = _pieces(np.r_[along, Z[:, members]], least_size, price, len(members))[1]
        if labels.max(initial=0) > 1:
            parts[members], whole[g] = labels + parts.max() + 1, False
    if whole.all():
        return []
    return [em.next_moments.take(whole).join(em.rows.partition_moments(parts, Z))]


def shrink(em: EM, least_size: int, coded: Array) -> list[Moments]:
    """Return promising starts with one component fewer."""
    counts = em.counts
    if len(counts) == 1:
        return []
    everyone = np.arange(len(counts))
    if (sizes := observed_sizes(em)).min() < least_size:
        return [em.next_moments.take(everyone != sizes.argmin())]
    # Without a component, each row keeps the density that the others give it.
    shares = em.responsibilities if em.weights is None else em.responsibilities * em.weights
    lost = -np.log(np.maximum(1 - shares, 1e-12)) @ em.rows.mass - counts
    return [_merge(em), em.next_moments.take(everyone != lost.argmin())]


def tighten(em: EM, least_size: int, coded: Array) -> list[Moments]:
    """Return a start that lacks the rows far from their component's median.

    A few far rows can stretch a small component enough to keep themselves inside it.
    """
    labels, Z = em.inlier_labels(), em.completed()
    tight = labels.copy()
    for members in _members(em):
        if not len(members):
            return []
        rows = Z[:, members]
        radii = np.linalg.norm(rows - np.median(rows, axis=1, keepdims=True), axis=0)
        tight[members[radii > _MAX_RADIUS * np.median(radii)]] = -1
    return [em.rows.partition_moments(tight, Z)] if (tight != labels).any() else []


def observed_sizes(em: EM) -> Array:
    """Return the number of independent observations in each component."""
    weights = em.rows.weights
    if weights.is_plain:
        return em.counts
    return em.memberships @ (weights.ties / weights.mass)


def _members(em: EM) -> Iterator[Array]:
    """Yield the numbers of each component's rows, once for each observation."""
    observations = em.rows.weights.observations()
    labels = em.inlier_labels()[observations]
    return (observations[labels == g] for g in range(len(em.counts)))


def _separations(em: EM) -> Array:
    """Return the squared distance from each mean (rows) to each component (columns)."""
    gaussians = em.gaussians
    apart = np.array(
        [(gaussians.whiten(mean - gaussians.means) ** 2).sum(axis=1) for mean in gaussians.means]
    )
    if em.level_prior is not None:
        apart += 2 * em.level_prior.levels.divergences(gaussians).sum(axis=0)
    return apart + 1e-12 + np.diag(np.full(len(apart), 1e300))


def _merge(em: EM) -> Moments:
    """Pool the two components whose union costs the least likelihood."""
    gaussians, counts = em.gaussians, em.counts
    scatters = per_component(counts, gaussians.covariances) * gaussians.covariances
    fitted = em.next_moments._replace(means=gaussians.means, scatters=scatters)
    # Only near neighbours are candidates, which keeps this linear in the components.
    apart = _separations(em)
    apart = np.minimum(apart, apart.T)
    nearest = apart.argsort(axis=1)[:, : min(2, len(counts) - 1)]
    pairs = np.c_[np.repeat(np.arange(len(counts)), nearest.shape[1]), nearest.ravel()]
    a, b = np.unique(np.sort(pairs, axis=1), axis=0).T

    union = fitted.take(a).pool(fitted.take(b))
    own = counts * gaussians.log_dets / 2 + entr(counts)
    joint = log_determinants(union.scatters / per_component(union.counts, union.scatters))
    loss = union.counts * joint / 2 + entr(union.counts) - own[a] - own[b]
    if em.level_prior is not None and union.level_counts is not None:
        gains = em.level_prior.gains(em.level_counts).sum(axis=1)
        loss += gains[a] + gains[b] - em.level_prior.gains(union.level_counts).sum(axis=1)
    best = loss.argmin()
    others = np.delete(np.arange(len(counts)), [a[best], b[best]])
    merged = em.next_moments.take(a[[best]]).pool(em.next_moments.take(b[[best]]))
    return em.next_moments.take(others).join(merged)


def _along_axes(em: EM, Z: Array) -> Iterator[tuple[int, Array, Array]]:
    """Yield each component, its rows' numbers, and their places along its axes."""
    for g, members in enumerate(_members(em)):
        along = Z[:, members]
        if not em.rows.diagonal:
            along = np.linalg.eigh(em.gaussians.covariances[g])[1].T @ along
        yield g, members, along


def _best_cut(along: Array, least_size: int) -> tuple[float, Array]:
    """Return the log-likelihood that the best cut across one axis gains, and one side's mask."""
    n = along.shape[1]
    if n < 2 * least_size:
        return -np.inf, np.zeros(n, dtype=bool)
    along = along - along.mean(axis=1, keepdims=True)
    ordered = np.sort(along, axis=1)
    left = np.arange(least_size, n - least_size + 1)
    between = ordered.cumsum(axis=1)[:, left[0] - 1 : left[-1]] ** 2 * (n / (left * (n - left)))
    explained = between.max(axis=1) / (np.einsum("jn,jn->j", ordered, ordered) + 1e-300)
    axis = explained.argmax()
    cut = between[axis].argmax()
    side = along[axis] > ordered[axis, left[cut] - 1]
    if not side.any():
        return -np.inf, side
    narrowing = -0.5 * np.log(max(1 - explained[axis], 1e-12))
    cost_of_labels = entr(left[cut] / n) + entr(1 - left[cut] / n)
    return n * (narrowing - cost_of_labels), side


def _pieces(along: Array, least_size: int, price: float, room: int) -> tuple[float, Array]:
    """Return what the best tree of cuts gains, net of each cut's price, and its labels.

    ``room`` is the rows that even cuts would leave, and keeps a lopsided tree as shallow.
    """
    gain, side = _best_cut(along, least_size)
    labels = np.zeros(len(side), dtype=np.intp)
    # A flat row gains 0, so below this the rows are more like one Gaussian.
    if room < least_size or gain < len(side) * _GAUSSIAN_CUT / 2:
        return 0.0, labels
    first_gain, first = _pieces(along[:, side], least_size, price, room // 2)
    second_gain, second = _pieces(along[:, ~side], least_size, price, room // 2)
    gain += first_gain + second_gain - price
    if gain <= 0:
        return 0.0, labels
    labels[side], labels[~side] = first, second + first.max() + 1
    return gain, labels


def _split(em: EM, least_size: int) -> Moments | None:
    """Cut in two the component that is most clearly bimodal along one of its axes."""
    best_gain, halves, Z = -np.inf, None, em.completed()
    for g, members, along in _along_axes(em, Z):
        gain, side = _best_cut(along, least_size)
        gain -= len(members) * _GAUSSIAN_CUT
        if gain > best_gain:
            best_gain, halves = gain, (g, members, side)
    return None if halves is None else _cut_in_two(em, Z, *halves)


def _split_by_levels(em: EM, least_size: int) -> Moments | None:
    """Cut in two the component whose levels are furthest from independent, as they should be."""
    if em.rows.levels is None:
        return None
    best_gain, halves, Z = -np.inf, None, em.completed()
    for g, members, along in _along_axes(em, Z):
        if len(members) < 2 * least_size:
            continue
        places, excess = level_axes(along, em.rows.levels, members)
        _, side = _best_cut(places[:1], least_size)
        if side.any() and len(members) * excess > best_gain:
            best_gain, halves = len(members) * excess, (g, members, side)
    return None if halves is None else _cut_in_two(em, Z, *halves)


def _cut_in_two(em: EM, Z: Array, g: int, members: Array, side: Array) -> Moments:
    """Return the moments with a component's rows parted by a mask."""
    parts = np.full(em.rows.n_rows, -1)
    parts[members] = side
    others = np.arange(len(em.counts)) != g
    return em.next_moments.take(others).join(em.rows.partition_moments(parts, Z))


def _birth(em: EM, least_size: int, coded: Array) -> Moments | None:
    """Seed a component at the densest spot among the rows given to the noise component."""
    rows = em.rows.weights.observations()
    rows = rows[(em.left_out & ~coded)[rows]]
    if len(rows) < least_size:
        return None
    rows = rows[even_sample(em.rows.Z[:, rows], _MAX_BIRTH_ROWS)]
    size = min(2 * least_size, len(rows))
    noise = em.rows.Z[:, rows].T
    distances = cdist(noise, noise, "sqeuclidean")
    center = np.partition(distances, size - 1)[:, size - 1].argmin()
    parts = np.full(em.rows.n_rows, -1)
    parts[rows[distances[center].argsort()[:size]]] = 0
    return em.next_moments.join(em.rows.partition_moments(parts))
