"""Giving each column its type, from its summary. Skew needs a mixture, and is judged later."""

from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from ..._support import Array
from ._columns import MOST_LEVELS, ColumnSummary, TableSummary
from ._fit import SINGLE_PRECISION
from ._scales import MOST_POINTS, ends_and_clips, may_be_count, scale_points
from ._types import ColumnTypes, same_value_within

# Fewer rows may hold just a handful of values by chance.
_ROWS_FOR_LEVELS = 25
# Fewer rows may have one common value by chance.
_ROWS_FOR_SPIKE = 25
# A spike holds over this share of its column's cells, and over this many.
_LEAST_SPIKE_SHARE, _LEAST_SPIKE_ROWS = 0.1, 5
# Where other values are to be expected, a stray lies this many times their range from the known.
_REACH = 4.0
# A spiked column has its spike, and amounts that vary.
_FEWEST_SPIKED_VALUES = 3
# A spike is this many times as common as any other value.
_SPIKE_HEIGHT = 3
# A row costs the cube of its spikes. With more of them on average, the table is fitted as it is.
_MOST_SPIKES_PER_ROW = 10


class DeclaredTypes(NamedTuple):
    """What is known of the columns before their values are looked at."""

    names: Array  # the types that the table or the user gives, and otherwise "number"
    is_categorical: Array
    ignored_moments: Array  # (2, p) the means and variances of the ignored numeric columns
    is_open: Array  # the mask of the numbers whose type is to be found
    may_change: Array  # the mask of those that need not be fitted as they are
    zeros: list[int]  # the constants that must be 0
    labels: list[Any]  # what messages call the columns

    @property
    def numeric(self) -> Array:
        """The positions of the numbers and dates that are fitted."""
        return np.flatnonzero(~self.is_categorical & (self.names != "ignored"))

    def stated(self, name: str) -> list[int]:
        """Return the columns that must have a type."""
        return np.flatnonzero(self.names == name).tolist()

    def refuse(self, j: int, reason: str) -> NoReturn:
        """Refuse the type that the user has given a column."""
        raise ValueError(
            f"feature_types gives column {self.labels[j]!r} the type {self.names[j]!r}, but "
            f"{reason}. Give it another type, or leave it out."
        )


class _Listing(NamedTuple):
    """How one column of a few values is checked and modelled."""

    name: str
    values: Array
    reach: float  # a cell further than this from all the values is a stray
    ends: ArrayLike = (np.inf, -np.inf)  # see ``ColumnTypes``
    clips: ArrayLike = (-np.inf, np.inf)


def with_few_values(
    declared: DeclaredTypes, summary: TableSummary, has_outliers: bool, has_response: bool
) -> ColumnTypes:
    """Return the declared types, with the constants, the scales and the numeric levels."""
    unit = min(max((column.scale for column in summary.columns.values()), default=0) or 1.0, 1.0)
    listings = {
        j: _stated_constant(declared, summary, j, unit) for j in declared.stated("constant")
    }
    for j in np.flatnonzero(declared.may_change).tolist():
        if (scale := _as_scale(summary.columns[j])) is not None:
            listings[j] = scale

    others = {j: column for j, column in summary.columns.items() if j not in listings}
    columns = {j: c for j, c in others.items() if _has_few_values(c, declared.is_open[j])}
    # In few rows any other column may be a flag, but a response with one exception is no line.
    response = len(declared.names) - 1 if has_response else None
    if response is not None and sorted(summary.columns[response].counts)[:-1] == [1]:
        columns[response] = summary.columns[response]
    n_rows = max((column.counts.sum() for column in columns.values()), default=0)
    # A new row brings a new value about as often as one of these rows did (Good and Turing).
    few = [*columns.values(), *(summary.columns[j] for j in listings if declared.is_open[j])]
    n_lone = sum(column.counts.min() == 1 for column in few)
    is_closed = n_rows >= _ROWS_FOR_LEVELS * (1 + n_lone)
    # In a table of sparse counts, a column is constant by chance.
    ranges = [np.ptp(column.values) for column in few if len(column.values) > 1]
    of_constants = _REACH * np.median(ranges) if n_lone > 1 and not is_closed else 0.0

    for j, column in columns.items():
        if len(column.values) == 1:
            reach = max(of_constants, _precision(column.values[0], unit))
            listings[j] = _Listing("constant", column.values, reach)
        else:
            listings[j] = _as_levels(column, has_outliers, is_closed or j == response)
    return _listed_types(declared, dict(sorted(listings.items())))


def _precision(value: float, unit: float) -> float:
    return SINGLE_PRECISION * max(abs(value), unit)


def _stated_constant(
    declared: DeclaredTypes, summary: TableSummary, j: int, unit: float
) -> _Listing:
    value = 0.0
    if j not in declared.zeros:
        cells = summary.X[~np.isnan(summary.X[:, j]), j]
        value = np.quantile(cells, 0.5, method="lower")
        if 2 * np.count_nonzero(cells == value) <= len(cells):
            declared.refuse(j, "no one value holds most of its cells")
    return _Listing("constant", np.array([value]), _precision(value, unit))


def _as_scale(column: ColumnSummary) -> _Listing | None:
    """Return the listing of a rating or a small count, or None if a column is neither."""
    is_point = scale_points(column.values, column.counts)
    if is_point is None or column.counts.sum() < _ROWS_FOR_LEVELS:
        return None
    values, counts = column.values[is_point], column.counts[is_point]
    return _Listing("number", values, _open_reach(column, values), *ends_and_clips(values, counts))


