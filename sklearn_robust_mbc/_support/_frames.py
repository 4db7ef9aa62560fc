"""Frames of any library, read and handed back through narwhals."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from ._compat import safe_indexing
from ._typing import Array

Frame = nw.DataFrame[Any]


def as_frame(X: Any) -> Frame | None:
    """Return ``X`` as a narwhals frame, or None if it is no frame in memory."""
    if nw.dependencies.is_narwhals_dataframe(X):
        return X  # type: ignore[return-value]
    if _is_record_batch(X):
        return nw.from_arrow(X, backend="pyarrow")
    try:
        frame = nw.from_native(X, eager_only=True, pass_through=True)
    except DuplicateError:  # read as an array, if scikit-learn allows such names
        return None
    return frame if isinstance(frame, nw.DataFrame) else None


def is_lazy(X: Any) -> bool:
    """Say whether ``X`` is a query that has yet to be run."""
    return as_frame(X) is None and hasattr(X, "collect")


def column_names(X: Any) -> list[Any] | None:
    """Return the column names of a frame, or None for an array."""
    frame = as_frame(X)
    return None if frame is None else frame.columns


def row_index(X: Any) -> Any:
    """Return the index of a frame that has one, or None."""
    frame = as_frame(X)
    return None if frame is None else nw.maybe_get_index(frame)


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a table or a vector, in the container that it came in."""
    frame = as_frame(X)
    if frame is None:
        return safe_indexing(X, rows)
    return _like(X, frame[rows])


def in_container_of(X: Any, values: Array, changed: Array) -> Any:
    """Return a copy of ``X`` with the columns of ``values`` that have a ``changed`` cell."""
    frame = as_frame(X)
    if frame is not None:
        names, backend = frame.columns, frame.implementation
        columns = np.flatnonzero(changed.any(axis=0))
        replacements = [nw.new_series(names[j], values[:, j], backend=backend) for j in columns]
        copy = frame.clone()
        return _like(X, copy.with_columns(replacements) if replacements else copy)
    if isinstance(X, list):
        return values.tolist()
    if getattr(X, "dtype", None) == np.float32:
        return values.astype(np.float32)
    return values


def _like(X: Any, frame: Frame) -> Any:
    """Return ``frame`` as the kind of object that ``X`` is."""
    native = frame.to_native()
    if nw.dependencies.is_narwhals_dataframe(X):
        return frame
    if _is_record_batch(X):  # narwhals holds it as a table
        columns = [column.combine_chunks() for column in native.columns]
        return type(X).from_arrays(columns, schema=native.schema)
    return native


def _is_record_batch(X: Any) -> bool:
    pyarrow = nw.dependencies.get_pyarrow()
    return pyarrow is not None and isinstance(X, pyarrow.RecordBatch)
