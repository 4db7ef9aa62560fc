"""What a first fit with a uniform component says about the outliers."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, logit

from .._engine import EM, Level, SelectedMixture
from .._support import Array
from ..mixture import FitRequest
from ._flags import most_extreme
from ._tails import predictive_tails

_SIGNIFICANCE = 0.05
_PLAUSIBLE = 0.1


class Bracket(NamedTuple):
    """The rows that may be outliers, worst first, and the first of them, which surely are."""

    plausible: Array
    sure: Array


def fit_pilot(request: FitRequest) -> tuple[SelectedMixture, EM]:
    """Choose a mixture with a uniform component, and judge all rows by it.

    Stray rows take no part in the fit, so that they cannot move the others' verdicts.
    """
    training, usable = request.training, ~request.training.stray
    if usable.sum() < max(request.sizes or [2]) or not isinstance(request.init, str):
        usable[:] = True
    selected = request.search(noise=True, kept=usable)
    fitted = training if usable.all() else training.subset(np.flatnonzero(usable))
    pilot = fitted.start(selected.model, selected.moments, noise=True).fit()
    request.converged &= pilot.converged
    if usable.all():
        return selected, pilot
    everyone = training.em(selected.model, pilot.last_moments, background=Level(pilot.level))
    everyone.prior = pilot.prior
    everyone.step(adapt=False).converged = pilot.converged
    return selected, everyone


def bracket(request: FitRequest, pilot: EM, bound: int) -> Bracket:
    """Return the range within which a method's own criterion should count outliers.

    A sure outlier is more likely noise than not, and significant at a 5% false discovery
    rate. A plausible one has a 10% chance of being noise and is significant on its own,
    or is significant over all rows together.
    """
    p, log_density, usual = pilot.rows.n_features, pilot.log_density, ~request.training.stray
    n = int(usual.sum())
    distances = pilot.rows.distances(pilot.gaussians)
    (far,) = np.nonzero(distances.min(axis=0) > chdtri(p, _SIGNIFICANCE))
    tails = np.ones(len(usual))
    tails[far] = predictive_tails(pilot.support, p, distances[:, far])

    ordered = np.sort(tails[far[usual[far]]])  # Benjamini and Hochberg
    cutoff = ordered[ordered <= _SIGNIFICANCE * np.arange(1, len(ordered) + 1) / n].max(
        initial=_SIGNIFICANCE / n
    )
    sure = (log_density < pilot.level) & (tails <= cutoff)

    # One row's worth of noise is always thinkable, even if the pilot found none.
    level = max(pilot.level, request.training.noise.log_density - np.log(n))
    plausible = (log_density < level - logit(_PLAUSIBLE)) & (tails < _SIGNIFICANCE)
    plausible |= tails < _SIGNIFICANCE / n
    rows = most_extreme(plausible, log_density, bound)
    return Bracket(rows, rows[: sure.sum()])
