"""The way up: cut components, or seed new ones."""

import numpy as np
from scipy.special import entr

from ..._support import TINY_COUNT, Array
from ..em import EM, Moments
from ._level_axes import level_axes

# The gain per row that cutting a true Gaussian in half appears to have.
_GAUSSIAN_CUT = -0.5 * np.log(1 - 2 / np.pi) - np.log(2)
# A cut that is to show two groups in a wide table leaves this share of the rows on each side.
_LEAST_SIDE_SHARE = 0.1


def with_seeds(em: EM, seeds: Array) -> Moments:
    """Return a start with a further component on each group in ``seeds``, less -1."""
    return em.next_moments.join(em.rows.partition_moments(seeds, em.completed()))


def with_cuts(em: EM, n_cuts: int, least_size: int, price: float) -> Moments:
    """Return a start with ``n_cuts`` components cut, and any other cut that gains its ``price``."""
    Z = em.completed()
    observations = em.rows.weights.observations()
    k = len(em.counts)
    owners = em.inlier_labels()[observations]
    members = [observations[owners == g] for g in range(k)]
    gains = np.full(k, -np.inf)
    pieces = {}
    for g in np.flatnonzero([len(rows) > 1 for rows in members]).tolist():
        along, floors = _along_axes(em, g, Z[:, members[g]], members[g])
        least = min(least_size, len(members[g]) // 4 + 1)
        gains[g], pieces[g] = _cut(along, floors, least, price, len(members[g]))

    parts = np.full(em.rows.n_rows, -1)
    whole = np.ones(k, dtype=bool)
    # Any cut of a Gaussian appears to lose some likelihood, so that is allowed for.
    promise = gains - _GAUSSIAN_CUT * np.array([len(rows) for rows in members])
    chosen = np.argsort(-promise, kind="stable")[: min(n_cuts, len(pieces))]
    for g in np.union1d(chosen, np.flatnonzero(gains > price)):
        parts[members[g]] = parts.max() + 1 + pieces[g]
        whole[g] = False
    return em.next_moments.take(whole).join(em.rows.partition_moments(parts, Z))


def _along_axes(em: EM, g: int, Z: Array, members: Array) -> tuple[Array, Array]:
    """Return a component's rows on the axes across which it might be cut, and their floors."""
    # Principal axes of equal spread can point anywhere, so the columns are tried too.
    axes = [Z]
    floors = [em.settings.floor]
    if not em.rows.diagonal:
        directions = np.linalg.eigh(em.gaussians.covariances[g])[1].T
        axes.append(directions @ Z)
        floors.append(directions**2 @ em.settings.floor)
    if em.rows.levels is not None:
        axes.append(level_axes(Z, em.rows.levels, members)[:1])
        floors.append(np.zeros(len(axes[-1])))
    return np.concatenate(axes), np.concatenate(floors)


def _cut(
    along: Array, floors: Array, least_size: int, price: float, room: int
) -> tuple[float, Array]:
    """Cut rows in two, and each side again if that pays; return the gain and the pieces.

    Halving a line of clusters gains nothing, so the later cuts must count too. ``room`` is the
    rows that even cuts would leave, and keeps a lopsided tree as shallow.
    """
    gain, side = best_cut(along, floors, least_size)
    pieces = side.astype(np.intp)
    # Cutting uniform rows gains 0, and a Gaussian less. Go on only if they are nearer to uniform.
    goes_on = room >= 2 * least_size and gain > len(side) * _GAUSSIAN_CUT / 2
    for half in (side, ~side):
        if goes_on and half.sum() >= 2 * least_size:
            more, inner = _cut(along[:, half], floors, least_size, price, room // 2)
            if more > price:
                gain += more - price
                pieces[half] += np.where(inner > 0, inner + pieces.max(), 0)
    return gain, pieces


def least_side(n_rows: int) -> int:
    """Return the fewest rows on one side of a cut that shows two groups in a wide table."""
    return int(_LEAST_SIDE_SHARE * n_rows) + 1


def narrowings(along: Array, floors: Array) -> Array:
    """Return the factor by which the best cut across each axis narrows its rows."""
    return np.exp(_cuts(along, floors, least_side(along.shape[1]))[1])


def best_cut(along: Array, floors: Array, least_size: int) -> tuple[float, Array]:
    """Return the log-likelihood that the best cut across one axis gains, and one side's mask."""
    gains, narrowed, edges = _cuts(along, floors, least_size)
    axis = narrowed.argmax()
    return along.shape[1] * gains[axis], along[axis] > edges[axis]


def _cuts(along: Array, floors: Array, least_size: int) -> tuple[Array, Array, Array]:
    """Return what each axis's best cut gains per row, how much it narrows them, and its place."""
    n = along.shape[1]
    axes = np.arange(len(along))
    least_size = min(least_size, n // 2)
    ordered = np.sort(along, axis=1)
    left = np.arange(least_size, n - least_size + 1)
    centered = ordered - ordered.mean(axis=1, keepdims=True)
    between = centered.cumsum(axis=1)[:, left - 1] ** 2 * (n / (left * (n - left)))
    # No cut narrows a piece below its rounding, or each grid point would get a component.
    scatters = np.einsum("jn,jn->j", centered, centered) + n * floors
    explained = between.max(axis=1) / (scatters + TINY_COUNT)
    n_left = left[between.argmax(axis=1)]
    narrowed = -0.5 * np.log(np.maximum(1 - explained, TINY_COUNT))
    cost_of_labels = entr(n_left / n) + entr(1 - n_left / n)
    return narrowed - cost_of_labels, narrowed, ordered[axes, n_left - 1]
