"""From a score to a p-value: the share of ordinary rows that score as low."""

from typing import NamedTuple

import numpy as np

from .._support import Array, storable

# The tail's length is measured on this many of the lowest scores.
_N_TAIL_ROWS = 10
# Scores are log densities, whose tail is no shorter than this for any unbounded distribution.
_SHORTEST_TAIL = 1.0


@storable
class Calibration(NamedTuple):
    """The distribution of the scores of rows that the scorer has not seen.

    A rank cannot go below 1 / (n + 1), so past the lowest score the tail is exponential.
    """

    scores: Array  # distinct and rising
    log_shares: Array
    tail_length: float

    @classmethod
    def fit(cls, scores: Array, mass: Array) -> "Calibration":
        """Rank some scores. The new row counts as one more."""
        distinct, places = np.unique(scores, return_inverse=True)
        shares = np.bincount(places, mass).cumsum() / (mass.sum() + mass.mean())
        lowest = np.sort(scores)[: _N_TAIL_ROWS + 1]
        mean_excess = (lowest[-1] - lowest).sum() / max(len(lowest) - 1, 1)
        return cls(distinct, np.log(shares), float(max(mean_excess, _SHORTEST_TAIL)))

    def log_p_values(self, scores: Array) -> Array:
        """Return the log of the chance that an ordinary row scores as low."""
        beyond = (self.scores[0] - scores).clip(0.0) / self.tail_length
        return np.interp(scores, self.scores, self.log_shares) - beyond
