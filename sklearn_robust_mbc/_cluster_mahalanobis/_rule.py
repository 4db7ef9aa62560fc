"""Step 2 of the method: estimate each cluster, and test the rows against its limit."""

from typing import NamedTuple

import numpy as np

from .._engine import EM, Moments, TrainingSet, even_sample
from .._robust import LEAST_TESTS, DistanceDistribution, is_measured
from .._support import Array
from ._detection_limits import beta_limits, chi2_limits, error_rates, simulated_limits
from ._mcd import reweighted_mcd

# The MCD takes no weights, so heavy rows are repeated, up to this many rows in all.
_MOST_REPEATS = 10_000


class LimitRule(NamedTuple):
    """The estimator's ``scatter``, ``limits`` and ``alpha``, applied to one training set."""

    training: TrainingSet
    model: str
    scatter: str
    limits: str
    alpha: float

    def estimate(self, groups: Array, near: EM) -> tuple[EM, Array]:
        """Return the groups' estimates, as one step of EM, and their limits.

        Missing cells are as the fit ``near`` expects them.
        """
        moments = self.training.group_moments(self.model, groups, near)
        p = len(self.training.Z)
        sizes = moments.counts
        robust = self.scatter == "mcd"
        if robust:
            self._make_robust(moments, groups, near.completed())
        settings = self.training.settings(self.model)
        if robust and sizes.min() >= 2 * p + 2:  # the limits are simulated without a prior
            settings = settings._replace(prior=None)
        em = EM(self.training.rows(self.model), settings, moments, kept=groups >= 0).step()
        if self.limits == "chi2":
            return em, chi2_limits(self.alpha, sizes, p)
        if self.limits == "simulated" or robust:
            return em, simulated_limits(self.alpha, sizes, p, robust)
        if is_measured(em):
            return em, DistanceDistribution.of(em).limits(self._error_rates(sizes))
        return em, beta_limits(self._error_rates(sizes), em.support, p)

    def within(self, em: EM, limits: Array, members: Array) -> Array:
        """Return the mask of rows within some cluster's limit; never one without a member.

        Rows left out of the estimates are tested too. They lie further out than members,
        and get limits to match.
        """
        distances = em.rows.distances(em.gaussians)
        inside = (distances - limits[:, None]).min(axis=0) <= 0
        if self.scatter == "classical":
            p_values = self._error_rates(em.last_moments.counts)
            limits = np.maximum(limits, DistanceDistribution.of(em).limits(p_values))
            inside[~members] = (distances[:, ~members] <= limits[:, None]).any(axis=0)
        return inside if inside[members].any() else members

    def _error_rates(self, sizes: Array) -> Array:
        """Return the rate per row. A tiny table must not spend all of alpha on its few rows."""
        return error_rates(self.alpha, np.maximum(sizes, 2 * LEAST_TESTS / len(sizes)))

    def _make_robust(self, moments: Moments, groups: Array, Z: Array) -> None:
        """Put in the MCD of each group that is large enough to have one."""
        floor = self.training.settings(self.model).floor
        # Completed cells lie too near the mean; the expected moments hold what they lack.
        completed = self.training.rows(self.model).partition_moments(groups, Z)
        lacking = moments.scatters - completed.scatters
        for g in np.flatnonzero(moments.counts >= 2 * len(Z) + 2):
            rows = Z[:, groups == g]
            mass = self.training.weights.mass[groups == g]
            rows = rows[:, even_sample(rows, max(len(mass), _MOST_REPEATS), mass)]
            (mean,), (covariance,) = reweighted_mcd(rows.T[None], floor)
            moments.means[g] = mean
            moments.scatters[g] = lacking[g] + moments.counts[g] * (
                covariance.diagonal() if moments.diagonal else covariance
            )
