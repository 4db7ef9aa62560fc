"""Checks on the user's table, with errors that name the cause and the cure."""

from itertools import compress
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ._frames import Frame, as_frame, is_lazy
from ._size_limits import check_lazy_size
from ._typing import Array

_MAX_NAMED = 5


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return ``X`` as float64, with NaN for missing cells. It may be ``X``: never write to it."""
    name = type(estimator).__name__
    X = _dense_in_memory(X, name)
    frame = as_frame(X)
    with np.errstate(over="ignore"):
        values = check_array(
            _read_array(X, name) if frame is None else _read_frame(frame, name),
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
            estimator=estimator,
            input_name="X",
        )
    # scikit-learn records the columns' names and number, or compares them with those of the fit.
    validate_data(
        estimator, X if frame is None else frame.to_native(), reset=reset, skip_check_array=True
    )
    if np.isfinite(values.min()) and np.isfinite(values.max()):
        return values

    names = range(values.shape[1]) if frame is None else frame.columns
    if infinite := list(compress(names, np.isinf(values).any(axis=0))):
        raise ValueError(
            f"Input X contains infinity in {name_columns(infinite)}. "
            f"{name} needs finite values: drop those rows, or mark the cells as NaN."
        )
    if reset and (empty := list(compress(names, np.isnan(values).all(axis=0)))):
        raise ValueError(
            f"Input X has no value in {name_columns(empty)}. {name} "
            "cannot learn from that: drop it."
        )
    return values


def validate_row_values(values: Any, n_rows: int, name: str) -> Array:
    """Return a parameter that holds one value per row as a new array."""
    array = np.array(values)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one entry per row of X, so length {n_rows}, but has shape "
            f"{array.shape}. Under cross-validation, where the rows change, pass a string."
        )
    return array


def name_columns(names: list[Any]) -> str:
    """Return the first few columns as text for an error message."""
    shown = ", ".join(repr(name) for name in names[:_MAX_NAMED])
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return f"column{'s' * (len(names) > 1)} {shown}{more}"


def _dense_in_memory(X: Any, name: str) -> Any:
    """Refuse sparse and lazy tables, and load a Dask collection if its size allows."""
    is_sparse_frame = hasattr(getattr(X, "sparse", None), "density")  # pandas's accessor
    if issparse(X) or is_sparse_frame:
        raise TypeError(
            f"{name} needs dense data, but X is sparse. Use X.toarray(), or for a frame "
            "X.sparse.to_dense(), or reduce it first with TruncatedSVD."
        )
    if hasattr(X, "__dask_graph__") and hasattr(X, "compute"):
        if hasattr(X, "compute_chunk_sizes") and np.isnan(X.size):
            X = X.copy().compute_chunk_sizes()  # like a frame's length, it holds a block at a time
        check_lazy_size(len(X), int(np.prod(X.shape[1:])))
        return X.compute()
    if is_lazy(X):
        raise TypeError(f"{name} needs the rows in memory, but X is lazy. Pass X.collect().")
    return X


def _read_frame(frame: Frame, name: str) -> Array:
    """Return a frame's cells as an array."""
    columns = [_read_column(column) for column in frame.iter_columns()]
    numeric = [column for column in columns if column is not None]
    if len(numeric) < len(columns):
        raise _not_numeric(name, list(compress(frame.columns, (c is None for c in columns))))
    return np.array(numeric).reshape(frame.shape[::-1]).T


def _read_column(column: Any) -> Array | None:
    """Return a column's numbers, or None if it holds text, dates or categories."""
    if column.dtype.is_numeric() or column.dtype == nw.Boolean:
        return column.cast(nw.Float64).to_numpy()
    if column.is_null().all():
        return np.full(len(column), np.nan)
    # Of pandas's objects, narwhals reads only the first few, and takes nulls for text.
    if column.dtype not in (nw.Object, nw.String, nw.Unknown):
        return None
    cells = _with_nan_for_nulls(column.to_numpy())
    if any(isinstance(cell, str | bytes) or _is_time(cell) for cell in cells):
        return None
    return cells


def _read_array(X: Any, name: str) -> Any:
    """Return anything but a frame with NaN for its nulls; scikit-learn checks the rest."""
    if np.ma.is_masked(X):
        return np.ma.filled(X.astype(float), np.nan)
    try:
        array = np.asarray(X)
    except ValueError:  # ragged rows
        return X
    if array.ndim != 2 or array.dtype.kind not in "OUSMm":
        return X
    array = _with_nan_for_nulls(array)
    if refused := [j for j, column in enumerate(array.T) if not _holds_numbers(column)]:
        raise _not_numeric(name, refused)
    return array


def _with_nan_for_nulls(cells: Array) -> Array:
    """Replace ``pd.NA`` among objects, as it has no float value."""
    pandas = nw.dependencies.get_pandas()
    if pandas is None or cells.dtype != object:
        return cells
    return np.where(pandas.isna(cells), np.nan, cells)


def _holds_numbers(column: Array) -> bool:
    """Say whether an array's column has no dates, and no text but for written numbers."""
    text = [cell for cell in column if isinstance(cell, str | bytes)]
    try:
        np.array(text).astype(float)
    except ValueError:
        return False
    return not any(map(_is_time, column))


def _is_time(cell: Any) -> bool:
    times = np.datetime64 | np.timedelta64
    return hasattr(cell, "isoformat") or hasattr(cell, "to_timestamp") or isinstance(cell, times)


def _not_numeric(name: str, columns: list[Any]) -> ValueError:
    return ValueError(
        f"{name} needs numbers, but X has text, dates or categories in {name_columns(columns)}. "
        "Drop these or encode them, for example with a ColumnTransformer."
    )
