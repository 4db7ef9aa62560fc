"""The rows' density as their nearest neighbours show it, to hold against that of a fit."""

import numpy as np
from scipy.spatial import KDTree
from scipy.special import digamma, gammaln

from ..._support import Array, blocks
from .._training_set import TrainingSet, even_sample
from ..em import EM

# In more dimensions a k-d tree is slower than measuring every distance.
MAX_TREE_FEATURES = 4
_N_NEIGHBORS = 5
_MAX_PROBES = 1000
# A seed lies this many radii from an earlier one.
_APART = 2


def neighbor_distances(reference: Array, rows: Array, rank: int) -> Array:
    """Return each row's distance to its ``rank``-th nearest reference row."""
    if rows.shape[1] <= MAX_TREE_FEATURES:
        return KDTree(reference).query(rows, [rank])[0][:, 0]
    # Products rank the neighbours quickly, but cancel, so the chosen one is measured afresh.
    terms = np.r_[-2 * reference.T, [np.einsum("nj,nj->n", reference, reference)]]
    padded = np.c_[rows, np.ones(len(rows))]
    chosen = [
        (padded[block] @ terms).argpartition(rank - 1)[:, rank - 1].copy()
        for block in blocks(len(rows), len(reference))
    ]
    return np.linalg.norm(rows - reference[np.concatenate(chosen)], axis=1)


class LocalDensity:
    """Kozachenko and Leonenko's estimate of the log density, at a sample of the rows.

    Attributes
    ----------
    rows : ndarray
        The numbers of the rows at which it is measured.
    """

    def __init__(self, training: TrainingSet) -> None:
        p = len(training.Z)
        rows = training.weights.observations()
        # A missing cell holds the median, which would look dense.
        self._usable = rows[~training.lacking[:, rows].any(axis=0)]
        self._Z = training.Z[:, self._usable].T
        self.rows = self._usable[:0]
        self._log_density = np.empty(0)
        if len(self._Z) <= 2 * _N_NEIGHBORS:
            return
        probes = even_sample(self._Z.T, _MAX_PROBES)
        radii = neighbor_distances(self._Z, self._Z[probes], _N_NEIGHBORS + 1)  # one is the row
        # No Gaussian is narrower than the floor, so ties count as that far apart.
        floor = training.settings("VVI").floor
        log_radii = np.log(radii[:, None] ** 2 + (p + 2) * floor).mean(axis=1) / 2
        log_volumes = p * log_radii + p / 2 * np.log(np.pi) - gammaln(p / 2 + 1)
        self.rows = self._usable[probes]
        self._log_density = digamma(_N_NEIGHBORS) - digamma(len(self._Z)) - log_volumes

    def excess(self, em: EM) -> Array:
        """Return the log of how much denser the ``rows`` are than a fit says."""
        log_gaussians = em.observed_log_density[self.rows]
        share = em.counts.sum() / em.size
        return self._log_density - np.logaddexp(log_gaussians, em.noise_threshold) - np.log(share)

    def least_divergence(self, em: EM) -> float:
        """Return the log-likelihood per row that a perfect fit would gain, less two errors."""
        if not len(self.rows):
            return 0.0
        excess = self.excess(em)
        return float(excess.mean() - 2 * excess.std() / np.sqrt(len(excess)))

    def seeds(self, em: EM, n_seeds: int, size: int) -> Array:
        """Return labels for groups of ``size`` rows around those that a fit explains least."""
        labels = np.full(em.rows.n_rows, -1)
        excess = self.excess(em)
        probes = self._usable.searchsorted(self.rows)
        for seed in range(min(n_seeds, len(probes))):
            distances = ((self._Z - self._Z[probes[excess.argmax()]]) ** 2).sum(axis=1)
            nearest = distances.argsort(kind="stable")[: max(size, _N_NEIGHBORS)]
            labels[self._usable[nearest]] = seed
            excess[distances[probes] <= _APART**2 * distances[nearest[-1]]] = -np.inf
        return labels
