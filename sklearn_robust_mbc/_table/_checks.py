"""Checks on the user's table, with errors that name the cause and the cure."""

from collections.abc import Mapping
from itertools import compress
from typing import Any, NoReturn

import numpy as np
from narwhals.dependencies import is_into_series
from scipy.sparse import issparse
from sklearn.utils import check_array

from .._support import Array, check_lazy_size, name_columns
from ._frames import is_lazy


def dense_in_memory(X: Any, name: str) -> Any:
    """Refuse sparse and lazy tables, and load a Dask collection if its size allows."""
    is_sparse_frame = hasattr(getattr(X, "sparse", None), "density")  # pandas's accessor
    if issparse(X) or is_sparse_frame:
        raise TypeError(
            f"{name} needs dense data, but X is sparse. Use X.toarray(), or for a frame "
            "X.sparse.to_dense(), or reduce it first with TruncatedSVD."
        )
    is_record = isinstance(X, Mapping) or (isinstance(X, list) and X and isinstance(X[0], Mapping))
    if is_record or is_into_series(X):
        raise _UnreadableError(
            f"{name} needs a 2-dimensional table, but X is a {type(X).__name__}"
            f"{' of dicts' if isinstance(X, list) else ''}. Make a frame of it: "
            "pd.DataFrame([row]) for one row, and pd.DataFrame(X) for records or columns."
        )
    if hasattr(X, "__dask_graph__") and hasattr(X, "compute"):
        if hasattr(X, "compute_chunk_sizes") and np.isnan(X.size):
            X = X.copy().compute_chunk_sizes()  # like a frame's length, it holds a block at a time
        check_lazy_size(len(X), int(np.prod(X.shape[1:])))
        return X.compute()
    if is_lazy(X):
        raise TypeError(f"{name} needs the rows in memory, but X is lazy. Pass X.collect().")
    return X


def as_array(X: Any) -> Any:
    """Return a table with text as an array, and a masked one with NaN for its mask."""
    if np.ma.is_masked(X):
        return np.ma.filled(X.astype(float if X.dtype.kind in "biuf" else object), np.nan)
    if isinstance(X, np.ndarray):
        return X
    try:
        array = np.asarray(X)
    except ValueError:  # ragged rows
        return X
    if array.ndim != 2 or hasattr(X, "columns"):  # a frame that narwhals cannot read has names
        return X
    # A list's numbers and nulls must not become text.
    return np.array(X, dtype=object) if array.dtype.kind in "US" else array


def as_floats(estimator: Any, X: Any, least_rows: int) -> Array:
    """Return a table of numbers as float64. It may be ``X`` itself: never write to it."""
    with np.errstate(over="ignore"):
        return check_array(
            X,
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_min_samples=least_rows,
            estimator=estimator,
            input_name="X",
        )


def refuse_infinity(estimator: Any, values: Array, names: list[Any], is_read: Array) -> None:
    """Refuse an infinite cell in a mask of the columns."""
    if np.isfinite(values.min()) and np.isfinite(values.max()):
        return
    if infinite := list(compress(names, np.isinf(values).any(axis=0) & is_read)):
        raise ValueError(
            f"Input X contains infinity in {name_columns(infinite)}. "
            f"{type(estimator).__name__} needs finite values: drop those rows, or mark the cells "
            "as NaN."
        )


def refuse_empty_columns(estimator: Any, values: Array, names: list[Any], is_read: Array) -> None:
    """Refuse a column without a value, in a mask of the columns."""
    if not np.isnan(values.max()):
        return
    if empty := list(compress(names, np.isnan(values).all(axis=0) & is_read)):
        raise ValueError(
            f"Input X has no value in {name_columns(empty)}. {type(estimator).__name__} "
            "cannot learn from that: drop it."
        )


class _UnreadableError(TypeError, ValueError):
    """scikit-learn expects the first of a cell with no float value, and its users the second."""


def refuse_objects(estimator: Any, names: list[Any]) -> NoReturn:
    """Refuse columns that hold lists or the like."""
    raise _UnreadableError(
        f"{type(estimator).__name__} cannot read {name_columns(names)}: each argument must be "
        "a string, a date or a number, and not a list or the like. Name such columns in "
        "ignored_features, or encode them."
    )


def validate_row_values(values: Any, n_rows: int, name: str) -> Array:
    """Return a parameter that holds one value per row as a new array."""
    array = np.array(values)
    if array.shape != (n_rows,):
        raise ValueError(
            f"{name} must have one entry per row of X, so length {n_rows}, but has shape "
            f"{array.shape}. Under cross-validation, where the rows change, pass a string."
        )
    return array
