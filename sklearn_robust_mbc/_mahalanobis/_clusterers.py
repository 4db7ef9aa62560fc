"""Step 1 of the method: partition the rows that are still in play."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from .._pilot import fit_pilot
from .._typing import Array
from ..mixture._estimator import Job
from ..mixture._problem import even_sample
from ..mixture._search import MAX_SEARCH_ROWS
from ._pam import pam


class Clusterer:
    """One interface to the mixture, k-means, PAM and the user's own clusterer.

    A pilot mixture settles the covariance model, and the number of clusters if unknown.
    """

    def __init__(self, job: Job, method: Any) -> None:
        self._job, self._method = job, method
        self.choice, self.em = fit_pilot(job)
        self._n_clusters = len(self.em.moments.counts)

    def labels(self, kept: Array, previous: Array | None) -> Array:
        """Return labels for the ``kept`` rows; -1 for the rest and for any left as noise."""
        if self._method == "gmm":
            return self._by_mixture(kept, previous)
        labels = np.full(len(kept), -1)
        if isinstance(self._method, str):
            # A cluster that has been removed whole should not be found again by splitting.
            k = self._n_clusters if previous is None else len(np.unique(previous[previous >= 0]))
            labels[kept] = self._by_centers(self._job.problem.Z[:, kept], k)
        else:
            clusterer = clone(self._method)
            if clusterer.get_params().get("random_state", 0) is None:
                clusterer.set_params(random_state=self._job.seed)
            labels[kept] = clusterer.fit_predict(self._job.X[kept])
        return labels

    def _by_mixture(self, kept: Array, previous: Array | None) -> Array:
        if previous is not None:
            clusters = np.unique(self.em.responsibilities[:, previous >= 0].argmax(axis=0))
            start = self.em.moments.take(clusters)
            self.em = self._job.problem.em(self.choice.model, start, kept=kept).fit()
        clustered = kept & (self.em.log_density >= self.em.level)
        return np.where(clustered, self.em.responsibilities.argmax(axis=0), -1)

    def _by_centers(self, Z: Array, k: int) -> Array:
        sample = Z[:, even_sample(Z, MAX_SEARCH_ROWS)].T
        k = min(k, len(np.unique(sample, axis=0)))
        if self._method == "pam":
            centers = pam(sample, k, np.random.RandomState(self._job.seed))
        else:
            centers = KMeans(k, n_init=10, random_state=self._job.seed).fit(sample).cluster_centers_
        return pairwise_distances_argmin(Z.T, centers)
