"""Replacing the cells that the judge doubts, until it doubts no more."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, NamedTuple

import numpy as np

from .._baselines import UNLIKE_GROUP
from .._robust import (
    INVALID,
    CellReport,
    ClusterModel,
    is_within,
    likely_ranges,
    possible_ranges,
    reasons,
)
from .._support import Array, storable
from .._table import Table, whole_columns
from ._by_group import ByGroup
from ._judge import CellJudge, Verdicts
from ._repeats import REPEATED, Repeat, repeated_cells

# A column of whole numbers may keep this share of fractions, as some wrong cells are missed.
_MOST_MISSED = 0.05
_MOSTLY_EMPTY = 0.9


@storable
class Domains(NamedTuple):
    """Whether each column holds whole numbers, and the least and the most that it can hold."""

    is_whole: Array
    low: Array
    high: Array
    is_mostly_empty: Array | bool = False

    @classmethod
    def of(cls, values: Array, dates: list[int]) -> "Domains":
        """Return those of a table without wrong cells."""
        # Zeros are not counted, or a mostly zero measurement would pass for a count.
        is_whole = (values % 1 > 0).sum(axis=0) <= _MOST_MISSED * (np.abs(values) > 0).sum(axis=0)
        is_whole[dates] = False  # their clock rounds them, and later ones will come
        low = np.fmin.reduce(values)
        high = np.fmax.reduce(values)
        is_bounded = is_whole & ~np.isnan(low)
        floor = np.where(low >= 0, 0.0, -np.inf)
        return cls(
            is_whole,
            np.where(is_bounded, low, floor),
            np.where(is_bounded, high, np.inf),
            is_mostly_empty=np.isnan(values).mean(axis=0) > _MOSTLY_EMPTY,
        )


class Repairs(NamedTuple):
    """Some rows after their repair."""

    values: Array
    wrong: Array
    p_values: Array  # those by which each wrong cell was found


@storable
@dataclass(frozen=True, eq=False)
class Mender:
    """The fitted model of a cleaner: a judge of cells, and clusters without the wrong ones."""

    model: ClusterModel
    judge: CellJudge
    domains: Domains
    by_group: ByGroup = field(default=ByGroup(), kw_only=True)
    repeats: tuple[Repeat, ...] = field(default=(), kw_only=True)
    # A mended cell can show up another, but seldom twice.
    max_rounds: ClassVar[int] = 10

    def for_table(self, table: Table) -> "Mender":
        """Return the mender that also keeps to the dtypes of a table's columns."""
        is_whole = self.domains.is_whole | whole_columns(table.given, table.values.shape[1])
        return replace(self, domains=self.domains._replace(is_whole=is_whole))

    def repair(self, values: Array, imputes: bool = True, found: Verdicts | None = None) -> Repairs:
        """Mend rows: fill in their wrong and empty cells, or else empty the wrong ones.

        ``found`` holds the judge's verdicts on the ``values``, if they are known.
        """
        rows = np.arange(len(values))
        values = values.copy()
        wrong = np.zeros(values.shape, dtype=bool)
        p_values = np.ones(values.shape)
        is_given = ~np.isnan(values)  # what is filled in may be mended, but was not wrong
        for turn in range(self.max_rounds):
            before = values[rows]
            if turn or found is None:
                found = all_verdicts(self.judge, self.by_group, self.repeats, before)
            cells = self._confirmed(before, found.wrong)
            p_values[rows] = np.where(cells & ~wrong[rows], found.p_values, p_values[rows])
            wrong[rows] |= cells & is_given[rows]

            after = self.filled(before, cells) if imputes else np.where(cells, np.nan, before)
            changed = cells | (np.isnan(before) & ~np.isnan(after))
            values[rows] = np.where(changed, after, before)
            rows = rows[changed.any(axis=1)]
            if not len(rows):
                break
        return Repairs(values, wrong, p_values)

    def report(self, values: Array) -> CellReport:
        """Return a line for each wrong cell, worst first."""
        cleaned, all_wrong, all_p_values = self.repair(values)
        (rows,) = np.nonzero(all_wrong.any(axis=1))
        wrong = all_wrong[rows]
        values = values[rows]
        expected = cleaned[all_wrong]
        known = self.known(values, wrong)
        clusters, _ = self.model.clusters_and_p_values(self._without(values, wrong))
        why = reasons(
            self.model.density, self.judge.totals, self._without(values, False), known, wrong
        )

        is_by_group = ~np.isnan(self.by_group.expected(known)[wrong]) & (why != INVALID)
        why = np.where(is_by_group, UNLIKE_GROUP, why)
        why = np.where(repeated_cells(self.repeats, values)[wrong], REPEATED, why)

        i, j = np.nonzero(wrong)
        low, high = self.ranges(values, wrong, expected)
        p_values = all_p_values[all_wrong]
        # A cell may show as wrong only once its row's empty cells are filled.
        is_inside = is_within(values[wrong], np.array([low, high]))
        if is_inside.any():
            filled = np.where(np.isnan(values), cleaned[rows], values)
            low, high = np.where(is_inside, self.ranges(filled, wrong, expected), [low, high])
        lines = CellReport(
            rows[i], j, values[wrong], expected, low, high, clusters[i], p_values, why
        )
        return lines.worst_first(self.model.density)

    def known(self, values: Array, cells: Array) -> Array:
        """Return what is left to go by without a mask of cells."""
        is_known = ~cells
        # The density may not know of a rare part, and would take its total for broken.
        is_known[:, self.judge.totals.columns] &= ~self.judge.totals.kept(values)
        return self._without(values, ~is_known)

    def filled(self, values: Array, cells: Array) -> Array:
        """Return rows with a mask of cells, and the empty ones, at values that can be expected."""
        is_whole, low, high, _ = self.domains
        totals = self.judge.totals
        is_empty = cells | np.isnan(values)
        (rows,) = np.nonzero(is_empty.any(axis=1))
        filled = values.copy()
        expected = self._expected(self.known(values[rows], cells[rows]))
        possible = np.where(is_whole, expected.clip(low, high).round(), expected.clip(low, high))
        possible = np.where(self.model.density.coordinates.types.is_categorical, expected, possible)
        filled[rows] = np.where(is_empty[rows], possible, values[rows])
        # Rounding the parts must not break their total.
        for i, j in enumerate(totals.columns):
            sums = filled[:, j] + totals.misses(filled)[:, i]
            filled[:, j] = np.where(
                is_empty[:, j], sums.round() if is_whole[j] else sums, filled[:, j]
            )
        return filled

    def ranges(self, values: Array, cells: Array, expected: Array) -> Array:
        """Return the ranges of a mask of cells, given the others."""
        known = self.known(values, cells)
        model = self.model
        of_mixture = likely_ranges(model.density, model.distribution, known, cells, expected)
        of_groups = self.by_group.ranges(known)[:, cells]
        of_groups = possible_ranges(model.density, of_groups, np.nonzero(cells)[1], expected)
        return np.where(np.isnan(of_groups), of_mixture, of_groups)

    def _without(self, values: Array, cells: Array | bool) -> Array:
        """Return rows for the clusters to read, with a mask of cells empty."""
        return np.where(cells, np.nan, values)

    def _expected(self, known: Array) -> Array:
        of_groups = self.by_group.expected(known)
        return self.model.cells.impute(np.where(np.isnan(known), of_groups, known))

    def _confirmed(self, values: Array, doubted: Array) -> Array:
        """Return the mask of those doubted cells that the density finds unlikely too."""
        (rows,) = np.nonzero(doubted.any(axis=1))
        doubted = doubted.copy()
        while len(rows):
            some = values[rows]
            cells = doubted[rows]
            filled = self.filled(some, cells)
            expected = filled[cells]
            is_likely = is_within(some[cells], self.ranges(some, cells, expected))
            cleared = cells.copy()
            cleared[cells] = is_likely | (some[cells] == expected)
            cleared |= cells & self.by_group.spares(some, filled)
            cleared &= ~repeated_cells(self.repeats, some)
            doubted[rows] &= ~cleared
            rows = rows[cleared.any(axis=1)]
        return doubted


def all_verdicts(
    judge: CellJudge, by_group: ByGroup, repeats: tuple[Repeat, ...], values: Array
) -> Verdicts:
    """Judge each cell: as a mistake that repeats, else by its group, else by the mixture."""
    verdicts = by_group.verdicts(judge, np.where(repeated_cells(repeats, values), np.nan, values))
    for repeat in repeats:
        cells = repeat.holds(values[:, repeat.column]), repeat.column
        verdicts.log_odds[cells] = np.inf
        verdicts.p_values[cells] = repeat.p_value
    return verdicts
