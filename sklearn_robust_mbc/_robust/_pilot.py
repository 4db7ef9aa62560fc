"""The first fit, and what it says about the outliers."""

from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._engine import EM, Level, SelectedMixture, TrainingSet, is_wide
from .._support import Array
from ..mixture import FitRequest
from ._flags import as_mask, most_extreme
from ._significance import (
    SIGNIFICANCE,
    discoveries,
    has_earned_its_place,
    masked_group,
    overall_level,
    retest,
)
from ._tails import row_tails

_PLAUSIBLE = 0.1
_CORE = 0.75
_N_EXTRA_COMPONENTS = 2


class Pilot(NamedTuple):
    """A fit that outliers have not bent, and the range in which a method should count them."""

    selected: SelectedMixture
    em: EM
    plausible: Array  # row numbers, worst first
    sure: Array  # the first of those
    far: Array  # the mask of sure outliers that a threshold on the density might miss


def fit_pilot(request: FitRequest) -> Pilot:
    """Choose a mixture with a uniform component, and judge all rows by it.

    Stray rows take no part in the fit, so that they cannot move the others' verdicts.
    """
    training, usable, bound = request.training, usable_rows(request), request.bound or 0
    selected = request.search(True, usable, n_extra=_N_EXTRA_COMPONENTS if bound else 0)
    fitted = training if usable.all() else training.subset(np.flatnonzero(usable))
    far = np.zeros(training.n_rows, dtype=bool)
    if is_wide(fitted, request.models):  # a box says nothing in so many dimensions
        core = _core(fitted, selected, usable)
        first = fitted.em(selected.model, selected.moments, kept=core).step().step()
    else:
        first = fitted.start(selected.model, selected.moments, noise=True).fit(
            rough=fitted.is_large
        )
        if found := masked_group(fitted, first, selected.richer, bound):
            far[usable] = found[0]  # outliers together, though some may not be on their own
            usable &= ~far
            fitted = training.subset(np.flatnonzero(usable))
            first = fitted.start(selected.model, found[1], noise=True).fit(rough=fitted.is_large)
    em, far[usable] = _vetted(fitted, first)
    request.converged &= em.converged
    if not usable.all():
        em = with_all_rows(training, em, usable)
        far |= ~usable & (row_tails(em) < overall_level(fitted.n_rows))

    sure = plausible = far
    if em.background is not None:
        sure, plausible, hidden = _bracket(em, usable)
        far |= hidden
        sure, plausible = sure | far, plausible | far
    order = most_extreme(plausible, em.log_density, len(far))
    order = order[np.argsort(~sure[order], kind="stable")]
    return Pilot(selected, em, order, order[: sure.sum()], far)


def usable_rows(request: FitRequest) -> Array:
    """Return the mask of rows that may shape a first fit: all but the strays."""
    usable = ~request.training.stray
    return usable | (usable.sum() < max(request.sizes or [2]) or not isinstance(request.init, str))


def _vetted(training: TrainingSet, first: EM) -> tuple[EM, Array]:
    """Return the fit to believe, and the outliers that its densities might not show.

    That is ``first`` if its uniform component has earned its place, and otherwise a plain
    mixture without the significant rows.
    """
    n = training.n_rows
    plain, tails = retest(training, first, n // 2)
    significant = discoveries(tails, n // 2)
    if first.background is None or not has_earned_its_place(first, plain, significant):
        em = training.em(first.settings.model, plain.next_moments, kept=~significant)
        return em.fit(rough=training.is_large), significant
    # As in _bracket, but for rows that hide each other until all are left out.
    hidden = plain.log_density > plain.log_density[~significant].min()
    return first, significant & hidden & (tails < overall_level(n))


def _core(training: TrainingSet, selected: SelectedMixture, usable: Array) -> Array:
    """Return the rows that the search clustered, less each cluster's outermost."""
    assert selected.partition is not None
    labels = selected.partition[usable]
    core = labels >= 0
    for g in np.unique(labels[core]):
        (members,) = np.nonzero(labels == g)
        rows = training.Z[:, members]
        radii = np.linalg.norm(rows - np.median(rows, axis=1, keepdims=True), axis=0)
        core[members] = radii <= np.quantile(radii, _CORE, method="higher")
    return core


def with_all_rows(training: TrainingSet, em: EM, usable: Array) -> EM:
    """Return the same fit, with the rows that took no part in it beside it."""
    if em.background is None:
        kept = as_mask(np.flatnonzero(usable)[em.kept], len(usable))
        everyone = training.em(em.settings.model, em.last_moments, kept=kept)
    else:
        everyone = training.em(em.settings.model, em.last_moments, background=Level(em.level))
    everyone.prior, everyone.next_tails = em.prior, em.gaussians.tails
    everyone.step(adapt=False).converged = em.converged
    everyone.n_iter = em.n_iter
    return everyone


def _bracket(em: EM, usable: Array) -> tuple[Array, Array, Array]:
    """Return the masks of the sure, the plausible and the hidden outliers of a fit with noise.

    A sure one is more likely noise than not, and significant at the false discovery rate.
    A plausible one has a 10% chance of being noise, and is significant on its own, or it
    is significant over all rows together.
    """
    tails = row_tails(em, left_out=False)
    cutoff = tails[usable][discoveries(tails[usable], len(tails))].max(initial=0.0)
    plausible = (em.log_density < em.level - logit(_PLAUSIBLE)) & (tails < SIGNIFICANCE)
    far = tails < overall_level(usable.sum())
    # A path by density would never reach the outliers of a narrow cluster.
    hidden = far & (em.log_density > em.log_density[~far].min(initial=np.inf))
    return (em.log_density < em.level) & (tails <= cutoff), plausible | far, hidden
