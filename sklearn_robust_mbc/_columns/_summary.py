"""What one column says of itself: its centre, scale, rounding step and codes.

A *wide gap* between two neighbouring values is over twice as wide as all narrower gaps
together. It lies between far-apart clusters, or beside a missing-value code such as -9999.
"""

from typing import NamedTuple

import numpy as np

from .._support import TINY, Array
from ._scales import scale_points

# Clumps narrower than this share of the gaps between them are single values with jitter.
# It takes stronger evidence to say so of a few, which may be far-apart clusters.
_JITTER = 1e-3
_JITTER_OF_FEW = 2e-6
_FEW_CLUMPS = 4
# Of a few clumps, at least two must each hold this share of the rows to show jitter.
_LEAST_JITTERED_SHARE = 0.1
# A value behind a wide gap is a code if at most this share of the rows hold it, and else a cluster.
_MOST_CODE_SHARE = 0.1
# At most this share of the cells may be mistyped values that lie off their column's grid.
_MOST_OFF_GRID = 0.1
# A column's values are listed if at most this share of its cells are distinct.
_MOST_DISTINCT_IF_LISTED = 0.9
# Two gaps are one rounding step if they differ by under this share.
_SAME_STEP = 0.01
# A column has ties if under this share of its values are distinct.
_MOST_DISTINCT = 0.75
# A column with no more values than this, which are no scale, has levels.
MOST_LEVELS = 5
# Beside such levels, a far value that this many rows share is one more, and no code.
_ROWS_FOR_FAR_LEVEL = 4
# What float64 arithmetic leaves where it should give 0.
_RESIDUE = 1e-14


class ColumnSummary(NamedTuple):
    """Scale and extent are measured with the wide gaps closed, so that none inflates them."""

    center: float
    scale: float
    extent: float
    step: float  # the usual gap between repeated values, or 0
    codes: Array  # rare values that stand alone behind a wide gap
    values: Array  # the other distinct values in order, if a tenth of the cells repeat one
    counts: Array  # of those


class TableSummary(NamedTuple):
    """A table's numeric columns, each looked at once."""

    X: Array  # the table without jitter
    columns: dict[int, ColumnSummary]  # by position
    coded: Array  # the mask of rows with a missing-value code

    @classmethod
    def of(cls, X: Array, observations: Array, positions: Array) -> "TableSummary":
        """Summarise some columns; ``observations`` lists a row each time that it was seen."""
        columns = {}
        tidy = X
        coded = np.zeros(len(X), dtype=bool)
        rows = observations if len(observations) > len(X) else slice(None)
        largest = max(np.fmax.reduce(X, axis=None), -np.fmin.reduce(X, axis=None))
        residue = _RESIDUE * min(largest, 1.0)
        for j in positions.tolist():
            given = np.ascontiguousarray(X[:, j])
            columns[j], cells = summarize_column(given, rows, residue)
            if cells is not given:
                tidy = X.copy() if tidy is X else tidy
                tidy[:, j] = cells
            coded |= np.isin(cells, columns[j].codes)
        return cls(tidy, columns, coded)

    def take(self, columns: Array) -> "TableSummary":
        """Return the summary of a table that has only these columns, in this order."""
        places = {place: j for place, j in enumerate(columns.tolist()) if j in self.columns}
        summaries = {place: self.columns[j] for place, j in places.items()}
        return TableSummary(self.X.take(columns, axis=1), summaries, self.coded)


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
        values = values[: values.searchsorted(np.nan)]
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
    for candidates in (
        (between, widths) if 0 < n_alone <= _MOST_OFF_GRID * len(values) else (widths,)
    ):
        if len(candidates) and (np.abs(candidates / _usual(candidates) - 1) < _SAME_STEP).sum() > 1:
            return _usual(candidates)
    return 0.0


def _usual(widths: Array) -> float:
    return widths[(len(widths) - 1) // 2]


def summarize_column(
    cells: Array, rows: Array | slice = slice(None), residue: float = 0.0
) -> tuple[ColumnSummary, Array]:
    """Describe some ``rows`` of a column, and return the whole of it without jitter.

    Repeated values that are all within ``residue`` of 0 are 0.
    """
    ordered = _Sorted.of(cells[rows])
    if ordered.has_ties and 0 < np.abs(ordered.values[[0, -1]]).max() < residue:
        return summarize_column(0.0 * cells, rows)
    if _has_jitter(ordered):
        middles = np.r_[ordered.values[(ordered.first + ordered.last) // 2], np.nan]
        return summarize_column(middles[ordered.values[ordered.last].searchsorted(cells)], rows)
    return _summary(ordered), cells


def _has_jitter(ordered: _Sorted) -> bool:
    """Say whether the clumps are each one value, stored imprecisely."""
    values = ordered.values
    first = ordered.first
    last = ordered.last
    if len(first) == 1:
        return False
    spans = values[last] / 2 - values[first] / 2  # halves cannot overflow
    gap = np.quantile(values[first[1:]] / 2 - values[last[:-1]] / 2, 0.5, method="lower")
    if len(spans) > _FEW_CLUMPS and np.count_nonzero(spans) > 2:
        return bool(spans.max() < _JITTER * gap)
    common = (spans > 0) & (last - first + 1 > _LEAST_JITTERED_SHARE * len(values))
    return bool(common.sum() > 1 and spans.max() < _JITTER_OF_FEW * gap)


def _summary(ordered: _Sorted) -> ColumnSummary:
    values = ordered.values
    first = ordered.first
    last = ordered.last
    gaps = ordered.gaps.copy()
    gaps[last[:-1]] = 0.0
    closed = np.r_[0.0, np.cumsum(gaps)]
    extent = closed[-1]
    sizes = last - first + 1
    is_one_value = (closed[first] == closed[last]) | (sizes <= 2)
    is_code = np.repeat(is_one_value & (sizes <= _MOST_CODE_SHARE * len(values)), sizes)
    scale = extent * (closed / max(extent, TINY)).std()
    if len(ordered.widths) + 1 > _MOST_DISTINCT_IF_LISTED * len(values):
        none = np.empty(0)  # a slice would keep the whole column alive
        return ColumnSummary(ordered.median, scale, extent, 0.0, values[is_code], none, none)

    (starts,) = np.nonzero(np.r_[True, ordered.gaps > 0])
    counts = np.diff(starts, append=len(values))
    is_plain = ~is_code[starts]
    is_plain |= _shared_levels(values[starts], counts, is_plain)
    is_code = np.repeat(~is_plain, counts)
    step = ordered.step or (_usual(ordered.widths) if extent and ordered.has_ties else 0.0)
    distinct = values[starts][is_plain]
    return ColumnSummary(
        ordered.median, scale, extent, step, values[is_code], distinct, counts[is_plain]
    )


def _shared_levels(values: Array, counts: Array, is_plain: Array) -> Array:
    """Return the mask of the far values that are levels like a column's few others."""
    is_shared = (counts >= _ROWS_FOR_FAR_LEVEL) & (values >= 0) & ~are_all_nines(values)
    has_levels = np.count_nonzero(is_plain | is_shared) <= MOST_LEVELS
    if not has_levels or scale_points(values[is_plain], counts[is_plain]) is not None:
        return np.zeros_like(is_shared)
    return is_shared


def are_all_nines(values: Array) -> Array:
    """Return the mask of 9, 99, 999 and so on, which often stand for a missing value."""
    return (np.log10(np.abs(values) + 1) % 1 == 0) & (values != 0)
