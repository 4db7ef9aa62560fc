"""What can be read from a run of EM, at any step."""

import numpy as np

from ..._support import Array, blocks
from ._background import Background
from ._covariance import count_covariance_parameters
from ._gaussians import Gaussians, Moments
from ._heavy_tails import Tails
from ._levels import LevelPrior
from ._m_step import EMSettings
from ._priors import Prior
from ._rows import WorkingRows

# Smaller responsibilities are left out of the statistics on distances.
_MEMBER = 1e-5


class FitState:
    """The components, and what they make of the rows.

    Attributes
    ----------
    last_moments : Moments
        The input of the last M-step: the statistics behind the current components.
    gaussians : Gaussians
        The current components.
    responsibilities : ndarray of shape (k, n)
        Their posterior for every row, removed or not, ignoring the background.
    observed_log_density : ndarray of shape (n,)
        Their mixture's log density on the numbers that each row has, given its levels, likewise.
    level_log_likelihood : float
        The part of the log-likelihood that is the levels' own.
    inclusion : ndarray of shape (n,)
        How much of each row's mass counts: 0 if removed, or its inlier probability under a
        background.
    noise_threshold : float
        The log density at which a row is as likely noise as not.
    size : float
        The mass of the rows that have not been removed.
    next_moments : Moments
        The input of the next M-step: the statistics under the responsibilities and inclusion.
    next_tails : Tails or None
        The heavy tails that the next components will have, if any.
    """

    gaussians: Gaussians
    rows: WorkingRows
    settings: EMSettings
    background: Background | None
    prior: Prior | None
    level_prior: LevelPrior | None
    level_log_likelihood: float
    next_moments: Moments
    next_tails: Tails | None
    responsibilities: Array
    observed_log_density: Array
    inclusion: Array
    size: float
    noise_threshold: float
    _comparable: Array | None
    _known_cost: tuple[LevelPrior | None, Array | None, float] = None, None, 0.0

    @property
    def counts(self) -> Array:
        """Each component's soft size."""
        return self.next_moments.counts

    @property
    def log_density(self) -> Array:
        """Every row's log density, made comparable if it has missing cells."""
        if self._comparable is None:
            self._comparable = self.rows.comparable(self.gaussians, self.observed_log_density)
        return self._comparable

    @property
    def n_parameters(self) -> float:
        """The number of free parameters; shrunken ones count in part."""
        if self.level_prior is None:
            return self.n_numeric_parameters
        frequencies, starts = self.level_prior.levels
        ratios = 2 * self._cost_of_levels(self.level_prior) / np.log(self.size + 1)
        return self.n_numeric_parameters + len(frequencies) - len(starts) + float(ratios)

    def _cost_of_levels(self, prior: LevelPrior) -> float:
        """Return the sum of the columns' costs, which a search asks for several times a step."""
        known_prior, known_counts, cost = self._known_cost
        if known_prior is not prior or known_counts is not self.level_counts:
            cost = float(prior.costs(self.level_counts).sum())
            self._known_cost = prior, self.level_counts, cost
        return cost

    @property
    def n_numeric_parameters(self) -> float:
        """Those of the weights and of the numeric columns."""
        k, p = self.next_moments.means.shape
        covariance = float(count_covariance_parameters(self.settings.model, k, p))
        if self.settings.prior == "pooled" and self.prior is not None:
            shared = count_covariance_parameters(self.settings.model, 1, p)
            # Under a prior of its own a parameter costs its Occam factor, not log(n).
            ratio = self.counts / self.prior.counts
            cost = (np.log1p(ratio) + ratio / (1 + ratio)) / np.log(self.size + 1)
            covariance = shared + (covariance - shared) * float(np.minimum(cost, 1).mean())
        tails = 0 if self.next_tails is None else self.next_tails.n_parameters
        n_proportions = k - 1 if self.background is None else k
        return n_proportions + k * p + covariance + tails

    @property
    def level_counts(self) -> Array:
        """Each component's count of each level, in a table with categories."""
        assert self.next_moments.level_counts is not None
        return self.next_moments.level_counts

    @property
    def price(self) -> float:
        """What BIC charges for each component, beyond what they all share."""
        k, p = self.next_moments.means.shape
        shared = count_covariance_parameters(self.settings.model, 1, p)
        own = (self.n_parameters - shared) / k
        return max(own, p + 1) * float(np.log(self.size + 1))

    @property
    def support(self) -> Array:
        """The rows behind each covariance: the component's own and those it borrows."""
        counts = self.counts
        model = self.settings.model
        if self.prior is not None:
            counts = np.minimum(counts + self.prior.counts, counts.sum())
        if "V" not in model:
            counts = np.full(len(counts), self.counts.sum())
        return counts * self.rows.coverage

    @property
    def matrix_support(self) -> Array:
        """The rows from which a full matrix would be known as well as each covariance is."""
        # A diagonal needs one row per variance where a full matrix needs p.
        if self.rows.diagonal:
            return self.support * ((self.rows.n_features + 1) / 2)
        return self.support

    @property
    def kept(self) -> Array:
        """The mask of rows that have not been removed."""
        return self.inclusion > 0

    @property
    def left_out(self) -> Array:
        """The mask of rows that are removed, or more likely noise than not."""
        return self.inclusion < 0.5

    @property
    def memberships(self) -> Array:
        """How much each row counts in each component, shape (k, n)."""
        return self.responsibilities * self.inlier_mass

    @property
    def inlier_mass(self) -> Array:
        """How much each row counts in all components together."""
        return self.inclusion * self.rows.mass

    @property
    def noise_share(self) -> float:
        """The share of all rows' mass that counts in no component."""
        return float(1 - self.inlier_mass.sum() / self.rows.mass.sum())

    def log_height(self, share: float) -> float:
        """Return the log of the flat density that, with this ``share``, gives the threshold."""
        return self.noise_threshold - float(np.log(share / (1 - share))) if share else -np.inf

    def labels(self) -> Array:
        """Return every row's most probable component."""
        shares = self.responsibilities
        labels = np.empty(shares.shape[1], dtype=np.intp)
        for block in blocks(len(labels), len(shares)):  # argmax copies what it is given
            labels[block] = shares[:, block].argmax(axis=0)
        return labels

    def inlier_labels(self) -> Array:
        """Return :meth:`labels`, with -1 for the rows that are left out."""
        return np.where(self.left_out, -1, self.labels())

    def completed(self) -> Array:
        """Return the rows, with missing cells as their likeliest component expects them."""
        return self.rows.completed(self.gaussians, self.labels())

    def own_distances(self) -> Array:
        """Return every row's squared distance to its most probable component."""
        labels = self.labels()
        if not self._is_plain:
            return self.rows.distances(self.gaussians)[labels, np.arange(len(labels))]
        own = self.log_density + np.log(self.responsibilities.max(axis=0))
        return 2 * (self.gaussians.log_peaks[labels] - own)

    def members(self) -> tuple[Array, Array, Array, Array]:
        """Return component, row, weight and squared distance of each real membership."""
        shares = self.responsibilities
        places = np.flatnonzero(shares > _MEMBER)
        components = places // shares.shape[1]  # several times as fast as divmod
        rows = places - components * shares.shape[1]
        memberships = shares.take(places)
        if self._is_plain:  # the responsibilities hold the distances, saving a pass
            distances = self.gaussians.log_peaks.take(components) - np.log(memberships)
            distances -= self.log_density.take(rows)
        else:
            distances = self.rows.distances(self.gaussians).take(places) / 2
        memberships *= self.inlier_mass.take(rows)
        return components, rows, memberships, 2 * np.maximum(distances, 0.0)

    @property
    def _is_plain(self) -> bool:
        has_levels = self.gaussians.log_ratios is not None
        return self.rows.missing is None and self.next_tails is None and not has_levels
