"""The method's verdict on new rows."""

from dataclasses import dataclass

from .._engine import Coordinates, Density, Gaussians, WorkingRows, working_rows
from .._robust import Statistic
from .._support import Array, storable
from ._first_fit import FirstFit
from ._inflation import FittedStructure


@storable
@dataclass(frozen=True, eq=False)
class Inflation(Statistic):
    """Minus the inflation that a new row would cause, in units of its cluster's threshold."""

    structure: FittedStructure
    gaussians: Gaussians  # those of the first fit that the final one has kept
    places: Array  # their numbers in ``structure``
    limits: Array  # their thresholds, as squared distances
    thresholds: Array

    @classmethod
    def of(
        cls, first: FirstFit, coordinates: Coordinates, places: Array, thresholds: Array
    ) -> "Inflation":
        """Return the statistic for the Gaussians at some ``places`` of the first fit."""
        limits = first.usual.distance_limits(thresholds)
        structure = first.usual.for_new_rows(coordinates)
        gaussians = first.em.gaussians
        return cls(structure, gaussians.take(places), places, limits[places], thresholds[places])

    def of_rows(self, rows: WorkingRows, density: Density, log_density: Array) -> Array:
        """Return the statistic of some rows."""
        labels, eigenvalues = self._joined(rows)
        distances = self.structure.implied_distances(eigenvalues, self.places[labels], 1)
        return -distances / self.limits[labels]

    def eigenvalues(self, rows: WorkingRows) -> Array:
        """Return new rows' eigenvalues."""
        return self._joined(rows)[1]

    def distance_limits(self, density: Density, offset: float) -> Array:
        """Return the squared distance from each Gaussian at which the statistic is ``offset``."""
        return -offset * self.limits

    def _joined(self, rows: WorkingRows) -> tuple[Array, Array]:
        """Return the Gaussian that each row would join in the fit, and its eigenvalue there."""
        labels = rows.posterior(self.gaussians)[0].argmax(axis=0)
        structure = self.structure
        joined = self.places[labels]
        if structure.moments.diagonal != rows.diagonal:
            rows = working_rows(rows.Z, not rows.diagonal, rows.excess, rows.missing, reuse=False)
        return labels, structure.eigenvalues(rows.stand_ins(structure.gaussians, joined), joined, 1)
