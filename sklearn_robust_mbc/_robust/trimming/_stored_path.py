"""What an estimator keeps of its path, so that ``with_n_outliers`` can cut it elsewhere."""

from typing import NamedTuple

import numpy as np

from ..._engine import TrainingSet
from ..._support import Array, storable
from ..._table import DistinctRows, Table
from ._snapshots import Snapshots

# Two fingerprints match within this much for each root of a row.
_TOLERANCE = 1e-5


@storable
class Fingerprint(NamedTuple):
    """A summary of the rows, their weights and their order, which rounding hardly changes."""

    sums: Array

    @classmethod
    def of(cls, training: TrainingSet, distinct: DistinctRows) -> "Fingerprint":
        """Summarise the rows of a fit."""
        (places,) = np.nonzero(distinct.places >= 0)
        factors = (2 + np.cos(places)) * (1 - 2 * (places % 2))  # never near 0, so all cells count
        factors = np.bincount(distinct.places[places], factors) * training.weights.mass
        sums = [np.arcsinh(column) @ factors for column in training.Z]
        sums.append(np.sign(training.excess) @ factors)
        if training.levels is not None:
            sums.extend(training.levels.codes @ factors)
        return cls(np.array(sums))

    def distinct_rows(self, table: Table) -> DistinctRows:
        """Return a table's rows as the fit saw them."""
        return table.distinct_rows()

    def matches(self, training: TrainingSet, distinct: DistinctRows) -> bool:
        """Say whether these are the rows of the fit."""
        differences = Fingerprint.of(training, distinct).sums - self.sums
        return bool(np.abs(differences).max() < _TOLERANCE * np.sqrt(len(distinct.places)))


@storable
class StoredPath(NamedTuple):
    """All that another cut needs, but for the rows themselves and their order of removal."""

    snapshots: Snapshots
    fingerprint: Fingerprint
    bound: float
