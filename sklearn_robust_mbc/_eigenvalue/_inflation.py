"""How much one row inflates its cluster's covariance, with memberships held fixed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._engine import (
    MEAN_SHRINKAGE,
    Coordinates,
    EMSettings,
    Gaussians,
    Moments,
    Prior,
    WorkingRows,
    count_covariance_parameters,
    expected_log_likelihood,
    per_component,
    row_batches,
)
from .._robust import LEAST_LIMIT
from .._support import Array, storable

# Under these models a row changes the covariance by a known rank-one term.
_CLOSED_FORM = ("EII", "VII", "EEI", "VVI", "EEE", "VVV")


@storable
class FittedStructure(NamedTuple):
    """One covariance model fitted to fixed memberships."""

    settings: EMSettings
    moments: Moments
    prior: Prior | None
    gaussians: Gaussians

    @classmethod
    def fit(cls, settings: EMSettings, moments: Moments) -> "FittedStructure":
        """Do the M-step."""
        prior = settings.make_prior(moments)
        proportions = moments.counts / moments.counts.sum()
        return cls(
            settings,
            moments,
            prior,
            Gaussians.build(proportions, *settings.estimate(moments, prior)),
        )

    def for_new_rows(self, coordinates: Coordinates) -> "FittedStructure":
        """Return the structure with the scatters that new rows call for."""
        counts, means, scatters, _ = self.moments
        spreads = coordinates.widened(means, np.zeros_like(scatters))
        scatters = scatters + per_component(counts, scatters) * spreads
        return self.fit(self.settings, self.moments._replace(scatters=scatters))

    @property
    def totals(self) -> Array:
        """The count by which each cluster's covariance is divided."""
        counts = self.moments.counts + (0 if self.prior is None else self.prior.counts)
        return counts if self.settings.model[0] == "V" else np.full(len(counts), counts.sum())

    def bic(self, moments: Moments | None = None) -> Array:
        """Return the BIC of the memberships, or after an M-step on a batch of ``moments``."""
        k, p = self.moments.means.shape
        proportions, *fitted = self.gaussians[:3]
        if moments is None:
            moments = self.moments
        else:
            proportions = moments.counts / moments.counts.sum(axis=-1, keepdims=True)
            fitted = list(self.settings.estimate(moments, self.prior, fitted[1]))
        n_parameters = count_covariance_parameters(self.settings.model, k, p)
        penalty = n_parameters * np.log(moments.counts.sum(axis=-1))
        return penalty - 2 * expected_log_likelihood(moments, None, proportions, *fitted)

    def changed(self, Z: Array, labels: Array, sign: int) -> Moments:
        """Return a batch of moments, each with one row added (+1) or removed (-1)."""
        removed = -sign * (labels[:, None] == np.arange(len(self.moments.counts)))
        return self.moments.without(np.clip(Z.T, -1e12, 1e12), removed)

    def distances(self, Z: Array, labels: Array) -> Array:
        """Return each row's squared distance to its own cluster."""
        rows = WorkingRows(Z, self.moments.diagonal, reuse=False)
        return np.take_along_axis(rows.distances(self.gaussians), labels[None], axis=0)[0]

    def eigenvalues(self, Z: Array, labels: Array, sign: int) -> Array:
        """Return the least eigenvalue of (covariance without the row) / (with the row).

        ``sign`` is -1 for rows that are in the moments and +1 for new rows.
        """
        if self.settings.model not in _CLOSED_FORM:
            return self.eigenvalues_by_m_step(Z, labels, sign)
        model = self.settings.model
        gaussians = self.gaussians
        if model[1:] in ("EI", "VI"):
            gaps = (Z.T - gaussians.means[labels]) * gaussians.whiteners[labels]
            stretch = np.abs(gaps).max(axis=1, initial=0.0) ** 2
        else:
            stretch = self.distances(Z, labels) / (len(Z) if model[1] == "I" else 1)
        return self.eigenvalues_at(stretch, labels, sign)

    def eigenvalues_at(self, distances: Array, labels: Array, sign: int) -> Array:
        """Return the eigenvalues of a rank-one change by rows at these squared distances."""
        intercepts, slopes = self._line(sign)
        ratios = intercepts[labels] + slopes[labels] * distances
        return np.maximum(ratios, 0.0) if sign < 0 else 1 / ratios

    def implied_distances(self, eigenvalues: Array, labels: Array, sign: int) -> Array:
        """Undo :meth:`eigenvalues_at`, which puts all clusters and rows on one scale."""
        intercepts, slopes = self._line(sign)
        ratios = eigenvalues if sign < 0 else 1 / np.maximum(eigenvalues, 1e-200)
        return (ratios - intercepts[labels]) / slopes[labels]

    def distance_limits(self, thresholds: Array) -> Array:
        """Return each cluster's threshold as the squared distance of a row that is on it."""
        limits = self.implied_distances(thresholds, np.arange(len(thresholds)), -1)
        return np.maximum(limits, LEAST_LIMIT)

    def _line(self, sign: int) -> tuple[Array, Array]:
        """Return how (changed variance) / (present variance) depends on squared distance."""
        counts = self.moments.counts
        totals = self.totals
        if self.prior is not None and self.prior.mean is not None:
            counts = counts + MEAN_SHRINKAGE
        divisors = np.maximum(totals + sign, 1e-6)
        return totals / divisors, sign * counts / np.maximum(counts + sign, 1e-6) / divisors

    def eigenvalues_by_m_step(self, Z: Array, labels: Array, sign: int) -> Array:
        """Return :meth:`eigenvalues` for any model, from a batch of M-steps."""
        result = np.empty(len(labels))
        covariances = self.gaussians.covariances
        for rows in row_batches(np.arange(len(labels)), self.moments):
            own = labels[rows]
            moments = self.changed(Z[:, rows], own, sign)
            changed = self.settings.estimate(moments, self.prior, covariances)[1]
            changed = changed[np.arange(len(rows)), own]
            whiteners = self.gaussians.whiteners[own]
            if self.moments.diagonal:
                spectra = changed * whiteners**2
            else:
                spectra = np.linalg.eigvalsh(whiteners @ changed @ whiteners.swapaxes(1, 2))
            least = np.maximum(spectra.min(axis=1), 0)
            most = spectra.max(axis=1)
            result[rows] = least if sign < 0 else 1 / most
        return result


