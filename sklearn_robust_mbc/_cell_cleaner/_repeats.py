"""A mistake that many rows share, such as a stuck sensor or another unit.

It would win a Gaussian and pass for ordinary, so it is looked for in the columns, before any fit.
Its cells lie beyond a gap, and nothing else in their rows sets them apart.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri
from scipy.stats import rankdata

from .._support import HUGE, ROUNDING, TINY, Array, storable

REPEATED = "repeated mistake"
# One mistake has at least this many rows, and at most a tenth of all, give or take chance.
_FEWEST_ROWS = 4
_MOST_SHARE = 0.12
# With fewer values in its middle, a column is one of flags or steps, and has gaps anyway.
_FEWEST_VALUES = 4
_LEAST_GAP = 2.0  # in deviations of the other cells
# A long tail is measured on this many cells below the gap.
_TAIL_ROWS = 20
# A gap this many times as wide as theirs is no part of that tail.
_RARE_GAP = 10.0
# Another column sets the rows apart if its AUC for them is this high, and at this level no chance.
_TELLING_AUC = 0.8
_SIGNIFICANCE = 0.01


@storable
class Repeat(NamedTuple):
    """The values that are one mistake in one column."""

    column: int
    low: float
    high: float
    p_value: float  # of a right cell there, as no other row came near

    def holds(self, cells: Array) -> Array:
        """Return the mask of the cells that have these values."""
        return (self.low <= cells) & (cells <= self.high)


def repeated_cells(repeats: tuple[Repeat, ...], values: Array) -> Array:
    """Return the mask of the cells that hold one of these mistakes."""
    cells = np.zeros(values.shape, dtype=bool)
    for repeat in repeats:
        cells[:, repeat.column] |= repeat.holds(values[:, repeat.column])
    return cells


def find_repeats(values: Array, is_categorical: Array) -> tuple[Repeat, ...]:
    """Return the mistakes that the rows of a table share."""
    varies = np.fmin.reduce(values) < np.fmax.reduce(values)
    suspects = [
        suspect
        for j in np.flatnonzero(varies & ~is_categorical).tolist()
        for sign in (1, -1)
        if (suspect := _beyond_gap(values[:, j], j, sign))
    ]
    repeats = []
    for suspect in suspects:
        is_other = varies.copy()
        is_other[suspect.column] = False
        if not is_other.any() and suspect.low < suspect.high:
            continue  # nothing can say that it is no cluster
        is_other[[each.column for each in suspects if _is_one(values, suspect, each)]] = False
        rows = suspect.holds(values[:, suspect.column])
        if not _are_set_apart(rows, values[:, is_other], is_categorical[is_other]):
            repeats.append(suspect)
    return tuple(repeats)


def _beyond_gap(cells: Array, column: int, sign: int) -> Repeat | None:
    """Return the most values at one end of a column that lie beyond a gap, and are no long tail."""
    given = np.sort(sign * cells[~np.isnan(cells)])
    n = len(given)
    ordered = (given - np.median(given)).clip(-HUGE, HUGE)
    most = int(_MOST_SHARE * n)
    if len(np.unique(ordered[most : n - most])) < _FEWEST_VALUES:
        return None
    n_others = np.arange(n - most, n - _FEWEST_ROWS + 1)
    # The other end may hold a mistake too, so it is drawn in.
    drawn_in = ordered.clip(ordered[most])
    means = drawn_in.cumsum()[n_others - 1] / n_others
    variances = (drawn_in**2).cumsum()[n_others - 1] / n_others - means**2
    gaps = ordered[n_others] - ordered[n_others - 1]
    for start in n_others[gaps**2 > _LEAST_GAP**2 * variances]:
        beyond, counts = np.unique(given[start:], return_counts=True)
        if counts.max() >= _FEWEST_ROWS and 2 * counts.max() > counts.sum():
            beyond = beyond[[counts.argmax()]]
        elif _continues_tail(ordered, start):
            continue
        low, high = sorted(sign * beyond[[0, -1]])
        return Repeat(column, float(low), float(high), 1 / (int(start) + 1))
    return None


def _continues_tail(ordered: Array, start: int) -> bool:
    """Say whether the gap before ``start`` is one that a power law of the cells below could have.

    Under one, the k-th gap from the end, in logs and times k, is exponential (Hill, 1975).
    """
    below = np.unique(ordered[:start])[-_TAIL_ROWS - 1 :]
    ends = np.r_[below[below > 0], ordered[start]]
    gaps = np.diff(np.log(ends)) * (len(ordered) - ordered.searchsorted(ends[1:]))
    return len(gaps) > 1 and bool(gaps[-1] < _RARE_GAP * gaps[:-1].mean())


def _is_one(values: Array, first: Repeat, second: Repeat) -> bool:
    """Say whether two suspects can be one mistake: both are stuck, or their columns are swapped."""
    if first.low == first.high and second.low == second.high:
        return True
    return _suits(values, first, second) and _suits(values, second, first)


def _suits(values: Array, moved: Repeat, place: Repeat) -> bool:
    """Say whether the ``moved`` values would be ordinary in the column of the other suspect."""
    cells = values[:, moved.column]
    others = values[~place.holds(values[:, place.column]), place.column]
    low, high = np.nanquantile(others, [0.05, 0.95])
    return bool(low <= np.median(cells[moved.holds(cells)]) <= high)


def _are_set_apart(rows: Array, others: Array, is_categorical: Array) -> bool:
    """Say whether one of the ``others`` columns tells a mask of rows from the rest."""
    k = rows.sum()
    n = len(rows)
    error = np.sqrt((n + 1) / (12 * k * (n - k)))
    by_chance = 0.5 - error * ndtri(_SIGNIFICANCE / max(others.shape[1], 1))
    least = np.clip(by_chance, _TELLING_AUC, 1 - ROUNDING)
    for cells, is_text in zip(np.nan_to_num(others, nan=np.inf).T, is_categorical, strict=True):
        # A number can name a thing, too, as a station's latitude does.
        likenesses = [_shares_of_level(cells, rows)] + ([] if is_text else [_nearness(cells, rows)])
        aucs = (rankdata(likenesses, axis=1)[:, rows].mean(axis=1) - (k + 1) / 2) / (n - k)
        if aucs.max() >= least:
            return True
    return False


def _shares_of_level(cells: Array, rows: Array) -> Array:
    """Return, for each row, the share that a mask has of the other rows with its level."""
    levels = np.unique(cells, return_inverse=True)[1]
    return (np.bincount(levels, rows)[levels] - rows) / (np.bincount(levels)[levels] - 1 + TINY)


def _nearness(cells: Array, rows: Array) -> Array:
    """Return how near each cell is to the median of a mask of rows, in ranks."""
    ranks = rankdata(cells)
    return -np.abs(ranks - np.median(ranks[rows]))
