"""Giving each column its type, from its summary. Skew needs a mixture, and is judged later."""

from typing import NamedTuple

import numpy as np

from ..._support import Array
from ._columns import ColumnSummary, TableSummary
from ._fit import SINGLE_PRECISION
from ._types import MOST_LISTED_VALUES, ColumnTypes, same_value_within

# Fewer rows may hold just a handful of values by chance.
_ROWS_FOR_LEVELS = 25
# Fewer rows may have one common value by chance.
_ROWS_FOR_SPIKE = 25
# In fewer rows, two columns of levels may agree by chance.
_ROWS_FOR_COPIES = 25
# A spike holds over this share of its column's cells, and over this many.
_LEAST_SPIKE_SHARE, _LEAST_SPIKE_ROWS = 0.1, 5
# Where other values are to be expected, a stray lies this many times their range from the known.
_REACH = 4.0
# A spike is this many times as common as any other value.
_SPIKE_HEIGHT = 3
# A row costs the cube of its spikes. With more of them on average, the table is fitted as it is.
_MOST_SPIKES_PER_ROW = 10


class DeclaredTypes(NamedTuple):
    """What is known of the columns before their values are looked at."""

    names: Array  # "levels", "date" or "ignored" where the table says so, and otherwise "number"
    is_categorical: Array
    ignored_moments: Array  # (2, p) the means and variances of the ignored numeric columns
    may_change: Array  # the mask of the columns that need not be fitted as they are

    @property
    def numeric(self) -> Array:
        """The positions of the numbers and dates that are fitted."""
        return np.flatnonzero(~self.is_categorical & (self.names != "ignored"))


def with_few_values(
    declared: DeclaredTypes, summary: TableSummary, has_outliers: bool, has_response: bool
) -> ColumnTypes:
    """Return the declared types, with the constants and the columns of a handful of values."""
    columns = {j: c for j, c in summary.columns.items() if _has_few_values(c, declared.names[j])}
    # In few rows any other column may be a flag, but a response with one exception is no line.
    response = len(declared.names) - 1 if has_response else None
    if response is not None and sorted(summary.columns[response].counts)[:-1] == [1]:
        columns[response] = summary.columns[response]
    n_rows = max((column.counts.sum() for column in columns.values()), default=0)
    # A new row brings a new value about as often as one of these rows did (Good and Turing).
    n_lone = sum(column.counts.min() == 1 for column in columns.values())
    is_closed = n_rows >= _ROWS_FOR_LEVELS * (1 + n_lone)

    ranges = [np.ptp(column.values) for column in columns.values() if len(column.values) > 1]
    # In a table of sparse counts, a column is constant by chance.
    of_constants = _REACH * np.median(ranges) if n_lone > 1 and not is_closed else 0.0
    unit = min(max((column.scale for column in summary.columns.values()), default=0) or 1.0, 1.0)
    values, reach = np.full((len(columns), MOST_LISTED_VALUES), np.nan), np.empty(len(columns))
    for place, (j, column) in enumerate(columns.items()):
        # A value that one row holds may be that row's mistake.
        held = column.values[column.counts > 1] if has_outliers else column.values
        if len(column.values) == 1:
            held = column.values
            reach[place] = max(of_constants, SINGLE_PRECISION * max(abs(held[0]), unit))
        elif (is_closed or j == response) and len(held) <= 2:  # a flag, less any lone exceptions
            reach[place] = same_value_within(np.diff(column.values))
        else:
            held = column.values
            to_codes = np.abs(column.codes[:, None] / 2 - held / 2).min(initial=np.inf)
            reach[place] = min(_REACH * np.ptp(held), to_codes)
        values[place, : len(held)] = held

    listed, varies = np.array(list(columns), dtype=np.intp), ~np.isnan(values[:, 1])
    names = _renamed(declared.names, listed[varies], "levels")
    (ignored,) = np.nonzero((declared.names == "ignored") & ~declared.is_categorical)
    return ColumnTypes(
        _renamed(names, listed[~varies], "constant"),
        declared.is_categorical,
        np.full(len(names), -np.inf),
        listed=listed,
        values=values,
        reach=reach,
        are_levels=np.zeros(len(listed), dtype=bool),
        ignored=ignored,
        ignored_moments=declared.ignored_moments[:, ignored],
    )


