"""The Beta mixture that OCLUST's differences follow, and two measures of misfit."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from .._engine import EM, LOG_2PI
from .._support import TINY, Array

# Kuiper's statistic, once scaled, has the same distribution at all larger sizes.
MAX_KUIPER_ROWS = 1000
_MAX_EXACT_CDF = 2000
_SAMPLES_AT_ONCE = 500


class ReferenceDistribution(NamedTuple):
    """A mixture of shifted and stretched Beta distributions, one per cluster."""

    proportions: Array
    shifts: Array  # c_g
    widths: Array
    shapes: Array  # the second Beta parameter
    n_features: int

    @classmethod
    def of(cls, em: EM) -> "ReferenceDistribution":
        """Return the distribution for the kept rows; clusters too small to have one are skipped."""
        p = em.rows.n_features
        counts = em.counts
        hard = np.bincount(em.labels(), em.inlier_mass, len(counts))
        sizes = hard.copy()
        if em.prior is not None or em.rows.diagonal:
            sizes += em.matrix_support - counts
        usable = (sizes > p + 1) & (hard > 0)
        sizes = sizes[usable]
        proportions = hard[usable] / hard.sum()
        shifts = -np.log(proportions) + 0.5 * (p * LOG_2PI + em.gaussians.log_dets[usable])
        return cls(proportions, shifts, (sizes - 1) ** 2 / (2 * sizes), (sizes - p - 1) / 2, p)

    def cdf(self, values: Array) -> Array:
        """Return the probability of a difference up to each of ``values``."""
        scaled = np.clip((values - self.shifts[:, None]) / self.widths[:, None], 0.0, 1.0)
        each = betainc(self.n_features / 2, self.shapes[:, None], scaled)
        return self.proportions @ each / max(self.proportions.sum(), TINY)


def kl_divergence(
    differences: Array, mass: Array, distribution: ReferenceDistribution
) -> tuple[float, float]:
    """Return the divergence over unit bins, and the value that chance alone gives it."""
    least = distribution.shifts.min(initial=0.0) - 2
    most = (distribution.shifts + distribution.widths).max(initial=0.0) + 2
    edges = np.ceil(np.clip(differences, least, most)).astype(np.intp)
    lowest = edges.min()
    counts = np.bincount(edges - lowest, mass)
    (bins,) = np.nonzero(counts)
    ends = np.array([min(0, lowest - 1), max(100, edges.max())])
    cdf = distribution.cdf(np.concatenate([bins + lowest - 1, bins + lowest, ends]))
    chances = cdf[len(bins) : -2] - cdf[: len(bins)]
    observed = counts[bins][chances > 0]
    chances = chances[chances > 0]
    if not len(chances):
        return 0.0, 0.0
    shares = observed / observed.sum()
    expected = chances / (cdf[-1] - cdf[-2])
    return float(shares @ np.log(shares / expected)), len(chances) / (2 * observed.sum())


def kuiper_p_value(
    differences: Array,
    mass: Array,
    distribution: ReferenceDistribution,
    n_simulations: int,
    rng: np.random.RandomState,
) -> float:
    """Return the Monte Carlo p-value of Kuiper's test of the differences."""
    order = differences.argsort()
    ordered = differences[order]
    mass = mass[order]
    knots = np.unique(np.r_[ordered[:: len(ordered) // _MAX_EXACT_CDF + 1], ordered[-1]])
    observed = _kuiper_statistic(np.interp(ordered, knots, distribution.cdf(knots)), mass)
    # Under any continuous distribution the statistic is that of a uniform sample.
    size = int(np.clip(round(mass.sum()), 1, MAX_KUIPER_ROWS))
    exceeding = 0
    for done in range(0, n_simulations, _SAMPLES_AT_ONCE):
        samples = rng.random_sample((min(_SAMPLES_AT_ONCE, n_simulations - done), size))
        exceeding += (_kuiper_statistic(np.sort(samples, axis=1), np.ones(size)) > observed).sum()
    return (exceeding + 1) / (n_simulations + 1)


def _kuiper_statistic(cdf: Array, mass: Array) -> Array:
    """Return D+ plus D- of sorted CDF values, with Stephens's scaling for the size."""
    n = mass.sum()
    gaps = mass.cumsum() / n - cdf
    widest = gaps.max(axis=-1) + (mass / n - gaps).max(axis=-1)
    return widest * (np.sqrt(n) + 0.155 + 0.24 / np.sqrt(n))
