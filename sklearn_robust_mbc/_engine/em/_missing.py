"""Rows with missing cells: their densities, distances and expected moments."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtrc, chdtri

from ..._support import BLOCK_NUMBERS, TINY, TINY_COUNT, Array, RowWeights
from ._gaussians import LOG_2PI, Gaussians, Moments, log_sum
from ._levels import Levels
from ._matrices import per_component, squares
from ._patterns import Conditioned, PatternBlock
from ._rows import WorkingRows

_MAX_CACHED_NUMBERS = 25_000_000
_N_KNOTS = 400


class Missing(NamedTuple):
    """Which cells are missing, and what each axis would have added to a log density."""

    mask: Array  # (p, n)
    log_scale: Array  # (p,) of the change to the user's units
    log_side: Array  # (p,) of the uniform component's box

    def take(self, rows: Array) -> "Missing":
        """Return the same for some of the rows."""
        return self._replace(mask=self.mask[:, rows])


class IncompleteRows(WorkingRows):
    """Rows of which some have missing cells. What ``Z`` holds in those is never used in a pass.

    A distance on q cells follows the distribution for q. Mapped to the distance on all p cells that
    is as rare, it can be ranked and tested beside any other.
    """

    def __init__(
        self,
        Z: Array,
        diagonal: bool,
        missing: Missing,
        *,
        excess: Array | float = 0.0,
        weights: RowWeights | None = None,
        levels: Levels | None = None,
        reuse: bool = True,
    ) -> None:
        p = len(Z)
        self._n_missing = missing.mask.sum(axis=0)
        # Where most rows are complete, all take the fast passes, and the others are then redone.
        self._is_mostly_complete = 2 * np.count_nonzero(self._n_missing) < Z.shape[1]
        reuse = reuse and self._is_mostly_complete
        super().__init__(Z, diagonal, excess=excess, weights=weights, levels=levels, reuse=reuse)
        self.missing = missing
        self.n_cells = p - self._n_missing
        self._units = missing.log_scale @ missing.mask
        self.box_offsets = self._units + missing.log_side @ missing.mask
        self.coverage = max(1 - self._n_missing @ self.mass / (p * self.mass.sum() + TINY), 0.1)
        slow = (
            np.flatnonzero(self._n_missing) if self._is_mostly_complete else np.arange(self.n_rows)
        )
        if not diagonal:  # rows of one pattern share an inverse, if they are in one block
            patterns = np.packbits(missing.mask[:, slow], axis=0)
            slow = slow[np.lexsort((*patterns, self._n_missing[slow]))]
        numbers = np.full(len(slow), 8 * p)  # in the working arrays of each row
        if not diagonal:
            numbers += self._n_missing[slow] ** 2
        costs = numbers.cumsum() // BLOCK_NUMBERS
        self._parts = [
            (rows, PatternBlock(Z.take(rows, axis=1), missing.mask.take(rows, axis=1), diagonal))
            for rows in np.split(slow, np.flatnonzero(np.diff(costs)) + 1)
        ]
        self._known: tuple[Gaussians | None, list[Conditioned]] = None, []

    def take(self, rows: Array) -> WorkingRows:
        """Return some of the rows, for a single pass."""
        missing = self.missing.take(rows)
        weights = self.weights.take(rows)
        Z = self.Z[:, rows]
        levels = self._take_levels(rows)
        others: dict[str, Any] = {"excess": self.excess[rows], "weights": weights, "levels": levels}
        if not missing.mask.any():
            return WorkingRows(Z, self.diagonal, reuse=False, **others)
        return IncompleteRows(Z, self.diagonal, missing, reuse=False, **others)

    def observed_distances(self, gaussians: Gaussians) -> Array:
        """Return the squared distances over the cells that each row has."""
        if self._is_mostly_complete:
            distances = super().distances(gaussians)
        else:
            distances = np.empty((len(gaussians.proportions), self.n_rows))
        for (rows, _), part in zip(self._parts, self._conditioned(gaussians), strict=True):
            distances[:, rows] = part.distances + self.excess[rows]
        return distances

    def distances(self, gaussians: Gaussians) -> Array:
        """Return the squared distances on all cells that are as rare as the observed ones."""
        return equivalent_distances(
            self.observed_distances(gaussians), self._n_missing, self.n_features
        )

    def posterior(self, gaussians: Gaussians, in_single: bool = False) -> tuple[Array, Array]:
        """Return the responsibilities, and the log density of the observed cells."""
        responsibilities, log_density = super().posterior(gaussians, in_single)
        return responsibilities, log_density + self._units + self._n_missing * (LOG_2PI / 2)

    def comparable(self, gaussians: Gaussians, log_density: Array) -> Array:
        """Return the log density of a complete row that is as far out."""
        return log_sum(self.log_terms(gaussians))

    def completed(self, gaussians: Gaussians, labels: Array) -> Array:
        """Return ``Z`` with each missing cell at its expected value in the row's component."""
        Z = self.Z.copy()
        for (rows, _), part in zip(self._parts, self._conditioned(gaussians), strict=True):
            own = labels[rows]
            Z[:, rows] = (part.residuals[own, :, np.arange(len(own))] + gaussians.means[own]).T
        return np.where(self.missing.mask, Z, self.Z)

    def stand_ins(self, gaussians: Gaussians, labels: Array) -> Array:
        """Return completed rows, moved out to their equivalent distance if that is what counts."""
        Z = self.completed(gaussians, labels)
        if self.diagonal:
            return Z
        seen = self.observed_distances(gaussians)[labels, np.arange(self.n_rows)]
        ratios = equivalent_distances(seen, self._n_missing, self.n_features) / (seen + TINY_COUNT)
        means = gaussians.means[labels].T
        return means + (Z - means) * np.sqrt(ratios)

    def numeric_moments(self, shares: Array, mass: Array, near: Gaussians | None) -> Moments:
        """Return the moments that are expected under ``near``; without it, a start."""
        if near is None:
            # ``Z`` holds the median in a missing cell. Without its column's variance, which is 1,
            # a column that few rows fill would start so narrow that those rows were all noise.
            memberships = shares * mass
            counts, means, scatters, _ = self._centered_moments(memberships)
            unseen = memberships @ self.missing.mask.T.astype(float)
            unseen = unseen if self.diagonal else unseen[:, :, None] * np.eye(self.n_features)
            return Moments(counts, means, scatters + unseen)
        first = np.zeros_like(near.means)
        second = np.zeros_like(near.covariances)
        counts = np.full(len(shares), TINY_COUNT)
        for (rows, block), part in zip(self._parts, self._conditioned(near), strict=True):
            own = shares.take(rows, axis=1) * mass[rows]
            linear, quadratic = block.sums(part, own, near, self._least_share)
            counts += own.sum(axis=1)
            first += linear
            second += quadratic
        shifts = first / counts[:, None]
        second -= per_component(counts, second) * squares(shifts, self.diagonal)
        redone = Moments(counts, near.means + shifts, second)
        if not self._is_mostly_complete:
            return redone
        return redone.pool(super().numeric_moments(shares, mass * (self._n_missing == 0), near))

    def unseen_scatter(self, gaussians: Gaussians, shares: Array) -> Array | float:
        """Return the sum of the missing cells' conditional covariances, weighted by ``shares``."""
        parts = zip(self._parts, self._conditioned(gaussians), strict=True)
        shares = shares * self.mass
        return sum(block.unseen(part, shares[:, rows], gaussians) for (rows, block), part in parts)

    def block_log_terms(self, gaussians: Gaussians) -> Iterator[tuple[slice, Array]]:
        """Yield each component's weighted log density of the observed cells, by block."""
        terms = np.empty((len(gaussians.proportions), self.n_rows))
        if self._is_mostly_complete:
            for block, fast in super().block_log_terms(gaussians):
                terms[:, block] = fast
        for (rows, _), part in zip(self._parts, self._conditioned(gaussians), strict=True):
            excess = 0.0 if gaussians.tails is None else self.excess[rows]
            of_cells = gaussians.log_terms(part.distances + excess, self.n_cells[rows])
            terms[:, rows] = of_cells + part.log_dets / 2
        return ((block, terms[:, block]) for block in self._blocks)

    def _conditioned(self, gaussians: Gaussians) -> Iterable[Conditioned]:
        """Return the blocks under the components; both passes of a step share them."""
        if self._known[0] is gaussians:
            return self._known[1]
        k, p = gaussians.means.shape
        if self.diagonal:
            precisions = gaussians.precisions
        else:
            precisions = np.zeros((k, 2 * p, 2 * p))
            precisions.reshape(k, -1)[:, :: 2 * p + 1] = 1.0
            precisions[:, :p, :p] = gaussians.precisions
        parts = (block.condition(gaussians, precisions) for _, block in self._parts)
        if k * len(self._parts) * BLOCK_NUMBERS // 8 > _MAX_CACHED_NUMBERS:
            return parts
        self._known = gaussians, list(parts)
        return self._known[1]


