"""A far group of outliers that has stretched a cluster, and so masks itself.

When the number of components is given, such a group can raise the likelihood, so no start
escapes it. The search has passed fits with more components, which see it apart.
"""

import numpy as np

from ..._engine import EM, Moments, SelectedMixture, TrainingSet
from ..._support import Array
from ..clusters import shared_rows
from ..verdicts import discoveries, row_p_values

# A group that shares more of its rows than this with a cluster is part of it.
_APART = 0.01
# If the fit with the best BIC has still more Gaussians, the given count is simply too low. Then a
# group is outlying only if it has under this share of the smallest cluster's rows.
_MOST_OF_A_CLUSTER = 1 / 3


def masked_group(
    training: TrainingSet, selected: SelectedMixture, bound: float
) -> tuple[Array, Moments] | None:
    """Return the mask of at most ``bound`` such rows, and the moments of the clusters alone.

    The extra components must touch no cluster, and most of their rows must be significant.
    """
    k = len(selected.moments.counts)
    model = selected.model
    found = None
    for place, unordered in enumerate(selected.larger):
        larger = unordered.take(np.argsort(-unordered.counts, kind="stable"))
        # The extra components must be small, or they may be pieces of true clusters.
        most = larger.counts[k - 1]
        is_best = place == 0
        if not is_best:
            most *= _MOST_OF_A_CLUSTER
        if larger.counts[k:].sum() > min(bound + 0.5, most):
            continue
        em = training.start(model, larger, noise=True).step()
        labels = em.inlier_labels()
        group = labels >= k
        shared = shared_rows(em.responsibilities, em.inlier_mass)[k:, :k]
        if not group.any() or shared.max() > _APART:
            continue
        is_far, rest = far_components(training, em, np.arange(len(em.counts)) >= k)
        is_largest = found is None or group.sum() > found[0].sum()
        if is_far[labels[group]].all() and is_largest:
            found = group, rest
    return found


def far_components(training: TrainingSet, em: EM, suspects: Array) -> tuple[Array, Moments]:
    """Return the mask of the ``suspects`` whose rows are mostly significant under the others.

    Also return the moments of those others, fitted without the suspects' rows.
    """
    labels = em.inlier_labels()
    k = len(suspects)
    others = em.last_moments.take(~suspects)
    kept = np.isin(labels, np.flatnonzero(~suspects))
    rest = training.em(em.settings.model, others, kept=kept).step()
    significant = discoveries(row_p_values(rest), training.weights)
    n_significant = np.bincount(labels + 1, significant, k + 1)[1:]
    n_rows = np.bincount(labels + 1, minlength=k + 1)[1:]
    return suspects & (2 * n_significant > n_rows), rest.next_moments
