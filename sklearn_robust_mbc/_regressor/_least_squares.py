"""Least squares with dummies."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from .._support import HUGE, TINY, TINY_COUNT, Array, RowWeights
from ._dummies import Dummies

_N_SHRINKAGE_STEPS = 5
_N_ROBUST_STEPS = 25
_LEAST_PENALTY = 1e-9  # per row; it settles the effects that the rows leave open
# Up to this many columns, a dense product beats the set-up of a sparse one.
_MOST_DENSE_COLUMNS = 60


class OneLine(NamedTuple):
    """One line, with the fields of ``RegressionLines``."""

    intercept: float
    slopes: Array
    effects: Array
    deviation: float
    n_parameters: float  # shrunken ones count in part


class LeastSquares:
    """Fits lines to one table under any weights.

    A categorical column's effects are shrunk as far as its levels agree (MacKay, 1992), so one that
    says nothing does no harm, however many levels it has.
    """

    def __init__(self, X: Array, y: Array, indicators: csr_array, dummies: Dummies) -> None:
        self._center = np.median(X, axis=0)
        deviations = np.abs(X - self._center)
        usual = np.quantile(deviations, 0.75, axis=0)
        self._scale = np.where(usual > 0, usual, deviations.max(axis=0, initial=0.0) + TINY)
        self._standard = ((X - self._center) / self._scale).clip(-1e50, 1e50)
        self._level = float(np.median(y))
        self._y = (y - self._level).clip(-HUGE, HUGE)
        self._dummies = dummies
        self._design = csr_array(hstack([np.c_[np.ones(len(X)), self._standard], indicators]))
        if self._design.shape[1] <= _MOST_DENSE_COLUMNS:
            self._design = self._design.toarray()
        self._lacking = indicators[:, len(dummies.frequencies) :]
        self._levels = 1 + X.shape[1] + np.arange(len(dummies.frequencies))

    def fit(self, weights: Array) -> OneLine:
        """Return the weighted least-squares line."""
        penalties = np.zeros(len(self._dummies.columns))
        reliability = np.ones(len(weights))
        for _ in range(_N_SHRINKAGE_STEPS):
            coefficients, dofs = self._solve(weights * reliability, penalties)
            squares = (weights * reliability) @ (self._y - self._design @ coefficients) ** 2
            variance = squares / max(weights.sum() - dofs.sum(), 1.0) + TINY
            penalties = self._penalties(coefficients, dofs, variance)
            # A missing level adds the spread of its column's effects to a row's error.
            effects, _ = self._effects(coefficients)
            spreads = self._by_column(self._dummies.frequencies * effects**2)
            reliability = variance / (variance + self._lacking @ spreads)
        return self._line(coefficients, variance, float(dofs.sum()))

    def fit_robustly(self, rows: RowWeights) -> OneLine:
        """Return the line through the rows that lie near that of least absolute deviations."""
        reach = np.abs(self._standard).max(axis=1, initial=0.0)
        trust = rows.mass / np.maximum(reach / 3, 1.0) ** 2
        no_penalties = np.zeros(len(self._dummies.columns))
        sizes = np.abs(self._y)
        for _ in range(_N_ROBUST_STEPS):
            median, upper = rows.quantiles(sizes, np.array([0.5, 0.99]))
            median = max(median, 1e-6 * upper, 1e-100)
            coefficients, _ = self._solve(trust / np.maximum(sizes / median, 1.0), no_penalties)
            sizes = np.abs(self._y - self._design @ coefficients)
        return self.fit(trust / np.maximum(sizes / (3 * median), 1.0) ** 4)

    def _solve(self, weights: Array, penalties: Array) -> tuple[Array, Array]:
        """Return the ridge coefficients, and the degrees of freedom that each takes."""
        weighted = self._design * weights[:, None]
        gram = self._design.T @ weighted
        if issparse(gram):
            gram = gram.toarray()
        ridge = _LEAST_PENALTY * gram.diagonal() + TINY_COUNT
        ridge[0] = TINY_COUNT
        ridge[self._levels] += penalties[self._dummies.owners]
        roots = np.sqrt(gram.diagonal() + ridge)
        units = np.outer(roots, roots)
        inverse = np.linalg.inv((gram + np.diag(ridge)) / units) / units
        return inverse @ (weighted.T @ self._y), 1 - ridge * inverse.diagonal()

    def _penalties(self, coefficients: Array, dofs: Array, variance: float) -> Array:
        squares = self._by_column(coefficients[self._levels] ** 2)
        n_effects = self._by_column(dofs[self._levels]).clip(0.0)
        penalties = variance * n_effects / (squares + 1e-9 * variance)
        return np.where(self._dummies.is_numeric, 0.0, penalties)

    def _by_column(self, values: Array) -> Array:
        return np.bincount(self._dummies.owners, values, len(self._dummies.columns))

    def _effects(self, coefficients: Array) -> tuple[Array, float]:
        """Return the centred effects, and what centring them adds to the intercept."""
        effects = coefficients[self._levels]
        means = self._by_column(self._dummies.frequencies * effects)
        return effects - means[self._dummies.owners], float(means.sum())

    def _line(self, coefficients: Array, variance: float, n_parameters: float) -> OneLine:
        slopes = coefficients[1 : 1 + len(self._scale)] / self._scale
        effects, shift = self._effects(coefficients)
        intercept = self._level + coefficients[0] + shift - slopes @ self._center
        return OneLine(float(intercept), slopes, effects, float(np.sqrt(variance)), n_parameters)
