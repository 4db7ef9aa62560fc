"""Steps 1 to 3 of the method: cluster, remove the rows beyond every limit, and repeat."""

import numpy as np

from .._engine import is_diagonal
from .._robust import renumber
from .._support import Array
from ..mixture import FitRequest
from ._clusterers import Clusterer
from ._rule import LimitRule

_MAX_ROUNDS = 50


def peel(request: FitRequest, clusterer: Clusterer, rule: LimitRule) -> tuple[Array, Array]:
    """Return the groups that the estimates rest on, and the mask of rows within some limit.

    A row beyond the limits is tested again in each round. A banned one is not.
    """
    training = request.training
    previous = None
    n_changed = len(request.X)
    banned = (training.coded & clusterer.clear) | clusterer.forced
    is_inside = ~banned
    dimension = 1 if is_diagonal(rule.model) else len(training.Z)
    with request.progress.stage("removing rows") as on_step:
        for _ in range(_MAX_ROUNDS):
            groups = clusterer.labels(is_inside, previous)  # step 1
            if request.bound:  # step 2
                banned |= _in_tiny_cluster(groups, training.weights.ties, dimension)
            groups = renumber(np.where(banned, -1, groups))
            request.check_size(groups.max() + 1)
            if not request.bound:
                break
            em, limits = rule.estimate(groups, clusterer.em)
            was_inside = is_inside
            previous = em.last_moments
            is_inside = rule.within(em, limits, groups >= 0) & ~banned
            on_step(f"{training.weights.mass[~is_inside].sum():.0f} of at most {request.bound:.0f}")
            # Step 3. Among many rows, a few may change sides for ever, so that ends it too.
            changed = ((was_inside != is_inside) & ~clusterer.unclustered).sum()
            if not changed or (training.is_large and changed >= n_changed):
                break
            n_changed = changed
    return renumber(np.where(is_inside, groups, -1)), is_inside


def _in_tiny_cluster(groups: Array, ties: Array, n_features: int) -> Array:
    """Return the mask of rows in clusters under the paper's least size, 2p + 2."""
    sizes = np.bincount(groups + 1, ties)[1:]
    least = min(2 * n_features + 2, sizes.max() / 2)  # even the largest may be near it
    return (groups >= 0) & (sizes < least)[groups]
