"""Conditioning a block of rows on the cells that they have.

With P a component's precision matrix and r a row's residual, zero where it is missing, the
missing cells m have conditional covariance C = inv(P_mm) and mean -C (P r)_m. So a row costs
one small inverse, which all rows with the same pattern share (Ghahramani and Jordan, 1994).

The small matrices have the components on their last axis, so that a gather moves a run of numbers.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ..._support import TINY, Array
from ._gaussians import Gaussians

# Rows with up to this many missing cells share one band, as padding them costs little.
_MOST_IN_FIRST_BAND = 6
# Up to this size, sweeping whole arrays beats a call to LAPACK per matrix.
_LARGEST_SWEPT = 12
# From this many multiplications a component, it pays to pick out the rows that count in it.
_LARGE_PRODUCT = 200_000


class Conditioned(NamedTuple):
    """A block of rows under each component."""

    residuals: Array  # (k, p, n) completed by the conditional means
    distances: Array  # (k, n) over the observed cells
    log_dets: Array  # (k, n) of the missing cells' conditional covariance
    covariances: list[Array]  # (m, m, patterns, k) for each band; none for a diagonal model


class _Band(NamedTuple):
    """A run of rows that lack about m cells each, and their s patterns.

    A pattern with fewer is padded to m, with axes past p that have unit precision.
    """

    rows: slice
    starts: Array  # (s,) the first row of each pattern
    owners: Array  # (rows,) each row's pattern
    places: Array  # (m, m, s) in the padded precision matrix, flattened
    cells: Array  # (m, rows) in the block, flattened; padding is on its spare axis
    by_place: csr_array  # (p * p, m * m * s) adds up the entries that fall in one place

    @classmethod
    def of(cls, mask: Array, rows: slice) -> "_Band":
        """Index some rows of a block's mask."""
        p, n = mask.shape
        own = mask[:, rows]
        starts = _run_starts((own[:, 1:] != own[:, :-1]).any(axis=0))
        owners = starts.searchsorted(np.arange(own.shape[1]), side="right") - 1
        patterns = own[:, starts]
        sizes = patterns.sum(axis=0)
        slots = np.arange(max(sizes.max(), 1))[:, None]
        columns = np.argsort(~patterns, axis=0, kind="stable")[: len(slots)]
        is_real = slots < sizes
        axes = np.where(is_real, columns, p + slots)
        cells = np.minimum(axes, p)[:, owners] * n + np.arange(rows.start, rows.stop)

        are_real = is_real[:, None] & is_real
        entries = (columns[:, None] * p + columns)[are_real], np.flatnonzero(are_real)
        by_place = csr_array((np.ones(are_real.sum()), entries), (p * p, are_real.size))
        places = axes[:, None] * (2 * p) + axes
        return cls(rows, starts, owners, places, cells, by_place)


