"""Dates that advance. When a row happened is not modelled, but the gaps between its dates are.

One column of a *timeline* leads, and gives each row its *origin*. The model sees all its columns
less that origin. So the lead is a constant 0, unless it is mistyped, and the others are gaps.
"""

from typing import NamedTuple

import numpy as np
from scipy.stats import iqr

from .._support import Array, storable
from ._distinct import row_hashes

# At most this share of the dates, at either end, can be mistyped. More are a period of their own.
_MOST_MISTYPED = 0.03
# Fewer different dates do not show what their period is.
_FEWEST_DATES = 10
# A new date is too early only by this many days or more, as when its year is mistyped.
_NEARLY_A_YEAR = 300.0
# A column follows another if their gap varies at most this much more than it does alone. For two
# unrelated dates of one period, that ratio is 1.4.
_MOST_SPREAD_OF_GAP = 1.2
# Days since 1970 hold about a microsecond, so gaps are rounded to ten of them.
_TICKS_PER_DAY = 8_640_000_000


@storable
class Timeline(NamedTuple):
    """A leading column of dates, the columns that follow it, and the period of the fit."""

    lead: int
    followers: Array
    usual_gaps: Array  # of the followers from the lead
    first: float
    middle: float
    last: float
    mean: float
    variance: float
    earliest: float  # a lead before this is mistyped
    # No new row is wrong for being late, so the fit's own mistyped rows are known by their hashes.
    mistyped: Array
    n_rows: float
    is_in_days: bool

    @classmethod
    def fit(
        cls, values: Array, mass: Array, lead: int, followers: list[int], is_in_days: bool
    ) -> "Timeline":
        """Find the period of some rows, which have this ``mass``."""
        leads = values[:, lead]
        dates = np.unique(leads[~np.isnan(leads)])
        first, last = _period(dates)
        is_within = (first <= leads) & (leads <= last)
        mean = np.average(leads[is_within], weights=mass[is_within])
        variance = np.average((leads[is_within] - mean) ** 2, weights=mass[is_within])
        gaps = [_middle(values[:, j] - leads) for j in followers]
        return cls(
            lead,
            np.array(followers, dtype=np.intp),
            np.array(gaps),
            first,
            _middle(leads[is_within]),
            last,
            float(mean),
            float(variance),
            earliest=first - max(last - first, _NEARLY_A_YEAR) if is_in_days else -np.inf,
            mistyped=row_hashes(values[~is_within & ~np.isnan(leads)]),
            n_rows=float(mass[is_within].sum()),
            is_in_days=is_in_days,
        )

    @property
    def columns(self) -> Array:
        """The lead, and then its followers."""
        return np.r_[self.lead, self.followers]

    def split(self, values: Array) -> tuple[Array, Array]:
        """Return each row's origin, and the timeline's columns as the model sees them."""
        leads = values[:, self.lead]
        is_unknown = np.isnan(leads) | (leads < self.earliest)
        (outside,) = np.nonzero((leads < self.first) | (leads > self.last))
        is_unknown[outside] |= np.isin(row_hashes(values[outside]), self.mistyped)

        origins = np.where(is_unknown, np.nan, leads)
        for j, gap in zip(self.followers, self.usual_gaps, strict=True):
            origins = np.where(np.isnan(origins), values[:, j] - gap, origins)
        origins[np.isnan(origins)] = self.middle
        gaps = values[:, self.columns] - origins[:, None]
        gaps[is_unknown, 1:] = np.nan
        if self.is_in_days:
            gaps = (gaps * _TICKS_PER_DAY).round() / _TICKS_PER_DAY
        return origins, gaps


def find_timelines(
    values: Array, mass: Array, columns: list[int], is_in_days: bool
) -> list[Timeline]:
    """Group some columns into timelines. The one that most others follow leads."""
    timelines = []
    while columns:
        followers = {
            lead: [j for j in columns if j != lead and _follows(values[:, j], values[:, lead])]
            for lead in columns
        }
        lead = max(columns, key=lambda j: len(followers[j]))
        timelines.append(Timeline.fit(values, mass, lead, followers[lead], is_in_days))
        columns = [j for j in columns if j not in timelines[-1].columns]
    return timelines


def has_mistyped(cells: Array) -> bool:
    """Say whether a column has a value far outside the period of the others."""
    dates = np.unique(cells[~np.isnan(cells)])
    return _period(dates) != (dates[0], dates[-1])


def _period(dates: Array) -> tuple[float, float]:
    """Return the first and the last of some ordered dates, less the mistyped ones.

    Those are few, and lie behind a gap that is longer than the whole period of the others.
    """
    low, high = 0, len(dates) - 1
    if len(dates) >= _FEWEST_DATES:
        n_doubted = int(_MOST_MISTYPED * len(dates)) + 1
        low, high = low + n_doubted, high - n_doubted
    while True:
        length = dates[high] - dates[low]
        if low > 0 and dates[low] - dates[low - 1] <= length:
            low -= 1
        elif high + 1 < len(dates) and dates[high + 1] - dates[high] <= length:
            high += 1
        else:
            return float(dates[low]), float(dates[high])


def _follows(cells: Array, leads: Array) -> bool:
    has_both = ~np.isnan(cells - leads)
    if 2 * has_both.sum() <= np.count_nonzero(~np.isnan(cells)):
        return False
    pairs = np.unique(np.c_[cells, leads][has_both], axis=0)
    of_cells, of_leads, of_gaps = iqr(np.c_[pairs, pairs[:, 0] - pairs[:, 1]], axis=0, rng=(10, 90))
    return bool(of_leads > 0 and of_gaps <= _MOST_SPREAD_OF_GAP * of_cells)


def _middle(cells: Array) -> float:
    """Return a median that is one of the cells."""
    return float(np.nanquantile(cells, 0.5, method="lower"))
