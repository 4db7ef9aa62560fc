"""The verdict on a new row."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._engine import (
    EM,
    MAX_SEARCH_ROWS,
    Gaussians,
    WorkingRows,
    diagonals,
    even_sample,
    working_rows,
)
from .._support import Array
from ._joining import union_moments
from ._tails import NEW_ROW_TAIL, DistanceLaw

# No cluster reaches further than this many standard deviations, unless its rows do.
_MAX_REACH = 7.0


class Boundary(NamedTuple):
    """Where a fitted model draws the line between inliers and outliers."""

    offset: float  # the threshold on the method's statistic
    reach: Array  # (k,) the squared distance past which a cluster cannot claim a row
    usual_crowding: float | None = None  # inliers with less of the mixture near them rank lower
    bulk_radius: float | None = None  # what format 1 had for that

    @classmethod
    def fit(
        cls,
        em: EM,
        law: DistanceLaw,
        outliers: Array,
        statistic: Array,
        preferred: float,
        ranks: bool,
    ) -> "Boundary":
        """Return the boundary nearest the ``preferred`` offset that keeps the training labels."""
        labels, distances = em.labels(), em.own_distances()
        # These outliers pass any threshold that keeps the inliers, so only the reach can stop them.
        missed = outliers & (statistic >= statistic[~outliers].min())
        reach = _cluster_reach(law, labels, distances, ~outliers, missed)
        far, _ = _out_of_reach(reach, em.rows, em.gaussians, em.log_density, outliers)
        statistic[far] = -np.inf
        usual = None
        if ranks:
            sample = em.rows.take(even_sample(em.rows.Z, MAX_SEARCH_ROWS))
            usual = float(np.median(_crowding(sample, em.gaussians)))
        return cls(_choose_offset(statistic, outliers, preferred), reach, usual)

    def to_builtins(self) -> dict[str, Any]:
        """Return all but the offset, which the estimator holds in public."""
        return dict(zip(self._fields[1:], self[1:], strict=True))

    def scores(
        self, rows: WorkingRows, gaussians: Gaussians, log_density: Array, statistic: Array
    ) -> Array:
        """Turn the method's statistic into ``score_samples``."""
        # One threshold cannot suit clusters of very different volume, so a row far from
        # all of them is an outlier whatever its statistic.
        far, factors = _out_of_reach(
            self.reach, rows, gaussians, log_density, statistic >= self.offset
        )
        statistic[far] = self.offset - np.log(factors) - 1e-9 * (1 + abs(self.offset))
        return statistic

    def ranked(self, rows: WorkingRows, gaussians: Gaussians, scores: Array) -> Array:
        """Move remote inliers toward the threshold, which changes no label.

        A search may give a group of anomalies a Gaussian, and so a high density.
        """
        if self.usual_crowding is not None:
            factors = np.exp(np.minimum(_crowding(rows, gaussians) - self.usual_crowding, 0.0))
        elif self.bulk_radius is not None:
            radii = np.maximum(np.einsum("jn,jn->n", rows.Z, rows.Z), self.bulk_radius)
            factors = (self.bulk_radius / radii) ** 2
        else:
            return scores
        return np.minimum(scores, self.offset + np.maximum(scores - self.offset, 0.0) * factors)


def _crowding(rows: WorkingRows, gaussians: Gaussians) -> Array:
    """Return the log density of the mixture once it is blurred by each column's variance.

    It tells how much of the mixture lies near a row, however tight the row's own Gaussian is.
    """
    weights, means, variances = gaussians.weights, gaussians.means, diagonals(gaussians.covariances)
    blurred = Gaussians.build(
        weights, means, variances + union_moments(weights, means, variances)[1]
    )
    rows = working_rows(rows.Z, True, None, rows.missing, reuse=False)
    return rows.comparable(blurred, rows.posterior(blurred)[1])


def _out_of_reach(
    reach: Array, rows: WorkingRows, gaussians: Gaussians, log_density: Array, among: Array
) -> tuple[Array, Array]:
    """Return which rows of a mask no cluster reaches, and by what factor they miss."""
    ceiling = logsumexp(gaussians.log_terms(reach[:, None]))
    (sparse,) = np.nonzero(among & (log_density <= ceiling))
    factors = (rows.take(sparse).distances(gaussians) / reach[:, None]).min(axis=0)
    return sparse[factors > 1], factors[factors > 1]


def offset_for_ratios(em: EM, limits: Array) -> float:
    """Return the threshold on minus (squared distance / cluster's limit) for new rows.

    It is -1, or lower where small clusters leave new rows further out than old ones.
    """
    room = DistanceLaw.of(em).limits(4 * NEW_ROW_TAIL) / limits
    return -max(1.0, float(np.median(room)))


def _cluster_reach(
    law: DistanceLaw, labels: Array, distances: Array, inliers: Array, missed: Array
) -> Array:
    """Return the squared distance past which each cluster cannot claim a row."""
    least = law.limits(4 * NEW_ROW_TAIL)
    far = inliers & (distances > least.min() - 1)
    np.maximum.at(least, labels[far], distances[far] * (1 + 1e-6))
    reach = np.maximum(least, _MAX_REACH**2)
    (rows,) = np.nonzero(missed)
    rows = rows[distances[rows] > least[labels[rows]]]
    np.minimum.at(reach, labels[rows], (distances[rows] + least[labels[rows]]) / 2)
    return reach


def _choose_offset(scores: Array, outliers: Array, preferred: float) -> float:
    """Return the threshold nearest ``preferred`` that best reproduces the training labels."""
    low = scores[outliers].max(initial=-np.inf)
    high = scores[~outliers].min()
    if low >= high:  # the two overlap, so find the cut with the fewest disagreements
        (contested,) = np.nonzero((scores >= high) & (scores <= low))
        values, groups = np.unique(scores[contested], return_inverse=True)
        gains = np.bincount(groups, np.where(outliers[contested], 1.0, -1.0))
        cut = int(np.r_[0.0, gains.cumsum()].argmax())
        edge = values[cut - 1] if cut else scores[scores < high].max(initial=-np.inf)
        low, high = edge, scores[scores > edge].min(initial=np.inf)
    # The margin keeps rounding, which depends on the other rows passed, off the line.
    margins = [min(1e-6 * (1 + abs(edge)), (high - low) / 2, 1e300) for edge in (low, high)]
    return float(np.clip(preferred, low + margins[0], high - margins[1]))
