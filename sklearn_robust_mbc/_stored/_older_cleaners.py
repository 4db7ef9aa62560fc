"""The judges and the menders of older cleaners, which keep the answers that they gave."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import stdtr

from .._cell_cleaner import BIAS, CellJudge, Mender, Residuals, Verdicts
from .._robust import COVERAGE, CellReport, wrong_log_density
from .._support import HUGE, Array, storable
from .._table import level_numbers

# Format 3 took a cell for wrong from odds of 1 to 2.
_FORMAT_3_BIAS = float(np.log(2))


@storable
@dataclass(frozen=True, eq=False)
class Format3Judge(CellJudge):
    """It lets a value be right if it is like the exceptions of a nearly constant column."""

    exceptions: tuple[Array, ...] = ()  # their shares and sizes

    def _residuals(self, X: Array) -> Residuals:
        residuals = super()._residuals(X)
        suspected, scores, offsets, _ = residuals
        columns = zip(
            self.cells.constant, self.cells.constant_values, *self.exceptions, strict=True
        )
        for j, value, share, size in columns:
            if share > 0:
                (rows,) = np.nonzero(suspected[:, j])
                scores[rows, j] = ((X[rows, j].clip(-HUGE, HUGE) - value) / size).clip(-HUGE, HUGE)
                offsets[rows, j] = wrong_log_density(scores[rows, j]) - np.log(share)
        return residuals

    def _weighed(self, residuals: Residuals) -> Verdicts:
        log_odds, p_values = super()._weighed(residuals)
        scores = residuals.scores
        i, j = np.nonzero(residuals.suspected & ~np.isnan(scores))
        dofs, scales = self.distributions[:, (scores[i, j] > 0).astype(np.intp), j]
        p_values[i, j] = 2 * stdtr(dofs, -np.abs(scores[i, j]) / scales)
        log_odds[i, j] -= BIAS
        return Verdicts(log_odds + _FORMAT_3_BIAS, p_values)


@storable
@dataclass(frozen=True, eq=False)
class Format4Mender(Mender):
    """Its clusters may lack a level that only wrong cells held, and so number the rest anew."""

    numbers: dict[int, Array]  # for such a column, the judge's number of each of their levels

    def _without(self, values: Array, cells: Array | bool) -> Array:
        values = super()._without(values, cells)
        for j, numbers in self.numbers.items():
            values[:, j] = level_numbers(values[:, j], numbers, j)
        return values

    def _expected(self, known: Array) -> Array:
        expected = super()._expected(known)
        for j, numbers in self.numbers.items():
            (rows,) = np.nonzero(expected[:, j] >= 0)
            expected[rows, j] = numbers[expected[rows, j].astype(np.intp)]
        return expected


@storable
@dataclass(frozen=True, eq=False)
class Format3Mender(Format4Mender):
    """It takes the judge's first word, and its ranges ignore estimation error."""

    max_rounds: ClassVar[int] = 1

    def _confirmed(self, values: Array, doubted: Array) -> Array:
        return doubted

    def report(self, values: Array) -> CellReport:
        """Return a line for each wrong cell."""
        lines = super().report(values)
        cells = lines.row, lines.column
        wrong = np.zeros(values.shape, dtype=bool)
        wrong[cells] = True
        low, high = self.model.cells.ranges(self.known(values, wrong), wrong, COVERAGE, np.ones(1))
        return lines._replace(low=low[cells], high=high[cells])
