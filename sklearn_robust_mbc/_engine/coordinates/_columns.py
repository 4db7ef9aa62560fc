"""What one column says of itself: its centre, scale, rounding step and stray values."""

import numpy as np

from ..._support import Array


def summarize_column(column: Array) -> tuple[float, float, float, float, Array]:
    """Return a column's median, scale, extent, rounding step and stray values.

    A void is a gap over twice as wide as all narrower gaps together. Scale and extent
    are measured with the voids closed, so neither a missing-value code nor the distance
    between far-apart clusters inflates them. A stray value stands alone behind a void.
    """
    values = np.sort(column)
    n = len(values)
    median = values[(n - 1) // 2] / 2 + values[n // 2] / 2
    gaps = np.diff(values.clip(-1e300, 1e300))
    gaps[gaps <= 4e-16 * np.abs(values[1:])] = 0.0  # rounding noise is a tie
    widths = np.sort(gaps[gaps > 0])
    if not len(widths):
        return median, 0.0, 0.0, 0.0, values[:0]

    half = (len(widths) + 1) // 2
    (voids,) = np.nonzero(widths[half:] > 2 * np.cumsum(widths)[half - 1 : -1])
    codes = values[:0]
    if len(voids):
        (cuts,) = np.nonzero(gaps >= widths[half + voids[0]])
        gaps[cuts] = 0.0
        first, last = np.r_[0, cuts + 1], np.r_[cuts, n - 1]
        size = last - first + 1
        lone = ((values[first] == values[last]) | (size <= 2)) & (10 * size <= n)
        codes = np.r_[values[first[lone]], values[last[lone]]]

    closed = np.r_[0.0, np.cumsum(gaps)]
    extent = closed[-1]
    step = widths[half - 1] if 4 * len(widths) < 3 * n else 0.0
    return median, extent * (closed / extent).std(), extent, step, codes
