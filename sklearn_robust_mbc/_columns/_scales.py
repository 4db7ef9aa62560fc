"""Ratings and small counts: a few evenly spaced numbers, each of which stands for an interval."""

import numpy as np

from .._support import Array

# A scale has this many points at least, and at most.
_FEWEST_POINTS = 3
MOST_POINTS = 7
# Its values are whole steps apart, to within this share of one.
_OFF_STEP = 0.01
# Neighbouring values are at most this many steps apart.
_LONGEST_GAP = 2
# Values off the scale are mistakes if they hold at most this share of the cells, or are one cell.
_MOST_OFF_SCALE = 0.02
# The ends of a scale are open intervals, so a value is modelled at most this many deviations out.
_FARTHEST_POINT = 2.5
# Zeros and ones may be a count if a Poisson count would have given fewer twos than this.
_MOST_EXPECTED_TWOS = 3.0


def scale_points(values: Array, counts: Array) -> Array | None:
    """Return the mask of the ordered values that make up a scale, or None if they are none."""
    if not _FEWEST_POINTS <= len(values) <= 2 * MOST_POINTS:
        return None
    commonest = np.sort(values[np.argsort(-counts, kind="stable")[:_FEWEST_POINTS]])
    places = (values - values[counts.argmax()]) / np.diff(commonest).min()
    (on_grid,) = np.nonzero(np.abs(places - places.round()) <= _OFF_STEP)
    runs = np.r_[0, np.cumsum(np.diff(places[on_grid].round()) > _LONGEST_GAP)]
    is_point = np.zeros(len(values), dtype=bool)
    is_point[on_grid] = runs == runs[on_grid.searchsorted(counts.argmax())]

    n_off = counts[~is_point].sum()
    if n_off > max(_MOST_OFF_SCALE * counts.sum(), 1) or is_point.sum() > MOST_POINTS:
        return None
    # One third value beside two common ones is a slip in a flag.
    is_flag = np.count_nonzero(counts[is_point] > 1) <= 2 and not may_be_count(values, counts)
    return None if is_flag or is_point.sum() < _FEWEST_POINTS else is_point


def may_be_count(values: Array, counts: Array) -> bool:
    """Say whether values that start at 0 and 1 are so seldom 1 that twos could well be absent."""
    if len(values) < 2 or values[0] != 0 or values[1] != 1:
        return False
    return bool(counts[1] ** 2 / (2 * counts[0]) < _MOST_EXPECTED_TWOS)


def ends_and_clips(values: Array, counts: Array) -> tuple[Array, Array]:
    """Return the least and the most that a scale's cells can be, and that they are modelled as.

    The next value up is ordinary, though the fit has not seen it.
    """
    step = np.diff(values).min()
    mean = np.average(values, weights=counts)
    deviation = np.sqrt(np.average((values - mean) ** 2, weights=counts))
    reach = _FARTHEST_POINT * max(deviation, step / np.sqrt(2 * np.pi))
    lowest = 0.0 if values[0] == 0 else values[0] - step
    return np.array([lowest, values[-1] + step]), np.array([mean - reach, mean + reach])