def leave_one_out_eigenvalues(
    structures: Sequence[FittedStructure], Z: Array, labels: Array
) -> Array:
    """Return each row's eigenvalue under the structure that BIC prefers without it."""
    winners = choose_structures(structures, Z, labels)
    result = np.empty(len(labels))
    for index, structure in enumerate(structures):
        (rows,) = np.nonzero(winners == index)
        result[rows] = structure.eigenvalues(Z.take(rows, axis=1), labels[rows], -1)
    return result


def choose_structures(structures: Sequence[FittedStructure], Z: Array, labels: Array) -> Array:
    """Return, for each row, the index of the structure with the best BIC without it.

    To first order a row's absence only removes its own term from the likelihood. The
    M-step is run just where the second order could change the winner.
    """
    if len(structures) == 1:
        return np.zeros(len(labels), dtype=np.intp)
    bics, slack = np.empty((2, len(structures), len(labels)))
    sizes = structures[0].moments.counts[labels]
    for index, structure in enumerate(structures):
        distances = structure.distances(Z, labels)
        bics[index] = structure.bic() + 2 * structure.gaussians.log_peaks[labels] - distances
        second_order = 1 + 4 * (distances + 2 * len(Z) + 4) ** 2 / sizes
        slack[index] = np.where(2 * distances < sizes, second_order, np.inf)
    contending = bics - slack <= (bics + slack).min(axis=0)
    contested = contending.sum(axis=0) > 1
    for index, structure in enumerate(structures):
        for rows in row_batches(np.flatnonzero(contested & contending[index]), structure.moments):
            bics[index, rows] = structure.bic(structure.changed(Z[:, rows], labels[rows], -1))
    return np.where(contending, bics, np.inf).argmin(axis=0)


def row_eigenvalues(
    structures: list[FittedStructure],
    usual: FittedStructure,
    Z: Array,
    labels: Array,
    members: Array,
) -> tuple[Array, Array]:
    """Return every row's eigenvalue and the distance that it implies.

    Rows that are not ``members`` of the covariances are scored as new rows.
    """
    eigenvalues = np.empty(len(labels))
    eigenvalues[members] = leave_one_out_eigenvalues(
        structures, Z.compress(members, axis=1), labels[members]
    )
    distances = usual.implied_distances(np.where(members, eigenvalues, 1.0), labels, -1)
    (rest,) = np.nonzero(~members)
    eigenvalues[rest] = usual.eigenvalues(Z[:, rest], labels[rest], 1)
    distances[rest] = usual.implied_distances(eigenvalues[rest], labels[rest], 1)
    return eigenvalues, distances
