"""Which cells of a row to blame."""

import numpy as np

from ..._engine import ColumnModel
from ..._support import Array

# A wrong number is Cauchy about its column's mean, this many standard deviations wide.
_WRONG_SCALE = 4.0
# Each round costs a pass over the rows that are still in doubt.
_MAX_ROUNDS = 50


def wrong_log_density(standardized: Array) -> Array:
    """Return the log density of a number, given that it is wrong."""
    return -np.log(np.pi * _WRONG_SCALE) - np.log1p((standardized / _WRONG_SCALE) ** 2)


def suspect_cells(model: ColumnModel, X: Array, thresholds: Array | float) -> Array:
    """Return the mask of the cells without which the rest of each row agrees with itself.

    One wild cell makes its whole row look odd. So the cell that is likeliest to be wrong is
    hidden, and the others are judged again, for as long as some cell's log-likelihood ratio of
    wrong to right passes its column's threshold. A wrong level is drawn from its whole column.
    """
    hidden = model.impossible(X)
    if_wrong = np.zeros(X.shape)
    if_wrong[:, model.varying] = np.nan_to_num(
        wrong_log_density(model.standardized(X)), nan=-np.inf
    )
    rows = np.arange(len(X))
    for _ in range(_MAX_ROUNDS):
        if_right = model.explain(np.where(hidden[rows], np.nan, X[rows])).log_density
        ratios = if_wrong[rows] - if_right
        ratios[ratios <= thresholds] = -np.inf
        in_doubt = ratios.max(axis=1) > -np.inf
        rows = rows[in_doubt]
        if not len(rows):
            break
        hidden[rows, ratios[in_doubt].argmax(axis=1)] = True
    return hidden
