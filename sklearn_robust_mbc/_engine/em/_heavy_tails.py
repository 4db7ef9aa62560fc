"""Components with heavy tails: Gaussians whose scale varies from row to row.

Given its squared distance d on q cells, each row has an expected precision. That is its
weight in the mean and the scatter, so the M-step is the Gaussian one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import digamma, expit, gammaln, logit, polygamma

from ..._support import LOG_LARGEST, LOG_NEGLIGIBLE, TINY, TINY_COUNT, Array, storable

# R teigen's bounds: below, there is no variance, and above, the distribution is all but Gaussian.
_FEWEST_DOF = 2.0
_MOST_DOF = 200.0
_MOST_GOOD = 1 - 1e-9  # keeps the log of the bad share finite


class Update(NamedTuple):
    """The next tails, the rows' weights (k, n), and the tails' move in standard errors."""

    tails: "Tails"
    scales: Array
    residual: Array


@storable
class StudentTails(NamedTuple):
    """Multivariate t distributions (Peel and McLachlan, 2000); covariances are scale matrices."""

    dofs: Array
    rule: str = "varying"  # or "equal", or "fixed"
    creeps: bool = False  # whether the degrees of freedom take EM's own short steps

    @property
    def n_parameters(self) -> int:
        """The number of free parameters."""
        return {"varying": len(self.dofs), "equal": 1, "fixed": 0}[self.rule]

    def take(self, components: Array) -> "StudentTails":
        """Return the tails of some components."""
        return self._replace(dofs=self.dofs[components])

    def packed(self) -> Array:
        """Return the parameters on a scale that suits extrapolation."""
        return 1 / self.dofs

    def unpacked(self, values: Array) -> "StudentTails":
        """Undo :meth:`packed`, within the bounds."""
        if self.rule == "fixed":
            return self
        return self._replace(dofs=1 / values.clip(1 / _MOST_DOF, 1 / _FEWEST_DOF))

    def log_kernel(self, distances: Array, q: Array) -> Array:
        """Return what stands in for a Gaussian's -d / 2."""
        half = self.dofs[:, None] / 2
        counts = np.unique(q)
        constants = gammaln(half + counts / 2) - gammaln(half) - counts / 2 * np.log(half)
        return constants[:, counts.searchsorted(q)] - (half + q / 2) * np.log1p(
            distances / (2 * half)
        )

    def update(self, shares: Array, distances: Array, q: Array) -> Update:
        """Take a scoring step on 1 / dof, where EM's own step would creep."""
        dofs = self.dofs[:, None]
        cells = np.arange(q.max(initial=0) + 1)
        scales = (dofs + q) / (dofs + distances)
        if self.rule == "fixed":
            return Update(self, scales, np.zeros(len(dofs)))
        gains = digamma((dofs + cells) / 2) - digamma(dofs / 2)
        slopes = (gains[:, q] + 1 - scales - np.log1p(distances / dofs)) / 2
        weighted = shares * slopes
        p = (shares.sum(axis=0) * q).sum() / shares.sum()  # the mean cells per row
        expected = (polygamma(1, dofs / 2) - polygamma(1, (dofs + p) / 2)) / 4
        expected -= p * (dofs + p + 4) / (2 * dofs * (dofs + p) * (dofs + p + 2))
        # The slopes' own spread damps the step where rows are wilder than the distribution.
        slope = weighted.sum(axis=1)
        information = np.einsum("gn,gn->g", weighted, slopes)
        information = np.maximum(information, expected[:, 0] * shares.sum(axis=1)) + 1e-30
        if self.creeps:  # EM reckons with the information that known scales would give
            information = (polygamma(1, self.dofs / 2) - 2 / self.dofs) / 4 * shares.sum(axis=1)
        if self.rule == "equal":
            slope, information = np.full((len(dofs), 2), [slope.sum(), information.sum()]).T
        step = (-slope / information / self.dofs**2).clip(-0.1, 0.1)
        tails = self.unpacked(self.packed() + step)
        move = (tails.packed() - self.packed()) * self.dofs**2 * np.sqrt(information)
        return Update(tails, scales, move)


@storable
class ContaminatedTails(NamedTuple):
    """Good rows, and bad ones with an inflated covariance (Punzo and McNicholas, 2016)."""

    good_shares: Array
    inflations: Array
    least_good: float = 0.5

    @property
    def n_parameters(self) -> int:
        """The number of free parameters."""
        return 2 * len(self.inflations)

    def take(self, components: Array) -> "ContaminatedTails":
        """Return the tails of some components."""
        good_shares = self.good_shares[components]
        inflations = self.inflations[components]
        return ContaminatedTails(good_shares, inflations, self.least_good)

    def packed(self) -> Array:
        """Return the parameters on a scale that suits extrapolation."""
        return np.r_[logit(self.good_shares), np.log(self.inflations)]

    def unpacked(self, values: Array) -> "ContaminatedTails":
        """Undo :meth:`packed`, within the bounds."""
        shares, logs = values.reshape(2, -1)
        least = np.clip(self.least_good, 1 - _MOST_GOOD, _MOST_GOOD)
        shares = expit(shares).clip(least, _MOST_GOOD)
        return ContaminatedTails(shares, np.exp(logs.clip(0.0, 600.0)), self.least_good)

    def log_odds_of_bad(self, distances: Array, q: Array) -> Array:
        """Return the log odds, in each component, that a row is one of its bad ones."""
        inflations = self.inflations[:, None]
        base = -logit(self.good_shares)[:, None] - q / 2 * np.log(inflations)
        return base + distances * ((1 - 1 / inflations) / 2)

    def log_kernel(self, distances: Array, q: Array) -> Array:
        """Return what stands in for a Gaussian's -d / 2."""
        shares = self.good_shares[:, None]
        inflations = self.inflations[:, None]
        good = np.log(shares) - distances / 2
        bad = np.log1p(-shares) - q / 2 * np.log(inflations) - distances / (2 * inflations)
        gap = np.maximum(-np.abs(good - bad), LOG_NEGLIGIBLE)
        return np.maximum(good, bad) + np.log1p(np.exp(gap))  # faster than logaddexp

    def update(self, shares: Array, distances: Array, q: Array) -> Update:
        """Take the published steps for the good shares and the inflations."""
        odds = np.exp(self.log_odds_of_bad(distances, q).clip(LOG_NEGLIGIBLE, LOG_LARGEST))
        good = 1 / (1 + odds)
        bad = odds * good
        weighted = shares * bad
        counts = shares.sum(axis=1) + TINY_COUNT
        n_bad = weighted.sum(axis=1) + 1e-200
        cells = weighted @ np.broadcast_to(q, bad.shape[1]).astype(float) + 1e-200
        inflations = np.einsum("gn,gn->g", weighted, distances) / cells
        values = np.r_[-logit((n_bad / counts).clip(max=_MOST_GOOD)), np.log(inflations + TINY)]
        tails = self if self.least_good == 1 else self.unpacked(values)
        errors = np.sqrt(np.r_[n_bad * self.good_shares, cells / 2])
        move = (tails.packed() - self.packed()) * errors
        return Update(tails, good + bad / tails.inflations[:, None], move)


Tails = StudentTails | ContaminatedTails
