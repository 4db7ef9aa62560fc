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


def indexable(X: Any, values: Array, categories: list[Array]) -> Any:
    """Return a table from which rows can be taken and read again: ``X``, or its checked cells."""
    if as_frame(X) is None and not categories:
        return values
    return X.compute() if hasattr(X, "__dask_graph__") else X


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a table or a vector, in the container that it came in."""
    frame = as_frame(X)
    if frame is None:
        return safe_indexing(X, rows)
    return _like(X, frame[rows])


def in_container_of(X: Any, values: Array, changed: Array, levels: dict[int, Array]) -> Any:
    """Return a copy of ``X`` whose ``changed`` cells are those of ``values``.

    ``levels`` holds those of each categorical column, by position. Any other column with a changed
    cell becomes floats.
    """
    frame = as_frame(X)
    if frame is None:
        return _array_like(X, values, changed, levels)
    replacements = []
    for j in np.flatnonzero(changed.any(axis=0)).tolist():
        name, (rows,) = frame.columns[j], np.nonzero(changed[:, j])
        if j in levels:
            replacements.append(_with_cells(frame[name], rows, decoded(values[rows, j], levels[j])))
        else:
            replacements.append(nw.new_series(name, values[:, j], backend=frame.implementation))
    copy = frame.clone()
    return _like(X, copy.with_columns(replacements) if replacements else copy)


def decoded(numbers: Array, levels: Array) -> list[Any]:
    """Return the levels that have these numbers, and None for NaN."""
    listed = levels.tolist()
    return [None if np.isnan(number) else listed[int(number)] for number in numbers]


def _array_like(X: Any, values: Array, changed: Array, levels: dict[int, Array]) -> Any:
    """Do :func:`in_container_of` for an array or a list."""
    if levels:
        has_text = any(each.dtype == object for each in levels.values())
        result = np.array(X, dtype=object if has_text else float)
        result[changed] = values[changed]
        for j, each in levels.items():
            result[changed[:, j], j] = decoded(values[changed[:, j], j], each)
        values = result
    if isinstance(X, list):
        return values.tolist()
    if getattr(X, "dtype", None) == np.float32:
        return values.astype(np.float32)
    return values


def _with_cells(column: Any, rows: Array, cells: list[Any]) -> Any:
    """Return a column with new cells in some rows, and of the same type if that can hold them."""
    if column.implementation.is_pandas_like():
        return nw.from_native(_pandas_with_cells(column.to_native(), rows, cells), series_only=True)
    listed = column.to_list()
    for row, cell in zip(rows.tolist(), cells, strict=True):
        listed[row] = cell
    new = nw.new_series(column.name, listed, backend=column.implementation)
    if column.is_null().all():  # its type says nothing
        return new
    if column.dtype == nw.Enum and not set(cells) <= {*column.dtype.categories, None}:
        return new
    native = column.to_native()
    native_type = native.type if column.implementation.is_pyarrow() else native.dtype
    return nw.from_native(new.to_native().cast(native_type), series_only=True).alias(column.name)


def _pandas_with_cells(column: Any, rows: Array, cells: list[Any]) -> Any:
    if hasattr(column, "cat"):
        lacking = [cell for cell in dict.fromkeys(cells) if cell not in column.cat.categories]
        column = column.cat.add_categories([cell for cell in lacking if cell is not None])
    listed = column.astype(object).to_numpy(copy=True)
    listed[rows] = cells
    new = type(column)(listed, index=column.index, name=column.name, dtype=object)
    if column.isna().all() and not hasattr(column, "cat"):  # its type says nothing
        return new.infer_objects()
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" and None in cells:
        return new.astype(float)
    return new.astype(column.dtype)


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
