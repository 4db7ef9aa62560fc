"""One column's distribution within each group of rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit, stdtr, stdtrit

from .._robust import COVERAGE, CellReport
from .._support import HUGE, TINY, Array, log_student, storable
from .._table import Table, row_hashes

UNLIKE_GROUP = "unlike its group"
# The chance beforehand that a cell holds just any value of its column.
WRONG_SHARE = 0.01
_DOF_OF_COLUMN = 4.0


@storable
class Baseline(NamedTuple):
    """Student's t around each group's median. A group is one level in each of the key's columns."""

    column: int
    key: Array
    groups: Array  # the hashes of those with enough rows, rising
    medians: Array
    scales: Array
    dof: float
    is_log: bool  # whether the t is that of the logarithm
    whole: Array  # the center and the scale of the whole column, on the same scale
    shared: Array  # the hashes of the groups and values that several rows hold together
    wrong_share: float  # of the fit's own cells
    spike: float = np.nan  # a value such as no rain, which is no amount to compare

    def places(self, values: Array) -> Array:
        """Return each row's place among the groups, or -1 if its group is small or unseen."""
        hashes = row_hashes(values, self.key)
        places = self.groups.searchsorted(hashes).clip(max=len(self.groups) - 1)
        return np.where(self.groups[places] == hashes, places, -1)

    def scaled(self, cells: Array) -> Array:
        """Return values on the scale of the t."""
        return np.log(cells.clip(TINY, HUGE)) if self.is_log else cells.clip(-HUGE, HUGE)

    def expected(self, values: Array) -> Array:
        """Return the median of each row's group, or NaN."""
        return np.r_[self.medians, np.nan][self.places(values)]

    def ranges(self, values: Array) -> Array:
        """Return the range, shape (2, n), that holds most of each row's group, or NaN."""
        reach = stdtrit(self.dof, (1 + COVERAGE) / 2) * self._scales(values)
        ends = self.scaled(self.expected(values)) + np.outer([-1, 1], reach)
        return np.exp(ends.clip(max=np.log(HUGE))) if self.is_log else ends

    def scores(self, values: Array) -> Array:
        """Return how many scales each cell is from its group's median, or NaN."""
        cells = values[:, self.column]
        amounts = np.where(cells == self.spike, np.nan, cells)
        misses = self.scaled(amounts) - self.scaled(self.expected(values))
        return (misses / self._scales(values)).clip(-HUGE, HUGE)

    def p_values(self, scores: Array) -> Array:
        """Return the chance of as large a score, and 1 for NaN."""
        return 2 * stdtr(self.dof, -np.abs(np.nan_to_num(scores)))

    def log_odds(self, values: Array, wrong_share: float = WRONG_SHARE) -> Array:
        """Return each cell's log odds of being just any value of its column, or NaN."""
        if_right = log_student(self.scores(values), self.dof) - np.log(self._scales(values))
        if_wrong = log_density_in_column(self.scaled(values[:, self.column]), self.whole)
        return logit(wrong_share) + if_wrong - if_right

    def is_shared(self, values: Array) -> Array:
        """Return the mask of the rows whose value several rows of their group hold."""
        return np.isin(row_hashes(values, np.r_[self.key, self.column]), self.shared)

    def _scales(self, values: Array) -> Array:
        return np.r_[self.scales, np.nan][self.places(values)]


def log_density_in_column(scaled: Array, whole: Array) -> Array:
    """Return the log density of values whose group is unknown."""
    center, scale = whole
    return log_student((scaled - center).clip(-HUGE * scale, HUGE * scale), _DOF_OF_COLUMN, scale)


def group_names(baselines: Sequence[Baseline], table: Table, lines: CellReport) -> Array:
    """Return text such as ``"store=A"`` for the lines whose value is unlike its group."""
    names = np.full(len(lines.row), "", dtype=object)
    reader = table.reader
    for baseline in baselines:
        for line in np.flatnonzero(
            (lines.column == baseline.column) & (lines.reason == UNLIKE_GROUP)
        ):
            row = table.values[lines.row[line]]
            levels = [f"{reader.labels[j]}={reader.cells(j, row[[j]])[0]}" for j in baseline.key]
            names[line] = ", ".join(levels)
    return names
