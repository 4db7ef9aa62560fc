"""Step 1 of the method: partition the rows that are still in play."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.metrics import pairwise_distances_argmin

from .._engine import ColumnModel, Density, Moments, even_sample, level_axes
from .._robust import Status, fit_pilot, plain_pilot, rows_to_fit
from .._support import Array, takes_nan
from .._table import as_frame, in_container_of, take_rows
from ..mixture import FitPlan, FitRequest
from ._pam import pam

# k-means and PAM find their centres on this many rows.
_MAX_CENTER_ROWS = 10_000


def check_count(plan: FitPlan, method: Any) -> None:
    """Refuse a clusterer of the user's own that asks for too many clusters."""
    for name, value in ({} if isinstance(method, str) else method.get_params()).items():
        if name.split("__")[-1] == "n_clusters" and isinstance(value, Integral):
            plan.check_size(int(value))


class Clusterer:
    """One interface to the mixture, k-means, PAM and the user's own clusterer.

    A pilot mixture settles the covariance model, and the number of clusters if unknown.
    """

    def __init__(
        self, request: FitRequest, method: Any, gross: str | None, standardize: bool
    ) -> None:
        self._request = request
        self._method = method
        self._standardize = standardize
        pilot = fit_pilot(request) if gross else plain_pilot(request)
        if gross and not request.parameters.safeguards:  # as under a plain fit, only codes are out
            pilot = pilot._replace(
                status=np.where(rows_to_fit(request), Status.INLIER, Status.CLEAR)
            )
        self.selected = pilot.selected
        self.em = pilot.em
        self.pilot_converged = pilot.converged
        no_rows = np.zeros(len(request.X), dtype=bool)
        self.clear = pilot.status >= Status.CLEAR if request.bound else no_rows
        self.forced = pilot.mask(Status.FORCED, request.bound)
        # The mixture leaves its clear outliers unclustered, or they would mask each other.
        self.unclustered = self.clear if method == "gmm" else no_rows

    def labels(self, kept: Array, previous: Moments | None = None) -> Array:
        """Return labels for the ``kept`` rows, and -1 for the rest and for any noise.

        ``previous`` holds the last round's clusters. One that has been removed whole is
        not sought again, which would only split another.
        """
        start = previous or self.em.next_moments
        training = self._request.training
        labels = np.full(len(kept), -1)
        if self._method == "gmm":
            kept = kept & ~self.unclustered if (kept & ~self.unclustered).any() else kept
            if training.is_large and len(start.counts) == len(self.em.counts):
                start = self.em.next_moments  # its soft memberships are many dear steps ahead
            em = training.em(self.selected.model, start, kept=kept)
            large = training.is_large
            self.em = em.converge(rough=large, renew_prior="once" if large else "early")
            labels[kept] = self.em.labels()[kept]
        elif isinstance(self._method, str):
            Z = self.em.completed()[:, kept]
            mass = training.weights.mass[kept]
            if training.levels is not None and not training.Z.any():
                Z = level_axes(Z, training.levels, np.flatnonzero(kept))
            elif not self._standardize:
                Z = Z * training.units[:, None]
            labels[kept] = self._by_centers(Z, mass, len(start.counts))
        else:
            clusterer = clone(self._method)
            unseeded = [
                name
                for name, value in clusterer.get_params().items()
                if name.split("__")[-1] == "random_state" and value is None
            ]
            clusterer.set_params(**dict.fromkeys(unseeded, self._request.seed))
            rows = training.weights.observations()
            rows = rows[kept[rows]]
            labels[rows] = clusterer.fit_predict(take_rows(self._given(clusterer), rows))
        return labels if labels.max() >= 0 else np.where(kept, 0, -1)

    def _given(self, clusterer: Any) -> Any:
        """Return the distinct rows as they were given, but completed if a clusterer needs that."""
        table = self._request.table
        X = self._request.X
        is_plain = not table.reader.coded_columns and not table.reader.is_ignored.any()
        examples = self._request.distinct.examples
        given = table.dated(X, examples)
        if as_frame(table.given) is not None or not is_plain:
            given = take_rows(table.given, examples)
        is_empty = np.isnan(X) & ~table.reader.is_ignored  # a cleaner may have emptied some
        if not is_empty.any():
            return given
        if not takes_nan(clusterer):
            X = ColumnModel(Density(self._request.training.coordinates, self.em.gaussians)).impute(
                X
            )
        return in_container_of(given, table.dated(X, examples), is_empty, table.reader)

    def _by_centers(self, Z: Array, mass: Array, k: int) -> Array:
        sample = Z[:, even_sample(Z, _MAX_CENTER_ROWS, mass)].T
        k = min(k, len(np.unique(sample, axis=0)))
        if self._method == "pam":
            centers = pam(sample, k, np.random.RandomState(self._request.seed))
        else:
            k_means = KMeans(k, n_init=10, random_state=self._request.seed)
            centers = k_means.fit(sample).cluster_centers_
        return pairwise_distances_argmin(Z.T, centers)
