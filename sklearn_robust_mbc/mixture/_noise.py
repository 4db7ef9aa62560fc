"""Where the uniform component of a fitted mixture lives."""

from typing import NamedTuple

import numpy as np

from .._engine import TrainingSet, WorkingRows
from .._support import Array, storable


@storable
class NoiseBox(NamedTuple):
    """A density that is uniform on the training rows' bounding box, less its wide gaps."""

    threshold: float  # the Gaussians' log density at which a row is as likely noise as not
    share: float
    edges: list[Array]  # for each working axis, the ends of its stretches, shape (m, 2)

    @classmethod
    def of(cls, training: TrainingSet, threshold: float) -> "NoiseBox":
        """Return the box on which ``training.noise`` integrates to 1."""
        edges = []
        for axis in range(len(training.Z)):
            extent, grid = (field[axis] for field in training.coordinates.axes[2:])
            values = np.sort(training.observed(axis, np.ones(training.n_rows, dtype=bool)))
            gaps = np.diff(values)
            order = gaps.argsort()
            wide = np.sort(order[gaps[order].cumsum() > extent * (1 + 1e-6)])
            stretches = np.c_[values[np.r_[0, wide + 1]], values[np.r_[wide, -1]]]
            margin = max(extent + grid - np.diff(stretches).sum(), 1e-9) / (2 * len(stretches))
            edges.append(stretches + np.array([-margin, margin]))
        odds = np.exp(threshold - training.noise.log_density)
        return cls(threshold, float(odds / (1 + odds)), edges)

    def contains(self, rows: WorkingRows) -> Array:
        """Return the mask of the rows inside."""
        inside = rows.excess == 0
        for axis, (starts, ends) in enumerate(map(np.transpose, self.edges)):
            n_started = starts.searchsorted(rows.Z[axis], side="right")
            within = n_started > ends.searchsorted(rows.Z[axis])
            inside &= within | rows.lacking[axis]
        return inside

    def sample(self, n_rows: int, rng: np.random.RandomState) -> Array:
        """Return uniform rows, shape (n_rows, p)."""
        rows = rng.random_sample((n_rows, len(self.edges)))
        for column, (starts, ends) in zip(rows.T, map(np.transpose, self.edges), strict=True):
            reached = (ends - starts).cumsum()
            column *= reached[-1]
            stretch = reached.searchsorted(column)
            column += ends[stretch] - reached[stretch]
        return rows
