"""Each column's type, and the map from the user's cells to those that are modelled.

The *modelled* table has the user's columns in their places, and then a flag for each spiked one.
A skewed column is straightened, a column of a few values holds their level
numbers, and a spiked one is missing at its spike.
"""

from typing import NamedTuple

import numpy as np

from ..._support import HUGE, Array, storable

AT_SPIKE = 1  # the level of a flag that says so
_UNSEEN = -1.0
# A cell holds a value if it is within this share of the gap to the next.
_SAME_VALUE = 0.01
_NONE = np.empty(0, dtype=np.intp)


@storable
class Copy(NamedTuple):
    """A modelled column of levels that only repeats another, in all rows or nearly all."""

    column: int
    original: int
    levels: Array  # its level for each of the original's
    originals: Array  # and the other way round, or -1
    is_checked: bool  # whether the two disagree so seldom that it is a mistake

    @property
    def has_vote(self) -> bool:
        """Whether, together with other copies, it can show that the original is the wrong one."""
        return self.is_checked

    def told(self, tables: dict[int, Array], cells: Array) -> dict[int, Array]:
        """Return the two columns' probabilities, which are certain where the other has a level.

        ``cells`` are the modelled rows before either has been filled from the other.
        """
        told = {}
        for j, other, pairing in (
            (self.column, self.original, self.levels),
            (self.original, self.column, self.originals),
        ):
            (rows,) = np.nonzero(cells[:, other] >= 0)
            levels = pairing[cells[rows, other].astype(np.intp)]
            told[j] = tables[j].copy()
            told[j][rows[levels >= 0]] = np.eye(tables[j].shape[1])[levels[levels >= 0]]
        return told


