"""What a caller wants of the columns, and what an earlier fit has found."""

from typing import NamedTuple

import numpy as np

from .._engine import ColumnTypes, is_wide
from .._support import MAX_FULL_FEATURES, Array

# So few columns are left as they are, however few the rows.
_FEW_COLUMNS = 8


class ColumnPolicy(NamedTuple):
    """What ``fit_columns`` may do with the columns whose type the user has left open."""

    guesses_types: bool  # if not, numbers are fitted as they are
    expects_mistakes: bool  # whether a value that one row holds may be that row's error
    mixes_columns: bool  # whether the covariance model allows a near-copy to become a residual
    n_factors: int | str | None
    factors_if_short: bool  # whether "auto" cures a lack of rows, and not only too many columns
    sets_values_apart: bool = True  # whether flags become levels, and spikes leave their columns
    # A column that lines on the others predict. It stays as it is, and no transform may bend them.
    predicted: int | None = None

    def needs_factors(self, size: float, n_columns: int) -> bool:
        """Say whether the Gaussians cover factors, in place of this many columns."""
        if self.n_factors is None:
            return False
        if not isinstance(self.n_factors, str):
            return self.n_factors < n_columns
        is_short = n_columns > _FEW_COLUMNS and is_wide(size, n_columns)
        return (self.factors_if_short and is_short) or n_columns > MAX_FULL_FEATURES


class FormerColumns(NamedTuple):
    """The types of an earlier fit, whose transforms are kept where they still suit."""

    types: ColumnTypes
    unskewed: Array  # the mask of the columns in which no skew need be sought again

    def take(self, columns: Array) -> "FormerColumns":
        """Return the names, spikes and transforms of these columns, in this order."""
        types = self.types
        places = np.full(len(types.names), -1)
        places[columns] = np.arange(len(columns))
        spiked = places[types.spiked]
        skewed = places[types.skewed]
        taken = ColumnTypes.plain(len(columns))._replace(
            names=types.names[columns],
            spiked=spiked[spiked >= 0],
            spikes=types.spikes[:, spiked >= 0],
            skewed=skewed[skewed >= 0],
            origins=types.origins[skewed >= 0],
            widths=types.widths[skewed >= 0],
        )
        return FormerColumns(taken, self.unskewed[columns])


def changed_columns(former: ColumnTypes, types: ColumnTypes) -> Array:
    """Return the mask of the columns that say nothing of which former cluster a row is in.

    Those are the constants, such as the month, and the columns whose type or spike has changed.
    """
    is_constant = (former.names == "constant") | (types.names == "constant")
    has_other_type = (former.names == "levels") != (types.names == "levels")
    return is_constant | has_other_type | (_spikes(former) != _spikes(types))


def _spikes(types: ColumnTypes) -> Array:
    spikes = np.full(len(types.names), np.inf)
    spikes[types.spiked] = types.spikes[0]
    return spikes
