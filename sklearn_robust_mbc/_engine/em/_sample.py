"""Weighted samples of a large table, on which EM can crawl at a fraction of the cost."""

from collections.abc import Iterator
from functools import reduce
from typing import TYPE_CHECKING

import numpy as np

from ..._support import Array, RowWeights
from ._gaussians import Moments
from ._state import FitState

if TYPE_CHECKING:
    from ._loop import EM, PriorRenewal

_LEAST_ROWS = 5_000
_ROWS_PER_PARAMETER = 3
# Each sample has its own optimum, so changing samples moves EM off a plateau.
_N_SAMPLES = 16
# Samples pay if the table has this many times the rows of one.
_LEAST_RATIO = 12
# A run that has not converged after this many steps goes on with samples.
_STEPS_BEFORE_SAMPLES = 4
_STEPS_PER_SAMPLE = 20
# The samples take at most this share of max_iter, which leaves steps for all rows.
_MOST_ON_SAMPLES = 0.75
# The average of the last few samples' fits has less noise than any one of them.
_N_AVERAGED = 4
# After the samples, the tolerance is this many times as wide, up to that of GaussianMixture.
_WIDENING = 10_000
_WIDEST_TOLERANCE = 1e-3


def sample_size(fit: FitState) -> int | None:
    """Return the size of the samples that suit a mixture, or None if they would not pay."""
    size = max(_LEAST_ROWS, _ROWS_PER_PARAMETER * len(fit.counts) * fit.rows.width)
    return size if fit.rows.n_rows > _LEAST_RATIO * size else None


def converge_by_samples(em: "EM", size: int, rough: bool, renew_prior: "PriorRenewal") -> "EM":
    """Take the many small steps on samples, and the first and the last ones on all rows."""
    max_iter = em.settings.max_iter
    em.converge(max_iter=min(_STEPS_BEFORE_SAMPLES, max_iter), rough=rough, renew_prior=renew_prior)
    spent = em.n_iter
    if em.converged or spent >= max_iter:
        return em

    steps = min(_STEPS_PER_SAMPLE, int(_MOST_ON_SAMPLES * (max_iter - spent) / _N_SAMPLES))
    fits = []
    for rows, weights in draw_samples(em, size):
        sample = em.on_sample(rows, weights)
        sample.converge(max_iter=steps, rough=rough, renew_prior="never")
        spent += sample.n_iter
        fits.append(sample.next_moments)
        em.restart(sample.next_moments)

    em.restart(reduce(Moments.pool, fits[-_N_AVERAGED:]).scaled(1 / _N_AVERAGED))
    tol = _last_tolerance(em.settings.tol)
    em.converge(tol=tol, max_iter=max_iter - spent, rough=rough, renew_prior="never")
    em.n_iter += spent
    return em


def _last_tolerance(tol: float) -> float:
    """Return the tolerance of the last steps, which only have to remove the samples' noise."""
    if tol >= _WIDEST_TOLERANCE:
        return tol
    return min(_WIDENING * tol, _WIDEST_TOLERANCE)


def draw_samples(fit: FitState, size: int) -> Iterator[tuple[Array, RowWeights]]:
    """Yield samples of about ``size`` rows, with weights that make up for the others.

    Half are shared out by mass, and half equally among the components, so that a small one keeps
    all its rows. Within a component they are evenly spaced from its center to its edge.
    """
    mass = fit.rows.mass
    strata = np.where(fit.left_out, len(fit.counts), fit.labels())
    totals = np.bincount(strata, mass)
    rates = size / 2 * (1 / totals.sum() + 1 / (len(totals) * totals[strata]))
    chances = np.minimum(rates * mass, 1.0)
    order = np.lexsort((fit.observed_log_density, strata))
    ends = chances[order].cumsum()
    for offset in (np.arange(_N_SAMPLES) + 0.5) / _N_SAMPLES:
        places = ends.searchsorted(np.arange(offset, ends[-1], 1.0))
        rows = np.unique(order[places])
        yield rows, fit.rows.weights.take(rows).scaled(1 / chances[rows])
