"""A far group of outliers that has stretched a cluster, and so masks itself.

When the number of components is given, such a group can raise the likelihood, so no start
escapes it. The search has passed fits with more components, which see it apart.
"""

import numpy as np

from ..._engine import Moments, SelectedMixture, TrainingSet
from ..._support import Array
from ..clusters import shared_rows
from ..verdicts import discoveries, row_p_values

# A group that shares more of its rows than this with a cluster is part of it.
_APART = 0.01


def masked_group(
    training: TrainingSet, selected: SelectedMixture, bound: float
) -> tuple[Array, Moments] | None:
    """Return the mask of at most ``bound`` such rows, and the moments of the clusters alone.

    The extra components must touch no cluster, and most of their rows must be significant.
    """
    k, model, found = len(selected.moments.counts), selected.model, None
    for larger in selected.larger:
        largest_first = np.argsort(-larger.counts, kind="stable")
        clusters, extras = largest_first[:k], largest_first[k:]
        # The extra components are few, or the true clusters were cut up as well.
        if larger.counts[extras].sum() > min(bound + 0.5, larger.counts[clusters].min()):
            continue
        em = training.start(model, larger, noise=True).step()
        labels = em.inlier_labels()
        group = np.isin(labels, extras)
        shared = shared_rows(em.responsibilities, em.inlier_mass)[np.ix_(extras, clusters)]
        if not group.any() or shared.max() > _APART:
            continue
        rest = training.em(model, larger.take(clusters), kept=np.isin(labels, clusters)).step()
        significant = discoveries(row_p_values(rest), training.weights)
        if all(significant[labels == g].mean() > 0.5 for g in np.unique(labels[group])):
            found = group, rest.next_moments
    return found
