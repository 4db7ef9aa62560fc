"""A table that has been read, and the way back to the container that it came in."""

from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from ._distinct import DistinctRows
from ._reader import TableReader
from ._writing import in_container_of


class Table(NamedTuple):
    """The rows of one public call."""

    reader: TableReader
    values: Array  # (n, p) as the reader gives them; it may be the user's own array
    given: Any = None  # the same rows in the user's container
    sample_weight: Array | None = None
    # (2, p) the means and variances of a fit's ignored columns, whose cells are not kept
    ignored_moments: Array | None = None

    def distinct_rows(self, target: Array | None = None, is_class: bool = False) -> DistinctRows:
        """Merge the equal rows; given a ``target``, only those that have the same one."""
        values, is_categorical = self.values, self.reader.is_categorical
        if target is not None:
            values, is_categorical = np.c_[values, target], np.r_[is_categorical, is_class]
        return DistinctRows.of(values, self.sample_weight, is_categorical)

    def without(self, cells: Array) -> "Table":
        """Return the table with a mask of its cells empty."""
        return self._replace(values=np.where(cells, np.nan, self.values))

    def written(self, values: Array, wrong: Array | bool = False) -> Any:
        """Return a copy of the user's table, whose empty and ``wrong`` cells have these values."""
        # An ignored column has no value to give, so it stays as it is.
        changed = wrong | (np.isnan(self.values) & ~np.isnan(values))
        return in_container_of(self.given, values, changed, self.reader)
