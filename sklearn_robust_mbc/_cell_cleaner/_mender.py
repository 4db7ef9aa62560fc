"""Replacing the cells that the judge doubts, until it doubts no more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._engine import ColumnModel, Density, Totals
from .._robust import CellLines, DistanceDistribution, is_within, likely_ranges
from .._support import Array
from ._judge import Verdicts

# A column of whole numbers may keep this share of fractions, as some wrong cells are missed.
_MOST_MISSED = 0.05
# A mended cell can show up another, but seldom twice.
_MAX_ROUNDS = 10


class Domains(NamedTuple):
    """Whether each column holds whole numbers, and the least and the most that it can hold."""

    is_whole: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, values: Array, dates: list[int]) -> "Domains":
        """Return those of a table without wrong cells."""
        # Zeros are not counted, or a mostly zero measurement would pass for a count.
        is_whole = (values % 1 > 0).sum(axis=0) <= _MOST_MISSED * (np.abs(values) > 0).sum(axis=0)
        is_whole[dates] = False  # their clock rounds them, and later ones will come
        low, high = np.fmin.reduce(values), np.fmax.reduce(values)
        is_bounded = is_whole & ~np.isnan(low)
        floor = np.where(low >= 0, 0.0, -np.inf)
        return cls(is_whole, np.where(is_bounded, low, floor), np.where(is_bounded, high, np.inf))


class Repairs(NamedTuple):
    """Some rows after their repair."""

    values: Array
    wrong: Array
    verdicts: Verdicts  # those by which each wrong cell was found


class Mender(NamedTuple):
    """The clusters that were fitted without the wrong cells, and the judge that found those."""

    density: Density
    distribution: DistanceDistribution
    totals: Totals
    domains: Domains
    judge: Callable[[Array], Verdicts]
    renumbering: dict[int, Array]  # by column, the judge's number for each of the density's levels

    def repair(self, values: Array, as_judged: Array, imputes: bool) -> Repairs:
        """Mend rows, which are given with the density's level numbers and with the judge's."""
        values, as_judged, rows = values.copy(), as_judged.copy(), np.arange(len(values))
        wrong, verdicts = np.zeros(values.shape, dtype=bool), Verdicts.none(values.shape)
        is_given = ~np.isnan(values)  # what is filled in may be mended, but was not wrong
        for _ in range(self._n_rounds):
            found, before = self.judge(as_judged[rows]), values[rows]
            cells = self._confirmed(before, found.wrong)
            for known, new in zip(verdicts, found, strict=True):
                known[rows] = np.where(cells & ~wrong[rows], new, known[rows])
            wrong[rows] |= cells & is_given[rows]

            after = self.filled(before, cells) if imputes else np.where(cells, np.nan, before)
            changed = cells | (np.isnan(before) & ~np.isnan(after))
            values[rows] = np.where(changed, after, before)
            as_judged[rows] = np.where(changed, self._renumbered(after), as_judged[rows])
            rows = rows[changed.any(axis=1)]
            if not len(rows):
                break
        return Repairs(values, wrong, verdicts)

    def known(self, values: Array, cells: Array) -> Array:
        """Return what is left to go by without a mask of cells."""
        is_known = ~cells
        # The density may not know of a rare part, and would take its total for broken.
        is_known[:, self.totals.columns] &= ~self.totals.kept(values)
        return np.where(is_known, values, np.nan)

    def filled(self, values: Array, cells: Array) -> Array:
        """Return rows with a mask of cells, and the empty ones, at values that can be expected."""
        (is_whole, low, high), totals = self.domains, self.totals
        is_empty = cells | np.isnan(values)
        (rows,), filled = np.nonzero(is_empty.any(axis=1)), values.copy()
        expected = ColumnModel(self.density).impute(self.known(values[rows], cells[rows]))
        possible = np.where(is_whole, expected.clip(low, high).round(), expected.clip(low, high))
        possible = np.where(self.density.coordinates.types.is_categorical, expected, possible)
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
        return likely_ranges(
            self.density, self.distribution, self.known(values, cells), cells, expected
        )

    def in_order(self, lines: CellLines, values: Array, cells: Array, badness: Array) -> CellLines:
        """Return the lines of a report on a mask of cells, worst first."""
        return lines.worst_first(badness)

    @property
    def _n_rounds(self) -> int:
        return _MAX_ROUNDS

    def _confirmed(self, values: Array, doubted: Array) -> Array:
        """Return the mask of those doubted cells that the density finds unlikely too."""
        doubted, (rows,) = doubted.copy(), np.nonzero(doubted.any(axis=1))
        while len(rows):
            some, cells = values[rows], doubted[rows]
            expected = self.filled(some, cells)[cells]
            is_likely = is_within(some[cells], self.ranges(some, cells, expected))
            cleared = cells.copy()
            cleared[cells] = is_likely | (some[cells] == expected)
            doubted[rows] &= ~cleared
            rows = rows[cleared.any(axis=1)]
        return doubted

    def _renumbered(self, values: Array) -> Array:
        values = values.copy()
        for j, numbers in self.renumbering.items():
            (rows,) = np.nonzero(values[:, j] >= 0)
            values[rows, j] = numbers[values[rows, j].astype(np.intp)]
        return values
