"""How likely a cell is to be wrong, given the rest of its row.

A share of all numbers is wrong, and those follow a wide law. A right one follows the mixture's
law given the row's unsuspected cells. Real columns are skewed and heavy-tailed, so that law is
Student's t, with a scale and degrees of freedom for each side of each column. These and the
share are estimated together, by maximum likelihood.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, gammaln, logit, stdtr

from .._engine import ColumnModel, Density, RowWeights, log_sum, thinned
from .._robust import suspect_cells, wrong_log_density
from .._support import TINY, Array
from ._migration import add_stored_exceptions

# The laws that a side of a column chooses from.
_DOFS, _SCALES = map(np.ravel, np.meshgrid(np.geomspace(1, 50, 9), np.geomspace(0.7, 1.5, 5)))
# This law finds the component that a cell belongs to, before its column has one.
_FIRST_DOF = 5.0
# A number is suspected if it is this much likelier as a wrong one, in logs.
_SUSPICION = 1.0
# A wrong cell that stays harms a fit more than a right one that is replaced by its expected value.
_LEAST_CHANCE = 1 / 3
# The share of wrong cells and the laws are estimated in turn, from this start.
_FIRST_SHARE, _N_ROUNDS = 0.01, 10
# That holds each cell under every law, so a sample bounds the memory.
_MAX_CELLS = 100_000


class Verdicts(NamedTuple):
    """What the judge says of each cell."""

    log_odds: Array  # of being wrong; minus infinity unless the cell is suspected
    p_values: Array  # the chance that a right cell is as extreme

    @property
    def wrong(self) -> Array:
        """The mask of the cells that are likely enough to be wrong."""
        return self.log_odds > logit(_LEAST_CHANCE)


class _Residuals(NamedTuple):
    """The cells of a table, against what their rows' unsuspected cells lead one to expect."""

    suspected: Array
    scores: Array  # a number's distance from its likeliest component, in deviations; else NaN
    # The log-likelihood ratio of wrong to right, but for the density of the score itself.
    offsets: Array


