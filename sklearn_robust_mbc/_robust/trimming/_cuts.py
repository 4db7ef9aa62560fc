"""Rules that pick a point on a criterion curve."""

import numpy as np

from ..._support import Array


def backtrack(
    n_outliers: Array, curve: Array, max_step_rise: float = 0.05, max_total_rise: float = 0.1
) -> int:
    """Walk left from the minimum while the curve stays low and flat; return the index.

    The rises are shares of the minimum, and the step rise is per row removed.
    """
    index = int(curve.argmin())
    lowest = curve[index]
    gaps = np.diff(n_outliers)
    while (
        index
        and curve[index - 1] < (1 + max_total_rise) * lowest
        and curve[index - 1] < curve[index] + max_step_rise * lowest * gaps[index - 1]
    ):
        index -= 1
    return index


def within_noise(curve: Array, noise: Array) -> int:
    """Return the first index at which the curve is within ``noise`` of its minimum."""
    return int((curve <= curve.min() + noise[curve.argmin()]).argmax())
