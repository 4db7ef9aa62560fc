"""What every estimator that reads a table has: a reader, and the attributes that describe it."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._support import Array
from ._reader import TableReader
from ._source import Source
from ._table import Table


class TableMixin:
    """Reads new rows as the fit read its own."""

    def _set_columns(self, reader: TableReader, found_types: Array) -> None:
        """Keep the reader. ``found_types`` are those that the fit has given its open columns."""
        self._reader_ = reader
        self.n_features_in_ = len(reader.types)
        self.feature_types_ = reader.final_types(found_types)
        self.is_categorical_ = reader.is_categorical
        self.categories_ = list(reader.levels.values())
        if reader.names is not None and all(type(name) is str for name in reader.names):
            self.feature_names_in_ = np.array(reader.names, dtype=object)

    def _read(self, X: Any) -> Table:
        check_is_fitted(self)
        return read_new_rows(self, self._reader_, X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()  # type: ignore[misc]
        tags.input_tags.allow_nan = True
        return tags


def read_new_rows(estimator: Any, reader: TableReader, X: Any) -> Table:
    """Read rows for a fitted estimator."""
    source = Source.of(estimator, X)
    return Table.of(reader, reader.read(source), given=source.given)
