"""A table that has been read, and the way back to the container that it came in."""

from typing import Any, NamedTuple

import numpy as np

from .._support import Array
from ._distinct import DistinctRows
from ._frames import cells_of
from ._levels import UNSEEN
from ._reader import TableReader
from ._writing import in_container_of


class Table(NamedTuple):
    """The rows of one public call. Never write to its arrays, which may be the user's own."""

    reader: TableReader
    as_read: Array  # (n, p) as the reader gives them
    values: Array  # the same as a model sees them: each date less its row's origin
    origins: Array | None  # what has been taken from each cell, if the reader has timelines
    given: Any = None  # the same rows in the user's container
    sample_weight: Array | None = None
    # (2, p) the means and variances of a fit's ignored columns, whose cells are not kept
    ignored_moments: Array | None = None
    keys: tuple[tuple[int, Array], ...] = ()  # a fit's ignored running keys, with their cells
    determined: Any = None  # how the columns that ``reader.order`` leaves out follow from it

    @classmethod
    def of(cls, reader: TableReader, as_read: Array, **others: Any) -> "Table":
        """Return the table of the floats that a reader has given."""
        return cls(reader, as_read, *reader.timeless(as_read), **others)

    def read_by(self, reader: TableReader, as_read: Array) -> "Table":
        """Return the same rows as another reader gives them."""
        values, origins = reader.timeless(as_read)
        return self._replace(reader=reader, as_read=as_read, values=values, origins=origins)

    def distinct_rows(self, target: Array | None = None, is_class: bool = False) -> DistinctRows:
        """Merge the equal rows; given a ``target``, only those that have the same one."""
        values = self.values
        is_categorical = self.reader.is_categorical
        order = self.reader.order
        if order is not None:
            order = order[~self.reader.is_ignored[order]]
        if target is not None:
            order = None if order is None else np.r_[order, values.shape[1]]
            values = np.c_[values, target]
            is_categorical = np.r_[is_categorical, is_class]
        columns = slice(None) if order is None else order
        return DistinctRows.of(values, self.sample_weight, is_categorical, columns)

    def without(self, cells: Array) -> "Table":
        """Return the table in which a model sees a mask of cells as empty."""
        return self._replace(values=np.where(cells, np.nan, self.values))

    def dated(self, values: Array, cells: Any = ...) -> Array:
        """Return a model's values for the table, or for an index of its cells, as dates again."""
        return values if self.origins is None else values + self.origins[cells]

    def given_cells(self, rows: Array, columns: Array) -> Array:
        """Return some cells as the user gave them; as objects if any is a level or a date."""
        numbers = self.as_read[rows, columns]
        cells = self.reader.mixed_cells(numbers, columns)
        # Reading forgets the name of an unseen level, and rounds a date.
        is_unseen = self.reader.is_categorical[columns] & (numbers == UNSEEN)
        is_date = np.isin(columns, list(self.reader.clocks)) & ~np.isnan(numbers)
        (lost,) = np.nonzero(is_unseen | is_date)
        if len(lost):
            cells[lost] = cells_of(self.given, rows[lost], columns[lost])
        return cells

    def written(self, values: Array, wrong: Array | bool = False) -> Any:
        """Return a copy of the user's table, whose empty and ``wrong`` cells have these values."""
        # An ignored column has no value to give, so it stays as it is.
        changed = wrong | (np.isnan(self.as_read) & ~np.isnan(values))
        return in_container_of(self.given, self.dated(values), changed, self.reader)
