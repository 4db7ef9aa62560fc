"""Rows that lack the same cells as many others, as those at a column's spike do.

Within a pattern a distance is a quadratic form again, and the completed row is a linear map of the
observed one. So each pattern takes the two matrix products that complete rows take.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._support import TINY_COUNT, Array, RowWeights
from ._gaussians import Gaussians, Moments
from ._levels import Levels
from ._matrices import squares
from ._missing import IncompleteRows, Missing
from ._rows import WorkingRows, as_coefficients, can_expand, can_keep_features, from_sums

# A pattern pays for its own matrices from this many rows a column.
_ROWS_PER_CELL = 10


class _Completions(NamedTuple):
    """By pattern and component, the distribution of the missing cells given the others."""

    slopes: Array
    covariances: Array
    precisions: Array  # of the other cells
    log_dets: Array  # of the covariances


class PatternedRows(IncompleteRows):
    """Incomplete rows whose ``patterns`` number those that many share, and are -1 for the rest."""

    def __init__(self, Z: Array, missing: Missing, patterns: Array, **others: Any) -> None:
        super().__init__(Z, False, missing, reuse=False, **others)
        self._members = [np.flatnonzero(patterns == each) for each in range(patterns.max() + 1)]
        self._features_of = [self._expand(rows) for rows in self._members]
        # Passes go pattern by pattern, with the other rows last; this puts them back in order.
        self._places = np.argsort(np.where(patterns < 0, len(patterns), patterns), kind="stable")
        self._places = self._places.argsort()
        self._lacking = missing.mask[:, [rows[0] for rows in self._members]].T
        (self._some,) = np.nonzero(self._lacking.any(axis=0))  # the columns that a pattern lacks
        self._both_held = squares(~self._lacking, False)[:, None]
        self._both_lacking = squares(self._lacking[:, self._some], False)[:, None]
        (self._rest,) = np.nonzero(patterns < 0)
        self._other_rows = self.take(self._rest)
        self._known_completions: tuple[Gaussians | None, _Completions | None] = None, None

    def _completions(self, gaussians: Gaussians) -> _Completions | None:
        """Return those of some components, or None if they must go row by row."""
        if self._known_completions[0] is not gaussians:
            precisions = gaussians.precisions
            is_safe = gaussians.tails is None and can_expand(precisions, gaussians.means)
            self._known_completions = gaussians, self._complete(precisions) if is_safe else None
        return self._known_completions[1]

    def _complete(self, precisions: Array) -> _Completions:
        some = self._some
        padded = np.where(self._both_lacking, precisions[:, some[:, None], some], np.eye(len(some)))
        unseen = np.linalg.inv(padded) * self._both_lacking
        slopes = unseen @ precisions[:, some]
        seen = (precisions - precisions[:, :, some] @ slopes) * self._both_held
        return _Completions(slopes, unseen, seen, -np.linalg.slogdet(padded)[1])

    def observed_distances(self, gaussians: Gaussians) -> Array:
        """Return the squared distances over the cells that each row has."""
        if (completions := self._completions(gaussians)) is None:
            return super().observed_distances(gaussians)
        coefficients = as_coefficients(completions.precisions, gaussians.means)
        distances = self._by_pattern(coefficients)
        np.maximum(distances, 0.0, out=distances)
        distances += self.excess
        distances[:, self._rest] = self._other_rows.observed_distances(gaussians)
        return distances

    def block_log_terms(self, gaussians: Gaussians) -> Iterator[tuple[slice, Array]]:
        """Yield each component's weighted log density of the observed cells, by block."""
        if (completions := self._completions(gaussians)) is None:
            return super().block_log_terms(gaussians)
        _, _, precisions, log_dets = completions
        coefficients = as_coefficients(precisions, gaussians.means) / -2
        coefficients[:, :, 0] += gaussians.log_peaks + log_dets / 2
        terms = self._by_pattern(coefficients)
        if len(self._rest):
            for block, of_rest in self._other_rows.block_log_terms(gaussians):
                terms[:, self._rest[block]] = of_rest
        return ((block, terms[:, block]) for block in self._blocks)

    def _by_pattern(self, coefficients: Array) -> Array:
        """Return each pattern's coefficients times its rows' features, and 0 for other rows."""
        products = np.zeros((coefficients.shape[1], self.n_rows))
        start = 0
        for own, features in zip(coefficients, self._features_of, strict=True):
            stop = start + features.shape[1]
            np.matmul(own, features, out=products[:, start:stop])
            start = stop
        return products.take(self._places, axis=1)

    def numeric_moments(self, shares: Array, mass: Array, near: Gaussians | None) -> Moments:
        """Return the moments that are expected under ``near``; without it, a start."""
        if near is None or (completions := self._completions(near)) is None:
            return super().numeric_moments(shares, mass, near)
        parts = zip(self._members, self._features_of, strict=True)
        memberships = shares * mass
        sums = np.array([memberships.take(rows, axis=1) @ features.T for rows, features in parts])
        counts, means, scatters, _ = from_sums(sums, self.n_features, diagonal=False)
        slopes, unseen, _, _ = completions
        held = ~self._lacking[:, None]
        some = self._some
        slopes = slopes * held[:, :, None]
        shifts = (means - near.means) * held
        shifts[..., some] -= (slopes @ shifts[..., None])[..., 0]
        scatters *= self._both_held
        scatters[..., some, :] -= slopes @ scatters
        scatters[..., some] -= scatters @ slopes.swapaxes(2, 3)

        total = counts.sum(axis=0) + TINY_COUNT
        shift = np.einsum("ug,ugj->gj", counts, shifts) / total[:, None]
        between = ((shifts - shift) * np.sqrt(counts)[..., None]).swapaxes(0, 1)
        scatters = scatters.sum(axis=0) + between.swapaxes(1, 2) @ between
        scatters[:, some[:, None], some] += np.einsum("ug,ugij->gij", counts, unseen)
        moments = Moments(total, near.means + shift, scatters)
        if not len(self._rest):
            return moments
        rest = self._rest
        return moments.pool(self._other_rows.numeric_moments(shares[:, rest], mass[rest], near))


def working_rows(
    Z: Array,
    diagonal: bool,
    excess: Array | float,
    missing: Missing | None,
    weights: RowWeights | None = None,
    levels: Levels | None = None,
    reuse: bool = True,
) -> WorkingRows:
    """Return the rows in the cheapest form that can hold them."""
    others: dict[str, Any] = {"excess": excess, "weights": weights, "levels": levels}
    if missing is None or not missing.mask.any():
        return WorkingRows(Z, diagonal, reuse=reuse, **others)
    if reuse and not diagonal and can_keep_features(*Z.shape):
        patterns = _shared_patterns(missing.mask)
        if missing.mask[:, patterns >= 0].any():
            return PatternedRows(Z, missing, patterns, **others)
    return IncompleteRows(Z, diagonal, missing, reuse=reuse, **others)


def _shared_patterns(mask: Array) -> Array:
    """Number the patterns that have rows enough to pay for their p by p matrices."""
    keys = 2 ** np.arange(len(mask)) @ mask
    _, patterns, counts = np.unique(keys, return_inverse=True, return_counts=True)
    is_shared = counts > _ROWS_PER_CELL * (len(mask) + 1)
    return np.where(is_shared, is_shared.cumsum() - 1, -1)[patterns]
