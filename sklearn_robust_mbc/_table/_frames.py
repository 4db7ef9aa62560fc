"""Frames of any library, read and handed back through narwhals."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from narwhals.exceptions import DuplicateError

from .._support import Array, safe_indexing
from ._dates import kind_of_time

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


def names_of_rows(X: Any, rows: Array) -> Array:
    """Return what a table calls some rows: their index, or their positions."""
    index = row_index(X)
    return rows if index is None else index[rows].to_numpy()


def names_of_columns(X: Any, columns: Array) -> Array:
    """Return what a table calls some columns: their names, or their positions."""
    names = column_names(X)
    return columns if names is None else np.fromiter(names, object)[columns]


def cells_of(X: Any, rows: Array, columns: Array) -> list[Any]:
    """Return some cells of a table, as Python's objects."""
    frame = as_frame(X)
    if frame is None:
        return np.asarray(X, dtype=object)[rows, columns].tolist()
    return [frame[:, j].item(i) for i, j in zip(rows.tolist(), columns.tolist(), strict=True)]


def take_rows(X: Any, rows: Array) -> Any:
    """Return some rows of a table or a vector, in the container that it came in."""
    frame = as_frame(X)
    if frame is None:
        return safe_indexing(X, rows)
    return like(X, frame[rows])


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
    backend = frame.implementation
    series = {}
    for name, cells in columns.items():
        kinds = set(map(kind_of_time, cells))
        are_dates = cells.dtype == object and len(kinds) == 1 and None not in kinds
        if backend.is_pandas_like():
            native = frame.__native_namespace__().Series(cells, name=name, dtype=cells.dtype)
            series[name] = nw.from_native(
                native.infer_objects() if are_dates else native, series_only=True
            )
        elif cells.dtype != object or are_dates:
            series[name] = nw.new_series(name, list(cells) if are_dates else cells, backend=backend)
        else:  # the other libraries have no column of mixed types
            texts = [f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in cells]
            series[name] = nw.new_series(name, texts, nw.String(), backend=backend)
    # nw.from_dict would drop a pandas column's time zone.
    return like(X, nw.concat([each.to_frame() for each in series.values()], how="horizontal"))


def as_output(X: Any, names: Array, library: str) -> Any:
    """Return a transformer's result under its names, and for ``set_output`` in that library."""
    frame = as_frame(X)
    if frame is None:
        return X
    if all(isinstance(name, str) for name in frame.columns):
        frame = frame.rename(dict(zip(frame.columns, names.tolist(), strict=True)))
    return like(X, frame) if library == "default" else getattr(frame, f"to_{library}")()


def like(X: Any, frame: Frame) -> Any:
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
