"""The judge and the mender of a cleaner of format 3, which keeps the answers that it gave."""

from typing import Any

import numpy as np
from scipy.special import stdtr

from .._engine import ColumnModel, Density
from .._robust import CellLines, lines_as_stored, wrong_log_density
from .._support import HUGE, Array
from ._judge import BIAS, CellJudge, Residuals, Verdicts
from ._mender import Mender

# It took a cell for wrong from odds of 1 to 2.
_STORED_BIAS = float(np.log(2))


class _OlderJudge(CellJudge):
    """It lets a value be right if it is like the exceptions of a nearly constant column."""

    exceptions: tuple[Array, ...] = ()  # their shares and sizes

    def _residuals(self, model: ColumnModel, X: Array) -> Residuals:
        residuals = suspected, scores, offsets, _ = super()._residuals(model, X)
        columns = zip(model.constant, model.constant_values, *self.exceptions, strict=True)
        for j, value, share, size in columns:
            if share > 0:
                (rows,) = np.nonzero(suspected[:, j])
                scores[rows, j] = ((X[rows, j].clip(-HUGE, HUGE) - value) / size).clip(-HUGE, HUGE)
                offsets[rows, j] = wrong_log_density(scores[rows, j]) - np.log(share)
        return residuals

    def _weighed(self, residuals: Residuals) -> Verdicts:
        (log_odds, p_values), scores = super()._weighed(residuals), residuals.scores
        i, j = np.nonzero(residuals.suspected & ~np.isnan(scores))
        dofs, scales = self.distributions[:, (scores[i, j] > 0).astype(np.intp), j]
        p_values[i, j] = 2 * stdtr(dofs, -np.abs(scores[i, j]) / scales)
        log_odds[i, j] -= BIAS
        return Verdicts(log_odds + _STORED_BIAS, p_values)


class _OlderMender(Mender):
    """It takes the judge's first word."""

    @property
    def _n_rounds(self) -> int:
        return 1

    def _confirmed(self, values: Array, doubted: Array) -> Array:
        return doubted

    def in_order(self, lines: CellLines, values: Array, cells: Array, badness: Array) -> CellLines:
        """Return the lines with plug-in ranges, in the order of their p-values."""
        return lines_as_stored(lines, self.density, self.known(values, cells), cells, badness)


def stored_judge(fields: tuple[Any, ...]) -> CellJudge:
    """Return the judge that a cleaner of any format has stored."""
    if len(fields) == len(CellJudge._fields):
        return CellJudge(*fields)
    judge = _OlderJudge(*fields[:-1])
    judge.exceptions = fields[-1]
    return judge


def mender_for(density: Density) -> type[Mender]:
    """Return the kind of mender that goes with a density of any format."""
    return _OlderMender if density.coordinates.is_older else Mender
