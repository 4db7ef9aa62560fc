"""The verdict on a new row."""

from typing import NamedTuple

import numpy as np

from ..._engine import EM, Coordinates, Gaussians, WorkingRows
from ..._support import ROUNDING, TINY, Array, storable
from ._distances import DistanceDistribution
from ._row_test import MARGIN, RowTest

# No cluster reaches further than this many standard deviations, unless its rows do.
_MAX_REACH = 7.0
# Whatever a method's own threshold, a cluster claims all but this share of its new rows.
_MOST_UNCLAIMED = 2e-3


@storable
class Boundary(NamedTuple):
    """Where a fitted model draws the line between inliers and outliers."""

    offset: float  # the threshold on the method's statistic
    reach: Array  # (k,) the squared distance past which a cluster cannot claim a row
    test: RowTest

    @classmethod
    def fit(
        cls,
        em: EM,
        distribution: DistanceDistribution,
        outliers: Array,
        statistic: Array,
        preferred: float,
        coordinates: Coordinates,
    ) -> tuple["Boundary", Array]:
        """Return the boundary nearest the ``preferred`` offset that keeps the training labels.

        Also return the rows' scores under it.
        """
        test = RowTest.of(em, ~outliers, coordinates)
        worst = test.worst_conflicts(em.rows, em.gaussians)
        test = test.sparing(em, ~outliers, worst)
        scores = np.where(test.rejects(em.rows, worst), -np.inf, statistic)

        # These outliers pass any threshold that keeps the inliers, so only the reach can stop them.
        missed = outliers & (scores >= scores[~outliers].min())
        reach = _cluster_reach(distribution, em.labels(), em.own_distances(), ~outliers, missed)
        unreached, _ = _out_of_reach(reach, em.rows, em.gaussians, em.log_density, outliers)
        scores[unreached] = -np.inf
        offset = _choose_offset(scores, outliers, em.rows.mass, preferred)
        boundary = cls(offset, reach, test)
        scores = boundary.scores(em.rows, em.gaussians, em.log_density, statistic.copy(), worst)
        return boundary, scores

    def below(self, margins: Array) -> Array:
        """Return the scores of outliers that are these margins, even 0, under the threshold."""
        return self.offset - margins - ROUNDING * (1 + abs(self.offset))

    def scores(
        self,
        rows: WorkingRows,
        gaussians: Gaussians,
        log_density: Array,
        statistic: Array,
        worst: Array,
    ) -> Array:
        """Turn the method's statistic and the rows' ``worst`` conflicts into ``score_samples``."""
        # One threshold cannot suit clusters of very different volume, so a row far from
        # all of them is an outlier whatever its statistic.
        passing = statistic >= self.offset
        unreached, factors = _out_of_reach(self.reach, rows, gaussians, log_density, passing)
        statistic[unreached] = self.below(np.log(factors))
        beyond = self.test.has_wild_cell(rows) & (statistic >= self.offset)
        statistic[beyond] = self.below(1 / (1 + statistic[beyond] - self.offset))

        # A conflict takes its share of a row's margin, and past its limit all of it.
        shares = self.test.conflict_shares(worst)
        margins = np.maximum(statistic - self.offset, 0.0) * (1 - shares.clip(0.0, 1.0))
        ceilings = np.where(shares > 1, self.below(shares - 1), self.offset + margins)
        return np.minimum(statistic, ceilings)


def _out_of_reach(
    reach: Array, rows: WorkingRows, gaussians: Gaussians, log_density: Array, among: Array
) -> tuple[Array, Array]:
    """Return which rows of a mask no cluster reaches, and by what factor they miss."""
    ceiling = gaussians.highest_log_density(reach)
    (sparse,) = np.nonzero(among & (log_density <= ceiling))
    factors = (rows.take(sparse).distances(gaussians) / reach[:, None]).min(axis=0)
    return sparse[factors > 1], factors[factors > 1]


def offset_for_ratios(em: EM, limits: Array) -> float:
    """Return the threshold on minus (squared distance / cluster's limit) for new rows.

    It is -1, or lower where small clusters leave new rows further out than old ones.
    """
    room = DistanceDistribution.of(em).limits(_MOST_UNCLAIMED) / limits
    return -max(1.0, float(np.median(room)))


def _cluster_reach(
    distribution: DistanceDistribution,
    labels: Array,
    distances: Array,
    inliers: Array,
    missed: Array,
) -> Array:
    """Return the squared distance past which each cluster cannot claim a row."""
    # A cluster reaches nearly all new rows, and all its own inliers.
    least = distribution.limits(_MOST_UNCLAIMED)
    outer = inliers & (distances > least.min() - 1)
    np.maximum.at(least, labels[outer], distances[outer] * (1 + MARGIN))
    reach = np.maximum(least, _MAX_REACH**2)
    # It stops halfway to an outlier that the threshold would miss.
    stoppable = missed & (distances > least[labels])
    halfway = (distances[stoppable] + least[labels[stoppable]]) / 2
    np.minimum.at(reach, labels[stoppable], halfway)
    return reach


def _choose_offset(scores: Array, outliers: Array, mass: Array, preferred: float) -> float:
    """Return the threshold nearest ``preferred`` that best reproduces the training labels."""
    low = scores[outliers].max(initial=-np.inf)
    high = scores[~outliers].min()
    if low >= high:  # the two overlap, so find the cut with the fewest disagreements
        (contested,) = np.nonzero((scores >= high) & (scores <= low))
        values, groups = np.unique(scores[contested], return_inverse=True)
        gains = np.bincount(groups, np.where(outliers, mass, -mass)[contested])
        n_below = int(np.r_[0.0, gains.cumsum()].argmax())
        low = values[n_below - 1] if n_below else scores[scores < high].max(initial=-np.inf)
        high = scores[scores > low].min(initial=np.inf)

    def margin(edge: float) -> float:
        return min(MARGIN * (1 + abs(edge)), (high - low) / 2, 1 / TINY)

    return float(np.clip(preferred, low + margin(low), high - margin(high)))
