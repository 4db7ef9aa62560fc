"""Conditioning each cell on the rest of its row, for each form that covariances can have.

The rows of one call all lack equally many cells. Arrays have the shape (components, rows, columns).
EM's own route is faster, but not exact beside a total, as ``benchmarks/conditioning.py`` shows.
"""

from typing import NamedTuple

import numpy as np

from .._support import Array
from .coordinates import condition_scores
from .em import diagonals, inverse_roots


class Given(NamedTuple):
    """Rows under each component, with every cell conditioned on the row's others."""

    centers: Array  # (k, n, p)
    variances: Array  # (k, n or 1, p)
    distances: Array  # (k, n) squared, over the cells that a row has
    log_dets: Array  # (k, n or 1) of the covariance of those cells


class Diagonal(NamedTuple):
    """Components whose columns are independent."""

    means: Array  # (k, p)
    variances: Array  # (k, p)

    @property
    def incomplete_width(self) -> int:
        """The numbers that each cell of an incomplete row takes, for each component."""
        return 1

    def condition(self, cells: Array) -> Given:
        """Condition some rows."""
        means = self.means[:, None]
        variances = self.variances[:, None]
        terms = (cells - means) ** 2 / variances
        log_dets = np.log(self.variances) @ ~np.isnan(cells.T)
        centers = np.broadcast_to(means, terms.shape)
        return Given(centers, variances, np.nansum(terms, axis=2), log_dets)


class Full(NamedTuple):
    """Components with a matrix each."""

    means: Array  # (k, p)
    covariances: Array  # (k, p, p)

    @property
    def incomplete_width(self) -> int:
        """The numbers that each cell of an incomplete row takes, for each component."""
        return self.means.shape[1]

    def condition(self, cells: Array) -> Given:
        """Condition some rows."""
        if np.isnan(cells[0]).any():
            return self._condition_incomplete(cells)
        residuals = cells - self.means[:, None]
        precisions = np.linalg.inv(self.covariances)
        pulls = residuals @ precisions
        variances = 1 / diagonals(precisions)[:, None]
        distances = (residuals * pulls).sum(axis=2)
        log_dets = np.linalg.slogdet(self.covariances)[1][:, None]
        return Given(cells - pulls * variances, variances, distances, log_dets)

    def _condition_incomplete(self, cells: Array) -> Given:
        """Condition rows that lack m cells, at the cost of m directions for each pattern.

        In a component's own metric, a row is free to move along its missing cells' axes, so those
        are projected out. Unlike a formula on precisions, that stays exact beside a total.
        """
        whiteners = inverse_roots(self.covariances)
        lacking = np.isnan(cells)
        rows = np.arange(len(cells))[:, None]
        columns = np.nonzero(lacking)[1].reshape(len(cells), -1)
        patterns, which = np.unique(columns, axis=0, return_inverse=True)
        which = which.ravel()
        free, sizes = np.linalg.qr(whiteners[:, :, patterns].swapaxes(1, 2))  # (k, patterns, p, m)
        inverses = np.linalg.inv(sizes)
        basis = free[:, which]

        residuals = np.where(lacking, 0.0, cells - self.means[:, None])
        whitened = residuals @ whiteners.swapaxes(1, 2)
        along = basis.swapaxes(2, 3) @ whitened[..., None]
        whitened -= (basis @ along)[..., 0]
        axes = whiteners[:, None] - free @ (free.swapaxes(2, 3) @ whiteners[:, None])
        variances = 1 / (np.einsum("gujl,gujl->gul", axes, axes)[:, which] + lacking)
        centers = cells - (whitened @ whiteners) * variances
        centers[:, rows, columns] = self.means[:, columns] - (inverses[:, which] @ along)[..., 0]
        variances[:, rows, columns] = (inverses**2).sum(axis=3)[:, which]

        log_roots = np.log(np.abs(sizes.diagonal(0, 2, 3))).sum(axis=2)[:, which]
        log_roots -= np.log(diagonals(whiteners)).sum(axis=1)[:, None]
        return Given(centers, variances, (whitened**2).sum(axis=2), 2 * log_roots)


class LowRank(NamedTuple):
    """Components with covariances I + U S U' in units of the noise."""

    means: Array  # (k, p)
    noise: Array  # (p,)
    directions: Array  # U, (p, d)
    signals: Array  # S, (k, d, d)

    @property
    def incomplete_width(self) -> int:
        """The numbers that each cell of an incomplete row takes, for each component."""
        return self.directions.shape[1]

    def condition(self, cells: Array) -> Given:
        """Condition some rows."""
        directions = self.directions
        signals = self.signals[:, None]
        lacking = np.isnan(cells)
        patterns = lacking if lacking[0].any() else lacking[:1]
        uncertainties, log_dets = condition_scores(directions, signals, patterns)
        leverages = (directions @ uncertainties * directions).sum(axis=3)

        offsets = np.where(lacking, 0.0, (cells - self.means[:, None]) / self.noise)
        fitted = (uncertainties @ (offsets @ directions)[..., None])[..., 0] @ directions.T
        variances = np.where(patterns, 1 + leverages, 1 / (1 - leverages * ~patterns))
        centers = np.where(lacking, fitted, offsets - (offsets - fitted) * variances)
        return Given(
            self.means[:, None] + centers * self.noise,
            variances * self.noise**2,
            (offsets * (offsets - fitted)).sum(axis=2),
            log_dets + ~patterns @ np.log(self.noise**2),
        )