@storable
class ColumnTypes(NamedTuple):
    """What a fit has found each column to be. The arrays that follow a list have its length."""

    names: Array  # (p,) as in ``feature_types_``
    is_categorical: Array  # (p,) as in ``is_categorical_``
    lowest: Array  # (p,) the least value that a column can hold

    listed: Array = _NONE  # the numeric columns that hold a few values, or one
    values: Array = np.empty((0, 2))  # those values in order, padded with NaN
    reach: Array = np.empty(0)  # a cell further than this from them all is a stray
    are_levels: Array = np.empty(0, dtype=bool)  # whether they are modelled as categories

    spiked: Array = _NONE
    spikes: Array = np.empty((2, 0))  # each spike, and how near to it a cell counts as on it

    skewed: Array = _NONE
    origins: Array = np.empty(0)
    widths: Array = np.empty(0)

    ignored: Array = _NONE  # the numeric columns that are carried along
    ignored_moments: Array = np.empty((2, 0))  # their means and variances

    copies: tuple[Copy, ...] = ()

    # For the listed columns, (2, m): a cell between the ``ends`` is modelled within the ``clips``.
    ends: Array = np.empty((2, 0))
    clips: Array = np.empty((2, 0))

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
    def flag_columns(self) -> Array:
        """For each column, another that says whether it is at its spike, or else itself."""
        columns = np.arange(len(self.names))
        for copy in self.copies:
            if copy.original < len(columns) <= copy.column:
                columns[self.spiked[copy.column - len(columns)]] = copy.original
        return columns

    @property
    def level_values(self) -> dict[int, Array]:
        """The value of each level, for the numeric columns that are modelled as categories."""
        columns = self.listed[self.are_levels].tolist()
        values = self.values[self.are_levels]
        return {j: each[~np.isnan(each)] for j, each in zip(columns, values, strict=True)}

    @property
    def not_gaussian(self) -> Array:
        """The modelled columns that are no coordinates of the Gaussians."""
        categorical = np.flatnonzero(self.is_categorical)
        return np.sort(np.r_[categorical, self.listed[self.are_levels], self.ignored, self.flags])

    def encode(self, X: Array) -> tuple[Array, Array]:
        """Return the modelled table, and the mask of the stray cells, which cannot be."""
        modelled, strays = self.encode_columns(X)
        if self.copies:
            self._merge_copies(modelled, strays)
        strays[:, self.spiked] |= strays[:, self.flags]
        return modelled, strays[:, : len(self.names)]

    def encode_columns(self, X: Array) -> tuple[Array, Array]:
        """Return the same with each column on its own, the copies and the spikes' flags too."""
        strays = np.zeros((len(X), len(self.names) + len(self.spiked)), dtype=bool)
        if not (len(self.listed) or len(self.spiked) or len(self.skewed) or self.copies):
            return X, strays
        amounts = X[:, self.spiked]
        at_spike = np.abs(amounts - self.spikes[0]) <= self.spikes[1]
        modelled = np.c_[X, np.where(np.isnan(amounts), np.nan, at_spike)]
        modelled[:, self.skewed] = straighten(X[:, self.skewed], self.origins, self.widths)
        modelled[:, self.spiked] = np.where(at_spike, np.nan, modelled[:, self.spiked])
        modelled[:, self.listed], strays[:, self.listed] = self._encode_listed(X[:, self.listed])
        return modelled, strays

    def _merge_copies(self, modelled: Array, strays: Array) -> None:
        """Let each copy fill and check its original, and then empty it, in place."""
        for original in {copy.original for copy in self.copies}:
            voters = [copy for copy in self.copies if copy.original == original and copy.has_vote]
            if len(voters) > 1:
                _outvote(modelled, strays, original, voters)
        for copy, original, levels, originals, is_checked in self.copies:
            cells = modelled[:, original]
            (rows,) = np.nonzero(modelled[:, copy] >= 0)
            own = modelled[rows, copy].astype(np.intp)
            is_known = cells[rows] >= 0
            cells[rows] = np.where(is_known, cells[rows], originals[own])
            if is_checked:
                # A level that was seen only beside empty cells contradicts nothing.
                can_differ = is_known & (originals[own] >= 0)
                strays[rows, copy] |= can_differ & (levels[cells[rows].astype(np.intp)] != own)
            modelled[:, copy] = np.nan

    def _encode_listed(self, cells: Array) -> tuple[Array, Array]:
        """Return the modelled cells of the columns of a few values, and the mask of the strays."""
        places = self._nearest_places(cells)
        with np.errstate(over="ignore"):
            misses = np.abs(cells - self.values[np.arange(len(self.listed)), places])
        is_constant = np.isnan(self.values[:, 1])
        modelled = np.where(is_constant, self.values[:, 0], cells)
        is_on_scale = (self.ends[0] <= cells) & (cells <= self.ends[1])
        modelled = np.where(is_on_scale, modelled.clip(*self.clips), modelled)
        is_stray = (misses > self.reach) & ~(is_on_scale & self._is_on_grid(cells))
        is_seen = misses <= same_value_within(np.diff(self.values))
        modelled = np.where(self.are_levels, np.where(is_seen, places, _UNSEEN), modelled)
        return np.where(np.isnan(cells), np.nan, modelled), is_stray

    def _is_on_grid(self, cells: Array) -> Array:
        """Return the mask of the cells that are a whole number of steps from the first value."""
        steps = np.fmin.reduce(np.diff(self.values), axis=1)
        places = (cells.clip(-HUGE, HUGE) - self.values[:, 0]) / steps
        return np.abs(places - places.round()) <= _SAME_VALUE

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
        places = self._nearest_places(X[:, self.listed])
        X = X.copy()
        X[:, self.listed] = self.values[np.arange(len(self.listed)), places]
        return X

    def with_copies(self, tables: dict[int, Array]) -> dict[int, Array]:
        """Add the copies' probabilities to those of the modelled columns, levels last."""
        of_copies = {
            copy.column: tables[copy.original] @ np.eye(len(copy.originals))[copy.levels]
            for copy in self.copies
        }
        return tables | of_copies

    def log_slopes(self, X: Array) -> Array:
        """Return what turns each row's modelled log density into one in the user's units."""
        slopes = log_slope(X[:, self.skewed], self.origins, self.widths)
        return np.where(np.isnan(self.encode(X)[0][:, self.skewed]), 0.0, slopes).sum(axis=1)


def _outvote(modelled: Array, strays: Array, original: int, copies: list[Copy]) -> None:
    """Take a cell for a stray, and empty it, if several copies all agree on another level."""
    cells = modelled[:, [copy.column for copy in copies]]
    (rows,) = np.nonzero((cells >= 0).all(axis=1) & (modelled[:, original] >= 0))
    own = modelled[rows, original].astype(np.intp)
    cells = cells[rows].astype(np.intp)
    votes = np.array([copy.originals[cells[:, place]] for place, copy in enumerate(copies)])
    are_agreed = (votes == votes[0]).all(axis=0) & (votes[0] >= 0)
    outvoted = rows[are_agreed & (copies[0].levels[own] != cells[:, 0])]
    strays[outvoted, original] = True
    modelled[outvoted, original] = np.nan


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
    return np.fmin.reduce(gaps, axis=-1) * _SAME_VALUE
