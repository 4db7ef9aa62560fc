"""Fitted lines, and the mixture that says which line a row belongs to."""

from typing import NamedTuple

import numpy as np

from .._robust import ClusterModel
from .._support import HUGE, TINY, Array, storable
from ._dummies import Dummies

# A later row may follow a trend that is this many standard errors from the fitted one.
_TREND_ERRORS = 3.0


@storable
class RegressionLines(NamedTuple):
    """Regression lines. Each column's effects average 0 under its overall frequencies."""

    intercepts: Array  # (k,)
    slopes: Array  # (k, q) on the covariates that are no dummies
    effects: Array  # (k, L) of the dummies' levels
    deviations: Array  # (k,) of the errors


@storable
class RegressionModel(NamedTuple):
    """Dummies are no part of the Gaussians.

    The mixture sees them as categorical columns, and sees the response less their effects on the
    row's own line.
    """

    lines: RegressionLines
    dummies: Dummies
    mixture: ClusterModel
    owners: Array  # the line of each component of the mixture
    spans: Array = np.array([[-np.inf], [np.inf]])  # (2, q) of the inliers' covariates

    def predict(self, values: Array, moved: Array) -> Array:
        """Return the expected response. A row's line is that of its ``moved`` covariates."""
        table = self.dummies.joint_table(moved, np.nan)
        shares = self.shares(table)
        X = self.dummies.others(moved)
        expected = (shares * (X @ self.lines.slopes.T + self.lines.intercepts)).sum(axis=1)
        incomplete = np.isnan(X).any(axis=1)
        if incomplete.any():
            expected[incomplete] = self._of_incomplete(table[incomplete], shares[incomplete])
        offsets = self.dummies.offsets(moved, self.lines.effects) + self._rises(values, moved)
        return expected + (shares * offsets).sum(axis=1)

    def _of_incomplete(self, table: Array, shares: Array) -> Array:
        """Return the expected response of rows that lack a covariate.

        A far covariate would drag the missing ones along, so it tells of them as the nearest
        ordinary value would. The rest of its way counts along the lines.
        """
        X = table[:, : self.lines.slopes.shape[1]]
        within = X.clip(*self.spans)
        filled = self.mixture.cells.impute(np.c_[within, table[:, X.shape[1] :]])
        rises = np.nan_to_num(X - within) @ self.lines.slopes.T
        return filled[:, -1] + (shares * rises).sum(axis=1)

    def as_judged(self, values: Array, y: Array, moved: Array, errors: Array) -> Array:
        """Return the rows as the mixture judges them: at their ``moved`` covariates.

        A row moves there along the line that suits it best. ``errors`` is how uncertain that is.
        """
        y = y.copy()
        (rows,) = np.nonzero(np.nan_to_num(values - moved).any(axis=1))
        if len(rows):
            y[rows] = self._moved_responses(values[rows], y[rows], moved[rows], errors[rows])
        return self.joint_table(moved, y)

    def _rises(self, values: Array, moved: Array) -> Array:
        """Return how much higher each line is at some rows than where they were moved to."""
        lines = self.lines
        dummies = self.dummies
        of_dummies = dummies.offsets(values, lines.effects) - dummies.offsets(moved, lines.effects)
        return (
            np.nan_to_num(dummies.others(values) - dummies.others(moved)) @ lines.slopes.T
            + of_dummies
        )

    def _moved_responses(self, values: Array, y: Array, moved: Array, errors: Array) -> Array:
        lines = self.lines
        table = self.dummies.joint_table(moved, np.nan)
        X = self.mixture.cells.impute(table)[:, : lines.slopes.shape[1]]
        on_lines = (
            X @ lines.slopes.T + lines.intercepts + self.dummies.offsets(moved, lines.effects)
        )
        misses = y[:, None] - self._rises(values, moved) - on_lines
        # A row has the benefit of the doubt about the trend, which each line knows from its rows.
        shares_of_lines = np.bincount(self.owners, self.mixture.clusters.proportions)
        doubts = _TREND_ERRORS * errors[:, None] * lines.deviations / np.sqrt(shares_of_lines)
        misses -= misses.clip(-doubts, doubts)
        misfits = (misses / lines.deviations).clip(-HUGE, HUGE) ** 2
        log_odds = np.log(self.shares(table) + TINY) - np.log(lines.deviations) - misfits / 2
        return (on_lines + misses)[np.arange(len(y)), log_odds.argmax(axis=1)]

    def lines_of(self, components: Array) -> Array:
        """Return the lines of some components of the mixture, keeping -1."""
        return np.r_[self.owners, -1][components]

    def joint_table(self, values: Array, y: Array) -> Array:
        """Return the rows as the mixture sees them."""
        table = self.dummies.joint_table(values, np.nan)
        if not len(self.dummies.columns):
            return self.dummies.joint_table(values, y)
        X = self.mixture.cells.impute(table)[:, : self.lines.slopes.shape[1]]
        table[:, -1] = less_effects(self.lines, self.dummies, values, X, y, self.shares(table))
        return table

    def shares(self, table: Array) -> Array:
        """Return each row's membership of the lines, shape (n, k)."""
        return self.mixture.memberships(table) @ np.eye(len(self.lines.slopes))[self.owners]

    def coefficients(self, is_categorical: Array) -> tuple[Array, Array, list[Array]]:
        """Return the slopes on all numeric columns, the intercepts, and each category's effects."""
        lines = self.lines
        dummies = self.dummies
        slopes = np.zeros((len(lines.slopes), len(is_categorical)))
        others = np.delete(np.arange(len(is_categorical)), dummies.columns)
        slopes[:, others] = dummies.slopes_on_others(lines.slopes)
        intercepts = lines.intercepts.copy()
        category_effects = []
        by_column = np.split(lines.effects.copy(), dummies.starts[1:-1], axis=1)
        for column, (low, high), effects in zip(
            dummies.columns, dummies.pairs, by_column, strict=False
        ):
            if is_categorical[column]:
                category_effects.append(effects)
                continue
            if not effects.size:  # an ignored column
                continue
            slopes[:, column] = (effects[:, 1] - effects[:, 0]) / (high - low)
            intercepts += effects[:, 0] - low * slopes[:, column]
        return slopes[:, ~is_categorical], intercepts, category_effects


def less_effects(
    lines: RegressionLines, dummies: Dummies, values: Array, X: Array, y: Array, shares: Array
) -> Array:
    """Return the response less the dummies' effects on each row's likeliest line.

    ``X`` holds the other covariates, completed, and ``shares`` the rows' prior memberships.
    """
    responses = y[:, None] - dummies.offsets(values, lines.effects)
    on_lines = X @ lines.slopes.T + lines.intercepts
    for line, effects in enumerate(lines.effects):
        residuals = responses[:, line] - on_lines[:, line]
        responses[:, line] -= dummies.effects_of_missing(values, effects, residuals)
    misfits = ((responses - on_lines) / lines.deviations).clip(-HUGE, HUGE) ** 2
    log_odds = np.log(shares + TINY) - np.log(lines.deviations) - misfits / 2
    return responses[np.arange(len(y)), log_odds.argmax(axis=1)]
