"""The working coordinates of a wide table: a few scores, and the size of what they leave.

In units of each column's noise, a row is split into its scores on some directions and a residual.
The clusters differ in the first scores. The other scores, each over its deviation, join the
residual, whose direction says nothing and whose size is one more coordinate: the *remainder*. So
a row can be an outlier within the directions or away from them (Hubert and others, 2005).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from ..._support import Array, blocks, storable

# A row that the directions explain exactly keeps this size, so that its density is finite.
_LEAST_SIZE = 0.1


class Axes(NamedTuple):
    """The centre and scale of each working axis, and its extent and rounding step in that scale."""

    center: Array
    scale: Array
    extent: Array
    grid: Array


class Parts(NamedTuple):
    """Some rows, taken apart."""

    scores: Array  # (d, n) on all directions
    squares: Array  # (n,) the sum of the squared residuals
    peaks: Array  # (n,) the largest residual
    n_cells: Array  # (n,)


@storable
class Factors(NamedTuple):
    """The map from ``r`` standardised columns to ``n_factors`` scores and the remainder."""

    center: Array  # (r,)
    noise: Array  # (r,) each column's deviation about the directions
    directions: Array  # (r, d) orthonormal, in units of the noise
    variances: Array  # (d,) of the scores
    n_rows: float  # that the directions were fitted to
    n_factors: int
    # The proportions, means and one covariance of a rough mixture of the scores, for missing cells.
    rough: tuple[Array, Array, Array]
    usual_size: float = 1.0  # the median of ``sizes``
    axes: tuple[Array, ...] = ()  # the fields of ``Axes``
    least_remainder: float = -np.inf  # a row with less is no outlier for it, so it is missing
    highest_peak: float = np.inf  # a row with a larger residual has a wild cell
    highest_cells: Array | float = np.inf  # (r, 1); so has one with a larger standardised cell
    tail_limits: Array | float = np.inf  # (r, 1); and one with a higher straightened cell

    def parts(self, Z: Array, missing: Array) -> Parts:
        """Take standardised rows, shape (r, n), apart."""
        some = [self._parts(Z[:, rows], missing[:, rows]) for rows in blocks(*Z.T.shape)]
        return Parts(*(np.concatenate(field, axis=-1) for field in zip(*some, strict=True)))

    def _parts(self, Z: Array, missing: Array) -> Parts:
        cells = self.completed(Z, missing)
        scores = self.directions.T @ cells
        cells -= self.directions @ scores
        cells[missing] = 0.0
        squares = np.einsum("jn,jn->n", cells, cells)
        peaks = np.abs(cells).max(axis=0)
        return Parts(scores, squares, peaks, len(Z) - missing.sum(axis=0))

    def completed(self, Z: Array, missing: Array) -> Array:
        """Return rows in noise units, with missing cells as their likeliest group expects."""
        cells = (Z - self.center[:, None]) / self.noise[:, None]
        cells[missing] = 0.0
        (rows,) = np.nonzero(missing.any(axis=0))
        proportions, means, covariance = self.rough
        precision = np.linalg.inv(covariance)
        lacking = missing[:, rows]
        uncertainties, _ = condition_scores(self.directions, covariance[None], lacking.T)
        pulls = (precision @ means.T) + (cells[:, rows].T @ self.directions)[:, :, None]
        centers = uncertainties @ pulls  # (n, d, k)
        misfits = (means @ precision * means).sum(axis=1) - (pulls * centers).sum(axis=1)
        likeliest = (np.log(proportions) - misfits / 2).argmax(axis=1)
        expected = self.directions @ centers[np.arange(len(rows)), :, likeliest].T
        cells[:, rows] += lacking * expected
        return cells

    def rough_labels(self, Z: Array) -> Array:
        """Return the nearest group of the rough mixture, for rows in working coordinates."""
        q = self.n_factors
        _, means, covariance = self.rough
        scores = (self.axes[0] + Z.T * self.axes[1])[:, :q]
        pulls = np.linalg.solve(covariance[:q, :q], means[:, :q].T)
        return (scores @ pulls - (means[:, :q].T * pulls).sum(axis=0) / 2).argmax(axis=1)

    def unscaled(self, parts: Parts) -> Array:
        """Return the first scores and the remainder, shape (n_factors + 1, n), in noise units."""
        sizes, dimensions = self.sizes(parts)
        # Few cells say little of the size, so it is held near the usual one.
        shares = np.sqrt(dimensions / self._dimension)
        remainders = (self.usual_size + (sizes - self.usual_size) * shares) * self.remainder_unit
        return np.r_[parts.scores[: self.n_factors], [remainders]]

    def transform(self, Z: Array, missing: Array) -> tuple[Array, Array, Array]:
        """Return working coordinates, the mask of rows with a wild cell, and the missing axes."""
        parts = self.parts(Z, missing)
        center, scale, _, _ = self.axes
        unscaled = self.unscaled(parts)
        unknown = np.tile(parts.n_cells == 0, (len(scale), 1))
        unknown[-1] |= unscaled[-1] < self.least_remainder
        working = np.where(unknown, 0.0, (unscaled - center[:, None]) / scale[:, None])
        is_wild = (parts.peaks > self.highest_peak) | (np.abs(Z) > self.highest_cells).any(axis=0)
        is_wild |= (self.tail_limits < Z).any(axis=0)
        return working, is_wild, unknown

    def log_slopes(self, Z: Array, missing: Array, scale: Array) -> Array:
        """Return what turns a log density of ``unscaled`` rows into one in the columns' ``scale``.

        The residual is uniform on the sphere that has its size.
        """
        parts = self.parts(Z, missing)
        log_units = np.log(self.noise * scale)
        sizes, dimensions = self.sizes(parts)
        sizes = np.maximum(sizes, self.least_remainder / self.remainder_unit)
        slopes = gammaln(dimensions / 2) - dimensions / 2 * np.log(np.pi * dimensions * sizes**3)
        slopes += np.log(sizes * self.remainder_unit / 3)
        slopes -= np.log(self.variances[self.n_factors :]).sum() / 2
        slopes -= np.einsum("j,jn->n", log_units, ~missing)
        return np.where(parts.n_cells > 0, slopes, 0.0)

    @property
    def _dimension(self) -> int:
        return len(self.noise) - self.n_factors

    @property
    def remainder_unit(self) -> float:
        """What gives the cube root of a mean of squares a deviation of 1 (Wilson and Hilferty)."""
        return float(3 * np.sqrt(self._dimension / 2))

    def sizes(self, parts: Parts) -> tuple[Array, Array]:
        """Return the cube root of each row's mean square outside the first scores, and how many."""
        others = slice(self.n_factors, None)
        squares = parts.squares + (1 / self.variances[others]) @ parts.scores[others] ** 2
        dimensions = np.maximum(parts.n_cells - self.n_factors, 1)
        return np.maximum(np.cbrt(squares / dimensions), _LEAST_SIZE), dimensions

    @property
    def loadings(self) -> Array:
        """How the standardised columns move with each score, shape (r, d)."""
        return self.noise[:, None] * self.directions

    def restore_means(self, means: Array) -> Array:
        """Return working means in the standardised columns."""
        scores = (self.axes[0] + means * self.axes[1])[:, :-1]
        return self.center + scores @ self.loadings[:, : self.n_factors].T

    def signals(self, covariances: Array) -> Array:
        """Return working covariances as those of all scores less the noise, shape (k, d, d)."""
        q = self.n_factors
        scale = self.axes[1][:-1]
        if covariances.ndim == 2:
            covariances = covariances[:, :, None] * np.eye(q + 1)
        totals = np.tile(np.diag(self.variances), (len(covariances), 1, 1))
        totals[:, :q, :q] = covariances[:, :q, :q] * np.outer(scale, scale)
        spectra, axes = np.linalg.eigh(totals)
        return axes * np.maximum(spectra - 1, 0.0)[:, None] @ axes.swapaxes(1, 2)

    def new_row_spreads(self, means: Array) -> Array:
        """Return what lets Gaussians with these working means hold new rows too, shape (k, a, a).

        A training row has turned each direction toward itself. So a new one has smaller scores,
        and a larger remainder (Lee, Zou and Wright, 2010).
        """
        center, scale, _, _ = self.axes
        shrinkage = np.minimum(len(self.noise) / (self.n_rows * self.variances), 1.0)
        growth = 2 * (len(self.variances) + 2) / (3 * self.n_rows)  # the centre and noise count
        shifts = np.r_[-shrinkage[: self.n_factors], growth] * (center / scale + means)
        errors = (shifts / 3)[:, :, None] ** 2 * np.eye(len(scale))  # that is only a first order
        return shifts[:, :, None] * shifts[:, None] + errors

    def draw(self, working: Array, rng: np.random.RandomState) -> Array:
        """Return standardised rows, shape (n, r), with these working coordinates."""
        rest = rng.standard_normal((len(working), len(self.noise)))
        scores = rest @ self.directions
        rest -= scores @ self.directions.T
        scores[:, : self.n_factors] = 0.0
        sizes = (self.axes[0] + working * self.axes[1])[:, -1].clip(0.0) / self.remainder_unit
        stretch = self._dimension * sizes**3 / ((rest**2).sum(axis=1) + (scores**2).sum(axis=1))
        rest += scores * np.sqrt(self.variances) @ self.directions.T
        return self.restore_means(working) + np.sqrt(stretch)[:, None] * rest * self.noise


def condition_scores(directions: Array, covariances: Array, missing: Array) -> tuple[Array, Array]:
    """Condition Gaussian scores on the cells that each row has, by Woodbury's identity.

    A row is its scores along the ``directions``, plus noise of variance 1. ``missing`` is
    (n, r), and the scores' ``covariances`` are (..., 1, d, d). Return their covariances given
    each row, and the log determinant of the covariance of that row's cells.
    """
    identity = np.eye(directions.shape[1])
    information = np.empty((len(missing), *identity.shape))
    for of_row, lacking in zip(information, missing, strict=True):
        of_row[:] = identity - directions[lacking].T @ directions[lacking]
    growth = identity + covariances @ information
    uncertainties = np.linalg.solve(growth, np.broadcast_to(covariances, growth.shape))
    return uncertainties, np.linalg.slogdet(growth)[1]
