"""Which Gaussians are one cluster: those whose rows show no valley between them."""

from functools import cache
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import ConvexHull, QhullError

from ..._engine import EM, ROWS_PER_FEATURE, even_sample, union_moments
from ..._support import Array

# The density between two parts of one mass is at least this share of that at their centres.
_LEAST_DENSITY = 2 / 3
# The share of the smaller one's rows that two Gaussians must both claim, if they are to touch.
# A projection can hide a gap that all the columns together show.
_TOUCHING = 0.03
_WINDOWS = np.linspace(0, 1, 7)[:, None]
_MAX_ROWS = 30_000  # enough to make the error of a count in a window small
# Hulls are slow beyond these sizes, where flat clusters are seldom cut at a valley.
_MAX_HULL_FEATURES, _MAX_HULL_ROWS = 5, 3000

Group = tuple[int, ...]


def join_gaussians(em: EM, inliers: Array, most: int | None = None) -> Array:
    """Return each Gaussian's cluster.

    Those that the rows show to be one mass are joined, the clearest first. Given ``most``,
    joining ends at that many clusters, and goes on by the best link until it does.
    """
    k, fewest = len(em.counts), most or 1
    if k <= fewest:
        return np.arange(k)
    rows, threshold = _Rows(em, inliers), np.log(_LEAST_DENSITY)
    group_of: list[Group] = [(g,) for g in range(k)]

    def join(*gaussians: int) -> None:
        union = tuple(sorted({h for g in gaussians for h in group_of[g]}))
        if len(set(group_of)) - len({group_of[g] for g in union}) + 1 >= fewest:
            for g in union:
                group_of[g] = union

    def evidence(link: Group) -> float:
        # Whole unions are tested, or a wide Gaussian would chain its neighbours together.
        height, error = rows.valley(*sorted(group_of[g] for g in link))
        return height - error  # so that few rows join nothing

    touch = np.triu(rows.shared > _TOUCHING, 1)
    links = [(a, b) for a, b in np.argwhere(touch).tolist()]
    while links and len(set(group_of)) > fewest:
        if evidence(best := max(links, key=evidence)) <= threshold:
            break
        join(*best)
        links = [(a, b) for a, b in links if group_of[a] != group_of[b]]

    n_islands, islands = connected_components(touch, directed=False)
    for island in (np.flatnonzero(islands == i).tolist() for i in range(n_islands)):
        if len(group_of[island[0]]) < len(island) and rows.are_flat(island):
            join(*island)

    if most:
        ranked = sorted(combinations(range(k), 2), key=rows.connection, reverse=True)
        # A few stray rows must not use up one of the clusters, so they take their best link first.
        few = np.flatnonzero(em.counts < ROWS_PER_FEATURE * (em.gaussians.means.shape[1] + 1))
        for pair in [*(next(pair for pair in ranked if g in pair) for g in few), *ranked]:
            if len(set(group_of)) > most:
                join(*pair)
    return np.unique([group[0] for group in group_of], return_inverse=True)[1]


def touching(memberships: Array) -> Array:
    """Return the (k, k) mask of pairs that share over 1% of the smaller one's rows."""
    sizes = memberships.sum(axis=1) + 1e-12
    return memberships @ memberships.T > 0.01 * np.minimum.outer(sizes, sizes)


def _fisher_direction(step: Array, first: Array, second: Array) -> Array:
    """Return the direction along which two groups, ``step`` apart, overlap least."""
    return step / (first + second) if first.ndim == 1 else np.linalg.solve(first + second, step)


class _Rows:
    """The inliers of a fit, and what they show of the ground between its Gaussians."""

    def __init__(self, em: EM, inliers: Array) -> None:
        (rows,) = np.nonzero(inliers)
        if len(rows) > _MAX_ROWS:
            rows = rows[even_sample(em.rows.Z[:, rows], _MAX_ROWS)]
        self._Z, self._shares = em.completed()[:, rows], em.responsibilities[:, rows]
        self._log_density, self._gaussians = em.log_density[rows], em.gaussians
        sizes = self._shares.sum(axis=1) + 1e-12
        self.shared = self._shares @ self._shares.T / np.minimum.outer(sizes, sizes)
        self.valley = cache(self._valley)

    def connection(self, pair: tuple[int, int]) -> tuple[float, float]:
        """Rank a pair of Gaussians by their valley; or if no row links them, by their distance."""
        a, b = pair
        if self.shared[pair] > _TOUCHING**2:
            height, error = self.valley((a,), (b,))
            return height - error, 0.0
        step = self._gaussians.means[a] - self._gaussians.means[b]
        return -np.inf, -float(step @ _fisher_direction(step, *self._gaussians.covariances[[a, b]]))

    def are_flat(self, group: list[int]) -> bool:
        """Say whether a uniform density on their hull fits the Gaussians' rows better than they do.

        EM cuts a flat cluster where chance has thinned it, so its pieces can show valleys.
        """
        shares = self._shares[group].sum(axis=0)
        (rows,) = np.nonzero(shares > 0.5)
        rows = rows[even_sample(self._Z[:, rows], _MAX_HULL_ROWS)]
        Z, n = self._Z[:, rows], len(rows)
        if len(Z) > _MAX_HULL_FEATURES or n <= len(Z):
            return False
        try:
            hull = ConvexHull(Z.T if len(Z) > 1 else np.c_[np.tile(Z[0], 2), np.repeat([0, 1], n)])
        except QhullError:  # the rows lie in a plane
            return False
        # The share of its support that a hull misses is the share of rows at its corners (Efron).
        log_volume = np.log(hull.volume * n / max(n - len(hull.vertices), 0.5))
        own = self._log_density[rows] + np.log(shares[rows] / self._gaussians.weights[group].sum())
        fitted = len(hull.vertices) * len(Z) / 4  # what the corners gain from these very rows
        return bool(-n * log_volume - fitted > own.sum())

    def _valley(self, a: Group, b: Group) -> tuple[float, float]:
        """Return the log of the least density over that at the lower end, and its standard error.

        Rows are counted in windows along the line from one group's mean to the other's.
        """
        (start, first), (end, second) = (
            union_moments(*(part[list(group)] for part in self._gaussians[:3])) for group in (a, b)
        )
        direction = _fisher_direction(end - start, first, second)
        direction /= direction @ (end - start) + 1e-300
        weights = self._shares[[*a, *b]].sum(axis=0)
        (rows,) = np.nonzero(weights > 1e-3)
        places, weights = direction @ self._Z[:, rows] - direction @ start, weights[rows]
        variance = min(
            direction**2 @ s if s.ndim == 1 else direction @ s @ direction for s in (first, second)
        )
        # A core and its halo have one mean, so a window keeps a width of its own.
        inside = np.abs(places - _WINDOWS) <= max(_WINDOWS[1, 0], 0.4 * np.sqrt(variance))
        counts = inside @ weights + 0.5
        low, edge = 1 + counts[1:-1].argmin(), -int(counts[-1] <= counts[0])
        common = (inside[low] & inside[edge]) @ weights / (counts[low] * counts[edge])
        error = np.sqrt(max(1 / counts[low] + 1 / counts[edge] - 2 * common, 0.0))
        return float(np.log(counts[low] / counts[edge])), float(error)
