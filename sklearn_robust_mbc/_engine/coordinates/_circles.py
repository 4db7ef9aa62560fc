"""The sine and the cosine of an angle, which are modelled as the sector that it lies in."""

from typing import NamedTuple

import numpy as np

from ..._support import Array, storable

_N_SECTORS = 12
# Sectors start this far into one, so that no whole hour or month lies on an edge.
_FIRST_EDGE = 0.25
# Rounding to two digits leaves the sum of the squares this near to 1.
OFF_CIRCLE = 0.02


@storable
class Circle(NamedTuple):
    """Two columns on the unit circle. The first holds the sector's level, and the second none."""

    columns: Array  # (2,)
    levels: Array  # the level of each sector, or -1 if the fit has seen no row in it
    points: Array  # (2, L) a row's two values for each level

    @classmethod
    def fit(cls, X: Array, columns: Array) -> "Circle":
        """Find the sectors that hold a row."""
        points = X[:, columns].T
        points = points[:, _are_on_circle(points)]
        sectors = _sectors(points)
        held = np.unique(sectors)
        levels = np.full(_N_SECTORS, -1)
        levels[held] = np.arange(len(held))
        sums = np.array([np.bincount(levels[sectors], each) for each in points])
        return cls(columns, levels, sums / np.hypot(*sums))

    def encode(self, modelled: Array, strays: Array) -> None:
        """Replace the two columns, and mark the cells that are off the circle, in place."""
        points = modelled[:, self.columns].T
        is_on = _are_on_circle(points)
        is_too_far = np.abs(points) > 1 + OFF_CIRCLE
        is_off = ~is_on & ~np.isnan(points).any(axis=0) & ~is_too_far.any(axis=0)
        strays[:, self.columns] = (is_too_far | is_off).T
        modelled[:, self.columns] = np.nan
        modelled[is_on, self.columns[0]] = self.levels[_sectors(points[:, is_on])]


def _are_on_circle(points: Array) -> Array:
    return np.abs((points.clip(-2, 2) ** 2).sum(axis=0) - 1) <= OFF_CIRCLE


def _sectors(points: Array) -> Array:
    turns = np.arctan2(*points) / (2 * np.pi)
    return np.floor(turns * _N_SECTORS - _FIRST_EDGE).astype(np.intp) % _N_SECTORS
