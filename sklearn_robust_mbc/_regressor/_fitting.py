"""From a fitted mixture on the covariates and the response to the lines."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._engine import DistinctRows, Moments
from .._outlier_mbc import as_plain
from .._robust import Group, group_numbers, merge_groups
from .._support import Array
from ._dummies import Dummies
from ._joint import JointModel
from ._least_squares import LeastSquares, Line
from ._lines import fit_line
from ._model import Lines, RegressionModel, less_effects

_MAX_READMISSIONS = 10
_ORDINARY_RESIDUAL = 3.0  # in standard deviations


class LineFitter:
    """Holds the rows of one fit: the checked covariates and the response."""

    def __init__(self, values: Array, y: Array, distinct: DistinctRows, dummies: Dummies) -> None:
        self._all_values, self._all_y = values, y
        self._values, self._y = distinct.reduce(values), distinct.reduce(y)
        self._distinct, self._dummies = distinct, dummies

    def first_table(self) -> Array:
        """Return the rows for a first mixture, without the dummies' effects on one robust line."""
        values, y, dummies = self._all_values, self._all_y, self._dummies
        if not len(dummies.columns):
            return dummies.joint_table(values, y)
        X = dummies.others(values)
        X = np.where(np.isnan(X), np.nanmedian(self._distinct.reduce(X), axis=0), X)
        line = self._least_squares(self._distinct.reduce(X)).fit_robustly(self._distinct.weights)
        response = less_effects(_stacked([line]), dummies, values, X, y, np.ones(1))
        return dummies.joint_table(values, response)

    def model(self, joint: JointModel, table: Array) -> RegressionModel:
        """Return the lines of a mixture that has been fitted to ``table``."""
        mixture, owners, table = as_plain(joint), joint.lines, self._distinct.reduce(table)
        mass, outliers = self._distinct.weights.mass, joint.outlier_mask_[self._distinct.examples]
        X = self._dummies.others(self._values)
        spare = mass * (outliers & joint.readmits & ~np.isnan(self._values).any(axis=1))
        # The lines of a straightened covariate are in its own units, so they need the rows.
        if not len(self._dummies.columns) and "skewed" not in joint.feature_types_:
            lines = self._readmitting(
                lambda more: _from_moments(joint.moments, table, more), X, spare
            )
            return RegressionModel(lines, self._dummies, mixture, owners)

        X = mixture.impute(table)[:, : X.shape[1]]
        solver = self._least_squares(X)
        shares = mixture.predict_proba(table) @ np.eye(owners.max() + 1)[owners]
        memberships = shares.T * (mass * ~outliers)
        if joint.joins_lines:
            groups = _join_lines(solver, memberships)
            owners, memberships = groups[owners], np.eye(groups.max() + 1)[groups].T @ memberships
        lines = self._readmitting(
            lambda more: _stacked([solver.fit(weights) for weights in memberships + more]), X, spare
        )
        return RegressionModel(lines, self._dummies, mixture, owners)

    def _least_squares(self, X: Array) -> LeastSquares:
        return LeastSquares(X, self._y, self._dummies.indicators(self._values), self._dummies)

    def _readmitting(self, fit: Callable[[Array], Lines], X: Array, spare: Array) -> Lines:
        """Fit the lines, with those of the ``spare`` mass of outliers that lie on one.

        Such a row is an outlier for its covariates alone, and far covariates tell the most of a
        slope. ``fit`` gets the further weights, shape (k, n).
        """
        more = np.zeros((1, len(X)))
        for _ in range(_MAX_READMISSIONS):
            lines = fit(more)
            with np.errstate(over="ignore", invalid="ignore"):
                expected = X @ lines.slopes.T + lines.intercepts
                expected += self._dummies.offsets(self._values, lines.effects)
                misses = np.abs(self._y[:, None] - expected)
                on_line = misses < _ORDINARY_RESIDUAL * lines.deviations
            admitted = (on_line.sum(axis=1) == 1) & (spare > 0) & ~more.any(axis=0)
            if not admitted.any():
                break
            more = more + on_line.T * (spare * admitted)
        return lines


def _from_moments(moments: Moments, table: Array, more: Array) -> Lines:
    """Return the least-squares lines through some moments, and further weights on the rows."""
    for row in np.flatnonzero(more.any(axis=0)):
        moments = moments.without(table[row], -more[:, row])
    fits = map(fit_line, moments.means, moments.scatters)
    slopes, intercepts, squares = map(np.array, zip(*fits, strict=True))
    return Lines(intercepts, slopes, np.empty((len(slopes), 0)), np.sqrt(squares / moments.counts))


def _stacked(lines: list[Line]) -> Lines:
    return Lines(*map(np.array, zip(*(line[:4] for line in lines), strict=True)))


def _join_lines(solver: LeastSquares, memberships: Array) -> Array:
    """Join lines while BIC prefers one with dummies through two; return each one's group."""
    sizes = memberships.sum(axis=1)

    @cache
    def bic(group: Group) -> float:
        line = solver.fit(memberships[list(group)].sum(axis=0))
        misfit = 2 * sizes[list(group)].sum() * np.log(line.deviation)
        return misfit + (line.n_parameters + 1) * np.log(sizes.sum())

    groups = merge_groups(
        len(sizes), lambda a, b: bic(a + b) - bic(a) - bic(b), lambda loss, *_: loss <= 0
    )
    return group_numbers(sorted(groups, key=lambda group: -sizes[list(group)].sum()))
