"""Checks on the user's table, with errors that name the cause and the cure."""

from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils.validation import validate_data

from ._size_limits import check_lazy_size
from ._typing import Array

_MAX_NAMED = 5


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return ``X`` as float64, with NaN for missing cells. It may be ``X``: never write to it."""
    name = type(estimator).__name__
    if issparse(X) or (hasattr(X, "iloc") and hasattr(X, "sparse")):
        raise TypeError(
            f"{name} needs dense data, but X is sparse. Use X.toarray(), or for a frame "
            "X.sparse.to_dense(), or reduce it first with TruncatedSVD."
        )
    if hasattr(X, "collect") and not hasattr(X, "__array__"):
        raise TypeError(f"{name} needs the rows in memory, but X is lazy. Pass X.collect().")
    if hasattr(X, "__dask_graph__") and hasattr(X, "compute"):
        X = _loaded(X)
    if np.ma.is_masked(X):
        X = np.ma.filled(X.astype(float), np.nan)
    if offending := _non_numeric_columns(X):
        raise ValueError(
            f"{name} needs numbers, but X has text, dates or categories in "
            f"{name_columns(offending)}. Drop these or encode them, for example with a "
            "ColumnTransformer."
        )
    if hasattr(X, "isna") and any(str(dtype) == "object" for dtype in np.ravel(X.dtypes)):
        X = X.astype(object).where(X.notna(), np.nan)  # pd.NA would fail the conversion
    with np.errstate(over="ignore"):
        values = validate_data(
            estimator,
            X,
            reset=reset,
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
        )
    if not (np.isfinite(values.min()) and np.isfinite(values.max())):
        names = column_names(X) or list(range(values.shape[1]))
        if (infinite := np.isinf(values).any(axis=0)).any():
            raise ValueError(
                f"Input X contains infinity in {name_columns([*compress(names, infinite)])}. "
                f"{name} needs finite values: drop those rows, or mark the cells as NaN."
            )
        if reset and (empty := np.isnan(values).all(axis=0)).any():
            raise ValueError(
                f"Input X has no value in {name_columns([*compress(names, empty)])}. {name} "
                "cannot learn from that: drop it."
            )
    return values


def _loaded(X: Any) -> Any:
    """Return a Dask array or frame in memory, once its size is known to allow that."""
    if hasattr(X, "compute_chunk_sizes") and np.isnan(X.size):
        X = X.copy().compute_chunk_sizes()  # like a frame's length, it holds a block at a time
    check_lazy_size(len(X), int(np.prod(X.shape[1:])))
    return X.compute()


def validate_row_values(values: Any, n_rows: int, name: str) -> Array:
    """Return a parameter that holds one value per row as a new array."""
    array = np.array(values)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one entry per row of X, so length {n_rows}, but has shape "
            f"{array.shape}. Under cross-validation, where the rows change, pass a string."
        )
    return array


def column_names(X: Any) -> list[Any] | None:
    """Return the column names of a frame; in Arrow, ``columns`` holds the data instead."""
    names = getattr(X, "column_names" if _is_arrow(X) else "columns", None)
    return None if names is None else list(names)


def _is_arrow(X: Any) -> bool:
    return hasattr(type(X), "column_names") and hasattr(X, "schema")


def name_columns(names: list[Any]) -> str:
    """Return the first few columns as text for an error message."""
    shown = ", ".join(repr(name) for name in names[:_MAX_NAMED])
    more = f" and {len(names) - _MAX_NAMED} more" if len(names) > _MAX_NAMED else ""
    return f"column{'s' * (len(names) > 1)} {shown}{more}"


def _non_numeric_columns(X: Any) -> list[Any]:
    """Return the names, or else the numbers, of the columns that are not measurements."""
    if _is_arrow(X):
        numeric = "int", "uint", "float", "halffloat", "double", "decimal", "bool", "null"
        return [f.name for f in X.schema if str(f.type).rstrip("0123456789(, )") not in numeric]
    if hasattr(X, "columns") and not hasattr(X, "dtypes") and hasattr(X, "schema"):  # narwhals
        return [name for name, dtype in X.schema.items() if not _is_numeric(X, 0, dtype)]
    if hasattr(X, "columns") and hasattr(X, "dtypes"):
        pairs = enumerate(zip(X.columns, X.dtypes, strict=True))
        return [name for j, (name, dtype) in pairs if not _is_numeric(X, j, dtype)]
    if not isinstance(X, np.ndarray | list | tuple):
        return []
    try:
        array = np.asarray(X)
    except ValueError:  # ragged rows, which scikit-learn reports well
        return []
    if array.ndim != 2 or array.dtype.kind not in "OUSMm":
        return []
    if array.dtype.kind in "Mm":
        return list(range(array.shape[1]))
    return [j for j, column in enumerate(array.T) if _holds_text(column)]


def _is_numeric(frame: Any, j: int, dtype: Any) -> bool:
    if hasattr(dtype, "is_numeric"):  # polars
        return dtype.is_numeric() or str(dtype) in ("Boolean", "Null")
    if str(dtype) == "object":
        return not any(isinstance(cell, str) or _is_time(cell) for cell in frame.iloc[:, j])
    return getattr(dtype, "kind", "O") in "biufc" or "decimal" in str(dtype)


def _is_time(cell: Any) -> bool:
    return hasattr(cell, "isoformat") or isinstance(cell, np.datetime64 | np.timedelta64)


def _holds_text(column: Array) -> bool:
    try:
        np.array([cell for cell in column if isinstance(cell, str | bytes)]).astype(float)
    except ValueError:
        return True
    return any(map(_is_time, column))
