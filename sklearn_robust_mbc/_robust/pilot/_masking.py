"""A far group of outliers that has stretched a cluster, and so masks itself.

When the number of components is given, such a group can raise the likelihood, so no start
escapes it. A fit with a component or two more sees it apart.
"""

import numpy as np

from ..._engine import Moments, TrainingSet, larger_fits
from ..._support import Array
from ..clusters import touching
from ..verdicts import discoveries, row_tails

_N_EXTRA_COMPONENTS = 2
# The share of a group's rows that must be significant; a cluster's far end has fewer.
_NEARLY_ALL = 0.9


def masked_group(
    training: TrainingSet, model: str, moments: Moments, bound: float
) -> tuple[Array, Moments] | None:
    """Return the mask of at most ``bound`` such rows, and the moments of the clusters alone.

    The extra components must touch no cluster, and nearly all their rows must be significant.
    """
    if not bound:
        return None
    k, found = len(moments.counts), None
    for larger in larger_fits(training, model, moments, _N_EXTRA_COMPONENTS):
        largest_first = np.argsort(-larger.counts, kind="stable")
        clusters, extras = largest_first[:k], largest_first[k:]
        if larger.counts[extras].sum() > bound + 0.5:
            continue
        em = training.start(model, larger, noise=True).step()
        labels = em.inlier_labels()
        group = np.isin(labels, extras)
        if (
            not group.any()
            or touching(em.responsibilities, em.inlier_mass)[np.ix_(extras, clusters)].any()
        ):
            continue
        rest = training.em(model, larger.take(clusters), kept=np.isin(labels, clusters)).step()
        significant = discoveries(row_tails(rest, training.weights.share(group)), training.weights)
        if all(significant[labels == g].mean() >= _NEARLY_ALL for g in np.unique(labels[group])):
            found = group, rest.next_moments
    return found