def equivalent_distances(distances: Array, n_missing: Array, p: int) -> Array:
    """Return the squared distances on ``p`` cells that are as rare; rows are on the last axis."""
    counts = np.flatnonzero(np.bincount(n_missing))
    table = np.zeros((counts[-1] + 1, _N_KNOTS + 1))
    table[counts] = [_gains(p - int(m), p) for m in counts]
    position = np.minimum(np.sqrt(distances) * (_N_KNOTS / _last_knot(p)), _N_KNOTS - 1e-9)
    knot = position.astype(np.intp)
    places = knot + n_missing * (_N_KNOTS + 1)
    low = table.take(places)
    return distances + low + (position - knot) * (table.take(places + 1) - low)


def _last_knot(p: int) -> float:
    return float(np.sqrt(p) + 15)


@lru_cache(maxsize=1024)
def _gains(q: int, p: int) -> Array:
    """Return what a distance on ``q`` cells gains, at knots that are even in its root."""
    knots = np.linspace(0, _last_knot(p), _N_KNOTS + 1) ** 2
    if q == p:
        return np.zeros(len(knots))
    if q == 0:  # a row with no value is as ordinary as can be
        return np.full(len(knots), chdtri(p, 0.5))
    return np.maximum.accumulate(
        np.maximum(chdtri(p, np.maximum(chdtrc(q, knots), TINY)) - knots, 0)
    )
