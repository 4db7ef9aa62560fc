"""Step 1 of the method: partition the rows that are still in play."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from .._pilot import bracket, fit_pilot
from .._selection import as_mask
from .._typing import Array
from ..mixture._estimator import Job
from ..mixture._gaussians import Moments
from ..mixture._problem import even_sample
from ..mixture._search import MAX_SEARCH_ROWS
from ._pam import pam


class Clusterer:
    """One interface to the mixture, k-means, PAM and the user's own clusterer.

    A pilot mixture settles the covariance model, and the number of clusters if unknown.
    """

    def __init__(self, job: Job, method: Any, bound: int) -> None:
        self._job, self._method, n = job, method, len(job.X)
        self.choice, self.em = fit_pilot(job)
        self.sure = as_mask(bracket(job, self.em, n if bound else 0).sure, n)
        # The mixture leaves its sure outliers unclustered, or they would hide each other.
        self.unclustered = self.sure & (method == "gmm")

    def labels(self, kept: Array, previous: Moments | None = None) -> Array:
        """Return labels for the ``kept`` rows, and -1 for the rest and for any noise.

        ``previous`` holds the last round's clusters. One that has been removed whole is
        not sought again, which would only split another.
        """
        start, problem = previous or self.em.moments, self._job.problem
        labels = np.full(len(kept), -1)
        if self._method == "gmm":
            kept = kept & ~self.unclustered if (kept & ~self.unclustered).any() else kept
            self.em = problem.em(self.choice.model, start, kept=kept).fit()
            labels[kept] = self.em.labels()[kept]
        elif isinstance(self._method, str):
            labels[kept] = self._by_centers(problem.Z[:, kept], len(start.counts))
        else:
            clusterer = clone(self._method)
            if clusterer.get_params().get("random_state", 0) is None:
                clusterer.set_params(random_state=self._job.seed)
            labels[kept] = clusterer.fit_predict(self._job.X[kept])
        return labels

    def _by_centers(self, Z: Array, k: int) -> Array:
        sample = Z[:, even_sample(Z, MAX_SEARCH_ROWS)].T
        k = min(k, len(np.unique(sample, axis=0)))
        if self._method == "pam":
            centers = pam(sample, k, np.random.RandomState(self._job.seed))
        else:
            centers = KMeans(k, n_init=10, random_state=self._job.seed).fit(sample).cluster_centers_
        return pairwise_distances_argmin(Z.T, centers)
