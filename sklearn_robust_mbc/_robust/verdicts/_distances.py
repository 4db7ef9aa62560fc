"""The distribution of a new row's squared distance to an estimated Gaussian.

Every test of a row against a cluster uses it. A training row is made a new one first, by
taking it out of its cluster's estimates.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtri, fdtrc, fdtri

from ..._engine import EM, Gaussians, StudentTails, WorkingRows, left_out_distances, thinned
from ..._support import Array, blocks, storable
from ._significance import SIGNIFICANCE

# The share of new inliers that a threshold free of other constraints flags.
NEW_ROW_P_VALUE = 5e-4
# A distribution is measured on a sample of this many rows.
_MAX_CALIBRATION_ROWS = 5000
# A row hardly moves a fit on more rows, so those that look ordinary need not be left out.
_MAX_ROWS_ALL_TESTED = 5000
# In one dimension, this many times the median squared distance is passed once in a thousand.
_FARTHEST_RATIO = 24.0


@storable
class DistanceDistribution(NamedTuple):
    """In each component, the squared distance is ``scale`` times F(``dimension``, ``dof``)."""

    scale: Array
    dimension: float
    dof: Array
    is_student: bool = False  # whether the cells of a row share one random scale

    @classmethod
    def of(cls, em: EM, less: float = 0.0) -> "DistanceDistribution":
        """Return the distribution under a fit, or under one with ``less`` rows fewer."""
        if is_measured(em):
            return _measured_distribution(em)
        p = em.rows.n_features
        counts = np.maximum(em.counts - less, 1.0)
        support = np.maximum(em.support - less, counts)
        n_means = np.minimum(support / counts, len(counts))  # fitted to the supporting rows
        dof = np.maximum(support - p - n_means + 1, 3.0)  # Hotelling
        scale = p * np.maximum(support, p + 3) * (1 + 1 / counts) / dof
        if isinstance(em.gaussians.tails, StudentTails):  # two causes of one kind of tail
            return cls(scale, p, 1 / (1 / dof + 1 / em.gaussians.tails.dofs), is_student=True)
        return cls(scale, p, dof)

    def take(self, components: Array) -> "DistanceDistribution":
        """Return the distribution in a mask or a list of the components."""
        return self._replace(scale=self.scale[components], dof=self.dof[components])

    def limits(self, p_value: float | Array) -> Array:
        """Return the squared distances that a share ``p_value`` of new rows exceeds."""
        # Through the lower tail of the inverse, so that a tiny share keeps its digits.
        return self.scale / fdtri(self.dof, self.dimension, p_value)

    def p_values(self, distances: Array, shares: Array | float = 1.0) -> Array:
        """Return the chance of lying as far out, in the component that suits each row best.

        ``distances`` are squared, with shape (k, n), and are over these ``shares`` of the cells.
        """
        best = (distances / self.limits(0.01)[:, None]).argmin(axis=0)
        ratios = distances[best, np.arange(len(best))] / self.scale[best]
        return fdtrc(self.dimension * shares, self.dof[best], ratios / shares)

    def of_new_rows(self, rows: WorkingRows, gaussians: Gaussians) -> Array:
        """Return the p-values of rows that had no part in the fit; an empty one has 1."""
        if self.is_student:  # the map to a complete row's distance holds for Gaussians only
            shares = np.maximum(rows.n_cells, 1) / rows.n_features
            p_values = self.p_values(rows.observed_distances(gaussians), shares)
        else:
            p_values = self.p_values(rows.distances(gaussians))
        return np.where((rows.n_cells == 0) & (rows.excess == 0), 1.0, p_values)


def is_measured(em: EM) -> bool:
    """Say whether the distribution must be measured, as the rows are too few for a full model."""
    return em.rows.diagonal or em.settings.is_wide(em.rows.mass.sum())


def trimming_factor(trimmed: float, dimension: float) -> float:
    """Return the factor by which a Gaussian's covariance shrinks without its outermost share."""
    return chdtr(dimension + 2, chdtri(dimension, trimmed)) / (1 - trimmed)


def row_p_values(em: EM, trimmed: float = 0.0, left_out: bool = True) -> Array:
    """Return each training row's p-value; one surely over 5% may be given as 1.

    ``trimmed`` is the share of rows that the fit lacks for being far out. Were they only the
    clusters' own tails, the covariances would be too small by a known factor. Without
    ``left_out``, a row has the benefit of its own pull on the fit.
    """
    distribution = DistanceDistribution.of(em)
    n = em.rows.n_rows
    rows = np.arange(n)
    p_values = np.ones(n)
    if n > _MAX_ROWS_ALL_TESTED:
        ceiling = em.gaussians.highest_log_density(0.9 * distribution.limits(SIGNIFICANCE))
        (rows,) = np.nonzero(em.log_density < ceiling)
    shrinkage = trimming_factor(trimmed, distribution.dimension)
    in_fit = ~em.left_out if left_out else np.zeros(n, dtype=bool)
    without_one = distribution if is_measured(em) else DistanceDistribution.of(em, less=1.0)
    for block in (rows[some] for some in blocks(len(rows), len(em.counts))):
        if left_out:
            distances = left_out_distances(em, block)
        else:
            distances = em.rows.take(block).distances(em.gaussians)
        distances *= shrinkage
        for own, among in (
            (distribution, ~in_fit[block]),
            (without_one, in_fit[block]),
        ):
            p_values[block[among]] = own.p_values(distances[:, among])
    return p_values


def _measured_distribution(em: EM) -> DistanceDistribution:
    """Return the distribution that the rows' own left-out distances follow.

    A diagonal model ignores correlations, which make distances vary as if in fewer dimensions.
    """
    p = em.rows.n_features
    k = len(em.counts)
    inliers = em.inclusion >= em.inclusion.max() / 2
    rows, (mass, *_) = thinned(em.rows.Z, em.rows.weights, _MAX_CALIBRATION_ROWS, inliers)
    labels = em.responsibilities[:, rows].argmax(axis=0)
    distances = left_out_distances(em, rows)[labels, np.arange(len(rows))]
    # Rows too far for even the heaviest tail, that of one dimension, must not set the scale.
    medians = [np.median(distances[labels == g]) if g in labels else 0.0 for g in range(k)]
    mass = np.where(distances <= _FARTHEST_RATIO * np.maximum(medians, p)[labels], mass, 0.0)
    n = mass.sum()
    sizes = np.bincount(labels, mass, k)
    # One row's worth of the nominal mean serves a component of equal rows, or of none.
    means = (np.bincount(labels, mass * distances, k) + p) / (sizes + 1)
    spread = ((distances / means[labels] - 1) ** 2) @ mass / max(n - k, 1)
    # Few rows understate a skewed spread, so its excess is taken two standard errors high.
    excess = max(spread - 2 / p, 0.0) * (1 + 2 * np.sqrt(8 / n))
    dimension = max(2 / (2 / p + excess), 1.0)  # Satterthwaite
    # Factors' covariances leave room for new rows, which the training rows do not fill.
    if em.settings.has_factors:
        means = np.maximum(means, p)
    return DistanceDistribution(means, dimension, np.maximum(sizes * np.sqrt(dimension), 3.0))
