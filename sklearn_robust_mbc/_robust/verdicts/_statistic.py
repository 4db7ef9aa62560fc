"""A method's own measure of how normal a row is. Its threshold is the model's offset."""

from dataclasses import dataclass

import numpy as np

from ..._engine import Density, WorkingRows
from ..._support import Array, storable

# A limit on the squared distance is at least this, so that it can divide.
LEAST_LIMIT = 1e-6


@storable
@dataclass(frozen=True, eq=False)
class Statistic:
    """The log density of the clean mixture. A method with another measure subclasses it."""

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows, given their working log density."""
        return log_density + density.coordinates.log_jacobian

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each Gaussian at which the statistic is ``offset``."""
        peaks = density.gaussians.log_peaks + density.coordinates.log_jacobian
        return np.maximum(2 * (peaks - offset), 0.0)


@storable
@dataclass(frozen=True, eq=False)
class HighestTerm(Statistic):
    """The log of a row's highest weighted Gaussian density."""

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows."""
        return rows.log_terms(density.gaussians).max(axis=0) + density.coordinates.log_jacobian