class CellJudge(NamedTuple):
    """A mixture, and the laws of right and wrong cells under it."""

    density: dict[str, Any]
    level_limit: float  # the conflict past which a level contradicts its row
    laws: Array  # (2, 2, p) the degrees of freedom and the scales, of each column's two sides
    wrong_share: float
    stored_exceptions: tuple[Array, ...] = ()  # see ``_migration``

    @classmethod
    def fit(
        cls, density: Density, level_limit: float, X: Array, weights: RowWeights
    ) -> "CellJudge":
        """Estimate the laws and the share of wrong cells, on the distinct rows of a table."""
        model = ColumnModel(density)
        judge = cls(density.to_builtins(), level_limit, np.empty(0), _FIRST_SHARE)
        places = np.nan_to_num(model.standardized(X)).T
        rows, weights = thinned(places, weights, max(_MAX_CELLS // X.shape[1], 1000))
        laws, share = _fit_laws(judge._residuals(model, X[rows]), weights.mass)
        return judge._replace(laws=laws, wrong_share=share)

    def verdicts(self, X: Array) -> Verdicts:
        """Judge the cells of some rows, each row on its own."""
        model = ColumnModel(Density.from_builtins(self.density))
        suspected, scores, offsets = self._residuals(model, X)
        verdicts = Verdicts(np.full(X.shape, -np.inf), np.ones(X.shape))

        i, j = np.nonzero(suspected & ~np.isnan(scores))
        dofs, scales = self.laws[:, (scores[i, j] > 0).astype(np.intp), j]
        if_right = _log_student(scores[i, j], dofs, scales)
        verdicts.log_odds[i, j] = logit(self.wrong_share) + offsets[i, j] - if_right
        verdicts.p_values[i, j] = 2 * stdtr(dofs, -np.abs(scores[i, j]) / scales)

        # The others are levels, whose offset is their conflict, and values that cannot be.
        others = suspected & np.isnan(scores)
        verdicts.log_odds[others] = offsets[others] - np.nan_to_num(self.level_limit, posinf=0.0)
        verdicts.p_values[others] = np.exp(-offsets[others])
        return verdicts

    def _residuals(self, model: ColumnModel, X: Array) -> _Residuals:
        thresholds = np.full(X.shape[1], _SUSPICION)
        thresholds[model.categorical] = self.level_limit
        suspected = suspect_cells(model, X, thresholds)
        residuals = _Residuals(suspected, np.full(X.shape, np.nan), np.full(X.shape, np.inf))
        _add_numbers(residuals, model, X)
        _add_levels(residuals, model, X)
        add_stored_exceptions(*residuals, model, X, self.stored_exceptions)
        return residuals


def _add_numbers(residuals: _Residuals, model: ColumnModel, X: Array) -> None:
    visible, cells = np.where(residuals.suspected, np.nan, X), model.standardized(X)
    cells[model.impossible(X)[:, model.varying]] = np.nan
    for rows, (log_shares, centers, variances) in model.mixtures(visible):
        is_empty, place = np.isnan(cells[rows]), np.ix_(rows, model.varying)
        scores = (np.where(is_empty, 0.0, cells[rows]) - centers) / np.sqrt(variances)
        terms = log_shares - np.log(variances) / 2 + _log_student(scores, _FIRST_DOF)
        best = np.take_along_axis(scores, terms.argmax(axis=0)[None], axis=0)[0]
        if_right = log_sum(terms) - _log_student(best, _FIRST_DOF)
        residuals.scores[place] = np.where(is_empty, np.nan, best)
        residuals.offsets[place] = np.where(
            is_empty, np.inf, wrong_log_density(cells[rows]) - if_right
        )


def _add_levels(residuals: _Residuals, model: ColumnModel, X: Array) -> None:
    for j in model.categorical:
        (rows,) = np.nonzero(residuals.suspected[:, j])
        others = residuals.suspected[rows] & (np.arange(X.shape[1]) != j)
        laws = model.explain(np.where(others, np.nan, X[rows]))
        residuals.offsets[rows, j] = -laws.log_density[:, j]


def _fit_laws(residuals: _Residuals, mass: Array) -> tuple[Array, float]:
    """Return the likeliest law for each side of each column, and the share of wrong numbers."""
    n_columns = residuals.scores.shape[1]
    i, j = np.nonzero(~np.isnan(residuals.scores))
    scores, if_wrong, mass = residuals.scores[i, j], residuals.offsets[i, j], mass[i]
    sides = (scores > 0) * n_columns + j
    if_right = _log_student(scores, _DOFS[:, None], _SCALES[:, None])
    top = np.maximum(if_right.max(axis=0), if_wrong)
    right, wrong = np.exp(if_right - top), np.exp(if_wrong - top)

    share = _FIRST_SHARE
    for _ in range(_N_ROUNDS):
        log_likelihoods = np.log((1 - share) * right + share * wrong + TINY) * mass
        totals = np.array([np.bincount(sides, each, 2 * n_columns) for each in log_likelihoods])
        laws = totals.argmax(axis=0)
        log_ratios = if_wrong - if_right[laws[sides], np.arange(len(sides))]
        # One more wrong cell than was seen keeps a clean table's share above 0.
        share = (expit(logit(share) + log_ratios) @ mass + 1) / (mass.sum() + 2)
    return np.reshape([_DOFS[laws], _SCALES[laws]], (2, 2, n_columns)), float(share)


def _log_student(scores: Array, dofs: Array | float, scales: Array | float = 1.0) -> Array:
    """Return the log density of Student's t law."""
    constant = gammaln((dofs + 1) / 2) - gammaln(dofs / 2) - np.log(np.pi * dofs * scales**2) / 2
    return constant - (dofs + 1) / 2 * np.log1p((scores / scales) ** 2 / dofs)
