"""What sets each cluster apart, read from the rows that it has."""

from typing import Any, NamedTuple

import numpy as np

from .._support import TINY, Array
from .._table import UNSEEN, Table, names_of_columns, table_like

# The median, and the ends of the middle 80% that ``describe`` promises.
_QUANTILES = 0.5, 0.1, 0.9


class Profiles(NamedTuple):
    """A line for each cluster and column. Columns are positions, and levels are numbers."""

    cluster: Array
    size: Array
    column: Array
    typical: Array
    low: Array
    high: Array
    share: Array
    overall: Array
    importance: Array

    @classmethod
    def of(cls, values: Array, labels: Array, types: Array, is_categorical: Array) -> "Profiles":
        """Describe the rows that are no outliers, each cluster's most telling columns first."""
        values = values[labels >= 0]
        labels = labels[labels >= 0]
        lines = []
        clusters, sizes = np.unique(labels, return_counts=True)
        for j in np.flatnonzero(types != "ignored"):
            is_known = ~np.isnan(values[:, j])
            if is_categorical[j]:
                is_known &= values[:, j] != UNSEEN
            cells = values[is_known, j]
            owners = labels[is_known]
            has_levels = types[j] == "levels"
            bins = _bins(cells, has_levels)
            overall = _summary(cells, has_levels)[0]
            for g, size in zip(clusters, sizes, strict=True):
                summary = _summary(cells[owners == g], has_levels)
                lines.append((g, size, j, *summary, overall, _explained(bins, owners == g)))

        fields = np.array(lines, dtype=float).reshape(-1, len(cls._fields)).T
        order = np.lexsort((-fields[-1], fields[0]))
        cluster, size, column, *figures, importance = fields[:, order]
        counts = (field.astype(np.intp) for field in (cluster, size, column))
        return cls(*counts, *figures, importance.clip(0.0, 1.0))  # type: ignore[call-arg]

    def as_table(self, table: Table) -> Any:
        """Return the lines in the terms and the library of the user's table."""
        reader = table.reader
        shown = self._replace(
            column=names_of_columns(table.given, self.column),
            typical=reader.mixed_cells(self.typical, self.column),
            low=reader.mixed_limits(self.low, self.column),
            high=reader.mixed_limits(self.high, self.column),
            overall=reader.mixed_cells(self.overall, self.column),
        )
        return table_like(table.given, shown._asdict())


def _summary(cells: Array, has_levels: bool) -> tuple[float, ...]:
    """Return the typical value, the ends of the middle 80%, and the share of a typical level."""
    if not len(cells):
        return np.nan, np.nan, np.nan, np.nan
    if not has_levels:
        return *np.quantile(cells, _QUANTILES), np.nan
    levels, counts = np.unique(cells, return_counts=True)
    return levels[counts.argmax()], np.nan, np.nan, counts.max() / len(cells)


def _bins(cells: Array, has_levels: bool) -> Array:
    """Number the levels, or else stretches of equally many values, so that skew does not count."""
    ranks = np.sort(cells).searchsorted(cells)
    return np.unique(ranks if has_levels else ranks // np.sqrt(len(cells)), return_inverse=True)[1]


def _explained(bins: Array, is_member: Array) -> float:
    """Return how much of the variance of membership the bins surely explain.

    It is the adjusted R², less two standard errors, which is under 0 for an unrelated column.
    """
    sizes = np.bincount(bins)
    n_members = np.count_nonzero(is_member)
    if not (0 < n_members < len(bins) and 1 < len(sizes) < len(bins)):
        return -1.0
    dof = len(bins) - len(sizes)
    within = n_members - (np.bincount(bins, is_member) ** 2 / sizes).sum()
    unexplained = within / dof / (is_member.var(ddof=1) + TINY)
    return float(1 - unexplained * (1 + 2 * np.sqrt(2 * (len(sizes) - 1)) / dof))
