"""Columns of a few values: constants, flags, numeric levels, ratings and small counts."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from .._engine import ColumnTypes, same_value_within
from .._support import HUGE, Array, RowWeights
from ._coordinates import SINGLE_PRECISION
from ._declared import DeclaredTypes
from ._policy import ColumnPolicy
from ._scales import MOST_POINTS, ends_and_clips, may_be_count, scale_points
from ._summary import MOST_LEVELS, ColumnSummary, TableSummary

# If over this share of a wide table's rows hold a stray value, it is sparse, and they are normal.
_MOST_ROWS_WITH_STRAYS = 0.1
# Fewer rows may hold just a handful of values by chance.
_ROWS_FOR_LEVELS = 25
# A column is sparse if fewer rows fill it than this many, and than this share of the table.
_ROWS_FOR_SLOPES = 25
_MOST_SPARSE_SHARE = 0.1
# A stray in it is this many deviations out, and this rare for all that its few cells can tell.
_SPARSE_REACH = 10.0
_SPARSE_P_VALUE = 5e-4
# Where other values are to be expected, a stray lies this many times their range from the known.
_REACH = 4.0


class _Listing(NamedTuple):
    """How one column of a few values is checked and modelled."""

    name: str
    values: Array
    reach: float  # a cell further than this from all the values is a stray
    ends: ArrayLike = (np.inf, -np.inf)  # see ``ColumnTypes``
    clips: ArrayLike = (-np.inf, np.inf)


def with_few_values(
    declared: DeclaredTypes, summary: TableSummary, policy: ColumnPolicy
) -> ColumnTypes:
    """Return the declared types, with the constants, the scales and the numeric levels."""
    unit = min(max((column.scale for column in summary.columns.values()), default=0) or 1.0, 1.0)
    listings = {
        j: _stated_constant(declared, summary, j, unit) for j in declared.stated("constant")
    }
    for j in np.flatnonzero(declared.may_change).tolist():
        if (scale := _as_scale(summary.columns[j])) is not None:
            listings[j] = scale

    scales = [j for j in listings if declared.is_open[j]]
    for j in np.flatnonzero(declared.may_change).tolist():
        if j not in listings and (sparse := _as_sparse(summary.X[:, j])) is not None:
            listings[j] = sparse
    others = {j: summary.columns[j] for j in declared.numeric.tolist() if j not in listings}
    columns = {j: c for j, c in others.items() if _has_few_values(c, declared.is_open[j])}
    # A predicted column that is constant but for one cell has no line, however few the rows.
    predicted = policy.predicted
    if predicted is not None and sorted(summary.columns[predicted].counts)[:-1] == [1]:
        columns[predicted] = summary.columns[predicted]
    n_rows = max((column.counts.sum() for column in columns.values()), default=0)
    # A new row brings a new value about as often as one of these rows did (Good and Turing).
    few = [*columns.values(), *(summary.columns[j] for j in scales)]
    n_lone = sum(column.counts.min() == 1 for column in few)
    is_closed = n_rows >= _ROWS_FOR_LEVELS * (1 + n_lone)
    # Among sparse counts a column may be constant by chance, so it gets the others' reach.
    ranges = [np.ptp(column.values) for column in few if len(column.values) > 1]
    of_constants = _REACH * np.median(ranges) if n_lone > 1 and not is_closed else 0.0

    for j, column in columns.items():
        if len(column.values) == 1:
            reach = max(of_constants, _precision(column.values[0], unit))
            listings[j] = _Listing("constant", column.values, reach)
        else:
            listings[j] = _as_levels(column, policy.expects_mistakes, is_closed or j == predicted)
    return _listed_types(declared, dict(sorted(listings.items())))


def without_common_strays(
    types: ColumnTypes, declared: DeclaredTypes, summary: TableSummary, weights: RowWeights
) -> ColumnTypes:
    """Return the types of a wide table, in which no value is a stray if many rows have one."""
    has_stray = np.logical_or.reduce(types.encode(summary.X)[1], axis=1)
    if weights.share(has_stray) <= _MOST_ROWS_WITH_STRAYS:
        return types
    return types._replace(reach=np.where(declared.is_open[types.listed], np.inf, types.reach))


def with_whole_numbers(
    types: ColumnTypes, declared: DeclaredTypes, summary: TableSummary
) -> ColumnTypes:
    """Return the types with the columns of whole numbers, and the ends of their ranges."""
    ends = {}
    for j in np.intersect1d(np.flatnonzero(declared.may_change), list(summary.columns)).tolist():
        values = summary.columns[j].values
        if len(values) > 1 and not (values % 1).any():
            has_few = j in types.listed and len(values) <= MOST_POINTS
            ends[j] = values[[0, -1]] if has_few else [0.0 if values[0] >= 0 else -np.inf, np.inf]
    whole_ends = np.reshape(list(ends.values()), (-1, 2)).T
    return types._replace(whole=np.array(list(ends), dtype=np.intp), whole_ends=whole_ends)


def varying_columns(types: ColumnTypes, declared: DeclaredTypes) -> Array:
    """Return the positions of the numeric columns that are no constants."""
    varying = np.setdiff1d(declared.numeric, types.listed[np.isnan(types.values[:, 1])])
    for j in np.setdiff1d(declared.stated("skewed") + declared.stated("spiked"), varying).tolist():
        declared.refuse(int(j), "it holds only one value")
    return varying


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
    values = column.values[is_point]
    counts = column.counts[is_point]
    return _Listing("number", values, _open_reach(column, values), *ends_and_clips(values, counts))


def _as_sparse(cells: Array) -> _Listing | None:
    """Return the listing of a column that too few rows fill for it to be fitted beside others.

    It is modelled as its median, and only a value far from that is a stray.
    """
    known = cells[~np.isnan(cells)].clip(-HUGE, HUGE)
    if len(known) >= min(_ROWS_FOR_SLOPES, _MOST_SPARSE_SHARE * len(cells)):
        return None
    median = np.quantile(known, [0.5], method="lower")
    others = np.delete(known, np.abs(known - median).argmax())  # the farthest may be a stray
    if len(others) < 2 or not np.ptp(others):
        return _Listing("number", median, np.inf)
    deviations = max(_SPARSE_REACH, -stdtrit(len(others) - 1, _SPARSE_P_VALUE / 2))
    return _Listing("number", median, deviations * others.std(ddof=1))


def _as_levels(column: ColumnSummary, expects_mistakes: bool, is_closed: bool) -> _Listing:
    """Return the listing of a flag, or of a few other values that are no scale."""
    values = column.values
    counts = column.counts
    # A value that one row holds may be that row's mistake.
    held = values[counts > 1] if expects_mistakes else values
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
    names = declared.names.copy()
    values = np.full((len(listings), MOST_POINTS), np.nan)
    for place, (j, listing) in enumerate(listings.items()):
        names[j] = listing.name
        values[place, : len(listing.values)] = listing.values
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
