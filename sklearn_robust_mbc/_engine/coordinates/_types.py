"""Each column's type, and the map from the user's cells to those that are modelled.

The *modelled* table has the user's columns in their places, and then a flag for each spiked one.
A skewed column is straightened, a column of a few values holds their level
numbers, and a spiked one is missing at its spike.
"""

from typing import NamedTuple

import numpy as np

from ..._support import HUGE, Array, storable

# A column with no more values than this has levels.
MOST_LISTED_VALUES = 5
AT_SPIKE = 1  # the level of a flag that says so
_UNSEEN = -1.0
_NONE = np.empty(0, dtype=np.intp)


@storable
class ColumnTypes(NamedTuple):
    """What a fit has found each column to be. The arrays that follow a list have its length."""

    names: Array  # (p,) as in ``feature_types_``
    is_categorical: Array  # (p,) as in ``is_categorical_``
    lowest: Array  # (p,) the least value that a column can hold

    listed: Array = _NONE  # the numeric columns that hold a few values, or one
    values: Array = np.empty((0, MOST_LISTED_VALUES))  # those values in order, padded with NaN
    reach: Array = np.empty(0)  # a cell further than this from them all is a stray
    are_levels: Array = np.empty(0, dtype=bool)  # whether they are modelled as categories

    spiked: Array = _NONE
    spikes: Array = np.empty((2, 0))  # each spike, and how near to it a cell counts as on it

    skewed: Array = _NONE
    origins: Array = np.empty(0)
    widths: Array = np.empty(0)

    ignored: Array = _NONE  # the numeric columns that are carried along
    ignored_moments: Array = np.empty((2, 0))  # their means and variances

    # A modelled column of levels that only repeats another; that one; its level for each of those.
    copies: tuple[tuple[int, int, Array], ...] = ()

    @classmethod
    def plain(cls, n_columns: int) -> "ColumnTypes":
        """Return the types of a table of numbers that are fitted as they are."""
        names = np.full(n_columns, "number", dtype=object)
        return cls(names, np.zeros(n_columns, dtype=bool), np.full(n_columns, -np.inf))

    @property
    def flags(self) -> Array:
        """The modelled column that says whether each spiked one is at its spike."""
        return len(self.names) + np.arange(len(self.spiked))

    @property
    def level_values(self) -> dict[int, Array]:
        """The value of each level, for the numeric columns that are modelled as categories."""
        columns, values = self.listed[self.are_levels].tolist(), self.values[self.are_levels]
        return {j: each[~np.isnan(each)] for j, each in zip(columns, values, strict=True)}

    @property
    def not_gaussian(self) -> Array:
        """The modelled columns that are no coordinates of the Gaussians."""
        categorical = np.flatnonzero(self.is_categorical)
        return np.sort(np.r_[categorical, self.listed[self.are_levels], self.ignored, self.flags])

    def encode(self, X: Array) -> tuple[Array, Array]:
        """Return the modelled table, and the mask of the stray cells, which cannot be."""
        strays = np.zeros((len(X), len(self.names) + len(self.spiked)), dtype=bool)
        if not (len(self.listed) or len(self.spiked) or len(self.skewed) or self.copies):
            return X, strays
        amounts = X[:, self.spiked]
        at_spike = np.abs(amounts - self.spikes[0]) <= self.spikes[1]
        modelled = np.c_[X, np.where(np.isnan(amounts), np.nan, at_spike)]
        modelled[:, self.skewed] = straighten(X[:, self.skewed], self.origins, self.widths)
        modelled[:, self.spiked] = np.where(at_spike, np.nan, modelled[:, self.spiked])
        modelled[:, self.listed], strays[:, self.listed] = self._encode_listed(X[:, self.listed])

        for copy, original, levels in self.copies:
            cells, (rows,) = modelled[:, original], np.nonzero(modelled[:, copy] >= 0)
            implied = levels.argsort()[modelled[rows, copy].astype(np.intp)]
            strays[rows, copy] |= (cells[rows] >= 0) & (cells[rows] != implied)
            cells[rows] = np.where(cells[rows] >= 0, cells[rows], implied)
            modelled[:, copy] = np.nan
        strays[:, self.spiked] |= strays[:, self.flags]
        return modelled, strays[:, : len(self.names)]

    def _encode_listed(self, cells: Array) -> tuple[Array, Array]:
        """Return the modelled cells of the columns of a few values, and the mask of the strays."""
        places = self._nearest_places(cells)
        with np.errstate(over="ignore"):
            misses = np.abs(cells - self.values[np.arange(len(self.listed)), places])
        is_constant = np.isnan(self.values[:, 1])
        modelled = np.where(is_constant, self.values[:, 0], cells)
        is_seen = misses <= same_value_within(np.diff(self.values))
        modelled = np.where(self.are_levels, np.where(is_seen, places, _UNSEEN), modelled)
        return np.where(np.isnan(cells), np.nan, modelled), misses > self.reach

    def _nearest_places(self, cells: Array) -> Array:
        midpoints = self.values[:, 1:] / 2 + self.values[:, :-1] / 2
        return np.count_nonzero(cells >= midpoints.T[:, None], axis=0)

    def decode(self, modelled: Array) -> Array:
        """Return the user's cells for modelled ones, in which the copies have their levels."""
        X = modelled[:, : len(self.names)].copy()
        X[:, self.skewed] = unstraighten(X[:, self.skewed], self.origins, self.widths)
        for j, values in self.level_values.items():
            X[:, j] = np.interp(X[:, j], np.arange(len(values)), values)
        X = np.maximum(X, self.lowest)
        at_spike = modelled[:, self.flags] == AT_SPIKE
        X[:, self.spiked] = np.where(at_spike, self.spikes[0], X[:, self.spiked])
        return X

    def nearest_values(self, X: Array) -> Array:
        """Return complete rows with each column of a few values at the nearest of them."""
        X, places = X.copy(), self._nearest_places(X[:, self.listed])
        X[:, self.listed] = self.values[np.arange(len(self.listed)), places]
        return X

    def with_copies(self, tables: dict[int, Array]) -> dict[int, Array]:
        """Add the copies' probabilities to those of the modelled columns, levels last."""
        return tables | {j: tables[of][..., levels.argsort()] for j, of, levels in self.copies}

    def log_slopes(self, X: Array) -> Array:
        """Return what turns each row's modelled log density into one in the user's units."""
        slopes = log_slope(X[:, self.skewed], self.origins, self.widths)
        return np.where(np.isnan(self.encode(X)[0][:, self.skewed]), 0.0, slopes).sum(axis=1)


def straighten(x: Array, origin: Array | float, width: Array | float) -> Array:
    """Return values on a scale that is logarithmic along the tail, to which ``width`` points.

    Behind the origin it is linear, since a logarithm would pull wrong values together there.
    """
    with np.errstate(over="ignore"):
        steps = ((x - origin) / width).clip(-HUGE, HUGE)
    return np.where(steps > 0, np.arcsinh(steps), steps)


def unstraighten(straight: Array, origin: Array | float, width: Array | float) -> Array:
    """Undo :func:`straighten`."""
    return origin + width * np.where(
        straight > 0, np.sinh(straight.clip(0, np.log(HUGE))), straight
    )


def log_slope(x: Array, origin: Array | float, width: Array | float) -> Array:
    """Return the log of the size of the derivative of :func:`straighten`."""
    return -np.log(np.hypot(np.maximum((x - origin) * np.sign(width), 0.0), width))


def same_value_within(gaps: Array) -> Array:
    """Return how far from a value a cell still holds it, given gaps on the last axis."""
    return np.fmin.reduce(gaps, axis=-1) / 100
