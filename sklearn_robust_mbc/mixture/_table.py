"""Reading the table and the weights of a fit, and settling which columns and levels it models."""

from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._engine import DistinctRows
from .._support import (
    HUGE,
    TINY,
    Array,
    Progress,
    are_identifiers,
    are_row_numbers,
    check_levels,
    check_weighted_rows,
    column_names,
    levels_by_column,
    name_columns,
    validate_table,
    validate_weights,
)

_HOW_COLUMNS_ARE_READ = (
    "n_features_in_",
    "feature_names_in_",
    "feature_types_",
    "is_categorical_",
    "categories_",
    "_clocks_",
    "_column_names_",
)


class TrainingTable(NamedTuple):
    """The table of a fit."""

    values: Array  # as ``validate_table`` gives them for new rows
    weights: Array | None
    ignored_moments: Array  # (2, p) the means and variances of the ignored columns, and else 0


def read_training_table(
    estimator: Any,
    X: ArrayLike,
    sample_weight: ArrayLike | None,
    progress: Progress,
    ignores_row_numbers: bool,
    ignored_before: Array | None = None,
) -> TrainingTable:
    """Read a table, and mark its columns of identifiers as ignored in ``feature_types_``.

    A level that only rows of weight 0 hold is unseen.
    """
    values = validate_table(estimator, X, reset=True)
    weights = validate_weights(sample_weight, len(values))
    names, types = column_names(X) or list(range(values.shape[1])), estimator.feature_types_
    if ignored_before is not None and ignores_row_numbers:
        types[ignored_before] = "ignored"  # the next rows' numbers no longer start at 0
    is_asked = types != "ignored"
    if weights is not None:
        check_weighted_rows(values[:, is_asked], weights, list(compress(names, is_asked)))

    # Only small whole numbers can count rows, which spares most tables a search for equal rows.
    first = values[0 if weights is None else weights.argmax()]
    may_count = (types == "number") & (np.nan_to_num(first) % 1 == 0) & ignores_row_numbers
    if estimator.categories_ or may_count.any():
        sizes = _rows_represented(values[:, is_asked], weights, estimator.is_categorical_[is_asked])
        _settle_levels(estimator, values, sizes)
        counters = [j for j in np.flatnonzero(may_count) if are_row_numbers(values[sizes > 0, j])]
        types[counters if len(counters) < np.count_nonzero(types != "ignored") else []] = "ignored"

    is_ignored = types == "ignored"
    if is_ignored.all():
        raise ValueError(
            f"X has only identifiers, free text or ignored_features, in {name_columns(names)}. "
            "Pass columns that describe the rows, or convert the text to numbers."
        )
    if found := list(compress(names, is_ignored & is_asked)):
        progress.note(f"ignoring {name_columns(found)}: most values are unique")
    check_levels({names[j]: len(levels) for j, levels in levels_by_column(estimator).items()})

    moments = np.zeros((2, len(types)))
    for j in np.flatnonzero(is_ignored):
        moments[:, j] = _mean_and_variance(values[:, j], weights)
    return TrainingTable(
        np.where(is_ignored, np.nan, values) if is_ignored.any() else values, weights, moments
    )


def _mean_and_variance(cells: Array, weights: Array | None) -> tuple[float, float]:
    """Return those of a column's finite cells, or zeros if it has none."""
    shares = np.isfinite(cells) * (1.0 if weights is None else weights)
    shares, cells = shares / (shares.sum() + TINY), np.nan_to_num(cells).clip(-HUGE, HUGE)
    return shares @ cells, shares @ (cells - shares @ cells) ** 2


def _settle_levels(estimator: Any, values: Array, sizes: Array) -> None:
    """Keep the levels that some row represents, and none in a column of identifiers."""
    for place, (j, levels) in enumerate(levels_by_column(estimator).items()):
        (rows,) = np.nonzero(~np.isnan(values[:, j]))
        numbers = values[rows, j].astype(np.intp)
        counts = np.bincount(numbers, sizes[rows], len(levels))
        if are_identifiers(counts):
            estimator.feature_types_[j], counts[:], values[:, j] = "ignored", 0, np.nan
        values[rows, j] = np.where(counts > 0, (counts > 0).cumsum() - 1, -1)[numbers]
        estimator.categories_[place] = levels[counts > 0]


def copy_columns(fitted: Any, other: Any) -> None:
    """Let another estimator read tables as a fitted one does."""
    for name in vars(fitted).keys() & _HOW_COLUMNS_ARE_READ:
        setattr(other, name, getattr(fitted, name))


def _rows_represented(values: Array, weights: Array | None, is_categorical: Array) -> Array:
    """Return how many different subjects each row stands for.

    The copies of a row with numbers are one subject, whose identifier is repeated with it. Rows
    of levels alone are often equal by chance.
    """
    if is_categorical.all():
        return np.ones(len(values)) if weights is None else np.ceil(weights)
    return np.bincount(DistinctRows.of(values, weights).examples, minlength=len(values))
