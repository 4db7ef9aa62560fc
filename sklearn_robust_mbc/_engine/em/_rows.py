"""The two passes over the rows: densities, and weighted moments.

With the features (1, x, x_i x_j) each pass is one matrix product. That expansion cancels
when a component is tight compared with its distance from the centre, and is wasteful
for many features; then the rows are centred on each component instead.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from ..._support import BLOCK_NUMBERS, LOG_NEGLIGIBLE, TINY_COUNT, Array, RowWeights, slices
from ._gaussians import Gaussians, Moments
from ._levels import Levels
from ._matrices import diagonals, per_component, squares

_MAX_EXPANDED_FEATURES = 24
# Squared distance from the centre, in a component's own widths, that costs 7 digits.
_MAX_LEVERAGE = 1e7
_MAX_CACHED_NUMBERS = 50_000_000
# A block has rows enough to be worth its calls, and few enough to stay in the cache.
_BLOCK_ROWS = 2048, 8192
_NEGLIGIBLE = 2 * float(np.exp(LOG_NEGLIGIBLE))
_ROUNDING = 1e-15  # a smaller responsibility is lost in a sum of ordinary rows


@lru_cache(maxsize=_MAX_EXPANDED_FEATURES)
def _pairs(p: int) -> tuple[Array, Array, Array]:
    """Return the upper triangle's flat places and multiplicities, and the way back."""
    i, j = np.triu_indices(p)
    back = np.empty((p, p), dtype=np.intp)
    back[i, j] = back[j, i] = np.arange(len(i))
    return i * p + j, 2.0 - (i == j), back


