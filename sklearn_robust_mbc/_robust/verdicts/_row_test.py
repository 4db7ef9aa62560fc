"""The test of a row against a fit, which ``fit``, ``predict`` and ``report`` all ask.

Its p-value is the chance that an ordinary row is as extreme. That is the tail of its distance,
unless it has what a distance can miss: one wild cell among many, or a level that contradicts it.
"""

from typing import NamedTuple

import numpy as np

from ..._engine import EM, Coordinates, Gaussians, WorkingRows
from ..._support import Array, storable
from ._cell_limits import cell_limits, overshoots
from ._conflicts import LevelConflicts
from ._distances import NEW_ROW_P_VALUE

# This keeps rounding, which depends on the other rows passed, from moving a row over a line.
MARGIN = 1e-6


@storable
class RowTest(NamedTuple):
    """The limits past which a row is an outlier, whatever a method's own statistic says."""

    limits: Array  # (2, p) of an inlier's cells
    conflicts: LevelConflicts | None  # if any level favours a component

    @classmethod
    def of(cls, em: EM, inliers: Array, coordinates: Coordinates) -> "RowTest":
        """Return the test that a mask of rows sets."""
        return cls(cell_limits(em, inliers, coordinates), LevelConflicts.of(em))

    def sparing(self, em: EM, inliers: Array, worst: Array) -> "RowTest":
        """Return the test with its limits widened until a mask of the fit's rows pass."""
        (low, high), conflicts = self
        low = np.minimum(low, em.rows.Z.min(axis=1, where=inliers, initial=0.0) - MARGIN)
        high = np.maximum(high, em.rows.Z.max(axis=1, where=inliers, initial=0.0) + MARGIN)
        if conflicts:
            conflicts = conflicts._replace(
                limit=max(conflicts.limit, worst[inliers].max() + MARGIN)
            )
        return RowTest(np.array([low, high]), conflicts)

    def has_wild_cell(self, rows: WorkingRows) -> Array:
        """Return the mask of the rows with a cell outside the limits."""
        return overshoots(rows, self.limits) > 0

    def worst_conflicts(
        self, rows: WorkingRows, gaussians: Gaussians, own: Array | float = 0.0
    ) -> Array:
        """Return each row's worst conflict; the row has added ``own`` to the counts."""
        if self.conflicts is None:
            return np.zeros(rows.n_rows)
        return self.conflicts.worst(rows, gaussians, own)

    def conflict_shares(self, worst: Array) -> Array:
        """Return the rows' ``worst`` conflicts over the limit."""
        return worst if self.conflicts is None else worst / self.conflicts.limit

    def rejects(self, rows: WorkingRows, worst: Array) -> Array:
        """Return the mask of the rows that are past a limit."""
        return self.has_wild_cell(rows) | (self.conflict_shares(worst) > 1)

    def rejects_in_fit(self, em: EM) -> Array:
        """Return the same for a fit's own rows, none of which vouches for its own levels."""
        own = 0.0 if self.conflicts is None else em.memberships / em.rows.weights.ties
        return self.rejects(em.rows, self.worst_conflicts(em.rows, em.gaussians, own))

    def p_values(self, rows: WorkingRows, gaussians: Gaussians, by_distance: Array) -> Array:
        """Return new rows' p-values: those ``by_distance``, or less for a wild cell or level."""
        # Beyond a cell's limit the tail is unknown, so the p-value falls as Chebyshev's bound does.
        beyond = overshoots(rows, self.limits)
        of_cells = np.where(beyond > 0, NEW_ROW_P_VALUE / (1 + beyond) ** 2, 1.0)
        of_levels = self.conflicts.p_values(rows, gaussians) if self.conflicts else 1.0
        return np.minimum(by_distance, np.minimum(of_cells, of_levels))
