"""The density that ``score`` gives to outliers.

It is fixed by the training rows alone, so scores compare across parameters and across
estimators. Half is uniform on the bounding box; half is Cauchy, which reaches beyond it.
"""

from typing import NamedTuple

import numpy as np

from ..._engine import TrainingSet, WorkingRows
from ..._support import Array, storable


@storable
class OutlierDensity(NamedTuple):
    """Per-feature parameters, in working coordinates, where every median is 0."""

    low: Array
    high: Array
    width: Array

    @classmethod
    def fit(cls, training: TrainingSet) -> "OutlierDensity":
        """Measure the box and the interquartile ranges, without missing-value codes."""
        observations = training.weights.observations()
        rows = observations[~training.coded[observations]]
        summaries = []
        for axis in range(len(training.Z)):
            ordered = np.sort(training.observed(axis, rows))
            summaries.append(ordered[[0, len(ordered) // 4, 3 * len(ordered) // 4, -1]])
        low, lower, upper, high = np.transpose(summaries)
        # The range of n rows falls short of the box they came from by about this.
        margin = np.maximum(high - low, 1.0) / len(rows)
        return cls(low - margin, high + margin, np.where(upper - lower > 1e-6, upper - lower, 1.0))

    def log_density(self, rows: WorkingRows) -> Array:
        """Return the log density of the numbers that each row has."""
        Z = rows.Z
        missing = rows.missing
        inside = (self.low[:, None] <= Z) & (self.high[:, None] >= Z)
        sides = np.log(self.high - self.low)
        widths = np.log(np.pi * self.width)
        uniform = -sides.sum()
        cauchy = -widths.sum()
        if missing is not None:  # their coordinates are 0, so they add no Cauchy tail term
            inside |= missing.mask
            uniform = uniform + (sides + missing.log_scale) @ missing.mask
            cauchy = cauchy + (widths + missing.log_scale) @ missing.mask
        uniform = np.where(inside.all(axis=0), uniform, -np.inf)
        cauchy = cauchy - np.log1p((Z / self.width[:, None]) ** 2).sum(axis=0)
        return np.logaddexp(uniform, cauchy) - np.log(2)
