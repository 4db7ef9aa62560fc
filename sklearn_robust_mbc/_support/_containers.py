"""Handing a table back in the container that it came in."""

from typing import Any

import numpy as np

from ._typing import Array


def in_container_of(X: Any, values: Array, filled: Array) -> Any:
    """Return a copy of ``X`` with the columns of ``values`` that have a ``filled`` cell."""
    columns = np.flatnonzero(filled.any(axis=0)).tolist()
    if hasattr(X, "isetitem"):  # pandas
        X = X.copy()
        for j in columns:
            X.isetitem(j, values[:, j])
        return X
    if hasattr(X, "with_columns"):  # polars
        series = type(X[X.columns[0]])
        return X.with_columns([series(X.columns[j], values[:, j]) for j in columns])
    if hasattr(X, "set_column"):  # Arrow
        import pyarrow

        for j in columns:
            X = X.set_column(j, X.column_names[j], pyarrow.array(values[:, j]))
        return X
    if isinstance(X, list):
        return values.tolist()
    return values.astype(X.dtype) if getattr(X, "dtype", None) == np.float32 else values
