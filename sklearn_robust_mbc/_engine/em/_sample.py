"""Weighted samples of a large table, on which EM can crawl at a fraction of the cost."""

from collections.abc import Iterator

import numpy as np

from ..._support import Array, RowWeights
from ._state import FitState

_LEAST_ROWS = 5_000
_ROWS_PER_PARAMETER = 3
# One sample's best fit is not the table's. Several in turn also shake EM off its plateaus.
_N_SAMPLES = 16
# Samples pay if the table has this many times the rows of one.
_LEAST_RATIO = 12


def sample_size(fit: FitState) -> int | None:
    """Return the size of the samples that suit a mixture, or None if they would not pay."""
    size = max(_LEAST_ROWS, _ROWS_PER_PARAMETER * len(fit.counts) * fit.rows.width)
    return size if fit.rows.n_rows > _LEAST_RATIO * size else None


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