def _even_blocks(n: int, p: int, width: int) -> list[slice]:
    """Part ``n`` rows into blocks of like size, since a short one costs as many calls."""
    wanted = np.clip(BLOCK_NUMBERS // (2 * width), *_BLOCK_ROWS)
    wanted = min(wanted, 2**23 // p + 1)  # very wide rows must still fit in memory
    n_blocks = max(round(n / wanted), 1)
    return slices(n, math.ceil(n / n_blocks))


def can_keep_features(p: int, n: int) -> bool:
    """Say whether the features (1, x, x_i x_j) of a table are worth having, and fit in memory."""
    return p <= _MAX_EXPANDED_FEATURES and n * (p + 1) * (p + 2) // 2 <= _MAX_CACHED_NUMBERS


def can_expand(precisions: Array, means: Array) -> bool:
    """Say whether distances keep their digits as weights on the features."""
    return bool((diagonals(precisions) * means * means).max() < _MAX_LEVERAGE)


def as_coefficients(precisions: Array, means: Array) -> Array:
    """Return squared distances as weights on the features; matrices may have leading axes."""
    if precisions.ndim == means.ndim:
        quadratic = precisions
        linear = precisions * means
    else:
        places, multiplicity, _ = _pairs(means.shape[1])
        quadratic = precisions.reshape(*precisions.shape[:-2], -1).take(places, -1) * multiplicity
        linear = (precisions @ means[:, :, None])[..., 0]
    constant = (linear * means).sum(axis=-1, keepdims=True)
    return np.concatenate([constant, -2 * linear, quadratic], axis=-1)


def from_sums(sums: Array, p: int, diagonal: bool) -> Moments:
    """Return the moments that the sums of the features, on the last axis, stand for."""
    counts = sums[..., 0] + TINY_COUNT
    raw = sums[..., p + 1 :]
    means = sums[..., 1 : p + 1] / counts[..., None]
    raw = raw if diagonal else raw.take(_pairs(p)[2], -1)
    return Moments(counts, means, raw - per_component(counts, raw) * squares(means, diagonal))


class WorkingRows:
    """Rows in working coordinates, ready for repeated passes.

    Parameters
    ----------
    Z : ndarray of shape (p, n)
        The rows, features first.
    diagonal : bool
        Whether the components have diagonal covariances.
    excess : ndarray of shape (n,), or 0
        What is added to each row's squared distance from every component.
    weights : RowWeights or None
        How much each row counts in all moments; by default 1.
    levels : Levels or None
        The rows' categorical cells.
    reuse : bool
        Whether to keep the expanded features between passes.
    """

    # These differ where cells are missing; see IncompleteRows.
    missing: Any = None
    coverage = 1.0  # the share of cells that are observed
    box_offsets: Array | float = 0.0  # what a flat density gains on a row's observed cells

    def __init__(
        self,
        Z: Array,
        diagonal: bool,
        *,
        excess: Array | float = 0.0,
        weights: RowWeights | None = None,
        levels: Levels | None = None,
        reuse: bool = True,
    ) -> None:
        self.Z = Z
        self.diagonal = diagonal
        self.levels = levels
        p, n = Z.shape
        self.n_features = p
        self.n_rows = n
        self.excess = np.broadcast_to(excess, n)
        self.weights = weights or RowWeights.ones(n)
        self.mass = self.weights.mass
        self.n_cells = np.array([p])  # that each row has, or that all have
        self.width = 1 + p + (p if diagonal else p * (p + 1) // 2)
        self._expandable = diagonal or p <= _MAX_EXPANDED_FEATURES
        self._blocks = _even_blocks(n, p, self.width)
        nothing = np.broadcast_to(0.0, n)
        self._no_evidence = nothing[None], nothing
        self._cache = None
        if reuse and self._expandable and n * self.width <= _MAX_CACHED_NUMBERS:
            self._cache = [self._expand(block) for block in self._blocks]
        self._has_far_rows = bool(n) and max(Z.max(), -Z.min()) > 1e8
        self._least_share = _NEGLIGIBLE if self._has_far_rows else _ROUNDING
        self._expanded: tuple[Gaussians | None, Array | None] = None, None

    def take(self, rows: Array) -> "WorkingRows":
        """Return some of the rows, for a single pass."""
        weights = self.weights.take(rows)
        levels = self._take_levels(rows)
        return WorkingRows(
            self.Z[:, rows],
            self.diagonal,
            excess=self.excess[rows],
            weights=weights,
            levels=levels,
            reuse=False,
        )

    def _take_levels(self, rows: Array) -> Levels | None:
        return None if self.levels is None else self.levels.take(rows)

    @property
    def lacking(self) -> Array:
        """The mask of the missing cells, shape (p, n)."""
        if self.missing is None:
            return np.broadcast_to(False, self.Z.shape)
        return self.missing.mask

    def level_evidence(self, gaussians: Gaussians, in_single: bool = False) -> tuple[Array, Array]:
        """Return ``Levels.evidence``, which is 0 if no level favours a component."""
        if self.levels is None or gaussians.log_ratios is None:
            return self._no_evidence
        return self.levels.evidence(gaussians, in_single)

    def log_terms(self, gaussians: Gaussians) -> Array:
        """Return the log of each component's weighted density on the scale of ``comparable``."""
        favour, agreement = self.level_evidence(gaussians)
        terms = gaussians.log_terms(self.distances(gaussians))
        terms += favour + np.minimum(agreement, 0.0)
        return terms

    @property
    def log_frequency(self) -> Array | float:
        """The log probability of each row's levels under the overall frequencies."""
        return 0.0 if self.levels is None else self.levels.log_frequency

    def joint_log_density(self, gaussians: Gaussians) -> Array:
        """Return the log density of each row's numbers and levels together."""
        return self.posterior(gaussians)[1] + self.log_probability_of_levels(gaussians)

    def log_probability_of_levels(self, gaussians: Gaussians) -> Array:
        """Return what turns the log density of :meth:`posterior` into that of whole rows."""
        return self.log_frequency + self.level_evidence(gaussians)[1]

    def distances(self, gaussians: Gaussians) -> Array:
        """Return the squared Mahalanobis distances, shape (k, n)."""
        result = np.empty((len(gaussians.proportions), self.n_rows))
        for block, distances in self._quadratic(gaussians, 1.0, np.zeros(len(result))):
            np.maximum(distances, 0.0, out=result[:, block])
        result += self.excess
        return result

    def observed_distances(self, gaussians: Gaussians) -> Array:
        """Return :meth:`distances`; no cell is missing."""
        return self.distances(gaussians)

    def own_distances(self, gaussians: Gaussians) -> tuple[Array, Array]:
        """Return each row's most probable component, and its squared distance to that one."""
        labels = self.posterior(gaussians)[0].argmax(axis=0)
        return labels, self.distances(gaussians)[labels, np.arange(self.n_rows)]

    def comparable(self, gaussians: Gaussians, log_density: Array) -> Array:
        """Return the log density that ranks rows: lower if their levels disagree."""
        return log_density + np.minimum(self.level_evidence(gaussians)[1], 0.0)

    def completed(self, gaussians: Gaussians, labels: Array) -> Array:
        """Return ``Z``; no cell is missing."""
        return self.Z

    stand_ins = completed

    def posterior(self, gaussians: Gaussians, in_single: bool = False) -> tuple[Array, Array]:
        """Return the responsibilities, shape (k, n), and the log density, shape (n,).

        The density is that of the numbers given the levels, which set each row's own weights.
        ``in_single`` takes the exponentials in single precision, which is four times as fast.
        """
        responsibilities = np.empty((len(gaussians.proportions), self.n_rows))
        log_density = np.empty(self.n_rows)
        favour, _ = self.level_evidence(gaussians, in_single)
        for block, terms in self.block_log_terms(gaussians):
            if gaussians.log_ratios is not None:
                terms += favour[:, block]
            top = terms.max(axis=0)
            terms -= top
            np.maximum(terms, LOG_NEGLIGIBLE, out=terms)
            np.exp(terms, out=terms, dtype=np.float32 if in_single else None)
            if self._has_far_rows:  # no weight is negligible beside a value of 1e30
                terms[terms < _NEGLIGIBLE] = 0.0
            total = terms.sum(axis=0)
            np.add(top, np.log(total), out=log_density[block])
            np.multiply(terms, 1 / total, out=responsibilities[:, block])
        if gaussians.tails is None:
            log_density -= self.excess / 2
        return responsibilities, log_density

    def moments(
        self, responsibilities: Array, inclusion: Array | float = 1.0, near: Gaussians | None = None
    ) -> Moments:
        """Return the moments under ``responsibilities * inclusion``, and the rows' own mass.

        ``near`` holds the components that gave the responsibilities, if any did.
        """
        mass = inclusion * self.mass
        moments = self.numeric_moments(responsibilities, mass, near)
        if self.levels is None:
            return moments
        return moments._replace(level_counts=self.levels.counts(responsibilities * mass))

    def numeric_moments(self, shares: Array, mass: Array, near: Gaussians | None) -> Moments:
        """Return the moments of the numbers alone, under each component's ``shares`` of mass."""
        if near is None or self._coefficients(near) is None:
            return self._centered_moments(shares * mass)
        sums = np.zeros((len(shares), self.width))
        for block, features in self._features():
            sums += (shares[:, block] * mass[block]) @ features.T
        return from_sums(sums, self.n_features, self.diagonal)

    def unseen_scatter(self, gaussians: Gaussians, shares: Array) -> Array | float:
        """Return what missing cells add to the scatters; no cell is missing."""
        return 0.0

    def partition_moments(self, labels: Array, Z: Array | None = None) -> Moments:
        """Return the moments of the groups in ``labels``, less -1; ``Z`` may complete the rows."""
        if Z is not None and Z is not self.Z:
            completed = WorkingRows(
                Z, self.diagonal, weights=self.weights, levels=self.levels, reuse=False
            )
            return completed.partition_moments(labels)
        return self.moments(labels == np.unique(labels[labels >= 0])[:, None])

    def block_log_terms(self, gaussians: Gaussians) -> Iterator[tuple[slice, Array]]:
        """Yield each component's weighted log density, by block."""
        if gaussians.tails is None:
            yield from self._quadratic(gaussians, -0.5, gaussians.log_peaks)
            return
        for block, distances in self._quadratic(
            gaussians, 1.0, np.zeros(len(gaussians.proportions))
        ):
            yield block, gaussians.log_terms(np.maximum(distances, 0.0) + self.excess[block])

    def _centered_moments(self, responsibilities: Array) -> Moments:
        k = len(responsibilities)
        p = self.n_features
        counts = np.full(k, TINY_COUNT)
        means = np.zeros((k, p))
        scatters = np.zeros((k, p) if self.diagonal else (k, p, p))
        for block in self._blocks:
            shares = responsibilities[:, block]
            counts += shares.sum(axis=1)
            means += shares @ self.Z[:, block].T
        means /= np.maximum(counts - TINY_COUNT, TINY_COUNT)[:, None]
        for block in self._blocks:
            for g, shares in enumerate(responsibilities[:, block]):
                (members,) = np.nonzero(shares > self._least_share)
                rows = self.Z[:, block].take(members, axis=1)
                rows -= means[g, :, None]
                rows *= np.sqrt(shares[members], dtype=float)
                scatters[g] += np.einsum("jn,jn->j", rows, rows) if self.diagonal else rows @ rows.T
        return Moments(counts, means, scatters)

    def _expand(self, block: slice | Array) -> Array:
        Z = self.Z[:, block]
        p = self.n_features
        features = np.empty((self.width, Z.shape[1]))
        features[0] = 1.0
        features[1 : p + 1] = Z
        if self.diagonal:
            np.multiply(Z, Z, out=features[p + 1 :])
            return features
        start = p + 1
        for j in range(p):
            np.multiply(Z[j], Z[j:], out=features[start : start + p - j])
            start += p - j
        return features

    def _features(self) -> Iterator[tuple[slice, Array]]:
        return zip(self._blocks, self._cache or map(self._expand, self._blocks), strict=True)

    def _coefficients(self, gaussians: Gaussians) -> Array | None:
        """Return the squared distances as rows of feature weights; None if unsafe."""
        if not self._expandable:
            return None
        known, coefficients = self._expanded
        if known is gaussians:
            return coefficients
        means = gaussians.means
        precisions = gaussians.precisions
        coefficients = as_coefficients(precisions, means) if can_expand(precisions, means) else None
        self._expanded = gaussians, coefficients
        return coefficients

    def _quadratic(
        self, gaussians: Gaussians, factor: float, offsets: Array
    ) -> Iterator[tuple[slice, Array]]:
        """Yield ``factor`` times the squared distances plus ``offsets``, by block."""
        coefficients = self._coefficients(gaussians)
        if coefficients is not None:
            coefficients = factor * coefficients
            coefficients[:, 0] += offsets
            for block, features in self._features():
                yield block, coefficients @ features
            return
        for block in self._blocks:
            Z = self.Z[:, block]
            terms = np.empty((len(offsets), Z.shape[1]))
            for g, whitener in enumerate(gaussians.whiteners):
                rows = Z - gaussians.means[g, :, None]
                rows = whitener[:, None] * rows if self.diagonal else whitener @ rows
                np.einsum("jn,jn->n", rows, rows, out=terms[g])
            yield block, factor * terms + offsets[:, None]
