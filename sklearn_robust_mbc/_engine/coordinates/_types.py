"""Each column's type, and the map from the user's cells to those that are modelled.

The *modelled* table has the user's columns in their places, and then a flag for each spiked one.
A skewed column is straightened, a column of a few values holds their level
numbers, and a spiked one is missing at its spike. A column that others determine is empty.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._support import HUGE, Array, storable
from ._circles import Circle
from ._level_relations import Copy, Nested, merge_copies
from ._totals import Sums

AT_SPIKE = 1  # the level of a flag that says so
_UNSEEN = -1.0
# A cell holds a value if it is within this share of the gap to the next.
_SAME_VALUE = 0.01
_NONE = np.empty(0, dtype=np.intp)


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
    nested: tuple[Nested, ...] = ()
    sums: Sums | None = None
    circles: tuple[Circle, ...] = ()
    whole: Array = _NONE  # the columns of whole numbers
    whole_ends: Array = np.empty((2, 0))  # the least and the most that a range of theirs shows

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
        by_column = {j: each[~np.isnan(each)] for j, each in zip(columns, values, strict=True)}
        for circle in self.circles:
            by_column |= dict(zip(circle.columns.tolist(), circle.points, strict=True))
        return by_column

    @property
    def summed(self) -> Array:
        """The numeric columns that others add up to."""
        return _NONE if self.sums is None else self.sums.totals.columns

    @property
    def not_gaussian(self) -> Array:
        """The modelled columns that are no coordinates of the Gaussians."""
        categorical = np.flatnonzero(self.is_categorical)
        as_levels = np.array(list(self.level_values), dtype=np.intp)
        return np.sort(np.r_[categorical, as_levels, self.ignored, self.summed, self.flags])

    def moved(self, places: Array, table: "ColumnTypes") -> "ColumnTypes":
        """Return these types within those of a larger ``table``, where they are at ``places``."""
        names = table.names.copy()
        names[places] = self.names
        lowest = table.lowest.copy()
        lowest[places] = self.lowest
        modelled = np.r_[places, len(names) + np.arange(len(self.spiked))].tolist()

        def move(each: Any) -> Any:
            return each._replace(column=modelled[each.column], original=modelled[each.original])

        return self._replace(
            names=names,
            is_categorical=table.is_categorical,
            lowest=lowest,
            listed=places[self.listed],
            spiked=places[self.spiked],
            skewed=places[self.skewed],
            ignored=places[self.ignored],
            whole=places[self.whole],
            copies=(*table.copies, *map(move, self.copies)),
            nested=(*table.nested, *map(move, self.nested)),
            sums=table.sums,
            circles=tuple(each._replace(columns=places[each.columns]) for each in self.circles),
        )

    def encode(self, X: Array) -> tuple[Array, Array]:
        """Return the modelled table, and the mask of the stray cells, which cannot be."""
        modelled, strays = self.encode_columns(X)
        merge_copies(self.copies, modelled, strays)
        for nested in self.nested:
            nested.check(modelled, strays)
        strays[:, self.spiked] |= strays[:, self.flags]
        return modelled, strays[:, : len(self.names)]

    def encode_columns(self, X: Array) -> tuple[Array, Array]:
        """Return the same with each column on its own, the copies and the spikes' flags too."""
        strays = np.zeros((len(X), len(self.names) + len(self.spiked)), dtype=bool)
        has_relations = self.copies or self.nested or self.sums or self.circles
        if not (len(self.listed) or len(self.spiked) or len(self.skewed) or has_relations):
            return X, strays
        if self.sums:
            X = self.sums.completed(X)
            strays[:, self.summed] = self.sums.broken(X)
        amounts = X[:, self.spiked]
        at_spike = np.abs(amounts - self.spikes[0]) <= self.spikes[1]
        modelled = np.c_[X, np.where(np.isnan(amounts), np.nan, at_spike)]
        modelled[:, self.skewed] = straighten(X[:, self.skewed], self.origins, self.widths)
        modelled[:, self.spiked] = np.where(at_spike, np.nan, modelled[:, self.spiked])
        modelled[:, self.listed], strays[:, self.listed] = self._encode_listed(X[:, self.listed])
        modelled[:, self.summed] = np.nan
        for circle in self.circles:
            circle.encode(modelled, strays)
        return modelled, strays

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
        if self.sums:
            X[:, self.summed] = self.sums.summed(X)
        return X

    def as_whole(self, values: Array, columns: Array, rounded: Callable[[Array], Array]) -> Array:
        """Return one value for each of some columns, ``rounded`` if that holds whole numbers."""
        ends = np.full((2, len(self.names)), np.nan)
        ends[:, self.whole] = self.whole_ends
        least, most = ends[:, columns]
        return np.where(np.isnan(least), values, rounded(values).clip(least, most) + 0.0)

    def nearest_values(self, X: Array) -> Array:
        """Return complete rows with each column of a few values at the nearest of them."""
        places = self._nearest_places(X[:, self.listed])
        X = X.copy()
        X[:, self.listed] = self.values[np.arange(len(self.listed)), places]
        return X

    def with_determined(self, tables: dict[int, Array]) -> dict[int, Array]:
        """Add the probabilities of the levels that others fix to those of the modelled columns."""
        tables = dict(tables)
        for circle in self.circles:
            tables[int(circle.columns[1])] = tables[int(circle.columns[0])]
        pending: list[tuple[Any, Array]] = [(each, each.shares) for each in self.nested]
        pending += [(each, np.eye(len(each.originals))[each.levels]) for each in self.copies]
        while pending:  # an original may itself be fixed by another
            each, shares = pending.pop([each.original in tables for each, _ in pending].index(True))
            tables[each.column] = tables[each.original] @ shares
        return tables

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
    return np.fmin.reduce(gaps, axis=-1) * _SAME_VALUE
