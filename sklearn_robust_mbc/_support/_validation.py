"""Checks on the user's table, with errors that name the cause and the cure."""

from itertools import compress
from typing import Any

import numpy as np
from scipy.sparse import issparse
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from ._categories import find_levels, level_numbers, named_columns, warn_if_numbers
from ._columns import CATEGORIES, EMPTY, NUMBERS, OTHER, TEXT, Column, array_column, frame_column
from ._compat import with_names
from ._dates import Clock
from ._frames import as_frame, column_names, is_lazy
from ._size_limits import check_lazy_size
from ._typing import Array
from ._writing import Codec

_MAX_NAMED = 5


class _UnreadableError(TypeError, ValueError):
    """scikit-learn expects the first of a cell with no float value, and its users the second."""


def validate_table(estimator: Any, X: Any, *, reset: bool) -> Array:
    """Return ``X`` as float64, with NaN for missing cells. It may be ``X``: never write to it.

    A categorical cell holds the number of its level, or -1 if the fit has not seen it, and a date
    is a number of days. With ``reset``, this sets the estimator's ``is_categorical_``,
    ``categories_``, ``_clocks_``, ``_column_names_`` and a first ``feature_types_``. Without it,
    an ignored column is all NaN.
    """
    name = type(estimator).__name__
    X = _dense_in_memory(X, name)
    frame = as_frame(X)
    X = _as_array(X) if frame is None else frame.to_native()
    named = with_names(X, frame)
    # scikit-learn records the columns' names and number, or compares them with those of the fit.
    if _is_read_by_column(estimator, X, reset):
        validate_data(estimator, named, reset=reset, skip_check_array=True)
        names = list(range(X.shape[1])) if frame is None else frame.columns
        cells = (_learn_columns if reset else _read_columns)(estimator, X, names)
        is_plain = all(column.dtype.kind in "biuf" for column in cells)
        values = _as_floats(estimator, np.array(cells, None if is_plain else object).T, reset)
    else:
        values = _as_floats(estimator, X if frame is None else np.empty(frame.shape), reset)
        validate_data(estimator, named, reset=reset, skip_check_array=True)
        names = list(range(values.shape[1]))
        if reset:
            _set_columns(estimator, np.zeros(len(names), dtype=bool), [], {}, None)
    if np.isfinite(values.min()) and np.isfinite(values.max()):
        return values

    is_read = estimator.feature_types_ != "ignored"
    if infinite := list(compress(names, np.isinf(values).any(axis=0) & is_read)):
        raise ValueError(
            f"Input X contains infinity in {name_columns(infinite)}. "
            f"{name} needs finite values: drop those rows, or mark the cells as NaN."
        )
    if reset and (empty := list(compress(names, np.isnan(values).all(axis=0) & is_read))):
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


def _is_read_by_column(estimator: Any, X: Any, reset: bool) -> bool:
    """Say whether a table is well formed, and may be more than an array of numbers to fit."""
    if (frame := as_frame(X)) is not None:
        return min(frame.shape) > 0
    if not isinstance(X, np.ndarray) or X.ndim != 2 or not X.size:
        return False
    if reset:
        is_named = not isinstance(estimator.categorical_features, str)
        is_special = is_named or estimator.ignored_features is not None
    else:
        is_ignored = "ignored" in estimator.feature_types_
        is_special = estimator.is_categorical_.any() or is_ignored or bool(estimator._clocks_)
    return is_special or X.dtype.kind in "OUSMm"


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


def _columns(X: Any, as_levels: Array) -> list[Column]:
    if (frame := as_frame(X)) is None:
        return list(map(array_column, X.T, as_levels))
    return list(map(frame_column, frame.iter_columns(), as_levels))


