"""Conditioning a block of rows on the cells that they have.

With P a component's precision matrix and r a row's residual, zero where it is missing, the
missing cells m have conditional covariance C = inv(P_mm) and mean -C (P r)_m. So a row costs
one small inverse, which all rows with the same pattern share (Ghahramani and Jordan, 1994).
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._support import TINY, Array
from ._gaussians import Gaussians

# Up to twice this size, eliminating on whole arrays beats a call to LAPACK per matrix.
_SMALL = 6


class Conditioned(NamedTuple):
    """A block of rows under each component."""

    residuals: Array  # (k, p, n) completed by the conditional means
    distances: Array  # (k, n) over the observed cells
    log_dets: Array  # (k, n) of the missing cells' conditional covariance
    covariances: Array | None  # (k, entries) of all patterns; None for a diagonal model


class PatternBlock:
    """Some rows, with the index arrays that lead from their cells to their patterns."""

    def __init__(self, Z: Array, mask: Array, diagonal: bool) -> None:
        self.Z, self.mask, (p, n) = Z, mask, mask.shape
        rows, columns = np.nonzero(mask.T)
        self.cells = columns * n + rows
        if diagonal:
            return
        packed = np.ascontiguousarray(np.packbits(mask, axis=0).T)
        keys = packed.view(f"V{packed.shape[1]}").ravel()
        _, first, self.pattern = np.unique(keys, return_index=True, return_inverse=True)
        patterns = mask[:, first].T
        sizes = patterns.sum(axis=1)
        # Patterns of like size are padded to one, with axes past p that have unit precision.
        kinds = np.where(sizes <= _SMALL, 0, np.ceil(4 * np.log2(sizes + 1)))
        self.groups: list[tuple[Array, Array]] = []
        places: list[Array] = []
        start, stride, width = np.zeros((3, len(sizes)), dtype=np.intp)
        for kind in np.unique(kinds):
            (group,) = np.nonzero(kinds == kind)
            m = max(sizes[group].max(), 1)
            axes = np.argsort(~patterns[group], axis=1, kind="stable")[:, :m].T
            axes = np.where(np.arange(m)[:, None] < sizes[group], axes, p + np.arange(m)[:, None])
            start[group] = sum(len(done) for done in places) + np.arange(len(group))
            stride[group], width[group] = len(group), m
            self.groups.append((group, axes[:, None] * (2 * p) + axes))
            places.append(self.groups[-1][1].ravel())
        self.n_patterns, self.by_pattern = len(sizes), self.pattern.argsort(kind="stable")
        self.pattern_starts = self.pattern[self.by_pattern].searchsorted(np.arange(len(sizes)))

        # One pair for each two missing cells of a row.
        counts = sizes[self.pattern]
        slot, each = np.arange(len(rows)) - (counts.cumsum() - counts)[rows], counts[rows]
        self.by_row, self.by_cell = _sums_of_runs(counts), _sums_of_runs(each)
        cell = np.repeat(np.arange(len(rows)), each)
        other, own = np.arange(len(cell)) - (each.cumsum() - each)[cell], self.pattern[rows[cell]]
        self.partners = cell - slot[cell] + other
        self.entries = start[own] + (slot[cell] * width[own] + other) * stride[own]

        # Sums over the rows of a pattern, and over the entries that fall in one place.
        i, j = np.divmod(np.concatenate(places), 2 * p)
        (real,) = np.nonzero((i < p) & (j < p))
        self.owners = np.concatenate([np.tile(group, len(at) ** 2) for group, at in self.groups])
        self.by_place = csr_array(
            (np.ones(len(real)), (i[real] * p + j[real], real)), (p * p, len(i))
        )

    def condition(self, gaussians: Gaussians, precisions: Array) -> Conditioned:
        """Complete the rows under each component; full ``precisions`` are padded to 2p."""
        k, p = gaussians.means.shape
        residuals = self.Z - gaussians.means[:, :, None]
        flat = residuals.reshape(k, -1)
        flat[:, self.cells] = 0.0
        if precisions.ndim == 2:
            distances = (precisions[:, None] @ residuals**2)[:, 0]
            return Conditioned(residuals, distances, -np.log(precisions) @ self.mask, None)
        pulls = precisions[:, :p, :p] @ residuals
        distances = np.einsum("gjn,gjn->gn", residuals, pulls)
        log_dets, parts = np.empty((k, self.n_patterns)), []
        for group, places in self.groups:
            inverses, log_dets[:, group] = _invert(precisions.reshape(k, -1).take(places, axis=1))
            parts.append(inverses.reshape(k, -1))
        covariances = np.concatenate(parts, axis=1)
        # With the components last, each gather moves a whole run of numbers.
        pulls = pulls.reshape(k, -1).T[self.cells]
        terms = np.ascontiguousarray(covariances.T).take(self.entries, axis=0)
        terms *= pulls.take(self.partners, axis=0)
        shifts = -(self.by_cell @ terms)
        flat[:, self.cells] = shifts.T
        distances += (self.by_row @ (shifts * pulls)).T
        return Conditioned(
            residuals, np.maximum(distances, 0.0), log_dets.take(self.pattern, axis=1), covariances
        )

    def sums(self, given: Conditioned, shares: Array, near: Gaussians) -> tuple[Array, Array]:
        """Return the expected sums of the residuals and of their squares."""
        first = (given.residuals @ shares[:, :, None])[:, :, 0]
        if given.covariances is None:
            second = (given.residuals**2 @ shares[:, :, None])[:, :, 0]
        else:
            second = (given.residuals * shares[:, None]) @ given.residuals.swapaxes(1, 2)
        return first, second + self.unseen(given, shares, near)

    def unseen(self, given: Conditioned, shares: Array, near: Gaussians) -> Array:
        """Return the weighted sum of the missing cells' conditional covariances."""
        if given.covariances is None:
            return near.covariances * (shares @ self.mask.T)
        weights = np.add.reduceat(shares.take(self.by_pattern, axis=1), self.pattern_starts, axis=1)
        unseen = self.by_place @ (given.covariances * weights.take(self.owners, axis=1)).T
        return unseen.T.reshape(near.covariances.shape)


def _sums_of_runs(lengths: Array) -> csr_array:
    """Return the matrix that adds up consecutive runs of these lengths."""
    total, ends = lengths.sum(), np.r_[0, lengths.cumsum()]
    return csr_array((np.ones(total), np.arange(total), ends), (len(lengths), total))


def _invert(matrices: Array) -> tuple[Array, Array]:
    """Return the inverses of positive definite (k, m, m, s), and those inverses' log dets."""
    m = matrices.shape[1]
    if m > 2 * _SMALL:
        stacked = np.moveaxis(matrices, 3, 1)
        return np.moveaxis(np.linalg.inv(stacked), 1, 3), -np.linalg.slogdet(stacked)[1]
    product = np.ones_like(matrices[:, 0, 0])
    for j in range(m):  # the sweep operator
        inverse, column = 1 / matrices[:, j, j], matrices[:, j].copy()
        scaled = column * inverse[:, None]
        matrices -= column[:, :, None] * scaled[:, None]
        matrices[:, j] = matrices[:, :, j] = scaled
        matrices[:, j, j], product = -inverse, product * inverse
    return -matrices, np.log(np.maximum(product, TINY))