def _has_few_values(column: ColumnSummary, name: str) -> bool:
    most = MOST_LISTED_VALUES if name == "number" and column.counts.sum() >= _ROWS_FOR_LEVELS else 1
    return 0 < len(column.values) <= most


def _renamed(names: Array, columns: Array, name: str) -> Array:
    """Return the names with another for some columns; a date stays one."""
    return np.where(np.isin(np.arange(len(names)), columns) & (names != "date"), name, names)


def with_levels_and_spikes(
    types: ColumnTypes, summary: TableSummary, may_change: Array
) -> ColumnTypes:
    """Return the types under which a mask of columns is modelled as what each is."""
    spikes: dict[int, tuple[float, float]] = {}
    for j in np.setdiff1d(np.flatnonzero(may_change), types.listed).tolist():
        if spike := _spike(summary.columns[j], summary.X[:, j]):
            spikes[j] = spike
    spiked = np.array(list(spikes), dtype=np.intp)
    places = np.reshape(list(spikes.values()), (-1, 2)).T
    if (summary.X[:, spiked] == places[0]).sum() > _MOST_SPIKES_PER_ROW * len(summary.X):
        spiked, places = spiked[:0], places[:, :0]

    lowest = types.lowest.copy()
    for j in np.flatnonzero(may_change):  # a single negative value is a code
        cells = summary.X[:, j]
        lowest[j] = -np.inf if ((cells < 0) & (cells > np.nanmin(cells))).any() else 0.0
    lowest[types.listed] = -np.inf
    return types._replace(
        names=_renamed(types.names, spiked, "spiked"),
        lowest=lowest,
        are_levels=may_change[types.listed] & ~np.isnan(types.values[:, 1]),
        spiked=spiked,
        spikes=places,
    )


def _spike(column: ColumnSummary, cells: Array) -> tuple[float, float] | None:
    """Return a column's spike and its tolerance, if it has one.

    It is counted among the distinct rows, since a pile of equal rows is a cluster.
    """
    if column.counts.sum() < _ROWS_FOR_SPIKE:
        return None
    second, top = column.counts.argsort()[-2:]
    is_tall = column.counts[top] > _SPIKE_HEIGHT * column.counts[second]
    n_rows = np.count_nonzero(cells == column.values[top])
    n_cells = np.count_nonzero(~np.isnan(cells))
    if not is_tall or n_rows <= max(_LEAST_SPIKE_SHARE * n_cells, _LEAST_SPIKE_ROWS):
        return None
    gaps = np.abs(np.delete(column.values, top) - column.values[top])
    return column.values[top], float(same_value_within(gaps))


def with_skew(types: ColumnTypes, transforms: dict[int, tuple[float, float]]) -> ColumnTypes:
    """Return the types with an origin and a width for some columns; a spiked one stays so named."""
    skewed = np.array(list(transforms), dtype=np.intp)
    origins, widths = np.reshape(list(transforms.values()), (-1, 2)).T
    names = _renamed(types.names, np.setdiff1d(skewed, types.spiked), "skewed")
    return types._replace(names=names, skewed=skewed, origins=origins, widths=widths)


def with_copies(types: ColumnTypes, X: Array, n_rows: float) -> ColumnTypes:
    """Return the types, with each column of levels that only renames another's as a copy."""
    if n_rows < _ROWS_FOR_COPIES:
        return types
    modelled, _ = types.encode(X)
    originals: dict[bytes, tuple[int, Array]] = {}
    copies = []
    for j in types.not_gaussian.tolist():
        cells = np.nan_to_num(modelled[:, j], nan=-1)
        levels, first, numbers = np.unique(cells, return_index=True, return_inverse=True)
        pattern = np.where(cells < 0, -1, first[numbers]).tobytes()
        original, its_first = originals.setdefault(pattern, (j, first[levels >= 0]))
        if original != j and len(its_first):
            copies.append((j, original, cells[its_first].astype(np.intp)))
    return types._replace(copies=tuple(copies))