def _as_levels(column: ColumnSummary, has_outliers: bool, is_closed: bool) -> _Listing:
    """Return the listing of a flag, or of a few other values that are no scale."""
    values, counts = column.values, column.counts
    # A value that one row holds may be that row's mistake.
    held = values[counts > 1] if has_outliers else values
    if not is_closed or len(held) > 2:
        return _Listing("levels", values, _open_reach(column, values))
    reach = float(same_value_within(np.diff(values)))
    if len(held) == 1:
        return _Listing("constant", held, reach)
    if may_be_count(held, counts[np.isin(values, held)]):
        return _Listing("levels", held, reach, *ends_and_clips(held, counts[:2]))
    return _Listing("levels", held, reach)


def _open_reach(column: ColumnSummary, values: Array) -> float:
    """Return how far a stray is from some values, where others are to be expected."""
    to_codes = np.abs(column.codes[:, None] / 2 - values / 2).min(initial=np.inf)
    return min(_REACH * np.ptp(values), to_codes)


def _has_few_values(column: ColumnSummary, is_open: bool) -> bool:
    most = MOST_LEVELS if is_open and column.counts.sum() >= _ROWS_FOR_LEVELS else 1
    return 0 < len(column.values) <= most


def _listed_types(declared: DeclaredTypes, listings: dict[int, _Listing]) -> ColumnTypes:
    names, values = declared.names.copy(), np.full((len(listings), MOST_POINTS), np.nan)
    for place, (j, listing) in enumerate(listings.items()):
        names[j], values[place, : len(listing.values)] = listing.name, listing.values
    (ignored,) = np.nonzero((declared.names == "ignored") & ~declared.is_categorical)
    return ColumnTypes(
        names,
        declared.is_categorical,
        np.full(len(names), -np.inf),
        listed=np.array(list(listings), dtype=np.intp),
        values=values,
        reach=np.array([listing.reach for listing in listings.values()]),
        are_levels=np.zeros(len(listings), dtype=bool),
        ignored=ignored,
        ignored_moments=declared.ignored_moments[:, ignored],
        ends=np.reshape([listing.ends for listing in listings.values()], (-1, 2)).T,
        clips=np.reshape([listing.clips for listing in listings.values()], (-1, 2)).T,
    )


def _renamed(names: Array, columns: Array, name: str) -> Array:
    """Return the names with another for some columns."""
    return np.where(np.isin(np.arange(len(names)), columns), name, names)


def with_levels_and_spikes(
    types: ColumnTypes, declared: DeclaredTypes, summary: TableSummary, may_change: Array
) -> ColumnTypes:
    """Model a mask of columns as levels or spiked where they are so, and the stated spikes too."""
    spikes: dict[int, tuple[float, float]] = {}
    for j in np.setdiff1d(np.flatnonzero(may_change), types.listed).tolist():
        if spike := _spike(summary.columns[j], summary.X[:, j]):
            spikes[j] = spike
    n_at_spikes = sum(np.count_nonzero(summary.X[:, j] == at) for j, (at, _) in spikes.items())
    if n_at_spikes > _MOST_SPIKES_PER_ROW * len(summary.X):
        spikes = {}
    spikes |= {j: _stated_spike(declared, summary, j) for j in declared.stated("spiked")}
    spiked = np.array(list(spikes), dtype=np.intp)

    lowest = types.lowest.copy()
    for j in np.flatnonzero(may_change | np.isin(declared.names, ["skewed", "spiked"])):
        cells = summary.X[:, j]  # a single negative value is a code
        lowest[j] = -np.inf if ((cells < 0) & (cells > np.nanmin(cells))).any() else 0.0
    lowest[types.listed] = -np.inf
    order = spiked.argsort()
    return types._replace(
        names=_renamed(types.names, spiked, "spiked"),
        lowest=lowest,
        are_levels=may_change[types.listed] & (types.names[types.listed] == "levels"),
        spiked=spiked[order],
        spikes=np.reshape(list(spikes.values()), (-1, 2))[order].T,
    )


def _stated_spike(declared: DeclaredTypes, summary: TableSummary, j: int) -> tuple[float, float]:
    """Return a column's commonest value and its tolerance."""
    cells = summary.X[:, j]
    values, counts = np.unique(cells[~np.isnan(cells)], return_counts=True)
    if counts.max() < 2 or len(values) < _FEWEST_SPIKED_VALUES:
        declared.refuse(j, "it needs one value that is repeated, and two others")
    top = counts.argmax()
    return values[top], float(same_value_within(np.abs(np.delete(values, top) - values[top])))


def _spike(column: ColumnSummary, cells: Array) -> tuple[float, float] | None:
    """Return a column's spike and its tolerance, if it has one.

    It is counted among the distinct rows, since a pile of equal rows is a cluster.
    """
    if column.counts.sum() < _ROWS_FOR_SPIKE:
        return None
    second, top = column.counts.argsort()[-2:]
    is_tall = column.counts[top] > _SPIKE_HEIGHT * column.counts[second]
    # At a floor or a cap, it need only tower over the next value; round numbers pile up too.
    next_to_end = {0: 1, len(column.values) - 1: -2}.get(int(top))
    if next_to_end is not None:
        is_tall = column.counts[top] > _SPIKE_HEIGHT * column.counts[next_to_end]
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
