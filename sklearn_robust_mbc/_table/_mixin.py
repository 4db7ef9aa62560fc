"""What every estimator that reads a table has: a reader, and the attributes that describe it."""

from itertools import compress
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._support import Array, name_columns
from ._choices import TYPES
from ._reader import TableReader
from ._source import Source
from ._table import Table

_MOST_LISTED = 30  # columns of one type, under ``verbose``


class TableMixin:
    """Reads new rows as the fit read its own."""

    _reader_: TableReader
    feature_types_: Array
    is_categorical_: Array
    categories_: list[Array]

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


def column_attributes(reader: TableReader, found_types: Array) -> dict[str, Any]:
    """Return the fitted attributes that describe the columns.

    ``found_types`` are the types that the fit has given them. They refine the reader's numbers.
    """
    attributes = {
        "_reader_": reader,
        "n_features_in_": len(reader.types),
        "feature_types_": reader.final_types(found_types),
        "is_categorical_": reader.is_categorical,
        "categories_": list(reader.levels.values()),
    }
    if reader.names is not None and all(type(name) is str for name in reader.names):
        attributes["feature_names_in_"] = np.array(reader.names, dtype=object)
    return attributes


def describe_types(reader: TableReader, found_types: Array) -> str:
    """Return a line of progress that lists the columns of each type."""
    types = reader.final_types(found_types)
    by_type = (
        f"{name}: {name_columns(list(compress(reader.labels, types == name)), _MOST_LISTED)}"
        for name in TYPES
        if name in types
    )
    return "types: " + "; ".join(by_type)
