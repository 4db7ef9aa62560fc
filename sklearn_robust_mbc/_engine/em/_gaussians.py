"""Sufficient statistics, and the Gaussian components estimated from them."""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._support import LOG_NEGLIGIBLE, TINY_COUNT, Array, storable
from ._heavy_tails import Tails
from ._matrices import diagonals, inverse_roots, per_component, squares

LOG_2PI = float(np.log(2 * np.pi))


def log_sum(terms: Array) -> Array:
    """Return the log of the sum of exponentials over the first axis, faster than SciPy does."""
    top = terms.max(axis=0)
    return top + np.log(np.exp(np.maximum(terms - top, LOG_NEGLIGIBLE)).sum(axis=0))


def union_moments(proportions: Array, means: Array, covariances: Array) -> tuple[Array, Array]:
    """Return the mean and covariance of a mixture; covariances may be diagonals."""
    shares = proportions / proportions.sum()
    mean = shares @ means
    offsets = means - mean
    between = shares @ offsets**2 if covariances.ndim == 2 else offsets.T * shares @ offsets
    return mean, np.tensordot(shares, covariances, 1) + between


@storable
class Moments(NamedTuple):
    """Each component's soft size, mean, and scatter about that mean."""

    counts: Array
    means: Array
    scatters: Array
    level_counts: Array | None = None  # (k, L), if the table has categories

    @property
    def diagonal(self) -> bool:
        """Whether only the diagonals of the scatters are held."""
        return self.scatters.ndim == self.means.ndim

    def take(self, components: Array) -> "Moments":
        """Return the moments of some components."""
        return Moments(*(field[components] for field in self if field is not None))

    def scaled(self, factor: float) -> "Moments":
        """Return the moments as if every row counted ``factor`` times."""
        level_counts = None if self.level_counts is None else factor * self.level_counts
        return Moments(factor * self.counts, self.means, factor * self.scatters, level_counts)

    def join(self, other: "Moments") -> "Moments":
        """Return these components followed by those of ``other``."""
        pairs = zip(self, other, strict=True)
        return Moments(
            *(np.concatenate([a, b]) for a, b in pairs if a is not None and b is not None)
        )

    def pool(self, other: "Moments") -> "Moments":
        """Return the moments of the union of each component with its counterpart."""
        counts = self.counts + other.counts
        step = other.means - self.means
        share = other.counts / counts
        between = squares(step, self.diagonal)
        between *= per_component(self.counts * share, between)
        means = self.means + share[:, None] * step
        level_counts = None
        if self.level_counts is not None and other.level_counts is not None:
            level_counts = self.level_counts + other.level_counts
        return Moments(counts, means, self.scatters + other.scatters + between, level_counts)

    def union(self, components: Iterable[int]) -> "Moments":
        """Return the moments of some components as one."""
        return reduce(Moments.pool, (self.take(np.array([g])) for g in components))

    def without(self, rows: Array, weights: Array) -> "Moments":
        """Return the moments of the numbers less a row (p,) with weights (k,), or a batch."""
        counts = np.maximum(self.counts - weights, TINY_COUNT)
        step = rows[..., None, :] - self.means
        share = weights / counts
        lost = squares(step, self.diagonal)
        lost *= per_component(self.counts * share, lost)
        return Moments(counts, self.means - share[..., None] * step, self.scatters - lost)


@storable
class Gaussians(NamedTuple):
    """Weighted Gaussian components; ``whiteners`` are inverse Cholesky factors."""

    proportions: Array
    means: Array
    covariances: Array
    whiteners: Array
    log_dets: Array
    tails: Tails | None = None  # with these, the components are Gaussian only given a scale
    log_ratios: Array | None = None  # (k, L) of the levels' probabilities to their frequencies

    @classmethod
    def build(
        cls,
        proportions: Array,
        means: Array,
        covariances: Array,
        tails: Tails | None = None,
        log_ratios: Array | None = None,
    ) -> "Gaussians":
        """Factorise positive definite covariances."""
        whiteners = covariances**-0.5 if covariances.ndim == 2 else inverse_roots(covariances)
        log_dets = -2 * np.log(diagonals(whiteners)).sum(axis=1)
        return cls(proportions, means, covariances, whiteners, log_dets, tails, log_ratios)

    def take(self, components: Array) -> "Gaussians":
        """Return a mask or a list of the components, as a mixture of their own."""
        if components.dtype == bool and components.all():
            return self  # new proportions would differ by rounding
        proportions, means, covariances, whiteners, log_dets = (
            field[components] for field in self[:5]
        )
        tails = None if self.tails is None else self.tails.take(components)
        log_ratios = None if self.log_ratios is None else self.log_ratios[components]
        proportions = proportions / proportions.sum()
        return Gaussians(proportions, means, covariances, whiteners, log_dets, tails, log_ratios)

    @property
    def log_peaks(self) -> Array:
        """Each component's weighted log density at its own mean."""
        return np.log(self.proportions) - 0.5 * (self.log_dets + self.means.shape[1] * LOG_2PI)

    @property
    def precisions(self) -> Array:
        """The inverses of the covariances, in the same form."""
        whiteners = self.whiteners
        return whiteners**2 if whiteners.ndim == 2 else whiteners.swapaxes(1, 2) @ whiteners

    def log_terms(self, distances: Array, n_cells: Array | None = None) -> Array:
        """Return each component's weighted log density at squared distances of shape (k, n)."""
        if self.tails is None:
            return self.log_peaks[:, None] - distances / 2
        n_cells = np.array([self.means.shape[1]]) if n_cells is None else n_cells
        return self.log_peaks[:, None] + self.tails.log_kernel(distances, n_cells)

    def highest_log_density(self, distances: Array) -> float:
        """Return a bound on the log density of a row that is past these (k,) squared distances."""
        terms = self.log_terms(distances[:, None])[:, 0]
        if self.log_ratios is not None:  # its levels may give one component all the weight
            return float((terms - np.log(self.proportions)).max())
        return float(np.logaddexp.reduce(terms))

    def whiten(self, vectors: Array) -> Array:
        """Return one vector per component, (k, p), in that component's own metric."""
        if self.whiteners.ndim == 2:
            return self.whiteners * vectors
        return (self.whiteners @ vectors[..., None])[..., 0]

    def whiten_moments(self, moments: Array) -> Array:
        """Return one second moment per component in that component's own metric."""
        if self.whiteners.ndim == 2:
            return moments / self.covariances
        return self.whiteners @ moments @ self.whiteners.swapaxes(1, 2)
