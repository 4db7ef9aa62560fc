"""Frames of any library, read and handed back through narwhals."""

from decimal import Decimal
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


def in_container_of(
    X: Any, values: Array, changed: Array, levels: dict[int, Array], keep_types: bool = False
) -> Any:
    """Return a copy of ``X`` whose ``changed`` cells are those of ``values``.

    ``levels`` holds those of each categorical column, by position. Any other column with a changed
    cell becomes floats, unless ``keep_types`` is set and its type can hold the new cells.
    """
    frame = as_frame(X)
    if frame is None:
        return _array_like(X, values, changed, levels, keep_types)
    replacements = []
    for j in np.flatnonzero(changed.any(axis=0)).tolist():
        column, (rows,) = frame.get_column(frame.columns[j]), np.nonzero(changed[:, j])
        if j in levels:
            replacements.append(_with_cells(column, rows, decoded(values[rows, j], levels[j])))
        elif keep_types:
            replacements.append(_with_cells(column, rows, _typed(values[rows, j], column.dtype)))
        else:
            backend = frame.implementation
            replacements.append(nw.new_series(column.name, values[:, j], backend=backend))
    copy = frame.clone()
    return _like(X, copy.with_columns(replacements) if replacements else copy)


def whole_columns(X: Any, n_columns: int) -> Array:
    """Return the mask of the columns whose type holds only whole numbers."""
    frame = as_frame(X)
    if frame is None:
        return np.full(n_columns, isinstance(X, np.ndarray) and X.dtype.kind in "biu")
    return np.array([each.is_integer() or each == nw.Boolean for each in frame.schema.dtypes()])


def table_like(X: Any, columns: dict[str, Array]) -> Any:
    """Return columns as a frame of the library of ``X``, or as they are if it is no frame."""
    frame = as_frame(X)
    if frame is None:
        return columns
    backend, series = frame.implementation, {}
    for name, cells in columns.items():
        if cells.dtype != object or backend.is_pandas_like():
            series[name] = nw.new_series(name, cells, backend=backend)
        else:  # the other libraries have no column of mixed types
            texts = [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells]
            series[name] = nw.new_series(name, texts, nw.String(), backend=backend)
    return _like(X, nw.from_dict(series, backend=backend))


def decoded(numbers: Array, levels: Array) -> list[Any]:
    """Return the levels that have these numbers, and None for NaN."""
    listed = levels.tolist()
    return [None if np.isnan(number) else listed[int(number)] for number in numbers]


def _typed(numbers: Array, dtype: Any) -> list[Any]:
    """Return numbers as the Python objects that a column of this type holds, and None for NaN."""
    kind: Any = float
    if dtype.is_integer() or dtype == nw.Boolean:
        kind = int if dtype.is_integer() else bool
    elif dtype == nw.Decimal:
        return [None if np.isnan(x) else round(Decimal(x), dtype.scale) for x in numbers.tolist()]
    return [None if np.isnan(number) else kind(number) for number in numbers.tolist()]


def _array_like(
    X: Any, values: Array, changed: Array, levels: dict[int, Array], keep_types: bool
) -> Any:
    """Do :func:`in_container_of` for an array or a list."""
    dtype = getattr(X, "dtype", np.dtype(float))
    is_whole = dtype.kind in "biu" and not np.isnan(values[changed]).any()
    keeps_type = keep_types and (is_whole or dtype.kind == "O")
    if levels or keeps_type:
        has_text = any(each.dtype == object for each in levels.values())
        result = np.array(X, dtype=dtype if keeps_type else object if has_text else float)
        result[changed] = values[changed]
        for j, each in levels.items():
            result[changed[:, j], j] = decoded(values[changed[:, j], j], each)
        values = result
    if isinstance(X, list):
        return values.tolist()
    return values.astype(np.float32) if dtype == np.float32 else values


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
    if column.dtype.kind == "f":  # None becomes NaN
        new = new.astype(float)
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
