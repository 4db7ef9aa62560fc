"""The density that ``score`` gives to outliers.

It is fixed by the training rows alone, so scores compare across parameters and across
estimators. Half is uniform on the bounding box; half is Cauchy, which reaches beyond it.
"""

from typing import NamedTuple

import numpy as np

from .._engine import TrainingSet
from .._support import Array


class OutlierDensity(NamedTuple):
    """Per-feature parameters, in working coordinates, where every median is 0."""

    low: Array
    high: Array
    width: Array

    @classmethod
    def fit(cls, training: TrainingSet) -> "OutlierDensity":
        """Measure the box and the interquartile ranges, without stray rows."""
        n, summaries = int((~training.stray).sum()), []
        for column in training.Z:
            ordered = np.sort(column[~training.stray] if n < training.n_rows else column)
            summaries.append(ordered[[0, n // 4, 3 * n // 4, -1]])
        low, lower, upper, high = np.transpose(summaries)
        # The range of n rows falls short of the box they came from by about this.
        margin = np.maximum(high - low, 1.0) / n
        return cls(low - margin, high + margin, np.where(upper - lower > 1e-6, upper - lower, 1.0))

    def log_density(self, Z: Array) -> Array:
        """Return the log density of the rows ``Z``, shape (p, n)."""
        inside = ((self.low[:, None] <= Z) & (self.high[:, None] >= Z)).all(axis=0)
        uniform = np.where(inside, -np.log(self.high - self.low).sum(), -np.inf)
        tails = np.log1p((Z / self.width[:, None]) ** 2).sum(axis=0)
        return np.logaddexp(uniform, -np.log(np.pi * self.width).sum() - tails) - np.log(2)
