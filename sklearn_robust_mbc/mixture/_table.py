"""Reading the table and the weights of a fit, and settling which levels it models."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._engine import DistinctRows
from .._support import (
    Array,
    Progress,
    are_identifiers,
    check_levels,
    check_weighted_rows,
    column_names,
    name_columns,
    validate_table,
    validate_weights,
)


def read_training_table(
    estimator: Any, X: ArrayLike, sample_weight: ArrayLike | None, progress: Progress
) -> tuple[Array, Array | None]:
    """Return the cells as ``validate_table`` does, and the weights.

    A level that only rows of weight 0 hold is unseen. A column of identifiers has no levels.
    """
    values = validate_table(estimator, X, reset=True)
    weights = validate_weights(sample_weight, len(values))
    names = column_names(X) or list(range(values.shape[1]))
    if weights is not None:
        check_weighted_rows(values, weights, names)
    if not estimator.categories_:
        return values, weights

    sizes, ignored = _rows_represented(values, weights, estimator.is_categorical_), []
    for place, (j, levels) in enumerate(levels_by_column(estimator).items()):
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        numbers = values[rows, j].astype(np.intp)
        counts = np.bincount(numbers, sizes[rows], len(levels))
        if are_identifiers(counts):
            ignored.append(names[j])
            values[:, j], estimator.categories_[place] = np.nan, levels[:0].copy()
        else:
            values[rows, j] = np.where(counts > 0, (counts > 0).cumsum() - 1, -1)[numbers]
            estimator.categories_[place] = levels[counts > 0]

    if len(ignored) == len(names):
        raise ValueError(
            f"X has only identifiers or free text, in {name_columns(ignored)}. Pass columns that "
            "describe the rows, or convert the text to numbers."
        )
    if ignored:
        progress.note(f"ignoring {name_columns(ignored)}: most values are unique")
    check_levels({names[j]: len(levels) for j, levels in levels_by_column(estimator).items()})
    return values, weights


def levels_by_column(estimator: Any) -> dict[int, Array]:
    """Return the levels of each categorical column of a fit, by position."""
    positions = np.flatnonzero(estimator.is_categorical_).tolist()
    return dict(zip(positions, estimator.categories_, strict=True))


def copy_columns(fitted: Any, other: Any) -> None:
    """Let another estimator read tables as a fitted one does."""
    for name in ("n_features_in_", "feature_names_in_", "is_categorical_", "categories_"):
        if hasattr(fitted, name):
            setattr(other, name, getattr(fitted, name))


def _rows_represented(values: Array, weights: Array | None, is_categorical: Array) -> Array:
    """Return how many different subjects each row stands for.

    The copies of a row with numbers are one subject, whose identifier is repeated with it. Rows
    of levels alone are often equal by chance.
    """
    if is_categorical.all():
        return np.ones(len(values)) if weights is None else np.ceil(weights)
    return np.bincount(DistinctRows.of(values, weights).examples, minlength=len(values))