class PatternBlock:
    """Some rows; unless ``diagonal``, they come sorted by their number of missing cells."""

    def __init__(self, Z: Array, mask: Array, diagonal: bool) -> None:
        self.Z = Z
        self.mask = mask
        self.cells = np.flatnonzero(mask)
        self.bands: list[_Band] = []
        if not diagonal:
            sizes = mask.sum(axis=0)
            kinds = np.where(sizes <= _MOST_IN_FIRST_BAND, 0, np.ceil(4 * np.log2(sizes + 1)))
            edges = np.r_[_run_starts(np.diff(kinds) != 0), len(sizes)].tolist()
            self.bands = [_Band.of(mask, slice(*ends)) for ends in pairwise(edges)]

    def condition(self, gaussians: Gaussians, precisions: Array) -> Conditioned:
        """Complete the rows under each component; full ``precisions`` are padded to 2p."""
        k, p = gaussians.means.shape
        n = self.Z.shape[1]
        # A pattern's padding reads from one spare axis, and writes to it.
        padded_residuals = np.empty((k, p + 1, n))
        padded_pulls = np.empty((k, p + 1, n))
        residuals = padded_residuals[:, :p]
        flat_residuals = padded_residuals.reshape(k, -1)
        np.subtract(self.Z, gaussians.means[:, :, None], out=residuals)
        flat_residuals[:, self.cells] = 0.0
        if not self.bands:
            distances = (precisions[:, None] @ residuals**2)[:, 0]
            return Conditioned(residuals, distances, -np.log(precisions) @ self.mask, [])

        pulls = np.matmul(precisions[:, :p, :p], residuals, out=padded_pulls[:, :p])
        padded_pulls[:, p] = 0.0
        distances = np.einsum("gjn,gjn->gn", residuals, pulls)
        log_dets = np.empty_like(distances)
        covariances = []
        by_entry = np.ascontiguousarray(precisions.reshape(k, -1).T)
        for band in self.bands:
            inverses, of_patterns = _invert(by_entry.take(band.places, axis=0))
            on_missing = padded_pulls.reshape(k, -1).T[band.cells]
            shifts = np.einsum("ijng,jng->ing", inverses.take(band.owners, axis=2), on_missing)
            flat_residuals.T[band.cells] = -shifts
            distances[:, band.rows] -= np.einsum("ing,ing->ng", shifts, on_missing).T
            log_dets[:, band.rows] = of_patterns[band.owners].T
            covariances.append(inverses)
        return Conditioned(residuals, np.maximum(distances, 0.0), log_dets, covariances)

    def sums(
        self, given: Conditioned, shares: Array, near: Gaussians, least: float
    ) -> tuple[Array, Array]:
        """Return the expected sums of the residuals and of their squares.

        Shares up to ``least`` may be left out.
        """
        residuals = given.residuals
        p, n = self.Z.shape
        if not self.bands:
            first = _times(residuals, shares)
            second = _times(residuals**2, shares)
        elif p * p * n < _LARGE_PRODUCT:
            first = _times(residuals, shares)
            second = (residuals * shares[:, None]) @ residuals.swapaxes(1, 2)
        else:
            first, second = _sums_over_members(residuals, shares, least)
        return first, second + self.unseen(given, shares, near)

    def unseen(self, given: Conditioned, shares: Array, near: Gaussians) -> Array:
        """Return the weighted sum of the missing cells' conditional covariances."""
        if not self.bands:
            return near.covariances * (shares @ self.mask.T)
        total = np.zeros_like(near.covariances)
        for band, covariances in zip(self.bands, given.covariances, strict=True):
            weights = np.add.reduceat(shares[:, band.rows], band.starts, axis=1).T
            entries = (covariances * weights).reshape(-1, len(shares))
            total += (band.by_place @ entries).T.reshape(total.shape)
        return total


def _times(matrices: Array, vectors: Array) -> Array:
    """Multiply each component's matrix by its vector."""
    return (matrices @ vectors[:, :, None])[:, :, 0]


def _sums_over_members(residuals: Array, shares: Array, least: float) -> tuple[Array, Array]:
    """Sum each component's residuals and their squares, over the rows that count in it."""
    k, p, _ = residuals.shape
    first = np.empty((k, p))
    second = np.empty((k, p, p))
    for g, own in enumerate(shares):
        (members,) = np.nonzero(own > least)
        roots = np.sqrt(own[members])
        weighted = residuals[g].take(members, axis=1) * roots
        first[g] = weighted @ roots
        second[g] = weighted @ weighted.T
    return first, second


def _run_starts(differs_from_last: Array) -> Array:
    """Return where each run begins, given a mask over all items but the first."""
    return np.flatnonzero(np.concatenate([[True], differs_from_last]))


def _invert(matrices: Array) -> tuple[Array, Array]:
    """Return the inverses of positive definite (m, m, s, k), and those inverses' log dets.

    The ``matrices`` may be overwritten.
    """
    m = len(matrices)
    if m > _LARGEST_SWEPT:
        stacked = matrices.transpose(2, 3, 0, 1)
        return np.linalg.inv(stacked).transpose(2, 3, 0, 1), -np.linalg.slogdet(stacked)[1]
    # The sweep operator. Bordering takes fewer products, but loses twice as many digits.
    product = np.ones(matrices.shape[2:])
    update = np.empty_like(matrices)
    for j in range(m):
        inverse = 1 / matrices[j, j]
        column = matrices[j].copy()
        scaled = column * inverse
        matrices -= np.multiply(column[:, None], scaled, out=update)
        matrices[j] = matrices[:, j] = scaled
        matrices[j, j] = -inverse
        product = product * inverse
    return np.negative(matrices, out=update), np.log(np.maximum(product, TINY))
