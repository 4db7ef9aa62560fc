"""A mistake that several rows share, such as pounds for kilograms, and that has won a Gaussian."""

import numpy as np

from ..._engine import (
    EM,
    Gaussians,
    Moments,
    SelectedMixture,
    TrainingSet,
    diagonals,
    union_moments,
)
from ..._support import Array
from ...mixture import FitRequest
from ._masking import far_components

# A larger share of the rows is a cluster. It is a little over 3%, since the counts are soft.
_MOST_SHARED = 0.035
# Nor is it a mistake if it has over this share of the rows of the largest component.
_MOST_OF_LARGEST = 0.1
# The mistaken column is off by at least this many of its deviations, given the others.
_LEAST_SHIFT = 4.5
# A random set of a component's rows has at least this share of its variance in most columns.
_LEAST_VARIANCE_RATIO = 0.5
# With fewer columns, too little is left of a row to say where it belongs.
_FEWEST_COLUMNS = 3


def shared_mistake(
    request: FitRequest, training: TrainingSet, selected: SelectedMixture
) -> tuple[Array, Moments] | None:
    """Return the mask of such rows, and the moments of the other components."""
    counts = selected.moments.counts
    is_small = (counts <= _MOST_SHARED * training.size) & (counts < _MOST_OF_LARGEST * counts.max())
    has_columns = len(training.Z) >= _FEWEST_COLUMNS and training.coordinates.factors is None
    if request.sizes or not (has_columns and is_small.any()):
        return None
    em = training.start(selected.model, selected.moments, noise=True).step()
    suspects = is_small & _differs_in_one_column(em, ~is_small)
    if not suspects.any():
        return None
    # A suspect that lies within reach of another component is a piece of its shape.
    is_mistake, _ = far_components(training, em, suspects)
    group = np.isin(em.inlier_labels(), np.flatnonzero(is_mistake))
    is_allowed = 0 < training.weights.mass[group].sum() <= request.bound
    if not is_allowed or np.count_nonzero(~is_mistake) < request.fewest:
        return None
    return group, selected.moments.take(~is_mistake)


def _differs_in_one_column(em: EM, is_large: Array) -> Array:
    """Return the mask of the components that differ from the large ones in only one column."""
    gaussians = em.gaussians
    p = em.rows.n_features
    # The rows may come from one large component, or from all.
    large = gaussians.take(is_large)
    mean, covariance = union_moments(*large[:3])
    means = np.r_[large.means, [mean]]
    covariances = np.r_[large.covariances, [covariance]]
    whiteners = Gaussians.build(np.ones(len(means)), means, covariances).whiteners

    steps = gaussians.means - means[:, None]  # (large, k, p)
    if em.rows.diagonal:
        precisions = whiteners**2
        pulls = steps * precisions[:, None]
    else:
        precisions = whiteners.swapaxes(1, 2) @ whiteners
        pulls = steps @ precisions
    of_one = (pulls**2 / diagonals(precisions)[:, None]).max(axis=2)
    of_others = (steps * pulls).sum(axis=2) - of_one
    if em.level_prior is not None:
        divergences = em.level_prior.levels.divergences(gaussians).sum(axis=0)
        of_others += 2 * divergences[:, is_large].min(axis=1)
    by_chance = 1 + 2 * p / em.counts
    # A group that is tight in most columns is no random set of rows.
    variances = diagonals(em.next_moments.scatters) / em.counts[:, None] + em.settings.floor
    is_as_wide = (
        np.median(variances / diagonals(covariances)[:, None], axis=2) > _LEAST_VARIANCE_RATIO
    )
    return ((of_one > _LEAST_SHIFT**2) & (of_others < by_chance) & is_as_wide).any(axis=0)
