"""Dates that advance. When a row happened is not modelled, but the gaps between its dates are.

One column of a *timeline* leads, and gives each row its *origin*. The model sees all its columns
less that origin. So the lead is a constant 0, unless it is mistyped, and the others are gaps.
"""

from typing import NamedTuple

import numpy as np

from .._support import Array, storable
from ._distinct import row_hashes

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
