"""Where an older model answers otherwise than today's would, and no stored value can say so."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._engine import (
    Coordinates,
    Copy,
    Density,
    Gaussians,
    TrainingSet,
    WorkingRows,
    diagonals,
    union_moments,
    working_rows,
)
from .._robust import COVERAGE, CellReport, ClusterModel, Fingerprint
from .._support import Array, storable
from .._table import DistinctRows, RowsHash, Table
from ..mixture import NoiseBox

# What formats 1 and 2 added to each coordinate of a row that breaks a constant or a total.
_SHIFT = 1e4
_CLIPPED_AT = 3
_CLIPPED_TOLERANCE = 1e-4


@storable
class Format3Coordinates(Coordinates):
    """Those of formats 1 to 3, whose densities count the width of nearly constant columns."""

    def log_jacobians(self, X: Array) -> Array:
        """Return the one term of all rows; those widths are held as ``usual_slope``."""
        return self.types.log_slopes(X) + self.log_jacobian


@storable
class ShiftingCoordinates(Format3Coordinates):
    """They move a row that breaks a constant or a total, and give it no excess distance."""

    def transform(self, X: Array, has_stray: Array) -> tuple[Array, Array, Array]:
        """Return the working coordinates of numbers, and the mask of missing cells."""
        Z, excess, missing = super().transform(X, has_stray)
        return np.where(excess > 0, Z + _SHIFT, Z), np.zeros_like(excess), missing


@storable
class Format4Copy(Copy):
    """It and its original expect what the row's other cells suggest, and not each other."""

    @property
    def has_vote(self) -> bool:
        """False: where the two differ, the copy is the wrong one."""
        return False

    def told(self, tables: dict[int, Array], cells: Array) -> dict[int, Array]:
        """Return no change to the probabilities."""
        return {}


@storable
class EndlessNoise(NoiseBox):
    """Format 1 drew its noise from the box, but gave that density to rows outside too."""

    def contains(self, rows: WorkingRows) -> Array:
        """Return the mask of the rows that break no relation."""
        return rows.excess == 0


@storable
@dataclass(frozen=True, eq=False)
class Format3Model(ClusterModel):
    """Its p-values go by the distance alone, and its ranges ignore estimation error."""

    def _p_values(self, rows: WorkingRows, by_distance: Array) -> Array:
        return by_distance

    def report(self, values: Array, rows: Array) -> CellReport:
        """Return a line for each of some rows."""
        lines = self._blame(values[rows], rows)
        blamed = lines.column[:, None] == np.arange(values.shape[1])
        known = np.where(blamed, np.nan, values[rows])
        low, high = self.cells.ranges(known, blamed, COVERAGE, widening=np.ones(1))
        return lines._replace(low=low[blamed], high=high[blamed]).worst_first(self.density)


@storable
@dataclass(frozen=True, eq=False)
class Format4Model(ClusterModel):
    """It never blames a flag for its amount."""

    def report(self, values: Array, rows: Array) -> CellReport:
        """Return a line for each of some rows."""
        lines = self._blame(values[rows], rows)
        self._blame_farthest(lines, values[rows], lines.are_within_range)
        return lines.worst_first(self.density)


@storable
class UnknownRows(RowsHash):
    """Formats 1 to 4 kept no hash of the training rows, so any are taken for them."""

    def matches(self, X: Array) -> bool:
        """Return true."""
        return True


@storable
class RankingByRadius(NamedTuple):
    """An inlier keeps less of its margin the further it is outside the bulk's radius."""

    density: Density
    radius: float  # squared

    def applied(self, values: Array, scores: Array, offset: float) -> Array:
        """Return the scores, with those of remote inliers moved toward the ``offset``."""
        radii = self.density.map(values, lambda rows: np.einsum("jn,jn->n", rows.Z, rows.Z))
        return _with_margins(scores, offset, (self.radius / np.maximum(radii, self.radius)) ** 2)


@storable
class RankingByCrowding(NamedTuple):
    """An inlier keeps less of its margin the lower its density is under a blurred mixture."""

    density: Density
    usual_crowding: float

    def applied(self, values: Array, scores: Array, offset: float) -> Array:
        """Return the scores, with those of remote inliers moved toward the ``offset``."""
        proportions, means, covariances = self.density.gaussians[:3]
        variances = diagonals(covariances)
        _, column_variances = union_moments(proportions, means, variances)
        blurred = Gaussians.build(proportions, means, variances + column_variances)

        def crowding(rows: WorkingRows) -> Array:
            rows = working_rows(rows.Z, True, 0.0, rows.missing, reuse=False)
            return rows.comparable(blurred, rows.posterior(blurred)[1])

        shortfalls = np.minimum(self.density.map(values, crowding) - self.usual_crowding, 0.0)
        return _with_margins(scores, offset, np.exp(shortfalls))


def _with_margins(scores: Array, offset: float, shares: Array) -> Array:
    return np.minimum(scores, offset + np.maximum(scores - offset, 0.0) * shares)


@storable
class UnmergedFingerprint(Fingerprint):
    """That of formats 1 and 2, which did not merge equal rows."""

    def distinct_rows(self, table: Table) -> DistinctRows:
        """Return a table's rows as the fit saw them."""
        return DistinctRows.as_given(len(table.values))


@storable
class ClippedFingerprint(UnmergedFingerprint):
    """That of format 1."""

    def matches(self, training: TrainingSet, distinct: DistinctRows) -> bool:
        """Say whether these are the rows of the fit."""
        n = training.n_rows
        sums = training.Z.clip(-_CLIPPED_AT, _CLIPPED_AT) @ np.cos(np.arange(n)) / np.sqrt(n)
        return bool(np.abs(sums - self.sums).max() < _CLIPPED_TOLERANCE)


@storable
class Uncalibrated(NamedTuple):
    """The classifiers of formats 1 to 5 give the mixture's own probabilities."""

    least_chances: Array

    def probabilities(self, model: ClusterModel, owners: Array, values: Array) -> Array:
        """Return each row's probability of each class."""
        return np.minimum(model.memberships(values) @ np.eye(owners.max() + 1)[owners], 1.0)
