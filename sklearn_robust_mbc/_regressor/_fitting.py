"""From a fitted mixture on the covariates and the response to the lines."""

from collections.abc import Callable
from functools import cache

import numpy as np

from .._engine import Moments
from .._robust import ClusterFit, Group, group_numbers, merge_groups
from .._support import Array
from .._table import DistinctRows
from ._dummies import Dummies
from ._joint import lines_of_components
from ._least_squares import LeastSquares, OneLine
from ._lines import fit_line
from ._model import RegressionLines, RegressionModel, less_effects

_MAX_READMISSIONS = 10
_ORDINARY_RESIDUAL = 3.0  # in standard deviations
_GROSS_RESIDUAL = 6.0
# A line has been bent if it is this many times as wide as a robust one through its rows.
_BENT = 1.5
_ROWS_PER_ROBUST_SLOPE = 3
_MOST_ROBUST_ROWS = 5000


class LineFitter:
    """Holds the rows of one fit: the checked covariates and the response."""

    def __init__(self, values: Array, y: Array, distinct: DistinctRows, dummies: Dummies) -> None:
        self._all_values = values
        self._all_y = y
        self._values = distinct.reduce(values)
        self._y = distinct.reduce(y)
        self._distinct = distinct
        self.dummies = dummies

    def first_table(self) -> Array:
        """Return the rows for a first mixture, without the dummies' effects on one robust line."""
        values = self._all_values
        y = self._all_y
        dummies = self.dummies
        if not len(dummies.columns):
            return dummies.joint_table(values, y)
        X = dummies.others(values)
        X = np.where(np.isnan(X), np.nanmedian(self._distinct.reduce(X), axis=0), X)
        line = self._least_squares(self._distinct.reduce(X)).fit_robustly(self._distinct.weights)
        response = less_effects(_stacked([line]), dummies, values, X, y, np.ones(1))
        return dummies.joint_table(values, response)

    def next_table(self, model: RegressionModel) -> Array:
        """Return the rows for the next mixture, without the dummies' effects on these lines."""
        return model.joint_table(self._all_values, self._all_y)

    def model(self, joint: ClusterFit, readmits: bool) -> RegressionModel:
        """Return the lines of a mixture on the covariates and the response.

        If it ``readmits``, an outlier that lies on a line helps to fit it, unlike in the paper.
        """
        mixture = joint.model
        table = self._distinct.reduce(joint.request.table.values)
        owners, moments = lines_of_components(joint)
        mass = self._distinct.weights.mass
        outliers = self._distinct.reduce(joint.labels) < 0
        X = self.dummies.others(self._values)
        spans = np.array([np.fmin.reduce(X[~outliers]), np.fmax.reduce(X[~outliers])])
        spans = np.where(np.isnan(spans), [[-np.inf], [np.inf]], spans)
        spare = np.zeros(len(mass))
        if readmits:
            spare = np.where(outliers & ~np.isnan(self._values).any(axis=1), mass, 0.0)
        # The lines of a straightened covariate are in its own units, so they need the rows.
        if not len(self.dummies.columns) and not len(mixture.density.coordinates.types.skewed):
            lines = self._readmitting(lambda more: _from_moments(moments, table, more), X, spare)
            return RegressionModel(lines, self.dummies, mixture, owners, spans)

        X = mixture.cells.impute(table)[:, : X.shape[1]]
        solver = self._least_squares(X)
        shares = mixture.memberships(table) @ np.eye(owners.max() + 1)[owners]
        memberships = shares.T * (mass * ~outliers)
        if joint.request.parameters.is_searched:
            groups = _join_lines(solver, memberships)
            owners = groups[owners]
            memberships = np.eye(groups.max() + 1)[groups].T @ memberships
        lines = self._readmitting(
            lambda more: _stacked([solver.fit(weights) for weights in memberships + more]), X, spare
        )
        return RegressionModel(lines, self.dummies, mixture, owners, spans)

    def masked_errors(self, joint: ClusterFit, model: RegressionModel) -> Array:
        """Return the mask of the user's rows that have bent their line, and so passed for inliers.

        In a distance over many covariates, one wrong response counts for little.
        """
        table = self._distinct.reduce(joint.request.table.values)
        X = joint.model.cells.impute(table)[:, : model.lines.slopes.shape[1]]
        indicators = self.dummies.indicators(self._values)
        lines = model.lines_of(self._distinct.reduce(joint.labels))
        is_masked = np.zeros(len(lines), dtype=bool)
        for line, deviation in enumerate(model.lines.deviations):
            (rows,) = np.nonzero(lines == line)
            if len(rows) < _ROWS_PER_ROBUST_SLOPE * (X.shape[1] + indicators.shape[1] + 1):
                continue
            some = rows[:: len(rows) // _MOST_ROBUST_ROWS + 1]
            solver = LeastSquares(X[some], self._y[some], indicators[some], self.dummies)
            robust = solver.fit_robustly(self._distinct.weights.take(some))
            if deviation > _BENT * robust.deviation:
                expected = robust.intercept + X[rows] @ robust.slopes
                expected += self.dummies.offsets(self._values[rows], robust.effects[None])[:, 0]
                misses = np.abs(self._y[rows] - expected)
                is_masked[rows] = misses > _GROSS_RESIDUAL * robust.deviation
        return self._distinct.expand(is_masked, False)

    def _least_squares(self, X: Array) -> LeastSquares:
        return LeastSquares(X, self._y, self.dummies.indicators(self._values), self.dummies)

    def _readmitting(
        self, fit: Callable[[Array], RegressionLines], X: Array, spare: Array
    ) -> RegressionLines:
        """Fit the lines, with those of the ``spare`` mass of outliers that lie on one.

        Such a row is an outlier for its covariates alone, and far covariates tell the most of a
        slope. ``fit`` gets the further weights, shape (k, n).
        """
        more = np.zeros((1, len(X)))
        for _ in range(_MAX_READMISSIONS):
            lines = fit(more)
            with np.errstate(over="ignore", invalid="ignore"):
                expected = X @ lines.slopes.T + lines.intercepts
                expected += self.dummies.offsets(self._values, lines.effects)
                misses = np.abs(self._y[:, None] - expected)
                on_line = misses < _ORDINARY_RESIDUAL * lines.deviations
            admitted = (on_line.sum(axis=1) == 1) & (spare > 0) & ~more.any(axis=0)
            if not admitted.any():
                break
            more = more + on_line.T * (spare * admitted)
        return lines


def _from_moments(moments: Moments, table: Array, more: Array) -> RegressionLines:
    """Return the least-squares lines through some moments, and further weights on the rows."""
    for row in np.flatnonzero(more.any(axis=0)):
        moments = moments.without(table[row], -more[:, row])
    fits = map(fit_line, moments.means, moments.scatters)
    slopes, intercepts, squares = map(np.array, zip(*fits, strict=True))
    return RegressionLines(
        intercepts, slopes, np.empty((len(slopes), 0)), np.sqrt(squares / moments.counts)
    )


def _stacked(lines: list[OneLine]) -> RegressionLines:
    return RegressionLines(*map(np.array, zip(*(line[:4] for line in lines), strict=True)))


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