def _set_columns(
    estimator: Any,
    is_categorical: Array,
    categories: list[Array],
    clocks: dict[int, Any],
    names: list[Any] | None,
) -> None:
    estimator.is_categorical_, estimator.categories_ = is_categorical, categories
    estimator._clocks_, estimator._column_names_ = clocks, names
    estimator.feature_types_ = np.where(is_categorical, "levels", "number").astype(object)
    estimator.feature_types_[list(clocks)] = "date"


def _learn_columns(estimator: Any, X: Any, names: list[Any]) -> list[Array]:
    """Return each column's cells for a fit, and note on the estimator how it has read them."""
    asked = estimator.categorical_features
    by_dtype = isinstance(asked, str)
    is_named = named_columns("categorical_features", None if by_dtype else asked, names)
    is_ignored = named_columns("ignored_features", estimator.ignored_features, names)
    columns = _columns(X, is_named)
    kinds = np.array([column.kind for column in columns])
    is_categorical = is_named | (
        np.isin(kinds, [TEXT, CATEGORIES, OTHER]) & (by_dtype | is_ignored)
    )
    _refuse_objects(estimator, list(compress(names, (kinds == OTHER) & ~is_ignored)))
    if text := list(compress(names, np.isin(kinds, [TEXT, CATEGORIES]) & ~is_categorical)):
        raise ValueError(
            f"X has text or categories in {name_columns(text)}, which categorical_features "
            "leaves out. Add them to it, or to ignored_features."
        )

    cells, categories = [column.cells for column in columns], []
    for j in np.flatnonzero(is_categorical):
        levels, cells[j] = find_levels(np.full(len(cells[j]), None) if is_ignored[j] else cells[j])
        categories.append(levels)
        if kinds[j] == TEXT and by_dtype:
            warn_if_numbers(levels, names[j])
    clocks = {j: tuple(Clock.of(*column)) for j, column in enumerate(columns) if column.is_time}
    _set_columns(estimator, is_categorical, categories, clocks, column_names(X))
    estimator.feature_types_[is_ignored] = "ignored"
    return cells


def _read_columns(estimator: Any, X: Any, names: list[Any]) -> list[Array]:
    """Return each column's cells, read as the fit read them."""
    fitted_names = estimator._column_names_ or names
    if as_frame(X) is not None and fitted_names != names and set(fitted_names) == set(names):
        raise ValueError(
            f"X has the columns {names}, but the fit had {fitted_names}. Feature names must be in "
            "the same order as they were in fit."
        )
    columns = _columns(X, estimator.is_categorical_)
    levels, cells = levels_by_column(estimator), []
    for j, (kind, column) in enumerate(columns):
        if estimator.feature_types_[j] == "ignored" or kind == EMPTY:
            cells.append(np.full(len(column), np.nan))
            continue
        _refuse_objects(estimator, [names[j]] * (kind == OTHER))
        clock = Clock(*estimator._clocks_.get(j, (NUMBERS, None)))
        if j not in levels and not clock.reads(kind):
            raise ValueError(
                f"X has {kind} in {name_columns([names[j]])}, which held {clock.kind} in the fit. "
                f"Convert them to {clock.kind}."
            )
        cells.append(level_numbers(column, levels[j], names[j]) if j in levels else column)
    return cells


def _refuse_objects(estimator: Any, names: list[Any]) -> None:
    if names:
        raise _UnreadableError(
            f"{type(estimator).__name__} cannot read {name_columns(names)}: each argument must be "
            "a string, a date or a number, and not a list or the like. Name such columns in "
            "ignored_features, or encode them."
        )


def levels_by_column(estimator: Any) -> dict[int, Array]:
    """Return the levels of each categorical column of a fit, by position."""
    positions = np.flatnonzero(estimator.is_categorical_).tolist()
    return dict(zip(positions, estimator.categories_, strict=True))


def codec_of(estimator: Any) -> Codec:
    """Return the way back from a fit's numbers to the cells that they stand for."""
    clocks = {j: Clock(*clock) for j, clock in estimator._clocks_.items()}
    return Codec(levels_by_column(estimator), clocks)
