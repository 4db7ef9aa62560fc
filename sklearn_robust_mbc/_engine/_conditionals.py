"""What the mixture expects of a cell, given the other cells of its row."""

from collections.abc import Iterator

import numpy as np

from .._support import Array
from ._density import Density
from .em import LOG_2PI, diagonals, squares

_CHUNK_NUMBERS = 2**21
# In standard deviations of a column: a dropped one's least noise, and the farthest value.
_NUGGET, _FARTHEST = 1e-6, 1e4


class ColumnModel:
    """A density's components on all the user's columns, standardised.

    Constants and totals are given a little noise, so that their cells can be judged too.
    """

    def __init__(self, density: Density) -> None:
        coordinates, gaussians = density
        self._coordinates = coordinates
        means = coordinates.restore_means(gaussians.means)
        self._diagonal = gaussians.covariances.ndim == 2 and not len(coordinates.dependent()[0])
        # Constants are independent of the rest, so they stay out of the matrices.
        self._constant = coordinates.dropped[len(coordinates.slopes) :]
        self._varying = varying = np.setdiff1d(np.arange(means.shape[1]), self._constant)
        if self._diagonal:
            covariances = variances = gaussians.covariances * coordinates.scale**2
        else:
            covariances = coordinates.restore_covariances(gaussians.covariances)
            covariances = covariances[:, varying[:, None], varying]
            variances = diagonals(covariances)
        weights, means = gaussians.weights, means[:, varying]
        self._center = weights @ means
        self._scale = np.sqrt(weights @ (variances + (means - self._center) ** 2))
        self._log_weights, self._means = np.log(weights), (means - self._center) / self._scale
        self._covariances = covariances / squares(self._scale, self._diagonal)
        totals = varying.searchsorted(coordinates.dropped[: len(coordinates.slopes)])
        if len(totals):
            noise = coordinates.tolerance[: len(totals)] / self._scale[totals] / 4
            self._covariances[:, totals, totals] += np.maximum(noise, _NUGGET) ** 2

    def impute(self, X: Array) -> Array:
        """Return a copy of ``X`` with each missing cell at its expected value."""
        (rows,), filled = np.nonzero(np.isnan(X).any(axis=1)), X.copy()
        filled[rows] = np.where(np.isnan(X[rows]), self.explain(X[rows])[0], X[rows])
        return filled

    def explain(self, X: Array) -> tuple[Array, Array, Array]:
        """Return each cell's expected value, spread and surprise."""
        coordinates, varying, results = self._coordinates, self._varying, np.zeros((3, *X.shape))
        size = max(_CHUNK_NUMBERS // self._means.size, 1)
        for rows in _by_pattern(np.isnan(X)[:, varying], size):
            with np.errstate(over="ignore"):
                cells = (X[np.ix_(rows, varying)] - self._center) / self._scale
            expected, spread, surprise = self._condition(cells.clip(-_FARTHEST, _FARTHEST))
            place = np.ix_(rows, varying)
            results[0][place] = self._center + expected * self._scale
            results[1][place], results[2][place] = spread * self._scale, surprise

        value, tolerance = (
            part[len(coordinates.slopes) :]
            for part in (coordinates.intercept, coordinates.tolerance)
        )
        results[0][:, self._constant] = value
        # A value that the column never holds is as surprising as any can be.
        with np.errstate(over="ignore"):
            broken = np.abs(X[:, self._constant] - value) > tolerance
        results[2][:, self._constant] = broken * _FARTHEST**2
        results[2][:, coordinates.flags] += coordinates.broken_flags(X) * _FARTHEST**2
        return results[0], results[1], results[2]

    def _condition(self, cells: Array) -> tuple[Array, Array, Array]:
        """Explain rows, shape (n, p), that all lack the same cells."""
        lacking = np.isnan(cells[0])
        seen, means, covariances = ~lacking, self._means, self._covariances
        residuals = cells[:, seen] - means[:, None, seen]  # (k, n, q)
        centers = np.empty((len(means), *cells.shape))
        variances = np.empty((len(means), 1, cells.shape[1]))
        if self._diagonal:
            centers[:], variances[:] = means[:, None], covariances[:, None]
            pulls, log_dets = (
                residuals / covariances[:, None, seen],
                np.log(covariances[:, seen]).sum(axis=1),
            )
        else:
            block, across = covariances[:, seen][:, :, seen], covariances[:, seen][:, :, lacking]
            precisions, log_dets = np.linalg.inv(block), np.linalg.slogdet(block)[1]
            pulls = residuals @ precisions
            variances[:, 0, seen] = 1 / diagonals(precisions)
            centers[:, :, seen] = cells[:, seen] - pulls * variances[:, :, seen]
            explained = (across * (precisions @ across)).sum(axis=1)
            variances[:, 0, lacking] = diagonals(covariances)[:, lacking] - explained
            centers[:, :, lacking] = means[:, None, lacking] + pulls @ across
            variances = np.maximum(variances, 1e-30)
        whole = (self._log_weights - log_dets / 2)[:, None] - (residuals * pulls).sum(axis=2) / 2

        # Without a cell, a component's density loses that cell's conditional one.
        own = np.zeros_like(centers)
        own[:, :, seen] = (
            -(pulls**2 * variances[:, :, seen] + np.log(variances[:, :, seen]) + LOG_2PI) / 2
        )
        others = whole[:, :, None] - own
        top = others.max(axis=0)
        shares = np.exp(np.maximum(others - top, -700.0))
        total = shares.sum(axis=0)
        shares /= total
        expected = (shares * centers).sum(axis=0)
        spread = np.sqrt((shares * (variances + (centers - expected) ** 2)).sum(axis=0))
        log_density = np.logaddexp.reduce(whole)[:, None] - top - np.log(total)
        return expected, spread, np.logaddexp(0.0, -log_density) * seen


def _by_pattern(missing: Array, size: int) -> Iterator[Array]:
    """Yield groups of at most ``size`` rows that lack the same cells."""
    order = np.lexsort(np.packbits(missing, axis=1).T)
    changes = np.flatnonzero((missing[order[1:]] != missing[order[:-1]]).any(axis=1)) + 1
    for rows in np.split(order, changes):
        yield from (rows[start : start + size] for start in range(0, len(rows), size))
