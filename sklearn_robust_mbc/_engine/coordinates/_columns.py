"""What one column says of itself: its kind, centre, scale, rounding step and codes.

A *wide gap* between two neighbouring values is over twice as wide as all narrower gaps
together. It lies between far-apart clusters, or beside a missing-value code such as -9999.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from ..._support import TINY, Array

# Clumps narrower than this share of the gaps between them are single values with jitter.
# It takes stronger evidence to say so of a few, which may be far-apart clusters.
_JITTER, _JITTER_OF_FEW, _FEW_CLUMPS = 1e-3, 2e-6, 4
# A value held by at most this share of the rows is no cluster.
_RARE = 0.1
# A column has ties if under this share of its values are distinct.
_MOST_DISTINCT = 0.75
# Fewer rows may hold only two values by chance.
_ROWS_FOR_LEVELS = 25


class Kind(Enum):
    """What sort of values a column holds, its codes aside."""

    CONSTANT = auto()
    BINARY = auto()  # two values
    GRID = auto()  # rounded to a step, as counts and survey answers are
    UNEVEN = auto()  # a few repeated values with no common step, as prices are
    CONTINUOUS = auto()


class Column(NamedTuple):
    """Scale and extent are measured with the wide gaps closed, so that none inflates them."""

    kind: Kind
    center: float
    codes: Array  # rare values that stand alone behind a wide gap
    scale: float = 0.0
    extent: float = 0.0
    step: float = 0.0  # the usual gap between repeated values
    n_values: int = 1
    width: float = 1.0  # of a nearly constant column: what a density spreads its value over
    levels: tuple[float, ...] = ()  # of a binary column in which neither value is a lone row's
    lone_third: bool = False  # whether it would have just two values but for one row
    n_others: int = 0  # the rows that do not hold the median


class _Sorted(NamedTuple):
    """A column's values in order, and the clumps that its wide gaps part them into."""

    values: Array
    gaps: Array  # between neighbours
    widths: Array  # the gaps that are not 0, in order of size
    step: float  # the grid that repeated values lie on, or 0
    first: Array  # the place of each clump's first value
    last: Array  # and of its last

    @classmethod
    def of(cls, column: Array) -> "_Sorted":
        values = np.sort(column)
        gaps = np.diff(values.clip(-1 / TINY, 1 / TINY))
        gaps[gaps <= 4e-16 * np.abs(values[1:])] = 0.0  # rounding noise is a tie
        widths = np.sort(gaps[gaps > 0])
        half = (len(widths) + 1) // 2
        is_wide = widths[half:] > 2 * np.cumsum(widths)[half - 1 : -1]
        (wide,) = np.nonzero(gaps >= widths[half:][is_wide].min(initial=np.inf))
        return cls(
            values,
            gaps,
            widths,
            _grid_step(values, gaps, widths),
            np.r_[0, wide + 1],
            np.r_[wide, len(gaps)],
        )

    @property
    def median(self) -> float:
        n = len(self.values)
        return self.values[(n - 1) // 2] / 2 + self.values[n // 2] / 2

    @property
    def has_ties(self) -> bool:
        return len(self.widths) < _MOST_DISTINCT * len(self.values)


def _grid_step(values: Array, gaps: Array, widths: Array) -> float:
    """Return the usual gap if values repeat and a second gap confirms it, and otherwise 0.

    A few mistyped values must not hide a grid, so values that stand alone are first left out.
    """
    if not 0 < len(widths) < _MOST_DISTINCT * len(values):
        return 0.0
    repeated = values[1:][gaps == 0]
    between = np.diff(repeated.clip(-1 / TINY, 1 / TINY))
    between = np.sort(between[between >= widths[0]])
    n_alone = len(widths) - len(between)
    for candidates in (between, widths) if 0 < n_alone <= _RARE * len(values) else (widths,):
        if len(candidates) and (np.abs(candidates / _usual(candidates) - 1) < 0.01).sum() > 1:
            return _usual(candidates)
    return 0.0


def _usual(widths: Array) -> float:
    return widths[(len(widths) - 1) // 2]


def summarize_column(column: Array, n_exceptions: int = 0) -> tuple[Column, Array]:
    """Describe a column, and return it without jitter.

    One that is constant but for ``n_exceptions`` rows is a constant, and those hold codes.
    """
    ordered = _Sorted.of(column)
    if _has_jitter(ordered):
        middles = ordered.values[(ordered.first + ordered.last) // 2]
        clumps = ordered.values[ordered.last].searchsorted(column)
        return summarize_column(middles[clumps], n_exceptions)
    summary = _as_constant(ordered, n_exceptions) or _as_varying(ordered)
    return summary._replace(n_others=int((column != summary.center).sum())), column


def _has_jitter(ordered: _Sorted) -> bool:
    """Say whether the clumps are each one value, stored imprecisely."""
    values, first, last = ordered.values, ordered.first, ordered.last
    if len(first) == 1:
        return False
    spans = values[last] / 2 - values[first] / 2  # halves cannot overflow
    gap = np.quantile(values[first[1:]] / 2 - values[last[:-1]] / 2, 0.5, method="lower")
    if len(spans) > _FEW_CLUMPS and np.count_nonzero(spans) > 2:
        return bool(spans.max() < _JITTER * gap)
    common = (spans > 0) & (last - first + 1 > _RARE * len(values))
    return bool(common.sum() > 1 and spans.max() < _JITTER_OF_FEW * gap)


def _as_constant(ordered: _Sorted, n_exceptions: int) -> Column | None:
    """Describe a column that holds one value in all but a few rows; None for any other."""
    values, median = ordered.values, ordered.median
    if not len(ordered.widths):
        return Column(Kind.CONSTANT, median, codes=values[:0])
    if len(ordered.widths) > n_exceptions or ordered.step:  # sparse counts do vary
        return None
    value_numbers = np.r_[0, (ordered.gaps > 0).cumsum()]
    others = values[value_numbers != value_numbers[len(values) // 2]]
    if len(others) > n_exceptions:
        return None
    nearest = np.abs(others / 2 - median / 2).min()
    return Column(Kind.CONSTANT, median, codes=others, width=nearest / 100)


def _as_varying(ordered: _Sorted) -> Column:
    """Describe a column that is not constant."""
    values, first, last = ordered.values, ordered.first, ordered.last
    n, n_values = len(values), len(ordered.widths) + 1
    gaps = ordered.gaps.copy()
    gaps[last[:-1]] = 0.0
    closed = np.r_[0.0, np.cumsum(gaps)]
    extent, sizes = closed[-1], last - first + 1
    is_one_value = (closed[first] == closed[last]) | (sizes <= 2)
    is_code = is_one_value & (sizes <= _RARE * n)

    levels: tuple[float, ...] = ()
    if n_values == 2 + is_code.sum() and len(first) == 1 + is_code.sum():
        kind, n_low = Kind.BINARY, gaps.argmax() + 1
        if n >= _ROWS_FOR_LEVELS and 1 < n_low < n - 1:
            levels = values[n_low - 1], values[n_low]
    elif ordered.step:
        kind = Kind.GRID
    else:
        kind = Kind.UNEVEN if ordered.has_ties else Kind.CONTINUOUS
    return Column(
        kind,
        ordered.median,
        codes=values[np.repeat(is_code, sizes)],
        scale=extent * (closed / extent).std(),
        extent=extent,
        step=(ordered.step or _usual(ordered.widths)) if ordered.has_ties else 0.0,
        n_values=n_values,
        levels=levels,
        lone_third=n_values == 3 and bool(gaps[0] or gaps[-1]),
    )


def rounding_steps(columns: list[Column], n_rows: int) -> Array:
    """Return the step that each column counts as rounded to, or 0."""
    steps = np.array([column.step for column in columns])
    uneven = [j for j, column in enumerate(columns) if column.kind is Kind.UNEVEN]
    # Uneven values are no rounding, as long as each combination could be a cluster.
    log_combinations = sum(np.log(columns[j].n_values) for j in uneven)
    if log_combinations <= np.log(n_rows) / 2:
        for j in uneven:
            steps[j] = min(steps[j], columns[j].extent / n_rows)
    return steps


def flag_columns(columns: list[Column], n_rows: int) -> Array:
    """Return the columns whose two values are the only ones that a new row may hold.

    In sparse counts a column has two values by chance. A new row then brings a third about
    as often as one of the rows at hand did (the Good-Turing estimate).
    """
    believed = n_rows >= _ROWS_FOR_LEVELS * (1 + sum(column.lone_third for column in columns))
    return np.flatnonzero([believed and bool(column.levels) for column in columns])


def sparse_columns(columns: list[Column], n_rows: int) -> Array:
    """Return the columns that only a row or two keep from being constant, if they are many.

    By the same estimate, new rows will then often break a column that is constant so far.
    """
    sparse = np.flatnonzero([0 < column.n_others <= 2 for column in columns])
    are_many = 2 * n_rows >= _ROWS_FOR_LEVELS and n_rows < _ROWS_FOR_LEVELS * (len(sparse) - 1)
    return sparse if are_many else sparse[:0]
