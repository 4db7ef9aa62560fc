"""One member of the ensemble: many small Gaussians, fitted roughly to a sample of the rows.

The mixture that BIC chooses is too coarse to judge new rows. Many fine ones, each too noisy to
use alone, follow a table's shape closely on average.
"""

from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import randomized_svd

from .._engine import Gaussians, Levels, Moments, StudentTails, WorkingRows, log_sum, per_component
from .._support import Array, RowWeights, storable

_MOST_COMPONENTS = 48
_ROWS_PER_COMPONENT = 5
_N_K_MEANS_STEPS = 3
# The variance that is added in every direction, as a share of a column's own.
_BLUR = 0.01
# A column that hardly varies in a member's rows keeps this share of the reference's deviation.
_LEAST_SCALE = 0.5
# The rows' worth of overall frequencies that a component's levels are shrunk by.
_LEVEL_PRIOR_ROWS = 3.0
# A covariance is shrunk by p rows and these more, which leaves its t distribution a variance.
_SPARE_PRIOR_ROWS = 2
# With more columns, the components share their axes, so that a model's size does not grow with p².
_MOST_COLUMNS_FOR_OWN_AXES = 24
# With more still, only the leading directions are kept, and the rest is taken for round noise.
_MOST_COLUMNS_FOR_ALL_AXES = 100
_N_LEADING_DIRECTIONS = 20


@storable
class Member(NamedTuple):
    """A mixture on standardised columns."""

    center: Array  # (p,)
    axes: Array | None  # (r, p) orthonormal, if the components do not live on the columns
    noise: float  # the variance in each direction that the axes leave out
    gaussians: Gaussians
    scale: Array = np.ones(1)  # (p,) of its own rows, so that no held-out row has set it
    # A rare level counts against a row as far as levels are what the table has to go by.
    share_of_text: float = 0.0

    @classmethod
    def fit(cls, Z: Array, levels: Levels | None, mass: Array) -> "Member":
        """Fit rows that are in random order; ``Z`` has shape (p, n)."""
        p = len(Z)
        weights = RowWeights(mass / mass.mean(), np.ones(len(mass)))
        center = np.average(Z, axis=1, weights=mass)
        Z = Z - center[:, None]
        scale = np.sqrt(np.average(Z**2, axis=1, weights=mass)).clip(_LEAST_SCALE)
        Z /= scale[:, None]
        axes = None
        noise = 1.0
        if p > _MOST_COLUMNS_FOR_ALL_AXES:
            axes, noise = _leading_directions(Z, weights.mass)
            Z = axes @ Z
        labels = _rough_k_means(np.c_[Z.T, _indicators(levels, len(mass))], weights.mass)
        shares_axes = len(Z) > _MOST_COLUMNS_FOR_OWN_AXES
        if shares_axes:
            axes = _pooled_axes(Z, labels)
            Z = axes @ Z
        rows = WorkingRows(Z, shares_axes, weights=weights, levels=levels, reuse=False)
        gaussians = _predictive(rows.partition_moments(labels), levels)
        n_texts = 0 if levels is None else len(levels.codes)
        return cls(center, axes, noise, gaussians, scale, n_texts / (n_texts + p))

    def log_density(self, Z: Array, levels: Levels | None) -> Array:
        """Return each row's log density, but for a constant."""
        gaussians = self.gaussians
        p = len(Z)
        centered = (Z - self.center[:, None]) / self.scale[:, None]
        coordinates = centered if self.axes is None else self.axes @ centered
        remainders: Array | float = 0.0
        if len(coordinates) < p:
            lengths = (centered**2).sum(axis=0) - (coordinates**2).sum(axis=0)
            remainders = lengths.clip(0.0) / self.noise
        is_diagonal = gaussians.covariances.ndim == 2
        rows = WorkingRows(coordinates, is_diagonal, excess=remainders, reuse=False)
        terms = gaussians.log_terms(rows.distances(gaussians), np.array([p]))
        if levels is not None and gaussians.log_ratios is not None:
            terms += levels.sums(gaussians.log_ratios) + self.share_of_text * levels.log_frequency
        log_volume = np.log(self.scale).sum() + (p - len(coordinates)) * np.log(self.noise) / 2
        return log_sum(terms) - log_volume


def _leading_directions(Z: Array, mass: Array) -> tuple[Array, float]:
    """Return the principal axes of centred rows, and the mean variance in the other directions."""
    weighted = (Z * np.sqrt(mass / mass.sum())).T
    _, deviations, axes = randomized_svd(weighted, _N_LEADING_DIRECTIONS, n_iter=1, random_state=0)
    rest = (weighted**2).sum() - (deviations**2).sum()
    return axes, float(max(rest, 0.0) / (len(Z) - len(axes)) + _BLUR)


def _indicators(levels: Levels | None, n_rows: int) -> Array:
    """Return a column of 0 and 1 for each level that could fill a component."""
    if levels is None:
        return np.empty((n_rows, 0))
    held, counts = np.unique(levels.codes[levels.codes >= 0], return_counts=True)
    common = held[counts >= _ROWS_PER_COMPONENT]
    return np.equal(levels.codes[levels.index.owners[common]].T, common).astype(float)


def _rough_k_means(X: Array, mass: Array) -> Array:
    """Return the labels after a few steps from the first rows."""
    centers = X[: np.clip(len(X) // _ROWS_PER_COMPONENT, 1, _MOST_COMPONENTS)]
    for _ in range(_N_K_MEANS_STEPS):
        labels = ((centers**2).sum(axis=1) - 2 * X @ centers.T).argmin(axis=1)
        shares = (labels == np.unique(labels)[:, None]) * mass
        centers = shares @ X / shares.sum(axis=1, keepdims=True)
    return labels


def _pooled_axes(Z: Array, labels: Array) -> Array:
    """Return the principal axes of the scatter within the groups."""
    residuals = Z.copy()
    for label in np.unique(labels):
        residuals[:, labels == label] -= Z[:, labels == label].mean(axis=1, keepdims=True)
    return np.linalg.eigh(residuals @ residuals.T)[1].T


def _predictive(moments: Moments, levels: Levels | None) -> Gaussians:
    """Return the distribution of a new row in each group, under a prior of the pooled covariance.

    It is a t distribution, as the covariance is uncertain. So one far cell does not drown the rest.
    """
    counts, means, scatters, level_counts = moments
    p = means.shape[1]
    pooled = scatters.sum(axis=0) / max(counts.sum() - len(counts), 1.0)
    prior_rows = p + _SPARE_PRIOR_ROWS
    covariances = (scatters + prior_rows * pooled) / per_component(
        counts - 1 + prior_rows, scatters
    )
    covariances += _BLUR * (np.ones(p) if moments.diagonal else np.eye(p))
    tails = StudentTails(counts + _SPARE_PRIOR_ROWS)

    log_ratios = None
    if levels is not None and level_counts is not None:
        index = levels.index
        totals = index.by_column(level_counts)[:, index.owners] + _LEVEL_PRIOR_ROWS
        log_ratios = np.log((level_counts / index.frequencies + _LEVEL_PRIOR_ROWS) / totals)
    return Gaussians.build(counts / counts.sum(), means, covariances, tails, log_ratios)
