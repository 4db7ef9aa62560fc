"""Ward's hierarchy, without all pairwise distances where a k-d tree can help."""

import numpy as np
from scipy.cluster.hierarchy import ward
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from ..._support import Array, blocks
from ._neighbors import MAX_TREE_FEATURES

_MIN_TREE_ROWS = 1500
_N_NEIGHBORS = 6


def ward_linkage(rows: Array) -> Array:
    """Return SciPy's linkage matrix for ``rows``, shape (n, p)."""
    if len(rows) >= _MIN_TREE_ROWS and rows.shape[1] <= MAX_TREE_FEATURES:
        linkage = _by_mutual_neighbors(rows)
        if linkage is not None:
            return linkage
    return ward(pdist(rows))


def _by_mutual_neighbors(rows: Array) -> Array | None:
    """Merge all pairs of mutual nearest clusters at once, round by round.

    A merge never brings a cluster nearer to a third, so this gives the same tree as
    merging one pair at a time. Many ties slow it down; it then returns None.
    """
    n = len(rows)
    centers = rows
    sizes = np.ones(n)
    names = np.arange(n)
    merges = []
    work = 0
    next_name = n
    while len(names) > 1:
        work += len(names)
        partners, costs = _nearest(centers, sizes)
        everyone = np.arange(len(names))
        (a,) = np.nonzero((partners[partners] == everyone) & (everyone < partners))
        if not len(a) or work > 12 * n:
            return None
        b = partners[a]
        joint = sizes[a] + sizes[b]
        merges.append(np.c_[names[a], names[b], np.sqrt(2 * costs[a]), joint])
        rest = np.delete(everyone, np.r_[a, b])
        middles = centers[a] + (sizes[b] / joint)[:, None] * (centers[b] - centers[a])
        centers = np.r_[centers[rest], middles]
        sizes = np.r_[sizes[rest], joint]
        names = np.r_[names[rest], next_name + np.arange(len(a))]
        next_name += len(a)

    linkage = np.concatenate(merges)
    order = linkage[:, 2].argsort(kind="stable")
    renamed = np.r_[np.arange(n), n + order.argsort()]
    linkage = linkage[order]
    linkage[:, :2] = np.sort(renamed[linkage[:, :2].astype(np.intp)], axis=1)
    # Rounding can put a merge an instant before one of its parts.
    return linkage if (linkage[:, 1] < n + np.arange(n - 1)).all() else None


def _nearest(centers: Array, sizes: Array) -> tuple[Array, Array]:
    """Return the cluster that is cheapest to merge with each, and the cost."""
    everyone = np.arange(len(sizes))
    distances, near = KDTree(centers).query(centers, min(_N_NEIGHBORS + 1, len(sizes)))
    costs = distances**2 / (1 / sizes[:, None] + 1 / sizes[near])
    costs[near == everyone[:, None]] = np.inf
    best = costs.argmin(axis=1)
    partners = near[everyone, best]
    lowest = costs[everyone, best]
    # A small cluster beyond the neighbours could still be cheaper.
    (unsure,) = np.nonzero(lowest > distances[:, -1] ** 2 / (1 / sizes + 1 / sizes.min()))
    for block in (unsure[some] for some in blocks(len(unsure), len(sizes))):
        costs = cdist(centers[block], centers, "sqeuclidean") / (1 / sizes[block, None] + 1 / sizes)
        costs[np.arange(len(block)), block] = np.inf
        partners[block] = costs.argmin(axis=1)
        lowest[block] = costs.min(axis=1)
    return partners, lowest
