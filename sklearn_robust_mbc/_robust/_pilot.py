"""The first fit, and what it says about the outliers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from .._engine import EM, Level, Moments, SelectedMixture, TrainingSet, Uniform, is_wide
from .._support import Array
from ..mixture import FitRequest
from ._flags import as_mask, most_extreme
from ._tails import row_tails

_SIGNIFICANCE = 0.05
# A table counts as having at least this many rows to test, so that few are flagged by chance.
LEAST_TESTS = 25
_PLAUSIBLE = 0.1
_MAX_ROUNDS = 10
# On more rows, those in doubt are too few to move the estimates.
_MAX_RETESTED_ROWS = 10_000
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
    training, usable = request.training, usable_rows(request)
    selected = request.search(True, usable, n_extra=_N_EXTRA_COMPONENTS if request.bound else 0)
    fitted = training if usable.all() else training.subset(np.flatnonzero(usable))
    most = int(np.clip(request.bound or 0, fitted.n_rows // 4, fitted.n_rows // 2))
    if is_wide(fitted, request.models):  # a box says nothing in so many dimensions
        noisy = found = None
        start = fitted.em(selected.model, selected.moments, kept=_core(fitted, selected, usable))
        plain, tails = _retest(fitted, start.step().step(), most)
    else:
        noisy = fitted.start(selected.model, selected.moments, noise=True).fit()
        if found := _masked_group(fitted, noisy, selected.richer, request.bound or 0):
            usable[usable] = ~found[0]
            fitted = training.subset(np.flatnonzero(usable))
            noisy = fitted.start(selected.model, found[1], noise=True).fit()
        plain, tails = _retest(fitted, noisy, most)
    significant = _discoveries(tails, most)
    if noisy is not None and _has_earned_its_place(noisy, plain, significant):
        em = noisy
    else:
        em = fitted.em(selected.model, plain.next_moments, kept=~significant).fit()
    request.converged &= em.converged

    # A path by density would never reach the outliers of a narrow cluster.
    hidden = significant & (plain.log_density > plain.log_density[~significant].min())
    level = _SIGNIFICANCE / max(fitted.n_rows, LEAST_TESTS)
    far = significant if em.background is None else hidden & (tails < level)
    if not usable.all():
        em, known = _with_all_rows(training, em, usable), far
        far = row_tails(em) < level
        far[usable] = known
    if found:  # its rows are outliers together, though some may not be on their own
        far[np.flatnonzero(usable_rows(request))[found[0]]] = True
    sure = plausible = far
    if em.background is not None:
        sure, plausible = (rows | far for rows in _bracket(training, em, usable))
    order = most_extreme(plausible, em.log_density, len(far))
    order = order[np.argsort(~sure[order], kind="stable")]
    return Pilot(selected, em, order, order[: sure.sum()], far)


def usable_rows(request: FitRequest) -> Array:
    """Return the mask of rows that may shape a first fit: all but the strays."""
    usable = ~request.training.stray
    return usable | (usable.sum() < max(request.sizes or [2]) or not isinstance(request.init, str))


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


def _masked_group(
    training: TrainingSet, em: EM, richer: Sequence[Moments], bound: int
) -> tuple[Array, Moments] | None:
    """Return a distant group that has stretched a cluster, and the moments without it.

    Such a group can raise the likelihood by masking itself. A richer fit sees it apart.
    """
    model, k, found = em.settings.model, len(em.counts), None
    for moments in richer:
        order = np.argsort(-moments.counts, kind="stable")
        if moments.counts[order[k:]].sum() > bound + 0.5:
            continue
        parts = training.start(model, moments, noise=True).step()
        labels = np.where(_noise(parts), -1, parts.labels())
        group = np.isin(labels, order[k:])
        if 2 * _noise(em)[group].sum() >= group.sum():
            continue
        rest = training.em(model, moments.take(order[:k]), kept=(labels >= 0) & ~group).step()
        tails = row_tails(rest, trimmed=group.mean())
        if all(
            np.median(tails[labels == g]) < _SIGNIFICANCE * group.mean()
            for g in np.unique(labels[group])
        ):
            found = group, rest.next_moments
    return found


def _noise(em: EM) -> Array:
    return np.zeros(em.rows.n_rows, dtype=bool) if em.weights is None else em.weights < 0.5


def _retest(training: TrainingSet, em: EM, most: int) -> tuple[EM, Array]:
    """Refit without the significant rows and test all again, until they stay the same.

    Return that fit and the rows' tails. A row that a fit left out for being far looks
    further than it is, and one that it kept may hide another.
    """
    n = training.n_rows
    for turn in range(_MAX_ROUNDS):
        out = _noise(em)
        # One row left out is an exact test; several were picked for lying outside the rest.
        tails = row_tails(em, trimmed=min(out.mean(), 0.5) if out.sum() > 1 else 0.0)
        significant = _discoveries(tails, most)
        if not turn and not significant.any():  # a measured law must not rest on the worst row
            significant[tails.argmin()] = em.rows.diagonal and n > 4
        if n > _MAX_RETESTED_ROWS or (em.background is None and (significant == out).all()):
            break
        moments = em.rows.moments(em.responsibilities, 1.0 - significant, em.gaussians)
        em = training.em(em.settings.model, moments, kept=~significant).step()
    return em, tails


def _discoveries(tails: Array, most: int) -> Array:
    """Return the mask of at most ``most`` rows that are significant at the false discovery rate."""
    ordered = np.sort(tails[tails < _SIGNIFICANCE])  # Benjamini and Hochberg
    levels = _SIGNIFICANCE * np.arange(1, len(ordered) + 1) / max(len(tails), LEAST_TESTS)
    significant = tails <= ordered[ordered <= levels].max(initial=-1.0)
    return as_mask(most_extreme(significant, tails, most), len(tails))


def _has_earned_its_place(noisy: EM, plain: EM, significant: Array) -> bool:
    """Say whether the uniform component holds outliers, and not just a cluster's edge.

    It does if half its rows are significant, or if BIC would pay for its share and its box.
    """
    if 2 * (significant & _noise(noisy)).sum() >= max(_noise(noisy).sum(), 1):
        return True
    assert isinstance(noisy.background, Uniform)
    n, p = noisy.rows.n_rows, noisy.rows.n_features
    rival = noisy.background.split(plain.log_density, 1 - significant.mean()).objective
    return bool(2 * (noisy.log_likelihood - rival) > (2 * p + 1) * np.log(n))


def _with_all_rows(training: TrainingSet, em: EM, usable: Array) -> EM:
    """Return the same fit, with the rows that took no part in it beside it."""
    if em.background is None:
        kept = as_mask(np.flatnonzero(usable)[em.kept], len(usable))
        everyone = training.em(em.settings.model, em.last_moments, kept=kept)
    else:
        everyone = training.em(em.settings.model, em.last_moments, background=Level(em.level))
    everyone.prior = em.prior
    everyone.step(adapt=False).converged = em.converged
    return everyone


def _bracket(training: TrainingSet, em: EM, usable: Array) -> tuple[Array, Array]:
    """Return the masks of the sure and the plausible outliers of a fit with noise.

    A sure one is more likely noise than not, and significant at the false discovery rate.
    A plausible one has a 10% chance of being noise, and is significant on its own, or it
    is significant over all rows together.
    """
    tails = row_tails(em, left_out=False)
    cutoff = tails[usable][_discoveries(tails[usable], len(tails))].max(initial=0.0)
    # One row's worth of noise is always thinkable, even if the pilot found none.
    level = max(em.level, training.noise.log_density - np.log(usable.sum()))
    plausible = (em.log_density < level - logit(_PLAUSIBLE)) & (tails < _SIGNIFICANCE)
    plausible |= tails < _SIGNIFICANCE / max(usable.sum(), LEAST_TESTS)
    return (em.log_density < em.level) & (tails <= cutoff), plausible
