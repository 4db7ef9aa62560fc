"""The pilot fit: a mixture with a noise component, which every method starts from."""

from typing import NamedTuple

import numpy as np

from ..._engine import EM, SelectedMixture, TrainingSet
from ..._support import Array
from ...mixture import FitRequest
from .._masks import as_mask
from ..verdicts import RowTest, bonferroni_level, discoveries, row_p_values
from ._common_levels import hold_common_levels
from ._masking import masked_group
from ._mistakes import shared_mistake
from ._noise import needs_noise, retest
from ._status import Status, status_by_noise


class Pilot(NamedTuple):
    """A fit that outliers have not bent, and each row's ``Status`` under it."""

    selected: SelectedMixture
    em: EM
    status: Array

    @property
    def converged(self) -> bool:
        """Whether ``max_iter`` stopped neither the search nor the fit."""
        return self.selected.converged and self.em.converged

    def mass(self, least: Status) -> float:
        """Return the mass of the rows with at least this status."""
        return float(self.em.rows.mass[self.status >= least].sum())

    def worst_first(self, least: Status, bound: float) -> Array:
        """Return those rows up to a mass of ``bound``: the clear ones first, then by density."""
        (rows,) = np.nonzero(self.status >= least)
        in_doubt = self.status[rows] < Status.CLEAR
        rows = rows[np.lexsort((self.em.log_density[rows], in_doubt))]
        return self.em.rows.weights.first_within(rows, bound)

    def mask(self, least: Status, bound: float) -> Array:
        """Return the mask of those rows, as far as they are among the worst within ``bound``."""
        worst = self.worst_first(Status.POSSIBLE, bound)
        return as_mask(worst, len(self.status)) & (self.status >= least)


def fit_pilot(request: FitRequest) -> Pilot:
    """Choose a mixture with a noise component, and judge all rows by it."""
    training = request.training
    fitted = rows_to_fit(request)
    selected = request.search(noise=True, kept=fitted)
    some = training.subset(fitted)
    model = selected.model
    forced = np.zeros(training.n_rows, dtype=bool)

    # 1. Fit the mixture, and keep its noise component only if that holds outliers.
    start = selected.moments
    found = masked_group(some, selected, request.bound) or shared_mistake(request, some, selected)
    if found is not None:
        group, start = found
        forced[fitted] = group
        fitted = fitted & ~forced
        some = training.subset(fitted)
    first = some.start(model, start, noise=True).converge(rough=some.is_large)
    em, forced_among_fitted = _with_or_without_noise(some, first)
    forced[fitted] = forced_among_fitted

    # 2. Test the rows that took no part, as new rows.
    if not fitted.all():
        em = em.on_more_rows(training.rows(model), fitted)
        forced |= ~fitted & (row_p_values(em) < bonferroni_level(some.weights))

    # 3. Grade the rest by the noise component, if there is one.
    status = np.full(training.n_rows, Status.INLIER)
    if em.background is not None:
        status = status_by_noise(em, fitted)

    # 4. A wild cell, or a level that contradicts its row, need not show in the density.
    test = RowTest.of(em, ~forced & (status < Status.CLEAR), training.coordinates)
    status[forced | test.rejects_in_fit(em)] = Status.FORCED

    # 5. Many rows with the same levels are no outliers. A search would give them a Gaussian.
    if request.sizes:
        suspects = (status > Status.INLIER) & ~training.coded
        status[hold_common_levels(em.rows, suspects)] = Status.INLIER
    return Pilot(selected, em, status)


def plain_pilot(request: FitRequest) -> Pilot:
    """Choose a mixture without noise, whose only outliers are the rows that may not shape it."""
    fitted = rows_to_fit(request) if request.bound else np.ones(len(request.X), dtype=bool)
    selected = request.search(noise=False, kept=fitted)
    em = request.training.em(selected.model, selected.moments, kept=fitted).converge()
    return Pilot(selected, em, np.where(fitted, Status.INLIER, Status.CLEAR))


def rows_to_fit(request: FitRequest) -> Array:
    """Return the mask of rows that may shape a pilot fit: those without a missing-value code."""
    plain = ~request.training.coded
    too_few = plain.sum() < max(request.sizes or [1])
    if too_few or not isinstance(request.init, str):
        return np.ones_like(plain)
    return plain


def _with_or_without_noise(training: TrainingSet, first: EM) -> tuple[EM, Array]:
    """Return the fit to believe, and the mask of outliers that its densities might not show.

    That is ``first`` if it needs its noise component, and otherwise a plain mixture without
    the significant rows.
    """
    plain, p_values = retest(training, first, training.size / 2)
    significant = discoveries(p_values, training.weights, training.size / 2)
    # In a wide table the noise's box is so thin that its share means nothing.
    is_wide = first.settings.is_wide(training.size) and not first.rows.diagonal
    if is_wide or not needs_noise(first, plain, significant):
        em = training.em(first.settings.model, plain.next_moments, kept=~significant)
        return em.converge(rough=training.is_large), significant
    # Force out the significant rows that are denser than some inlier, as noise would miss them.
    dense = plain.log_density > plain.log_density[~significant].min()
    return first, significant & dense & (p_values < bonferroni_level(training.weights))
