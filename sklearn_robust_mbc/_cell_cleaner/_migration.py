"""How a cleaner of format 3 judges the exceptions of a nearly constant column."""

import numpy as np

from .._engine import ColumnModel
from .._robust import wrong_log_density
from .._support import HUGE, Array

# It also took a cell for wrong from odds of 1 to 2.
STORED_BIAS = float(np.log(2))


def add_stored_exceptions(
    suspected: Array,
    scores: Array,
    offsets: Array,
    model: ColumnModel,
    X: Array,
    exceptions: tuple[Array, ...],
) -> None:
    """Let a value be right if it is like them; ``exceptions`` holds their shares and sizes."""
    if not exceptions:
        return
    for j, value, share, size in zip(
        model.constant, model.constant_values, *exceptions, strict=True
    ):
        if share > 0:
            (rows,) = np.nonzero(suspected[:, j])
            scores[rows, j] = ((X[rows, j].clip(-HUGE, HUGE) - value) / size).clip(-HUGE, HUGE)
            offsets[rows, j] = wrong_log_density(scores[rows, j]) - np.log(share)
