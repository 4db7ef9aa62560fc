"""A weighted sample of a large table, on which EM can crawl at a fraction of the cost."""

import numpy as np

from ..._support import Array, RowWeights
from ._state import FitState

_LEAST_ROWS = 20_000
_ROWS_PER_PARAMETER = 15
# A sample pays if the table has this many times its rows.
_LEAST_RATIO = 3


def sample_size(fit: FitState) -> int | None:
    """Return the size of a sample that suits a mixture, or None if the table is not much larger."""
    size = max(_LEAST_ROWS, _ROWS_PER_PARAMETER * len(fit.counts) * fit.rows.width)
    return size if fit.rows.n_rows > _LEAST_RATIO * size else None


def draw_sample(fit: FitState, size: int) -> tuple[Array, RowWeights]:
    """Return about ``size`` rows, with weights that make up for the others.

    Half are shared out by mass, and half equally among the components, so that a small one keeps
    all its rows. Within a component they are evenly spaced from its center to its edge.
    """
    mass = fit.rows.mass
    strata = np.where(fit.left_out, len(fit.counts), fit.labels())
    totals = np.bincount(strata, mass)
    rates = size / 2 * (1 / totals.sum() + 1 / (len(totals) * totals[strata]))
    chances = np.minimum(rates * mass, 1.0)
    order = np.lexsort((fit.observed_log_density, strata))
    rows = np.sort(order[np.diff(np.floor(chances[order].cumsum() + 0.5), prepend=0) > 0])
    return rows, fit.rows.weights.take(rows).scaled(1 / chances[rows])
