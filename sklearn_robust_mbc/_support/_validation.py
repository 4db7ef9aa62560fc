"""Checks on the user's table, with errors that name the cause and the cure."""

from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ._categories import find_levels, level_numbers, named_columns, warn_if_numbers
from ._columns import Column, Kind, array_columns, frame_columns
from ._frames import as_frame, is_lazy
from ._size_limits import check_lazy_size
from ._typing import Array

_MAX_NAMED = 5


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return ``X`` as float64, with NaN for missing cells. It may be ``X``: never write to it.

    A categorical cell holds the number of its level, or -1 if the fit has not seen it. With
    ``reset``, this sets the estimator's ``is_categorical_`` and ``categories_``.
    """
    name = type(estimator).__name__
    X = _dense_in_memory(X, name)
    frame = as_frame(X)
    if frame is None:
        X = _as_array(X)
        columns = array_columns(X) if _may_have_categories(estimator, X, reset) else None
    else:
        X, columns = frame.to_native(), frame_columns(frame)

    # scikit-learn records the columns' names and number, or compares them with those of the fit.
    if columns:
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        names = list(range(len(columns))) if frame is None else frame.columns
        values = _as_floats(estimator, _encoded(estimator, columns, names, reset), reset)
    else:
        values = _as_floats(estimator, X if frame is None else np.empty(frame.shape), reset)
        validate_data(estimator, X, reset=reset, skip_check_array=True)
        names = list(range(values.shape[1]))
        if reset:
            estimator.is_categorical_, estimator.categories_ = np.zeros(len(names), dtype=bool), []
    if np.isfinite(values.min()) and np.isfinite(values.max()):
        return values

    if infinite := list(compress(names, map(np.any, np.isinf(values).T))):
        raise ValueError(
            f"Input X contains infinity in {name_columns(infinite)}. "
            f"{name} needs finite values: drop those rows, or mark the cells as NaN."
        )
    if reset and (empty := list(compress(names, map(np.all, np.isnan(values).T)))):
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


def _as_array(X: Any) -> Any:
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


def _may_have_categories(estimator: Any, X: Any, reset: bool) -> bool:
    """Say whether an array must be read column by column."""
    if not isinstance(X, np.ndarray) or X.ndim != 2 or not X.size:
        return False
    if X.dtype.kind in "OUSMm":
        return True
    if reset:
        return not isinstance(estimator.categorical_features, str)
    return bool(estimator.is_categorical_.any())


def _as_floats(estimator: Any, X: Any, reset: bool) -> Array:
    with np.errstate(over="ignore"):
        return check_array(
            X,
            dtype=np.float64,
            ensure_all_finite=False,
            ensure_min_samples=2 if reset else 1,
            estimator=estimator,
            input_name="X",
        )


def _encoded(estimator: Any, columns: list[Column], names: list[Any], reset: bool) -> Array:
    """Return the columns as one array, with level numbers in the categorical ones."""
    if not reset:
        is_categorical = estimator.is_categorical_
    elif isinstance(estimator.categorical_features, str):
        is_categorical = np.array([c.kind in (Kind.TEXT, Kind.CATEGORIES) for c in columns])
    else:
        is_categorical = named_columns(estimator.categorical_features, names, len(names))
    _check_kinds(type(estimator).__name__, columns, names, is_categorical, reset)

    cells = [column.cells for column in columns]
    if reset:
        estimator.is_categorical_, estimator.categories_ = is_categorical, []
    for place, j in enumerate(np.flatnonzero(is_categorical)):
        if not reset:
            cells[j] = level_numbers(cells[j], estimator.categories_[place], names[j])
            continue
        if columns[j].kind is Kind.TEXT and isinstance(estimator.categorical_features, str):
            warn_if_numbers(cells[j], names[j])
        levels, cells[j] = find_levels(cells[j])
        estimator.categories_.append(levels)
    if any(column.dtype.kind not in "biuf" for column in cells):  # or numbers might become text
        return np.array(cells, dtype=object).T
    return np.array(cells).T


def _check_kinds(
    name: str, columns: list[Column], names: list[Any], is_categorical: Array, reset: bool
) -> None:
    """Refuse the columns that hold neither numbers nor categories."""
    kinds = np.array([column.kind for column in columns])
    if others := list(compress(names, (kinds == Kind.OTHER) & ~is_categorical)):
        raise ValueError(
            f"{name} needs numbers, text or categories, but X has dates or other objects in "
            f"{name_columns(others)}. Drop these or encode them, for example with a "
            "ColumnTransformer."
        )
    if text := list(compress(names, (kinds != Kind.NUMBERS) & ~is_categorical)):
        cause = "categorical_features leaves out" if reset else "held numbers in the fit"
        cure = "Add them to it, or drop them" if reset else "Convert them to numbers"
        raise ValueError(
            f"X has text or categories in {name_columns(text)}, which {cause}. {cure}."
        )
